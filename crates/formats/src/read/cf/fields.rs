//! Which variables are forecast.

use super::{
    blocks::Blocks,
    drivers,
    packing::unpacked,
    scope::{Scope, varies},
    store::Store,
    variable::{Variable, names},
};
use crate::read::{request::Request, roles::Role};
use fieldcast_records::{Dim, Error, Notes, Quantity, Result};
use std::collections::BTreeSet;

/// The attributes by which a variable names others that only describe it.
const DESCRIBED_BY: [&str; 11] = [
    "node_coordinates",
    "face_coordinates",
    "edge_coordinates",
    "face_node_connectivity",
    "edge_node_connectivity",
    "coordinates",
    "bounds",
    "climatology",
    "ancillary_variables",
    "grid_mapping",
    "cell_measures",
];
/// The attributes of variables that hold a file's structure.
const STRUCTURAL: [&str; 3] = ["cf_role", "sample_dimension", "instance_dimension"];
/// How many frames are compared to tell that a variable does not change.
const COMPARED_FRAMES: usize = 8;

/// The fields, in lists that each share their dimensions. There are none if the file is one of a
/// folder and has nothing that is wanted.
pub fn choose<'a>(
    store: &'a dyn Store,
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<Vec<Vec<&'a Variable>>> {
    let all = Scope::whole(store);
    let fields = match &request.options.var {
        Some(wanted) if request.in_folder => {
            let found = wanted.iter().filter_map(|name| all.numeric(name).ok());
            found.collect()
        }
        Some(wanted) => {
            let found = wanted.iter().map(|name| all.numeric(name));
            found.collect::<Result<_>>()?
        }
        None => match as_trained(&all, request) {
            Some(fields) => fields,
            None => guess(&all, request, notes)?,
        },
    };
    let fields = drivers::after(fields, &all, request);
    if fields.is_empty() && !request.in_folder {
        let cause = "it has no variable that varies in space";
        return Err(Error::input(cause, "name one with --var"));
    }

    Ok(by_grid(store, with_other_stations(&all, fields, request)))
}

/// A file may have a group for each station. A series then stands for its namesakes in all of them,
/// unless `--var` gives its path.
fn with_other_stations<'a>(
    all: &Scope<'a>,
    fields: Vec<&'a Variable>,
    request: &Request<'_>,
) -> Vec<&'a Variable> {
    let has_path = request
        .options
        .var
        .iter()
        .flatten()
        .any(|name| name.contains('/'));
    if has_path || !fields.iter().all(|field| is_station_series(field)) {
        return fields;
    }
    let namesakes = |field: &'a Variable| {
        all.numbers()
            .filter(|other| other.name == field.name && is_station_series(other))
    };
    fields.into_iter().flat_map(namesakes).collect()
}

fn is_station_series(variable: &Variable) -> bool {
    variable.is_series() && !variable.group.is_empty()
}

fn by_grid<'a>(store: &'a dyn Store, fields: Vec<&'a Variable>) -> Vec<Vec<&'a Variable>> {
    let mut grids: Vec<Vec<&Variable>> = Vec::new();
    for field in fields {
        let is_seen_from = |other: &Variable| {
            !field.is_series() && has(&Scope::seen_from(store, &other.group).variables, field)
        };
        let shares = |other: &Variable| {
            long_dims(other) == long_dims(field)
                && (other.group == field.group || is_seen_from(other))
        };
        match grids.iter_mut().find(|grid| shares(grid[0])) {
            Some(grid) => grid.push(field),
            None => grids.push(vec![field]),
        }
    }
    grids
}

/// A field's name, with its group if another group has a field of that name too.
pub fn channel_name(store: &dyn Store, field: &Variable) -> String {
    let is_namesake = |other: &&Variable| other.name == field.name;
    if is_station_series(field) || store.variables().iter().filter(is_namesake).count() == 1 {
        field.name.clone()
    } else {
        field.path()
    }
}

/// The variables that a stored run's channels came from; `None` if the file lacks them.
fn as_trained<'a>(all: &Scope<'a>, request: &Request<'_>) -> Option<Vec<&'a Variable>> {
    // A level's channel is called `t_850`, so the longest name that starts it is its variable.
    let origin = |channel: &Quantity| {
        let starts = |variable: &&Variable| {
            let name = channel_name(all.store, variable);
            let has_levels = variable.long_dims().count() > 1 && !variable.is_coordinate();
            let rest = channel.name.strip_prefix(&name);
            rest == Some("") || (has_levels && rest.is_some_and(|rest| rest.starts_with('_')))
        };
        let found = all.numbers().filter(starts);
        found.max_by_key(|variable| variable.name.len())
    };

    let mut fields = Vec::new();
    for channel in request.options.trained_channels()? {
        match origin(channel) {
            Some(field) if !has(&fields, field) => fields.push(field),
            None if !request.in_folder => return None,
            _ => {}
        }
    }
    Some(fields).filter(|fields| !fields.is_empty())
}

/// The quantities that change in time on the largest grid.
fn guess<'a>(
    all: &Scope<'a>,
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<Vec<&'a Variable>> {
    let mut fields: Vec<&Variable> = all.numbers().collect();
    fields.retain(|variable| !describes_others(all, variable, request));
    let mut left_out = LeftOut::default();

    let mut labels = Vec::new();
    for &field in &fields {
        labels.extend(is_label(all, field)?.then_some(field));
    }
    if request.in_folder && labels.len() == fields.len() {
        return Ok(Vec::new());
    }
    left_out.take(&mut fields, "flags, masks or codes", |field| {
        has(&labels, field)
    });

    let time_dims = time_dims(all, request);
    let time_axis = |field: &Variable| field.dims.iter().position(|dim| time_dims.contains(dim));
    let mut fixed = Vec::new();
    for &field in &fields {
        let is_fixed = match time_axis(field) {
            Some(axis) => fields.len() > 1 && repeats_along(all, field, axis)?,
            None => true,
        };
        fixed.extend(is_fixed.then_some(field));
    }
    left_out.take(&mut fields, "fixed in time", |field| has(&fixed, field));

    let by_size = fields
        .iter()
        .rev()
        .max_by(|a, b| a.len().total_cmp(&b.len()));
    let Some(&largest) = by_size else {
        return Ok(Vec::new());
    };
    let seen = Scope::seen_from(all.store, &largest.group).variables;
    let mut elsewhere = fields.iter().filter(|field| !has(&seen, field));
    if let Some(other) = elsewhere.find(|other| !is_station_series(other)) {
        let path = other.path();
        notes.warn(format!(
            "other groups have fields too; pick one as in --var {path}"
        ));
    }
    fields.retain(|field| has(&seen, field));
    left_out.take(&mut fields, "on other dimensions", |field| {
        long_dims(field) != long_dims(largest)
    });

    notes.guess(
        format!("forecasting {}{}", names(&fields), left_out.0),
        "--var",
    );
    Ok(fields)
}

/// Says which variables were not taken for fields, and why.
#[derive(Default)]
struct LeftOut(String);

impl LeftOut {
    /// Takes those that `applies` to out of `fields`, unless that would leave none.
    fn take(
        &mut self,
        fields: &mut Vec<&Variable>,
        why: &str,
        applies: impl Fn(&Variable) -> bool,
    ) {
        let (taken, kept): (Vec<_>, Vec<_>) = fields.iter().partition(|field| applies(field));
        if !taken.is_empty() && !kept.is_empty() {
            self.0 += &format!(", and not {} ({why})", names(&taken));
            *fields = kept;
        }
    }
}

fn has(list: &[&Variable], variable: &Variable) -> bool {
    list.iter().any(|listed| std::ptr::eq(*listed, variable))
}

fn long_dims(variable: &Variable) -> BTreeSet<&Dim> {
    variable.long_dims().collect()
}

/// Whether it says when or where other variables are, what drives them, or how the file is built.
fn describes_others(all: &Scope<'_>, variable: &Variable, request: &Request<'_>) -> bool {
    let options = request.options;
    let mut given = options
        .axes
        .iter()
        .chain(&options.statics)
        .chain(&options.drivers)
        .flatten()
        .chain(&options.time);
    let is_named_by = |other: &&Variable| {
        // Files do name fields as each other's ancillaries, and then both are fields.
        let names = |key: &&str| other.lists(key, variable) && !variable.lists(key, other);
        DESCRIBED_BY.iter().any(names)
    };
    let is_coordinate = match variable.role() {
        Some(Role::Longitude | Role::Latitude) => true,
        Some(Role::Time) if variable.has_dates() || variable.name.len() > 1 => true,
        Some(Role::X | Role::Y) if !variable.text("standard_name").is_empty() => true,
        Some(Role::Time | Role::X | Role::Y | Role::Z | Role::Trajectory) => {
            variable.long_dims().count() == 1 && variable.dims.len() == 1
        }
        _ => false,
    };

    variable.len() <= 1.0
        || variable.text("units").contains("YYYY")
        || variable.is_coordinate()
        || is_coordinate
        || STRUCTURAL
            .iter()
            .any(|key| variable.attributes.contains_key(*key))
        || given.any(|name| *name == variable.name)
        || all.variables.iter().any(is_named_by)
}

/// Whether its values are flags, codes or a mask, rather than amounts.
fn is_label(all: &Scope<'_>, variable: &Variable) -> Result<bool> {
    let labels = |role| {
        matches!(
            role,
            Some(Role::Flag | Role::Id | Role::Mask | Role::Station)
        )
    };
    Ok(labels(variable.role()) && labels(variable.role_with(&all.sample(variable)?)))
}

/// The dimensions along which time may run.
fn time_dims(all: &Scope<'_>, request: &Request<'_>) -> Vec<Dim> {
    let is_given = |name: &String| request.options.time.as_ref() == Some(name);
    let mut dims = Vec::new();
    for variable in &all.variables {
        let is_time = |dim: &&Dim| is_given(&dim.0) || all.dim_role(dim) == Some(Role::Time);
        dims.extend(variable.dims.iter().filter(is_time).cloned());
    }
    if dims.is_empty() {
        let is_time =
            |variable: &&&Variable| is_given(&variable.name) || variable.role() == Some(Role::Time);
        let times = all.variables.iter().filter(is_time);
        dims.extend(times.filter_map(|time| time.dims.last().cloned()));
    }
    dims
}

/// Whether frames across the record all show one pattern, as of heights or station numbers.
/// A field that is the same everywhere, such as rain in a dry spell, shows none.
fn repeats_along(all: &Scope<'_>, variable: &Variable, axis: usize) -> Result<bool> {
    let frames = variable.dims[axis].1;
    if frames < 3 {
        return Ok(false);
    }

    let mut block = Blocks::of(variable).middle();
    let mut pattern: Vec<f64> = Vec::new();
    let mut compared = 0;
    let samples = frames.min(COMPARED_FRAMES);
    for sample in 0..samples {
        let frame = sample * ((frames - 1) / (samples - 1));
        let frame = if sample + 1 == samples {
            frames - 1
        } else {
            frame
        };
        block[axis] = frame..frame + 1;
        let values = unpacked(all.store, variable, &block)?;

        pattern.resize(values.len(), f64::NAN);
        for (known, value) in pattern.iter_mut().zip(values) {
            match (known.is_nan(), value.is_nan()) {
                (true, _) => *known = value,
                (false, false) if *known != value => return Ok(false),
                (false, false) => compared += 1,
                (false, true) => {}
            }
        }
    }
    Ok(compared > 0 && varies(&pattern))
}

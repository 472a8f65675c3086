//! What a file says about its fields besides their values, kept so that a forecast can fit it.

use super::{
    fields::channel_name,
    places::Places,
    plan::Plan,
    scope::Scope,
    variable::{ALIASES, Kind, Variable, count, walk},
};
use crate::read::roles::Role;
use fieldcast_records::{
    Dim, Grid, GridVariable, InputChannel, InputField, InputLayout, Label, LabelValues, Result,
    Stations,
};

/// How the file laid out the `chosen` channels.
pub fn layout(plan: &Plan<'_>, chosen: &[usize]) -> Result<InputLayout> {
    let time_name = plan.timing.names.first().cloned();
    let mut time_dims = plan.timing.dims.clone();
    time_dims.retain(|dim| !plan.trajectory_dims.contains(dim));
    // Collated frames lie along no dimension of the file, so they get one of their own.
    let time_dim = if plan.frames.is_collated {
        time_name.clone()
    } else {
        time_dims
            .iter()
            .max_by_key(|dim| dim.1)
            .map(|dim| dim.0.clone())
    };

    let mut label_dims = plan.fields[0].dims.clone();
    label_dims.retain(|dim| !time_dims.contains(dim) && Some(dim) != plan.merged_dim.as_ref());
    label_dims.extend_from_slice(&plan.places.dims);

    let levels = count(&plan.channel_dims);
    let channel = |&at: &usize| InputChannel {
        field: at / levels,
        level: at % levels,
    };
    let field = |field: &&Variable| input_field(plan, field, time_dim.as_ref());
    Ok(InputLayout {
        attributes: plan.scope.store.attributes().clone(),
        fields: plan.fields.iter().map(field).collect(),
        channels: chosen.iter().map(channel).collect(),
        labels: labels(plan, &label_dims)?,
        trajectory_dims: plan.trajectory_dims.clone(),
        channel_dims: plan.channel_dims.clone(),
        time_dim,
        time_name,
        is_rearranged: plan.frames.is_collated,
    })
}

fn input_field(plan: &Plan<'_>, field: &Variable, time_dim: Option<&String>) -> InputField {
    let names = |dims: &[Dim]| -> Vec<String> {
        let kept = dims
            .iter()
            .filter(|&dim| Some(dim) != plan.merged_dim.as_ref());
        kept.map(|dim| dim.0.clone()).collect()
    };
    let dims = if plan.frames.is_collated {
        let mut dims = names(&plan.trajectory_dims);
        dims.extend(time_dim.cloned());
        dims.extend(names(&plan.channel_dims));
        dims.extend(names(&plan.places.dims));
        dims
    } else {
        names(&field.dims)
    };

    let mut attributes = field.attributes.clone();
    attributes.remove(ALIASES);
    InputField {
        name: channel_name(plan.scope.store, field),
        dims,
        attributes,
    }
}

/// The variables that describe the fields and lie along `dims`.
fn labels(plan: &Plan<'_>, dims: &[Dim]) -> Result<Vec<Label>> {
    let mut labels = Vec::new();
    for &variable in &plan.scope.variables {
        let is_listed_in = |key: &str| plan.fields.iter().any(|field| field.lists(key, variable));
        let is_mapping = is_listed_in("grid_mapping");
        let describes = variable.is_coordinate()
            || is_mapping
            || is_listed_in("coordinates")
            || plan
                .places
                .axes
                .iter()
                .any(|axis| axis.name == variable.name)
            || names_stations(variable, &plan.places);
        let is_time = variable.role() == Some(Role::Time) && !variable.is_coordinate();
        if !describes || is_time || !variable.dims.iter().all(|dim| dims.contains(dim)) {
            continue;
        }

        let values = match variable.kind {
            // Only its attributes mean anything, and its value is often unwritten.
            _ if is_mapping && variable.dims.is_empty() => LabelValues::Integers(vec![0.0]),
            Kind::Text => LabelValues::Texts(plan.scope.texts(variable)?),
            _ if variable.has_fractions() => LabelValues::Floats(plan.scope.values(variable)?),
            _ => LabelValues::Integers(plan.scope.values(variable)?),
        };
        labels.push(Label {
            name: variable.name.clone(),
            dims: variable.dims.clone(),
            attributes: variable.attributes.clone(),
            values,
        });
    }
    Ok(labels)
}

fn names_stations(variable: &Variable, places: &Places) -> bool {
    let is_name = variable.text("cf_role").ends_with("_id")
        || variable.role() == Some(Role::Station)
        || (variable.is_coordinate() && !variable.is_numeric());
    let is_at_nodes = variable.long_dims().eq(&places.dims) && places.dims.len() <= 1;
    is_name && is_at_nodes
}

/// The vertical coordinate of the fields, if it has a single value.
pub fn only_level(plan: &Plan<'_>) -> Result<Option<(String, f32)>> {
    let field = plan.fields[0];
    let is_level = |level: &&Variable| {
        let is_dim = level.is_coordinate() && field.dims.contains(&level.dims[0]);
        level.len() == 1.0 && level.is_vertical() && (is_dim || field.lists("coordinates", level))
    };
    let Some(level) = plan.scope.numbers().find(is_level) else {
        return Ok(None);
    };
    Ok(Some((
        level.name.clone(),
        plan.scope.values(level)?[0] as f32,
    )))
}

/// The names of the nodes, if the file has any. Text is preferred to numbers.
pub fn stations(scope: &Scope<'_>, places: &Places) -> Result<Stations> {
    let mut stations = Stations::default();
    let is_declared = |variable: &Variable| !variable.text("cf_role").is_empty();
    let candidates = scope.variables.iter().rev().filter(|variable| {
        names_stations(variable, places) && (is_declared(variable) || !variable.is_numeric())
    });
    let Some(variable) =
        candidates.max_by_key(|variable| (!variable.is_numeric(), is_declared(variable)))
    else {
        return Ok(stations);
    };

    let names = if variable.is_numeric() {
        scope.values(variable)?.iter().map(f64::to_string).collect()
    } else {
        scope.texts(variable)?
    };
    for (position, name) in places.nodes[0].iter().zip(places.at_nodes(names)) {
        stations.add(position, &name);
    }
    Ok(stations)
}

/// The grid, with every coordinate that lies on it, of which the `kept` cells are nodes.
/// `None` if the places lie along no dimensions of their own.
pub fn grid(scope: &Scope<'_>, places: &Places, kept: &[usize]) -> Result<Option<Grid>> {
    let are_collated = places
        .list
        .as_ref()
        .is_some_and(|list| list.firsts.is_some());
    if are_collated || places.dims.is_empty() {
        return Ok(None);
    }

    let axis_of = |dim: &Dim| places.dims.iter().position(|known| known == dim);
    let mut coordinates = Vec::new();
    let mut is_held = vec![false; places.axes.len()];
    for variable in scope.numbers() {
        let axis = places
            .axes
            .iter()
            .position(|axis| axis.name == variable.name);
        let is_coordinate = axis.is_some()
            || variable.is_coordinate()
            || matches!(variable.role(), Some(Role::Longitude | Role::Latitude));
        let is_converted = axis.is_some_and(|axis| places.axes[axis] != variable.quantity());
        let dims: Option<Vec<usize>> = variable.long_dims().map(axis_of).collect();
        let Some(dims) = dims.filter(|dims| is_coordinate && !is_converted && !dims.is_empty())
        else {
            continue;
        };

        if let Some(axis) = axis {
            is_held[axis] = true;
        }
        coordinates.push(GridVariable {
            quantity: variable.quantity(),
            dims,
            values: scope.values(variable)?,
        });
    }

    // Positions that were worked out, converted, or taken from the first of many frames.
    for (axis, quantity) in places.axes.iter().enumerate() {
        if is_held[axis] || scope.get(&quantity.name).is_none() {
            continue;
        }
        let own = places.dims.iter().find(|dim| dim.0 == quantity.name);
        let dims = own.map_or(&places.dims[..], std::slice::from_ref);
        let position = |cell: usize| places.nodes[0].point(cell)[axis];
        coordinates.push(GridVariable {
            quantity: quantity.clone(),
            dims: dims.iter().filter_map(axis_of).collect(),
            values: walk(dims, &places.dims).into_iter().map(position).collect(),
        });
    }
    Ok(Some(Grid {
        dims: places.dims.clone(),
        coordinates,
        nodes: places.nodes_among(kept),
    }))
}

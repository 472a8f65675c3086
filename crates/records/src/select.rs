//! The options that apply to every format: which channels and nodes to keep, and what the
//! coordinates are.

use super::{
    drivers::channel_of, options::DataOptions, record::Record, schema::Quantity, source::Source,
    tidy::tidy, wild,
};
use crate::{
    Error, Result,
    error::suggest,
    random::{Purpose, Random},
    stats::{Moments, bounds},
};
use std::sync::Arc;

/// Tidies a `source` whose sensors are fixed, and applies all of these options to it.
pub fn apply_options(source: &mut Source, options: &DataOptions) -> Result<()> {
    channels(source, options)?;
    tidy(source)?;
    coordinates(source, options)?;
    nodes(source, options);
    wild_readings(source, options);
    Ok(())
}

/// Applies `--wild`. Drivers are spared, since a pump that starts is far from all its other values.
pub fn wild_readings(source: &mut Source, options: &DataOptions) {
    if options.wild.as_deref() != Some("keep") {
        let words = options.drivers.iter().flatten();
        let spared =
            Vec::from_iter(words.filter_map(|word| channel_of(&source.schema.channels, word)));
        wild::leave_out(source, &spared);
    }
}

/// The position of `name` among `quantities`; exact case first.
pub fn find(quantities: &[Quantity], name: &str, what: &str) -> Result<usize> {
    let names: Vec<&str> = quantities.iter().map(|quantity| &*quantity.name).collect();
    let exact = names.iter().position(|known| *known == name);
    let alike = || {
        names
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name))
    };

    exact.or_else(alike).ok_or_else(|| {
        let remedy = if names.is_empty() {
            "this data has none".into()
        } else {
            suggest(name, &names)
        };
        Error::input(format!("there is no {what} `{name}`"), remedy)
    })
}

/// Applies `--var`, `--channels` and `--missing`, as far as the reader has not.
pub fn channels(source: &mut Source, options: &DataOptions) -> Result<()> {
    let all = &source.schema.channels;
    let kept = if source.channels_chosen {
        (0..all.len()).collect()
    } else {
        kept_channels(all, source.variables_chosen, options)?
    };
    for name in options.statics.iter().flatten() {
        find(&source.schema.statics, name, "static field")?;
    }

    if !kept.iter().copied().eq(0..all.len()) {
        source.keep_channels(&kept);
    }
    let missing = options.missing_numbers();
    if !missing.is_empty() {
        for value in source.values_mut().filter(|value| missing.contains(value)) {
            *value = f32::NAN;
        }
    }
    Ok(())
}

/// The positions among `all` of the channels that `--var` and then `--channels` leave.
pub fn kept_channels(
    all: &[Quantity],
    variables_chosen: bool,
    options: &DataOptions,
) -> Result<Vec<usize>> {
    // A stored run's go by name, since their positions depend on what else is taken for a field.
    let position = |wanted: &Quantity| all.iter().position(|own| own.name == wanted.name);
    let trained = options
        .trained_channels()
        .filter(|_| options.channels.is_some());
    if let Some(kept) = trained.and_then(|trained| trained.iter().map(position).collect()) {
        return Ok(kept);
    }

    let named: Vec<usize> = match &options.var {
        Some(names) if !variables_chosen => {
            let found = names.iter().map(|name| find(all, name, "variable"));
            found.collect::<Result<_>>()?
        }
        _ => (0..all.len()).collect(),
    };
    let Some(channels) = &options.channels else {
        return Ok(named);
    };

    let pick = |&channel: &usize| {
        named.get(channel).copied().ok_or_else(|| {
            let count = named.len();
            Error::input(
                format!("there is no channel {channel}: the data has {count}"),
                format!("--channels counts from 0 to {}", count.saturating_sub(1)),
            )
        })
    };
    channels.iter().map(pick).collect()
}

/// Applies `--coordinates` and `--periodic`, and checks that the nodes fit them.
pub fn coordinates(source: &mut Source, options: &DataOptions) -> Result<()> {
    let schema = &mut source.schema;
    let is_periodic = options
        .periodic
        .iter()
        .flatten()
        .any(|&period| period > 0.0);
    match options.coordinates.as_deref() {
        Some(kind) => schema.geographic = kind == "lonlat",
        None if is_periodic => schema.geographic = false,
        None if schema.geographic => source.notes.guess(
            "the coordinates are longitude and latitude on a sphere",
            "--coordinates plane",
        ),
        None => {}
    }
    if schema.geographic {
        check_sphere(source)?;
    }

    let schema = &mut source.schema;
    if let Some(periods) = &options.periodic {
        schema.periods.clone_from(periods);
        if periods.len() != schema.axes.len() {
            let cause = format!(
                "--periodic has {} values, and the data has {} axes ({})",
                periods.len(),
                schema.axes.len(),
                Quantity::list(&schema.axes)
            );
            return Err(Error::input(
                cause,
                "give one period per axis, 0 for a bounded one",
            ));
        }
    }
    check_periods(source)
}

fn check_sphere(source: &Source) -> Result<()> {
    let is_latitude = |(low, high): (f64, f64)| low >= -90.001 && high <= 90.001;
    if source.schema.axes.len() == 2 && is_latitude(extent(source, 1)) {
        return Ok(());
    }
    Err(Error::input(
        "a sphere needs two axes, the second a latitude from -90 to 90",
        "give longitude, then latitude, with --axes; or use --coordinates plane",
    ))
}

fn check_periods(source: &Source) -> Result<()> {
    let schema = &source.schema;
    for (axis, &period) in schema.periods.iter().enumerate() {
        let (low, high) = extent(source, axis);
        if period > 0.0 && high - low > period * 1.0001 {
            let name = &schema.axes[axis].name;
            let span = high - low;
            return Err(Error::input(
                format!("axis {name} spans {span}, more than its period of {period}"),
                "give --periodic in the data's own units",
            ));
        }
    }
    Ok(())
}

/// The lowest and the highest coordinate along an axis.
fn extent(source: &Source, axis: usize) -> (f64, f64) {
    bounds(source.positions().map(|position| position[axis]))
}

/// The same nodes for every reader and every run: the choice has a seed of its own.
pub fn subsample(weights: &[f64], count: usize) -> Vec<usize> {
    Random::new(0, Purpose::Nodes, 0).choose(weights, count)
}

/// Applies `--nodes`. Records that share their nodes keep the same ones.
pub fn nodes(source: &mut Source, options: &DataOptions) {
    let Some(count) = options.node_limit() else {
        return;
    };

    let share_nodes = |a: &Record, b: &Record| Arc::ptr_eq(&a.nodes, &b.nodes);
    for group in source.records.chunk_by_mut(share_nodes) {
        if group[0].nodes.len() <= count {
            continue;
        }
        let kept = subsample(&weights(group, options.picks_by_density()), count);
        if kept.is_empty() {
            continue;
        }

        let nodes = Arc::new(group[0].nodes.select(kept.iter().copied()));
        for record in group {
            record.keep_nodes(&kept, nodes.clone());
        }
        for cell in source.grid.iter_mut().flat_map(|grid| &mut grid.nodes) {
            *cell = cell.and_then(|node| kept.binary_search(&node).ok());
        }
    }
}

/// Each node's chance to be kept. One that is never observed has none.
fn weights(records: &[Record], by_density: bool) -> Vec<f64> {
    let mut weights = vec![0.0; records[0].nodes.len()];
    for record in records {
        for node in record.live_nodes() {
            if by_density {
                let series = (0..record.times.len()).map(|frame| record.at(frame, node)[0]);
                weights[node] += series.map(f64::from).collect::<Moments>().mean().max(0.0);
            } else {
                weights[node] = 1.0;
            }
        }
    }
    weights
}

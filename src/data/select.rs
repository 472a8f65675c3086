//! The options that apply to every format: which channels and nodes to keep, and what the coordinates are.

use super::source::Source;
use super::{DataOptions, Nodes, Quantity};
use crate::{
    Error, Result,
    error::suggest,
    random::{Purpose, Random},
    stats::{Moments, bounds},
};
use std::sync::Arc;

/// The position of `name` among `quantities`; exact case first.
pub fn find(quantities: &[Quantity], name: &str, what: &str) -> Result<usize> {
    let names: Vec<&str> = quantities
        .iter()
        .map(|quantity| quantity.name.as_str())
        .collect();
    (names.iter().position(|known| *known == name))
        .or_else(|| {
            names
                .iter()
                .position(|known| known.eq_ignore_ascii_case(name))
        })
        .ok_or_else(|| {
            Error::input(
                format!("there is no {what} `{name}`"),
                if names.is_empty() {
                    "this data has none".into()
                } else {
                    suggest(name, &names)
                },
            )
        })
}

pub fn channels(source: &mut Source, options: &DataOptions) -> Result<()> {
    let all = source.schema.channels.clone();
    let mut kept: Vec<usize> = match &options.var {
        Some(names) if !source.variables_chosen => names
            .iter()
            .map(|name| find(&all, name, "variable"))
            .collect::<Result<_>>()?,
        _ => (0..all.len()).collect(),
    };
    if let Some(channels) = &options.channels {
        let missing = |channel: usize| {
            Error::input(
                format!("there is no channel {channel}: the data has {}", kept.len()),
                format!("--channels counts from 0 to {}", kept.len() - 1),
            )
        };
        kept = channels
            .iter()
            .map(|&channel| kept.get(channel).copied().ok_or_else(|| missing(channel)))
            .collect::<Result<_>>()?;
    }
    if let Some(names) = &options.statics {
        names
            .iter()
            .try_for_each(|name| find(&source.schema.statics, name, "static field").map(drop))?;
    }
    let missing: Vec<f32> = options
        .missing
        .iter()
        .flatten()
        .filter_map(|text| text.parse().ok())
        .collect();
    if !missing.is_empty() || !kept.iter().copied().eq(0..all.len()) {
        for record in &mut source.records {
            let picked = record
                .values
                .chunks(all.len())
                .flat_map(|node| kept.iter().map(|&channel| node[channel]));
            record.values = picked
                .map(|value| {
                    if missing.contains(&value) {
                        f32::NAN
                    } else {
                        value
                    }
                })
                .collect();
            record.channels = kept.len();
        }
    }
    source.schema.channels = kept.iter().map(|&channel| all[channel].clone()).collect();
    Ok(())
}

pub fn coordinates(source: &mut Source, options: &DataOptions) -> Result<()> {
    let schema = &mut source.schema;
    let range = |axis: usize| {
        bounds(
            source
                .records
                .iter()
                .flat_map(|record| record.nodes.iter().map(move |x| x[axis])),
        )
    };
    match options.coordinates.as_deref() {
        Some(kind) => schema.geographic = kind == "lonlat",
        None if options
            .periodic
            .iter()
            .flatten()
            .any(|&period| period > 0.0) =>
        {
            schema.geographic = false
        }
        None if schema.geographic => source.notes.guess(
            "the coordinates are longitude and latitude on a sphere",
            "--coordinates plane",
        ),
        None => {}
    }
    if schema.geographic && (schema.axes.len() != 2 || range(1).0 < -90.001 || range(1).1 > 90.001)
    {
        let remedy = "give longitude, then latitude, with --axes; or use --coordinates plane";
        return Err(Error::input(
            "a sphere needs two axes, the second a latitude from -90 to 90",
            remedy,
        ));
    }
    if let Some(periods) = &options.periodic {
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
        schema.periods = periods.clone();
    }
    for (axis, &period) in schema
        .periods
        .iter()
        .enumerate()
        .filter(|&(_, &period)| period > 0.0)
    {
        let (low, high) = range(axis);
        if high - low > period * 1.0001 {
            let cause = format!(
                "axis {} spans {}, more than its period of {period}",
                schema.axes[axis].name,
                high - low
            );
            return Err(Error::input(
                cause,
                "give --periodic in the data's own units",
            ));
        }
    }
    Ok(())
}

/// The same nodes for every reader and every run: the choice has a seed of its own.
pub fn subsample(weights: &[f64], count: usize) -> Vec<usize> {
    Random::new(0, Purpose::Nodes, 0).choose(weights, count)
}

pub fn nodes(source: &mut Source, options: &DataOptions) {
    let Some(count) = options.nodes.filter(|&count| count > 0) else {
        return;
    };
    let by_density = options.pick.as_deref() == Some("density");
    for group in source
        .records
        .chunk_by_mut(|a, b| Arc::ptr_eq(&a.nodes, &b.nodes))
        .filter(|group| group[0].nodes.len() > count)
    {
        let mut weights = vec![0.0; group[0].nodes.len()];
        for record in group.iter() {
            for node in record.live_nodes() {
                let density = || {
                    (0..record.times.len())
                        .map(|frame| f64::from(record.frame(frame)[node * record.channels]))
                        .collect::<Moments>()
                        .mean()
                };
                weights[node] = if by_density {
                    weights[node] + density().max(0.0)
                } else {
                    1.0
                };
            }
        }
        let kept = subsample(&weights, count);
        if kept.is_empty() {
            continue;
        }
        let nodes: Arc<Nodes> = Arc::new(group[0].nodes.select(kept.iter().copied()));
        group
            .iter_mut()
            .for_each(|record| record.keep_nodes(&kept, nodes.clone()));
        for cell in source.grid.iter_mut().flat_map(|grid| &mut grid.nodes) {
            *cell = cell.and_then(|node| kept.binary_search(&node).ok());
        }
    }
}

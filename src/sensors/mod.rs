//! Sensors that move. Their readings are sorted into `frames`, fixed `nodes` are placed among them,
//! and a local fit to each frame gives its values at those nodes. No other frame has a say in that,
//! so nothing leaks from the future.
//!
//! The result is a record like any other, which also keeps its readings. Forecasts start from the
//! fit. The likelihood and the scores go by the readings, each at its own place.

mod frames;
mod nodes;
#[cfg(test)]
mod tests;

use crate::{
    Data, DataOptions, Error, Result,
    data::{Readings, Record, Source, select},
    geometry::{Domain, LocalFit, Mesh},
    memory,
};
use frames::Frames;
use rayon::prelude::*;
use std::{path::Path, sync::Arc};

/// To read the solves out at more readings than this would take longer than to solve them.
const MOST_READINGS_PER_NODE: usize = 4;

impl Data {
    /// Like [`Self::from_source`], but its sensors may also move.
    pub(crate) fn from_any_source(
        path: &Path,
        mut source: Source,
        options: &DataOptions,
    ) -> Result<Self> {
        let options = bring_to_nodes(&mut source, options)?;
        Self::of_tidy_source(path, source, &options)
    }

    /// Whether the observations have no fixed places.
    pub(crate) fn has_moving_sensors(&self) -> bool {
        self.records.iter().any(|record| record.is_fitted())
    }
}

/// Applies the `options` to a `source` whose sensors may move. Returns them with what that has settled.
pub fn bring_to_nodes(source: &mut Source, options: &DataOptions) -> Result<DataOptions> {
    if source.surveys.is_empty() && options.sensors_move() != Some(true) {
        select::apply_options(source, options)?;
        return Ok(options.clone());
    }
    check_may_move(source, options)?;

    source.survey_records();
    select::channels(source, options)?;
    select::wild_readings(source, options);
    frames::drop_unusable(source)?;
    select::coordinates(source, options)?;

    let mut options = options.clone();
    let trajectories = frames::sort_into_frames(source, &mut options)?;
    let nodes = Arc::new(nodes::choose(&trajectories, source, &options)?);
    let frames: usize = trajectories.iter().map(|frames| frames.times.len()).sum();
    let channels = source.schema.channels.len();
    let values = frames as f64 * (nodes.len() * channels) as f64;
    let remedy = "use fewer --nodes, or a longer --interval";
    memory::check("the fit to its readings", 4.0 * values, remedy)?;

    let domain = Domain::of(&source.schema, &nodes);
    let mesh = Mesh::new(&domain, domain.embed_all(&nodes), true);
    let local_fit = LocalFit::new(&mesh);
    let fit_frame = |frame: &Arc<Readings>| {
        local_fit.values(
            &mesh,
            &domain.embed_all(&frame.places),
            &frame.values,
            channels,
        )
    };
    for Frames {
        times,
        readings,
        parameters,
    } in trajectories
    {
        let values: Vec<Vec<f32>> = readings.par_iter().map(fit_frame).collect();
        let count: usize = readings.iter().map(|frame| frame.len()).sum();
        source.records.push(Record {
            is_pooled: count > MOST_READINGS_PER_NODE * nodes.len() * times.len(),
            readings,
            parameters,
            ..Record::new(times, nodes.clone(), channels, values.concat())
        });
    }
    Ok(options)
}

fn check_may_move(source: &Source, options: &DataOptions) -> Result<()> {
    if options.sensors_move() == Some(false) {
        return Err(Error::input(
            "it gives positions for each frame, and --sensors says that they are fixed",
            "leave out --sensors, or give one position for each node",
        ));
    }
    if !source.schema.drivers.is_empty() {
        return Err(Error::input(
            "its sensors move, and a driver is a series of its own",
            "give that series in --driver-file",
        ));
    }
    if !source.schema.statics.is_empty() {
        return Err(Error::input(
            "its sensors move, and a static field needs fixed nodes",
            "leave the field out, or make it a channel",
        ));
    }
    Ok(())
}

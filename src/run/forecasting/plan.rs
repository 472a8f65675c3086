//! Which trajectories, times and points a forecast has, and whether that fits in memory.

use super::{points::Wanted, request::ForecastOptions, time::Future};
use crate::{
    Data, Error, Result,
    data::{Part, Trajectory},
    forecast::ForecastQuery,
    memory,
};
use std::sync::Arc;

/// The most numbers that a forecast may hold, 8 GiB of them.
const MAX_VALUES: f64 = (1u64 << 31) as f64;
/// How many values, and how many points, are summed up at once where the points can be split.
const VALUES_AT_ONCE: usize = 1 << 23;
const POINTS_AT_ONCE: usize = 1 << 19;
/// While an ensemble is summed up, a value has its running moments, and two spreads and two means.
const WORKING_BYTES_PER_VALUE: f64 = 40.0;
/// A point's position and cell, or its interpolation weights while it is worked on.
const BYTES_PER_POINT: f64 = 40.0;
const WORKING_BYTES_PER_POINT: f64 = 400.0;

pub struct Plan<'a> {
    pub data: &'a Data,
    pub options: &'a ForecastOptions,
    pub points: Wanted<'a>,
    tasks: Vec<Task>,
}

/// The forecast of one trajectory.
struct Task {
    context: Trajectory,
    times: Vec<f64>,
}

impl<'a> Plan<'a> {
    /// `context` and `horizon` are numbers of frames: those that a forecast starts from, and those
    /// that it goes on for where the data has none.
    pub fn new(
        data: &'a Data,
        options: &'a ForecastOptions,
        context: usize,
        horizon: usize,
    ) -> Result<Self> {
        let points = Wanted::new(options.points.as_deref(), options.grid.as_deref(), data)?;
        let is_only_a_context = data.is_split_in_time()
            && data
                .records
                .iter()
                .all(|record| record.times.len() == context);
        let latest =
            options.latest || (is_only_a_context && (options.times.is_some() || context == 1));
        let trajectories = if latest {
            last_frames(data, context)?
        } else {
            let needed = context + usize::from(options.times.is_none());
            data.trajectories(options.sampling.on, needed)?
        };

        let mut tasks = Vec::new();
        for trajectory in trajectories {
            let future = || Future::new(&data.schema.time, &trajectory, context);
            let times = match &options.times {
                Some(asked) => future().place(asked)?,
                None if latest => future().next_frames(horizon)?,
                None => trajectory.times()[context..].to_vec(),
            };
            let first = trajectory.frames.start;
            let context = Trajectory {
                frames: first..first + context,
                ..trajectory
            };
            tasks.push(Task { context, times });
        }

        let plan = Self {
            data,
            options,
            points,
            tasks,
        };
        plan.check_size()?;
        Ok(plan)
    }

    pub fn queries(&self) -> impl Iterator<Item = ForecastQuery<'_>> {
        let tasks = self.tasks.iter().enumerate();
        tasks.map(|(index, task)| ForecastQuery {
            context: task.context.clone(),
            times: &task.times,
            samples: self.options.sampling.samples,
            seed: self.options.sampling.seed,
            index,
            keep_samples: self.options.keep_samples,
        })
    }

    /// Which of the data's records a query starts from.
    pub fn record_of(&self, query: &ForecastQuery<'_>) -> usize {
        let records = self.data.records.iter();
        let earlier = records.take_while(|record| !Arc::ptr_eq(record, &query.context.record));
        earlier.count()
    }

    pub fn points_at_once(&self) -> usize {
        // A sample's noise is one stream over all the points.
        if self.options.keep_samples || matches!(self.points, Wanted::DataNodes) {
            return usize::MAX;
        }
        let times = self.tasks.iter().map(|task| task.times.len()).max();
        let values_per_point = times.unwrap_or(1) * self.data.schema.channels.len();
        (VALUES_AT_ONCE / values_per_point).clamp(1000, POINTS_AT_ONCE)
    }

    fn check_size(&self) -> Result<()> {
        let remedy = "ask for fewer trajectories, times, points or samples at once";
        let options = self.options;
        let samples = usize::from(options.keep_samples) * options.sampling.samples.max(1);
        let points_at_once = self.points_at_once();

        let mut values = 0.0;
        let mut most_overhead: f64 = 0.0;
        for task in &self.tasks {
            let points = self.points.count(&task.context.record.nodes);
            let per_point = (task.times.len() * self.data.schema.channels.len()) as f64;
            values += points as f64 * per_point;

            let working = WORKING_BYTES_PER_POINT + WORKING_BYTES_PER_VALUE * per_point;
            let working = points.min(points_at_once) as f64 * working;
            most_overhead = most_overhead.max(working + points as f64 * BYTES_PER_POINT);
        }

        let written =
            values * (2 + options.quantiles.len() + options.exceed.len() + samples) as f64;
        if written > MAX_VALUES {
            let cause = format!(
                "the forecast would hold {written:.1e} numbers ({}); the limit is {MAX_VALUES:.1e}",
                memory::show(4.0 * written)
            );
            return Err(Error::input(cause, remedy));
        }

        // Quantiles and probabilities are worked out as they are written.
        let bytes = 4.0 * values * (2 + samples) as f64 + most_overhead;
        let available = memory::available();
        if bytes > available {
            let cause = format!(
                "the forecast needs about {} of memory, and {} are free",
                memory::show(bytes),
                memory::show(available)
            );
            return Err(Error::input(cause, remedy));
        }
        Ok(())
    }
}

/// The last `context` frames of each record.
fn last_frames(data: &Data, context: usize) -> Result<Vec<Trajectory>> {
    let stretches = data.stretches(Part::All);
    let by_record = stretches.chunk_by(|a, b| Arc::ptr_eq(&a.record, &b.record));
    let mut trajectories: Vec<Trajectory> = by_record.filter_map(<[_]>::last).cloned().collect();
    for trajectory in &mut trajectories {
        let found = trajectory.frames.len();
        if found < context {
            let mut place = String::new();
            if trajectory.frames.start > 0 {
                let end = data.schema.time.show(trajectory.times()[0]);
                place = format!(" since the gap that ends at {end}");
            }
            let cause =
                format!("too few frames: found {found}{place}, and the context needs {context}");
            let remedy = "give more frames, or a smaller --context";
            return Err(Error::input(cause, remedy).in_file(&data.path));
        }
        trajectory.frames.start = trajectory.frames.end - context;
    }
    Ok(trajectories)
}

//! Data that is in memory already.

use super::{
    options::DataOptions,
    record::{Nodes, Record},
    schema::{Quantity, Schema},
    source::Source,
    time_axis::TimeAxis,
};
use crate::{Error, Result};
use std::sync::Arc;

/// What stands for a file's name in messages.
pub const IN_MEMORY: &str = "the data";

/// Observations for `Data::from_arrays`: times, positions and values, and what they mean.
#[derive(Clone, Debug)]
pub struct Arrays {
    trajectories: Vec<Observations>,
    channels: Vec<Quantity>,
    axes: Vec<Quantity>,
    time: TimeAxis,
}

#[derive(Clone, Debug)]
struct Observations {
    times: Vec<f64>,
    positions: Vec<Vec<f64>>,
    values: Vec<f32>,
}

impl Arrays {
    /// One trajectory. Each position has one to three coordinates. The `values` are
    /// `[times, positions, channels]` in row-major order, with NaN for a missing one.
    pub fn new(
        times: impl Into<Vec<f64>>,
        positions: &[impl AsRef<[f64]>],
        values: impl Into<Vec<f32>>,
    ) -> Self {
        let empty = Self {
            trajectories: Vec::new(),
            channels: Vec::new(),
            axes: Vec::new(),
            time: TimeAxis::default(),
        };
        empty.trajectory(times, positions, values)
    }

    /// Adds another trajectory of the same system. It may have its own times and positions.
    pub fn trajectory(
        mut self,
        times: impl Into<Vec<f64>>,
        positions: &[impl AsRef<[f64]>],
        values: impl Into<Vec<f32>>,
    ) -> Self {
        self.trajectories.push(Observations {
            times: times.into(),
            positions: positions.iter().map(|x| x.as_ref().to_vec()).collect(),
            values: values.into(),
        });
        self
    }

    /// Names the next channel. Name all of them or none. The `unit` may be empty.
    pub fn channel(mut self, name: &str, unit: &str) -> Self {
        self.channels.push(Quantity::new(name, unit));
        self
    }

    /// Names the next coordinate. Name all of them or none. Two in `degrees_east` and
    /// `degrees_north`, or called `lon` and `lat`, lie on a sphere.
    pub fn axis(mut self, name: &str, unit: &str) -> Self {
        self.axes.push(Quantity::new(name, unit));
        self
    }

    /// Gives the times a unit such as `hours`, or dates too: `hours since 2024-03-01`.
    pub fn time_units(mut self, units: &str) -> Self {
        self.time.units = units.into();
        self
    }

    /// Gives the dates one of CF's other calendars, such as `noleap` or `360_day`.
    pub fn calendar(mut self, name: &str) -> Self {
        self.time.calendar = name.into();
        self
    }

    #[doc(hidden)]
    pub fn into_source(self, options: &DataOptions) -> Result<Source> {
        let first = &self.trajectories[0];
        let dims = first.positions.first().map_or(0, Vec::len);
        let places = first.times.len() * first.positions.len();
        let channels = first.values.len().checked_div(places).unwrap_or(0).max(1);

        let limit = options.trajectories.filter(|&limit| limit > 0);
        let kept = self
            .trajectories
            .into_iter()
            .take(limit.unwrap_or(usize::MAX));
        let mut records: Vec<Record> = Vec::new();
        for (index, observations) in kept.enumerate() {
            observations.check(index, dims, channels)?;
            let nodes = Nodes::new(dims, observations.positions.concat());
            // Records that share their nodes share their geometry too.
            let previous = records.last().map(|record| record.nodes.clone());
            let shared = previous.filter(|previous| **previous == nodes);
            let nodes = shared.unwrap_or_else(|| Arc::new(nodes));
            let Observations { times, values, .. } = observations;
            records.push(Record::new(times, nodes, channels, values));
        }

        check_dates(&self.time)?;
        let schema = Schema {
            geographic: is_geographic(&self.axes)?,
            channels: named(self.channels, Quantity::numbered("u", channels), "channels")?,
            axes: named(self.axes, Quantity::axes(dims), "axes")?,
            time: self.time,
            ..Schema::default()
        };
        Ok(Source {
            schema,
            records,
            self_contained: true,
            ..Source::default()
        })
    }
}

impl Observations {
    fn check(&self, index: usize, dims: usize, channels: usize) -> Result<()> {
        let frames = self.times.len();
        let nodes = self.positions.len();
        if frames * nodes == 0 || self.values.len() != frames * nodes * channels {
            let count = self.values.len();
            return Err(Error::input(
                format!(
                    "trajectory {index} has {count} values for {frames} times at {nodes} positions"
                ),
                "give a value for every time, position and channel, with NaN for a missing one",
            ));
        }
        if !(1..=3).contains(&dims) || self.positions.iter().any(|x| x.len() != dims) {
            return Err(Error::input(
                format!("a position of trajectory {index} has the wrong number of coordinates"),
                "give every position the same number of them, from 1 to 3",
            ));
        }
        Ok(())
    }
}

fn named(given: Vec<Quantity>, unnamed: Vec<Quantity>, what: &str) -> Result<Vec<Quantity>> {
    match given.len() {
        0 => Ok(unnamed),
        count if count == unnamed.len() => Ok(given),
        count => Err(Error::input(
            format!(
                "{count} {what} are named, and the arrays have {}",
                unnamed.len()
            ),
            format!("name all the {what}, or none"),
        )),
    }
}

fn check_dates(time: &TimeAxis) -> Result<()> {
    if time.reference().is_none() || time.epoch().is_some() {
        return Ok(());
    }
    Err(Error::input(
        format!(
            "`{}` in the calendar `{}` gives no dates",
            time.units, time.calendar
        ),
        "count in seconds, minutes, hours or days, as in `days since 2000-01-01`, \
         in one of CF's calendars",
    ))
}

fn is_longitude(axis: &Quantity) -> bool {
    axis.unit == "degrees_east" || ["lon", "longitude"].contains(&axis.name.to_lowercase().as_str())
}

fn is_latitude(axis: &Quantity) -> bool {
    axis.unit == "degrees_north" || ["lat", "latitude"].contains(&axis.name.to_lowercase().as_str())
}

fn is_geographic(axes: &[Quantity]) -> Result<bool> {
    match axes {
        [first, second] if is_latitude(first) && is_longitude(second) => Err(Error::input(
            "latitude comes before longitude",
            "give each position as [longitude, latitude]",
        )),
        [first, second] => Ok(is_longitude(first) && is_latitude(second)),
        _ => Ok(false),
    }
}

//! The facts about the training data that the choice of a recipe and its sizes follow from.

mod differences;
mod sampling;
mod snapshots;
mod solver_nodes;
#[cfg(test)]
mod tests;
mod variability;
mod waves;

use super::normalisation::{Normalisation, frame_spacing};
use crate::{
    data::{TimeAxis, Trajectory},
    geometry::respace,
};
use differences::Differences;
use serde::Serialize;
use snapshots::Snapshots;
pub use solver_nodes::SolverNodes;
use std::sync::Arc;
use variability::Variability;

const SECONDS_PER_DAY: f64 = 86_400.0;
/// A cycle is resolved if it lasts at least this many frame intervals.
const MIN_INTERVALS_PER_CYCLE: f64 = 3.0;

/// In the model's units, unless a field says otherwise.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Measures {
    pub channels: usize,
    pub dims: usize,
    /// The number of observed values in all training stretches.
    pub values: usize,
    pub solver_nodes: SolverNodes,
    /// Their number, on the first record.
    pub nodes: usize,
    /// The typical distance between them.
    pub spacing: f64,
    /// The side of a cell, if they are a grid of squares or cubes.
    pub grid_step: Option<f64>,
    /// The mean time between frames.
    pub frame_spacing: f64,
    /// The root mean square of ∂u/∂t.
    pub rate: f64,
    /// How fast the field's contours move: its change in time over that in space.
    pub speed: f64,
    /// The part of a value that the earlier frames at its node do not explain, over the change from
    /// one frame to the next. It is 0.7 for white noise, and `None` if it is unknown.
    pub roughness_in_time: Option<f64>,
    /// Likewise, the part that the other nodes of its frame do not explain.
    pub roughness_in_space: Option<f64>,
    /// The standard deviation of the part that is new in every frame.
    pub noise: f64,
    /// The root mean square of the divided differences in time that a context holds, from the first
    /// order on. Empty unless the frames are evenly spaced and nearly complete.
    pub differences: Vec<f64>,
    /// Waves along the periodic axes that stay in their place, each as its numbers of crests.
    pub waves: Vec<Vec<i32>>,
    /// The number of frames that a forecast starts from.
    pub context: usize,
    /// Some axis is not periodic.
    pub bounded: bool,
    /// Something known acts on the field, in places that the model has to learn.
    pub driven: bool,
    /// The trajectories are windows of a long record of one place.
    pub windowed: bool,
    /// The day and the year, on the data's time axis, if the record resolves them.
    pub cycles: Vec<f64>,
}

impl Measures {
    /// To check a config with, before there is data.
    pub fn typical() -> Self {
        Self {
            channels: 1,
            dims: 2,
            spacing: 0.03,
            frame_spacing: 1.0 / 24.0,
            rate: 5.0,
            context: 5,
            ..Self::default()
        }
    }
}

impl Normalisation {
    pub fn measure(
        &self,
        training: &[Trajectory],
        context: usize,
        windowed: bool,
        solver_nodes: SolverNodes,
    ) -> Measures {
        let dims = self.domain.dims();
        let interval = frame_spacing(training);
        let variability = Variability::of(self, training);
        let snapshots = Snapshots::of(self, training, context);
        let differences = Differences::of(self, training, context);
        let known = |value: f64| value.is_finite().then_some(value);
        let distance_per_frame = known(variability.change / snapshots.slope());
        let values = training.iter().flat_map(Trajectory::values);

        let own_spacing = Some(solver_nodes.spacing).filter(|&spacing| spacing > 0.0);
        let respaced = own_spacing.and_then(|spacing| respace(&snapshots.mesh, spacing, true));
        let mesh = respaced.as_ref().unwrap_or(&snapshots.mesh);
        Measures {
            channels: self.channels.len(),
            dims,
            values: values.filter(|value| !value.is_nan()).count(),
            solver_nodes,
            nodes: mesh.nodes().len(),
            spacing: own_spacing.unwrap_or(self.spacing),
            grid_step: mesh.grid_step(),
            speed: distance_per_frame.unwrap_or(0.0) * self.time_scale / interval,
            roughness_in_time: known(differences.noise_bound() / variability.change),
            roughness_in_space: known(snapshots.noise_bound() / variability.change),
            differences: differences.sizes(),
            waves: waves::standing(self, training),
            frame_spacing: interval / self.time_scale,
            rate: variability.rate,
            noise: variability.noise,
            context,
            bounded: self.domain.periods()[..dims].contains(&0.0),
            driven: !self.drivers.is_empty(),
            windowed,
            cycles: resolved_cycles(&self.schema.time, training),
        }
    }
}

/// Those of the day and the year that the frames resolve and that some record spans.
pub fn resolved_cycles(axis: &TimeAxis, training: &[Trajectory]) -> Vec<f64> {
    let (Some(_), Some(unit)) = (axis.epoch(), axis.seconds_per_unit()) else {
        return Vec::new();
    };
    let duration = |stretches: &[Trajectory]| {
        let times = &stretches[0].record.times;
        times[stretches[stretches.len() - 1].frames.end - 1] - times[stretches[0].frames.start]
    };
    let by_record = training.chunk_by(|a, b| Arc::ptr_eq(&a.record, &b.record));
    let longest = by_record.map(duration).fold(0.0, f64::max);

    let interval = frame_spacing(training);
    let mut periods = vec![SECONDS_PER_DAY / unit, axis.seconds_per_year() / unit];
    periods.retain(|period| (MIN_INTERVALS_PER_CYCLE * interval..=longest).contains(period));
    periods
}

//! The facts about the training data that `auto` settings follow from.

use super::normalisation::{Normalisation, frame_spacing};
use crate::{
    data::{TimeAxis, Trajectory},
    stats::{Moments, median},
};
use std::sync::Arc;

const SECONDS_PER_DAY: f64 = 86_400.0;
/// A cycle is resolved if it lasts at least this many frame intervals.
const MIN_INTERVALS_PER_CYCLE: f64 = 3.0;
/// The rate and the noise are estimated from about this many frames, each compared with the next
/// few, on at most so many values.
const SAMPLED_FRAMES: usize = 400;
const COMPARED_FRAMES: usize = 2;
const COMPARED_VALUES: usize = 100_000;
/// A squared lag of more than this many median ones spans a gap in the record.
const GAP_SQUARED_LAGS: f64 = 5.0;

/// In the model's units, unless a field says otherwise.
#[derive(Clone, Debug, Default)]
pub struct Measures {
    pub channels: usize,
    pub dims: usize,
    /// The number of observed values in all training stretches.
    pub values: usize,
    /// The typical distance between nodes.
    pub spacing: f64,
    /// The mean time between frames.
    pub frame_spacing: f64,
    /// The root mean square of ∂u/∂t.
    pub rate: f64,
    /// The standard deviation of the part that is new in every frame.
    pub noise: f64,
    /// The number of frames that a forecast starts from.
    pub context: usize,
    /// Some axis is not periodic.
    pub bounded: bool,
    /// The trajectories are windows of a long record of one place.
    pub windowed: bool,
    /// The day and the year, on the data's time axis, if the record resolves them.
    pub cycles: Vec<f64>,
}

impl Normalisation {
    pub fn measure(&self, training: &[Trajectory], context: usize, windowed: bool) -> Measures {
        let dims = self.domain.dims();
        let interval = frame_spacing(training);
        let variability = Variability::fit(sample_changes(self, training));
        let values = training.iter().flat_map(Trajectory::values);
        Measures {
            channels: self.channels.len(),
            dims,
            values: values.filter(|value| !value.is_nan()).count(),
            spacing: self.spacing,
            frame_spacing: interval / self.time_scale,
            rate: variability.rate,
            noise: variability.noise,
            context,
            bounded: self.domain.periods()[..dims].contains(&0.0),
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

/// How much the scaled field differs between two frames.
struct Change {
    squared_lag: f64,
    mean_square: f64,
}

fn sample_changes(normalisation: &Normalisation, training: &[Trajectory]) -> Vec<Change> {
    let mut frames = Vec::new();
    for stretch in training {
        frames.extend(stretch.frames.clone().map(|frame| (stretch, frame)));
    }

    let mut changes = Vec::new();
    for &(stretch, frame) in frames.iter().step_by(frames.len() / SAMPLED_FRAMES + 1) {
        let record = &stretch.record;
        for later in (frame + 1..stretch.frames.end).take(COMPARED_FRAMES) {
            let pairs = record.frame(frame).iter().zip(record.frame(later));
            let scalings = normalisation.channels.iter().cycle();
            let mut squares = Moments::default();
            for ((before, after), scaling) in pairs.zip(scalings).take(COMPARED_VALUES) {
                squares.add((f64::from(after - before) / scaling.scale).powi(2));
            }

            let lag = (record.times[later] - record.times[frame]) / normalisation.time_scale;
            if squares.count() > 0 {
                changes.push(Change {
                    squared_lag: lag * lag,
                    mean_square: squares.mean(),
                });
            }
        }
    }
    changes
}

/// Over a short lag Δt, a noisy field's mean squared change is rate²·Δt² + 2·noise².
struct Variability {
    rate: f64,
    noise: f64,
}

impl Variability {
    /// Fits that line by least squares.
    fn fit(mut changes: Vec<Change>) -> Self {
        // A gap in the record says nothing about the rate.
        let usual = median(changes.iter().map(|change| change.squared_lag));
        changes.retain(|change| change.squared_lag <= GAP_SQUARED_LAGS * usual);

        let x: Moments = changes.iter().map(|change| change.squared_lag).collect();
        let y: Moments = changes.iter().map(|change| change.mean_square).collect();
        let products: Moments = changes
            .iter()
            .map(|change| (change.squared_lag - x.mean()) * (change.mean_square - y.mean()))
            .collect();

        // With a single lag the two cannot be told apart, and all change counts as rate.
        let lags_differ = x.variance() > 1e-6 * usual * usual;
        let slope = if lags_differ {
            products.mean() / x.variance()
        } else {
            y.mean() / x.mean()
        };
        let slope = slope.max(0.0);
        let intercept = y.mean() - slope * x.mean();

        Self {
            rate: slope.sqrt(),
            noise: (0.5 * intercept).max(0.0).sqrt(),
        }
    }
}

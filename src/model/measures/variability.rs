//! How fast the field changes, and how noisy it is.

use super::sampling::sample_frames;
use crate::{
    data::Trajectory,
    model::normalisation::{Normalisation, frame_spacing},
    stats::{Moments, median},
};

/// The rate and the noise are estimated from about this many frames, each compared with the next
/// few, on at most so many values.
const SAMPLED_FRAMES: usize = 400;
const COMPARED_FRAMES: usize = 2;
const COMPARED_VALUES: usize = 100_000;
/// A squared lag of more than this many median ones spans a gap in the record.
const GAP_SQUARED_LAGS: f64 = 5.0;

/// How much the scaled field differs between two frames.
struct Change {
    squared_lag: f64,
    mean_square: f64,
}

fn sample_changes(normalisation: &Normalisation, training: &[Trajectory]) -> Vec<Change> {
    let mut changes = Vec::new();
    for (stretch, frame) in sample_frames(training, 0, SAMPLED_FRAMES) {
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
pub struct Variability {
    pub rate: f64,
    pub noise: f64,
    /// The root mean square of the change over a usual interval, with its noise.
    pub change: f64,
}

impl Variability {
    pub fn of(normalisation: &Normalisation, training: &[Trajectory]) -> Self {
        let interval = frame_spacing(training) / normalisation.time_scale;
        Self::fit(sample_changes(normalisation, training), interval)
    }

    /// Fits that line by least squares.
    fn fit(mut changes: Vec<Change>, interval: f64) -> Self {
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
            change: (slope * interval * interval + intercept.max(0.0)).sqrt(),
            rate: slope.sqrt(),
            noise: (0.5 * intercept).max(0.0).sqrt(),
        }
    }
}

//! The divided differences in time that a context holds.

use super::sampling::sample_frames;
use crate::{
    data::Trajectory,
    model::{initial_state::causal::divided_difference, normalisation::Normalisation},
    stats::{Moments, bounds},
};

/// Higher ones reach back so far that a sudden start spoils them.
const MAX_ORDER: usize = 4;
const SAMPLED_FRAMES: usize = 200;
const SAMPLED_VALUES: usize = 4000;
/// Differences over uneven intervals amplify the least noise. Months are even enough.
const MAX_INTERVAL_RATIO: f64 = 1.25;
/// Of the contexts, and of their values, this share must be even and complete.
const MIN_SHARE: f64 = 0.9;

pub struct Differences {
    /// From the first on.
    orders: Vec<Order>,
    sampled_values: usize,
}

/// The squared differences of one order.
#[derive(Clone, Default)]
struct Order {
    of_even_frames: Moments,
    /// Of all frames, scaled so that white noise keeps its variance.
    normalised: Moments,
}

impl Differences {
    pub fn of(normalisation: &Normalisation, training: &[Trajectory], context: usize) -> Self {
        let highest = (context - 1).min(MAX_ORDER);
        let mut orders = vec![Order::default(); highest];
        let mut sampled_values = 0;

        for (stretch, last) in sample_frames(training, highest, SAMPLED_FRAMES) {
            let record = &stretch.record;
            let places = live_places(stretch);
            sampled_values += places.len();
            let times = record.times[last - highest..=last].iter();
            let times: Vec<f64> = times.map(|time| time / normalisation.time_scale).collect();
            let is_even = is_even(&times);

            for (order, squares) in (1..).zip(&mut orders) {
                let weights: Vec<f64> = divided_difference(&times[highest - order..]).collect();
                let noise_gain: f64 = weights.iter().map(|weight| weight * weight).sum();
                for &place in &places {
                    let scale = normalisation.channels[place % record.channels].scale;
                    let values = (last - order..=last).map(|frame| record.frame(frame)[place]);
                    let terms = values
                        .zip(&weights)
                        .map(|(value, weight)| f64::from(value) * weight);
                    let square = (terms.sum::<f64>() / scale).powi(2);

                    squares.normalised.add(square / noise_gain);
                    if is_even {
                        squares.of_even_frames.add(square);
                    }
                }
            }
        }
        Self {
            orders,
            sampled_values,
        }
    }

    /// See `Measures::differences`.
    pub fn sizes(&self) -> Vec<f64> {
        let all = self.orders.iter().map(|order| &order.of_even_frames);
        let least_count = MIN_SHARE * self.sampled_values as f64;
        let is_usable =
            |squares: &Moments| squares.count() as f64 >= least_count && squares.mean() > 0.0;
        if !all.clone().all(is_usable) {
            return Vec::new();
        }
        all.map(|squares| squares.mean().sqrt()).collect()
    }

    /// The most white noise that the scaled values can hold, since no difference removes it.
    pub fn noise_bound(&self) -> f64 {
        let variances = self.orders.iter().map(|order| order.normalised.mean());
        variances.fold(f64::INFINITY, f64::min).sqrt()
    }
}

/// Some places in a frame at which the stretch's first frame has a value.
fn live_places(stretch: &Trajectory) -> Vec<usize> {
    let frame = stretch.record.frame(stretch.frames.start);
    let channels = stretch.record.channels;
    let nodes = (0..frame.len()).step_by(channels * (frame.len() / SAMPLED_VALUES + 1));
    let places = nodes.flat_map(|first| first..first + channels);
    places.filter(|&place| !frame[place].is_nan()).collect()
}

fn is_even(times: &[f64]) -> bool {
    let (shortest, longest) = bounds(times.array_windows().map(|[from, to]| to - from));
    longest <= MAX_INTERVAL_RATIO * shortest
}

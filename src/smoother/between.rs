//! A smoothed record between its nodes and frames. The covariance says how the error grows, and
//! readings that are left out say how large it is.

use super::{
    Smoothed,
    calibration::interpolate,
    kriging::{Estimate, Kriging},
    lattice::Lattice,
};
use crate::{
    random::{Purpose, Random},
    stats::{HALF_WIDTH_90, median, quantile},
};
use ndarray::Array2;

/// The calibration draws so many nodes, and so many readings of each.
const DRAWN_NODES: usize = 200;
const DRAWN_READINGS: usize = 20;
/// It leaves out all nodes within each of these distances in turn, as the covariance measures them.
const GAP_RADII: [f64; 4] = [0.0, 1.5, 3.0, 6.0];

impl Estimate {
    /// Its error in standard deviations.
    fn score(&self, truth: f32, value_at: impl Fn(usize) -> f32) -> f64 {
        f64::from((self.sum(value_at) - truth).abs() / self.variance.max(f32::MIN_POSITIVE).sqrt())
    }

    fn scaled(self, factor: f64) -> Self {
        Self {
            variance: self.variance * factor as f32,
            ..self
        }
    }
}

/// Of one channel.
pub struct Between<'a> {
    kriging: Kriging<'a>,
    /// From its variances to those of the errors in the data's units, at ascending distances from the nearest node.
    factors_in_space: Vec<(f64, f64)>,
    factor_in_time: f64,
}

/// A node, and some frames in which it has readings.
struct Drawn {
    node: usize,
    series: usize,
    frames: Vec<usize>,
}

impl<'a> Between<'a> {
    /// One for each channel. `readings` are those at the nodes.
    pub fn fit(lattice: &'a Lattice, readings: &Array2<f32>, smoothed: &'a Smoothed) -> Vec<Self> {
        let mean = &smoothed.mean;
        let of_channel = |channel: usize| {
            let mut between = Self {
                kriging: Kriging {
                    lattice,
                    covariance: &smoothed.covariances[channel],
                },
                factors_in_space: Vec::new(),
                factor_in_time: 1.0,
            };
            let drawn = draw(lattice, readings, channel);
            between.factors_in_space = GAP_RADII
                .iter()
                .filter_map(|&radius| between.calibrate_in_space(&drawn, radius, mean))
                .collect();
            // Both have the same units, so one can stand in where the frames are too few.
            between.factor_in_time = between
                .calibrate_in_time(&drawn, mean)
                .unwrap_or(between.factor_at(0.0));
            between
        };
        (0..lattice.channels).map(of_channel).collect()
    }

    /// From the nodes around the `nearest` one, and around one on the `opposite` side, which may be across a wide gap.
    pub fn at_point(&self, point: [f64; 3], nearest: usize, opposite: usize) -> Estimate {
        let places = &self.kriging.lattice.places;
        let mut nodes = [&places.nearest[nearest][..], &places.nearest[opposite]].concat();
        nodes.sort_unstable();
        nodes.dedup();

        let factor = self.factor_at(self.kriging.length(point, nearest));
        self.kriging.in_space(point, nodes).scaled(factor)
    }

    /// At a `share` of the way from one `frame` to the next. `None` if no stretch has both.
    pub fn after_frame(&self, frame: usize, share: f64) -> Option<Estimate> {
        let estimate = self.kriging.in_time(frame, frame + 1, share)?;
        Some(estimate.scaled(self.factor_in_time))
    }

    fn factor_at(&self, distance: f64) -> f64 {
        interpolate(&self.factors_in_space, distance).unwrap_or(0.0)
    }

    /// The usual distance to the nearest node beyond a `radius`, and the factor there. `None` if that leaves under half of the nodes.
    fn calibrate_in_space(
        &self,
        drawn: &[Drawn],
        radius: f64,
        mean: &Array2<f32>,
    ) -> Option<(f64, f64)> {
        let Lattice {
            places, channels, ..
        } = self.kriging.lattice;
        let (mut distances, mut scores) = (Vec::new(), Vec::new());
        for &Drawn {
            node,
            series,
            ref frames,
        } in drawn
        {
            let is_beyond =
                |&other: &usize| self.kriging.length(places.points[node], other) > radius;
            let others = Vec::from_iter((0..places.points.len()).filter(is_beyond));
            if 2 * others.len() < places.points.len() {
                continue;
            }

            let estimate = self.kriging.in_space(places.points[node], others);
            distances.push(
                estimate
                    .terms
                    .iter()
                    .map(|&(other, _)| self.kriging.length(places.points[node], other))
                    .fold(f64::INFINITY, f64::min),
            );
            let score = |&frame: &usize| {
                estimate.score(mean[[series, frame]], |other| {
                    mean[[other * channels + series % channels, frame]]
                })
            };
            scores.extend(frames.iter().map(score));
        }
        Some((median(distances), factor_for(scores)?))
    }

    /// From the frames before and after a reading.
    fn calibrate_in_time(&self, drawn: &[Drawn], mean: &Array2<f32>) -> Option<f64> {
        let readings = drawn
            .iter()
            .flat_map(|one| one.frames.iter().map(|&frame| (one.series, frame)));
        let score = |(series, frame): (usize, usize)| {
            let estimate = self
                .kriging
                .in_time(frame.checked_sub(1)?, frame + 1, 0.5)?;
            Some(estimate.score(mean[[series, frame]], |other| mean[[series, other]]))
        };
        factor_for(readings.filter_map(score).collect())
    }
}

fn draw(lattice: &Lattice, readings: &Array2<f32>, channel: usize) -> Vec<Drawn> {
    let mut random = Random::new(0, Purpose::Probe, 0);
    let one = |_| {
        let node = random.below(lattice.places.points.len());
        let series = node * lattice.channels + channel;
        let read = Vec::from_iter(
            (0..readings.ncols()).filter(|&frame| !readings[[series, frame]].is_nan()),
        );
        let frames = (0..DRAWN_READINGS.min(read.len())).map(|_| read[random.below(read.len())]);
        Drawn {
            node,
            series,
            frames: frames.collect(),
        }
    };
    (0..DRAWN_NODES).map(one).collect()
}

/// The factor on the variances at which the 90% interval holds 90% of errors with these `scores`.
fn factor_for(mut scores: Vec<f64>) -> Option<f64> {
    (!scores.is_empty()).then(|| (quantile(&mut scores, 0.9) / HALF_WIDTH_90).powi(2))
}

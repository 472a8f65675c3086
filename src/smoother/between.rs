//! A smoothed record between its nodes, by ordinary kriging, and between its frames, by a straight line.
//! The covariance says how the error grows, and readings that are left out say how large it is.

use super::{anomalies::Anomalies, lattice::Lattice, map_series, stationary::Stationary};
use crate::{
    forecast::HALF_WIDTH_90,
    random::{Purpose, Random},
    stats::{median, quantile},
};
use nalgebra::{DMatrix, DVector};
use ndarray::Array2;

/// An estimate takes so many nodes.
const NODES: usize = 16;
/// The calibration draws so many nodes, and so many readings of each.
const DRAWN_NODES: usize = 200;
const DRAWN_READINGS: usize = 20;
/// It leaves out all nodes within each of these distances in turn, in node spacings.
const GAP_RADII: [f64; 4] = [0.0, 1.5, 3.0, 6.0];

/// A weighted sum of some nodes or frames.
pub struct Estimate {
    pub terms: Vec<(usize, f32)>,
    /// Of its error, even if those are known exactly.
    pub variance: f32,
}

impl Estimate {
    pub fn exactly(index: usize) -> Self {
        Self {
            terms: vec![(index, 1.0)],
            variance: 0.0,
        }
    }

    pub fn sum(&self, value_at: impl Fn(usize) -> f32) -> f32 {
        self.terms
            .iter()
            .map(|&(index, weight)| weight * value_at(index))
            .sum()
    }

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
    lattice: &'a Lattice,
    covariance: Stationary,
    /// From that covariance's variances to those of the errors in the data's units, at ascending distances from the nearest node.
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
    /// One for each channel, from the `readings` and the smoothed `mean`.
    pub fn fit(lattice: &'a Lattice, readings: &Array2<f32>, mean: &Array2<f32>) -> Vec<Self> {
        let anomalies = Anomalies::fit(lattice, readings);
        let mut scaled = readings.clone();
        map_series(&mut scaled, |series, value| anomalies.of(series, value));

        let of_channel = |channel: usize| {
            let mut between = Self {
                lattice,
                covariance: Stationary::fit(lattice, scaled.view(), channel),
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

    /// From the nodes around the `nearest` one.
    pub fn at_point(&self, point: [f64; 3], nearest: usize) -> Estimate {
        let places = &self.lattice.places;
        let factor = self.factor_at(places.distance_from(point, nearest));
        self.kriged(point, places.nearest[nearest].clone())
            .scaled(factor)
    }

    /// At a `share` of the way from one `frame` to the next. `None` if no stretch has both.
    pub fn after_frame(&self, frame: usize, share: f64) -> Option<Estimate> {
        Some(
            self.on_line(frame, frame + 1, share)?
                .scaled(self.factor_in_time),
        )
    }

    /// From the nearest of some `nodes`, with the weights that add up to 1 and leave the least error.
    fn kriged(&self, point: [f64; 3], mut nodes: Vec<usize>) -> Estimate {
        let places = &self.lattice.places;
        let distance = |node: usize| places.distance_from(point, node);
        let count = NODES.min(nodes.len());
        nodes.select_nth_unstable_by(count - 1, |&a, &b| distance(a).total_cmp(&distance(b)));
        nodes.truncate(count);

        let at = |distance: f64| self.covariance.covariance(distance, 0);
        let among = DMatrix::from_fn(count, count, |row, column| {
            at(places.distance(nodes[row], nodes[column]))
        });
        let with_point = DVector::from_fn(count, |row, _| at(distance(nodes[row])));
        let ones = DVector::from_element(count, 1.0);

        // Nodes that all but coincide may leave the matrix singular, and their mean will do.
        let weights = among.clone().cholesky().map_or_else(
            || &ones / count as f64,
            |cholesky| {
                let [simple, of_mean] = [&with_point, &ones].map(|side| cholesky.solve(side));
                &simple + &of_mean * ((1.0 - simple.sum()) / of_mean.sum())
            },
        );
        let variance = at(0.0) - 2.0 * weights.dot(&with_point) + weights.dot(&(&among * &weights));
        Estimate {
            terms: nodes
                .into_iter()
                .zip(weights.iter().map(|&weight| weight as f32))
                .collect(),
            variance: variance.max(0.0) as f32,
        }
    }

    fn on_line(&self, from: usize, to: usize, share: f64) -> Option<Estimate> {
        let stretches = &self.lattice.stretches;
        let stretch = &stretches[stretches.partition_point(|stretch| stretch.end <= from)];

        let semivariance = |share: f64| {
            self.covariance.in_time(0.0) - self.covariance.in_time(share * (to - from) as f64)
        };
        let rest = 1.0 - share;
        let variance = 2.0
            * (rest * semivariance(share) + share * semivariance(rest)
                - share * rest * semivariance(1.0));
        stretch.contains(&to).then(|| Estimate {
            terms: vec![(from, rest as f32), (to, share as f32)],
            variance: variance.max(0.0) as f32,
        })
    }

    /// Linear in the `distance` between those that were tried, and constant beyond them.
    fn factor_at(&self, distance: f64) -> f64 {
        let (nearer, further) = self.factors_in_space.split_at(
            self.factors_in_space
                .partition_point(|&(own, _)| own < distance),
        );
        match (nearer.last(), further.first()) {
            (Some(&(from, low)), Some(&(to, high))) => {
                low + (high - low) * (distance - from) / (to - from)
            }
            (Some(&(_, factor)), None) | (None, Some(&(_, factor))) => factor,
            (None, None) => 0.0,
        }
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
        } = self.lattice;
        let (mut distances, mut scores) = (Vec::new(), Vec::new());
        for &Drawn {
            node,
            series,
            ref frames,
        } in drawn
        {
            let is_beyond =
                |&other: &usize| places.distance(node, other) > radius * self.covariance.spacing;
            let others = Vec::from_iter((0..places.points.len()).filter(is_beyond));
            if 2 * others.len() < places.points.len() {
                continue;
            }

            let estimate = self.kriged(places.points[node], others);
            distances.push(
                estimate
                    .terms
                    .iter()
                    .map(|&(other, _)| places.distance(node, other))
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
            let estimate = self.on_line(frame.checked_sub(1)?, frame + 1, 0.5)?;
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

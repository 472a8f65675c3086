//! The field between the nodes, by ordinary kriging, and between the frames, by a straight line.

use super::{lattice::Lattice, observed::Reading, regression::row, stationary::Stationary};
use nalgebra::{DMatrix, DVector};
use ndarray::Array2;

/// An estimate takes so many nodes.
const NODES: usize = 16;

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
}

/// What a reading would be, given the values at the nodes and frames.
pub struct Readout {
    pub of_series: Estimate,
    pub of_frames: Estimate,
}

impl Readout {
    /// `covariances` has one for each channel.
    pub fn new(lattice: &Lattice, covariances: &[Stationary], reading: &Reading) -> Self {
        let [series, frame] = reading.cell;
        let Some(event) = reading.event else {
            return Self {
                of_series: Estimate::exactly(series),
                of_frames: Estimate::exactly(frame),
            };
        };

        let channel = lattice.channel(series);
        let kriging = Kriging {
            lattice,
            covariance: &covariances[channel],
        };
        let nodes = &lattice.places.nearest[lattice.node(series)];
        let mut of_series = kriging.in_space(event.point, nodes.clone());
        for (index, _) in &mut of_series.terms {
            *index = *index * lattice.channels + channel;
        }
        Self {
            of_series,
            of_frames: kriging.near_frame(frame, event.moment - frame as f64),
        }
    }

    /// Of a `table [series, frames]`.
    pub fn of(&self, table: &Array2<f32>) -> f32 {
        self.of_series.sum(|series| {
            let values = row(table, series);
            self.of_frames.sum(|frame| values[frame])
        })
    }

    pub fn variance(&self) -> f32 {
        self.of_series.variance + self.of_frames.variance
    }
}

/// Of one channel. Its variances are those of anomalies.
pub struct Kriging<'a> {
    pub lattice: &'a Lattice,
    pub covariance: &'a Stationary,
}

impl Kriging<'_> {
    /// See [`Stationary::length`].
    pub fn length(&self, point: [f64; 3], node: usize) -> f64 {
        self.covariance
            .length(self.lattice.places.offset(point, node))
    }

    /// From the nearest of some `nodes`, with the weights that add up to 1 and leave the least error.
    pub fn in_space(&self, point: [f64; 3], nodes: Vec<usize>) -> Estimate {
        let places = &self.lattice.places;
        let mut nodes = Vec::from_iter(
            nodes
                .into_iter()
                .map(|node| (self.length(point, node), node)),
        );
        let count = NODES.min(nodes.len());
        nodes.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
        let (lengths, nodes): (Vec<f64>, Vec<usize>) = nodes.into_iter().take(count).unzip();

        let at = |length: f64| self.covariance.covariance(length, 0);
        let mut among = DMatrix::zeros(count, count);
        for (row, &node) in nodes.iter().enumerate() {
            for (column, &other) in nodes[..=row].iter().enumerate() {
                among[(row, column)] = at(self.length(places.points[node], other));
            }
        }
        among.fill_upper_triangle_with_lower_triangle();
        let with_point = DVector::from_iterator(count, lengths.into_iter().map(at));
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

    /// At a `share` of the way `from` one frame `to` another. `None` if no stretch has both.
    pub fn in_time(&self, from: usize, to: usize, share: f64) -> Option<Estimate> {
        let semivariance = |share: f64| self.semivariance(share * from.abs_diff(to) as f64);
        let rest = 1.0 - share;
        let variance = 2.0
            * (rest * semivariance(share) + share * semivariance(rest)
                - share * rest * semivariance(1.0));
        self.lattice
            .stretch_of(from)
            .contains(&to)
            .then(|| Estimate {
                terms: vec![(from, rest as f32), (to, share as f32)],
                variance: variance.max(0.0) as f32,
            })
    }

    /// Up to an interval after a `frame`, or before it. Beyond the end of a stretch, the frame stands in.
    fn near_frame(&self, frame: usize, delay: f64) -> Estimate {
        let other = frame.checked_add_signed(delay.signum() as isize);
        let between = other.filter(|_| delay != 0.0);
        let between = between.and_then(|other| self.in_time(frame, other, delay.abs()));
        between.unwrap_or_else(|| Estimate {
            variance: 2.0 * self.semivariance(delay) as f32,
            ..Estimate::exactly(frame)
        })
    }

    fn semivariance(&self, lag: f64) -> f64 {
        self.covariance.in_time(0.0) - self.covariance.in_time(lag)
    }
}

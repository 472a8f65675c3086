//! A covariance that depends only on the offset and the lag, fitted to pairs of readings. It needs no
//! complete frame, so the smoother starts from it, and it stands in where a node has few readings.

use super::{
    anisotropy::Anisotropy,
    lattice::{LAGS, Lattice, Parent},
    observed::Observed,
    pairs::{self, LONGEST_LAG, class_of},
};
use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use std::collections::BTreeMap;

/// The covariance is a sum of Gaussians in space and time, with these lengths in node spacings and
/// these durations in frames. Such a sum is positive definite whatever its weights.
const LENGTHS: [f64; 7] = [1e-3, 1.0, 2.0, 4.0, 8.0, 16.0, 1e3];
const DURATIONS: [f64; 7] = [1e-3, 1.0, 2.0, 4.0, 8.0, 16.0, 1e3];
/// The share of the variance that is noise at the least, which keeps the equations solvable.
const LEAST_NOISE: f64 = 1e-4;
/// As a share of the semivariance at the nearest node or the next frame, whichever is less.
const RIDGE: f64 = 0.3;
/// The fit is of relative errors, so a lone pair that happens to agree would outweigh all others.
const FEWEST_PAIRS: f64 = 10.0;
/// One pass finds all of it only if the field is smooth.
const PASSES_OF_ANISOTROPY: usize = 3;
const SWEEPS_OF_FIT: usize = 3000;

/// Of one channel, whose values have unit variance.
pub struct Stationary {
    /// See [`Anisotropy::metric`].
    metric: Matrix3<f64>,
    /// Of each of the [`components`].
    weights: Vec<f64>,
    /// `[lags][lengths]`: each length's covariance with itself at that lag.
    at_lag: [[f64; LENGTHS.len()]; LAGS + 1],
}

/// Pairs of readings at about the same distance, and the same lag.
#[derive(Default)]
struct Bin {
    pairs: f64,
    lengths: f64,
    lags: f64,
    half_squares: f64,
}

impl Stationary {
    /// `observed` has anomalies.
    pub fn fit(lattice: &Lattice, observed: &Observed, channel: usize) -> Self {
        let spacing = lattice.places.spacing();
        let mut metric = Matrix3::identity() / spacing;
        for _ in 0..PASSES_OF_ANISOTROPY {
            let mut anisotropy = Anisotropy::new(spacing, metric);
            pairs::each(lattice, observed, channel, 0, &mut |pairs| {
                anisotropy.add(&pairs)
            });
            metric = anisotropy.metric();
        }

        let mut bins = BTreeMap::<_, Bin>::new();
        pairs::each(lattice, observed, channel, LONGEST_LAG, &mut |pairs| {
            let length = (metric * pairs.offset).norm();
            let bin = bins.entry([pairs.lag, length].map(class_of)).or_default();
            bin.pairs += pairs.count;
            bin.lengths += pairs.count * length;
            bin.lags += pairs.count * pairs.lag;
            bin.half_squares += pairs.half_squares;
        });

        let weights = fit_variogram(bins.values().filter(|bin| bin.pairs >= FEWEST_PAIRS));
        let mut at_lag = [[0.0; LENGTHS.len()]; LAGS + 1];
        for (lag, of_lengths) in at_lag.iter_mut().enumerate() {
            for ((length, duration), weight) in components().zip(&weights) {
                of_lengths[length] += weight * gaussian(lag as f64 / DURATIONS[duration]);
            }
        }
        at_lag[0][0] += LEAST_NOISE;
        Self {
            metric,
            weights,
            at_lag,
        }
    }

    /// A variance to add to each value's. Without it a regression takes high differences of its
    /// parents, which overshoot in a wide gap and make the solve slow.
    pub fn ridge(&self) -> f64 {
        let nearest = self.covariance(1.0, 0).max(self.covariance(0.0, 1));
        RIDGE * (self.covariance(0.0, 0) - nearest)
    }

    /// Of two values at one node, so many frames apart. That need not be a whole number.
    pub fn in_time(&self, lag: f64) -> f64 {
        let terms = components()
            .zip(&self.weights)
            .map(|((_, duration), weight)| weight * gaussian(lag / DURATIONS[duration]));
        terms.sum::<f64>() + LEAST_NOISE * gaussian(lag / DURATIONS[0])
    }

    /// In node spacings, of which more are counted where the field changes faster.
    pub fn length(&self, offset: Vector3<f64>) -> f64 {
        (self.metric * offset).norm()
    }

    /// Of two values that are a [`Self::length`] and some frames `apart`.
    pub fn covariance(&self, apart: f64, lag: usize) -> f64 {
        let components = self.at_lag[lag].iter().zip(LENGTHS);
        components
            .map(|(weight, length)| weight * gaussian(apart / length))
            .sum()
    }
}

/// The covariance of some `values`, given that of each channel. Channels are independent.
pub fn covariance(channels: &[Stationary], lattice: &Lattice, values: &[Parent]) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(values.len(), values.len());
    for (row, a) in values.iter().enumerate() {
        for (column, b) in values[..=row].iter().enumerate() {
            let channel = lattice.channel(a.series);
            if channel == lattice.channel(b.series) {
                let [from, to] = [a.series, b.series].map(|series| lattice.node(series));
                let offset = lattice.places.offset(lattice.places.points[from], to);
                let own = &channels[channel];
                matrix[(row, column)] = own.covariance(own.length(offset), a.lag.abs_diff(b.lag));
            }
        }
    }
    matrix.fill_upper_triangle_with_lower_triangle();
    matrix
}

fn gaussian(x: f64) -> f64 {
    (-0.5 * x * x).exp()
}

/// Indices into [`LENGTHS`] and [`DURATIONS`].
fn components() -> impl Iterator<Item = (usize, usize)> {
    (0..LENGTHS.len())
        .flat_map(|length| (0..DURATIONS.len()).map(move |duration| (length, duration)))
}

/// The weight of each of the [`components`], by non-negative least squares on relative errors.
fn fit_variogram<'a>(bins: impl Iterator<Item = &'a Bin>) -> Vec<f64> {
    let count = components().count();
    // The first equation is that the variance is 1. It alone decides where no pair was seen.
    let mut gram =
        DMatrix::from_element(count, count, 1.0) + DMatrix::identity(count, count) * 1e-6;
    let mut products = DVector::from_element(count, 1.0);
    for bin in bins {
        let (distance, lag) = (bin.lengths / bin.pairs, bin.lags / bin.pairs);
        let semivariance = bin.half_squares / bin.pairs + LEAST_NOISE;
        let relative = |(length, duration): (usize, usize)| {
            let correlation =
                gaussian(distance / LENGTHS[length]) * gaussian(lag / DURATIONS[duration]);
            (1.0 - correlation) / semivariance
        };
        let row = DVector::from_iterator(count, components().map(relative));
        // Pairs share their readings, so more than a few hundred say little more.
        let trust = bin.pairs / (bin.pairs + 300.0);
        gram.ger(trust, &row, &row, 1.0);
        products.axpy(trust, &row, 1.0);
    }

    let mut weights = DVector::zeros(count);
    for _ in 0..SWEEPS_OF_FIT {
        for index in 0..count {
            let slope = products[index] - gram.column(index).dot(&weights);
            weights[index] = (weights[index] + slope / gram[(index, index)]).max(0.0);
        }
    }
    weights.data.into()
}

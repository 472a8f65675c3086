//! A covariance that depends only on distance and lag, fitted to pairs of readings. It needs no
//! complete frame, so the smoother starts from it, and it stands in where a node has few readings.

use super::lattice::{LAGS, Lattice, NEIGHBOURS, Parent};
use crate::stats::median;
use nalgebra::{DMatrix, DVector};
use ndarray::ArrayView2;
use std::collections::BTreeMap;

/// The covariance is a sum of Gaussians in space and time, with these lengths in node spacings and
/// these durations in frames. Such a sum is positive definite whatever its weights.
const LENGTHS: [f64; 7] = [1e-3, 1.0, 2.0, 4.0, 8.0, 16.0, 1e3];
const DURATIONS: [f64; 7] = [1e-3, 1.0, 2.0, 4.0, 8.0, 16.0, 1e3];
/// The share of the variance that is noise at the least, which keeps the equations solvable.
const LEAST_NOISE: f64 = 1e-4;
/// As a share of the semivariance at the nearest node or the next frame, whichever is less.
const RIDGE: f64 = 0.3;
/// The lags at which pairs are compared.
const COMPARED_LAGS: [usize; 8] = [0, 1, 2, 3, 4, 6, 9, 14];
/// About so many pairs of values are compared.
const PAIRS: usize = 1 << 26;
const SWEEPS_OF_FIT: usize = 3000;

/// Of one channel, whose values have unit variance.
pub struct Stationary {
    /// The usual distance from a node to the nearest other.
    pub spacing: f64,
    /// Of each of the [`components`].
    weights: Vec<f64>,
    /// `[lags][lengths]`: each length's covariance with itself at that lag.
    at_lag: [[f64; LENGTHS.len()]; LAGS + 1],
}

/// Pairs of readings at about the same distance, and the same lag.
#[derive(Default)]
struct Bin {
    pairs: f64,
    distances: f64,
    half_squares: f64,
}

impl Stationary {
    pub fn fit(lattice: &Lattice, readings: ArrayView2<'_, f32>, channel: usize) -> Self {
        let places = &lattice.places;
        let to_next = |nearest: &Vec<usize>| Some(places.distance(nearest[0], *nearest.get(1)?));
        let spacing = median(places.nearest.iter().filter_map(to_next)).max(f64::MIN_POSITIVE);

        let weights = fit_variogram(&compare_pairs(lattice, readings, channel, spacing));
        let mut at_lag = [[0.0; LENGTHS.len()]; LAGS + 1];
        for (lag, of_lengths) in at_lag.iter_mut().enumerate() {
            for ((length, duration), weight) in components().zip(&weights) {
                of_lengths[length] += weight * gaussian(lag as f64 / DURATIONS[duration]);
            }
        }
        at_lag[0][0] += LEAST_NOISE;
        Self {
            spacing,
            weights,
            at_lag,
        }
    }

    /// A variance to add to each value's. Without it a regression takes high differences of its
    /// parents, which overshoot in a wide gap and make the solve slow.
    pub fn ridge(&self) -> f64 {
        let nearest = self
            .covariance(self.spacing, 0)
            .max(self.covariance(0.0, 1));
        RIDGE * (self.covariance(0.0, 0) - nearest)
    }

    /// Of two values at one node, so many frames apart. That need not be a whole number.
    pub fn in_time(&self, lag: f64) -> f64 {
        let terms = components()
            .zip(&self.weights)
            .map(|((_, duration), weight)| weight * gaussian(lag / DURATIONS[duration]));
        terms.sum::<f64>() + LEAST_NOISE * gaussian(lag / DURATIONS[0])
    }

    pub fn covariance(&self, distance: f64, lag: usize) -> f64 {
        let components = self.at_lag[lag].iter().zip(LENGTHS);
        components
            .map(|(weight, length)| weight * gaussian(distance / self.spacing / length))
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
                let distance = lattice.places.distance(from, to);
                matrix[(row, column)] =
                    channels[channel].covariance(distance, a.lag.abs_diff(b.lag));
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

/// By lag and by distance: in thirds of a spacing nearby, and more coarsely further out.
fn compare_pairs(
    lattice: &Lattice,
    readings: ArrayView2<'_, f32>,
    channel: usize,
    spacing: f64,
) -> BTreeMap<(usize, usize), Bin> {
    let nodes = lattice.places.points.len();
    let stride = (nodes * readings.ncols() * NEIGHBOURS * COMPARED_LAGS.len()).div_ceil(PAIRS);
    let mut bins = BTreeMap::<_, Bin>::new();

    for series in (channel..lattice.series()).step_by(stride * lattice.channels) {
        // A few nodes from anywhere show how much varies over long distances.
        let afar = (1..4)
            .map(|quarter| (series + quarter * nodes / 4 * lattice.channels) % lattice.series());
        for other in lattice.around(series).chain(afar) {
            let distance = lattice
                .places
                .distance(lattice.node(series), lattice.node(other))
                / spacing;
            let class = (3.0 * distance)
                .round()
                .min(9.0 * distance.ln_1p().max(1.0)) as usize;

            let [own, others] = [series, other].map(|series| readings.row(series));
            for lag in COMPARED_LAGS
                .into_iter()
                .filter(|&lag| lag > 0 || other != series)
            {
                let bin = bins.entry((lag, class)).or_default();
                for stretch in &lattice.stretches {
                    for frame in stretch.start + lag..stretch.end {
                        let difference = f64::from(own[frame] - others[frame - lag]);
                        if !difference.is_nan() {
                            bin.pairs += 1.0;
                            bin.distances += distance;
                            bin.half_squares += 0.5 * difference * difference;
                        }
                    }
                }
            }
        }
    }
    bins.retain(|_, bin| bin.pairs > 0.0);
    bins
}

/// The weight of each of the [`components`], by non-negative least squares on relative errors.
fn fit_variogram(bins: &BTreeMap<(usize, usize), Bin>) -> Vec<f64> {
    let count = components().count();
    // The first equation is that the variance is 1. It alone decides where no pair was seen.
    let mut gram =
        DMatrix::from_element(count, count, 1.0) + DMatrix::identity(count, count) * 1e-6;
    let mut products = DVector::from_element(count, 1.0);
    for (&(lag, _), bin) in bins {
        let distance = bin.distances / bin.pairs;
        let semivariance = bin.half_squares / bin.pairs + LEAST_NOISE;
        let relative = |(length, duration): (usize, usize)| {
            let correlation =
                gaussian(distance / LENGTHS[length]) * gaussian(lag as f64 / DURATIONS[duration]);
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

//! What is usual at each node at each time of the day and of the year.

use super::{Strides, rings};
use crate::{
    geometry::Table,
    model::{ScaledRecord, Subdomain},
    seasonal::{self, least_squares},
    stats::Moments,
};
use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use std::{ops::Range, sync::Arc};

/// A filled value with less confidence is missing. Its neighbours' anomalies say more than their
/// values do.
const OBSERVED: f32 = 0.9;
/// Seasons that explain less of a channel's variance are chance, as those of a week of rain are.
const LEAST_EXPLAINED: f64 = 0.05;
/// For a channel that its cycles explain entirely.
const MIN_SCALE: f32 = 1e-4;

/// In scaled units. A series is one channel at one node.
#[derive(Clone)]
pub struct Seasons {
    /// `[series, terms]`
    pub coefficients: Array2<f32>,
    /// `[channels]`: the standard deviation of the anomalies.
    pub scales: Array1<f32>,
    /// `[nodes, channels]`: the same at each node, over its channel's.
    pub variability: Array2<f32>,
}

impl Seasons {
    /// By least squares, to `stretches` of records on the same nodes.
    pub fn fit(strides: &Strides, stretches: &[(Arc<ScaledRecord>, Range<usize>)]) -> Self {
        let whole = stretches[0].0.whole();
        let frames = || {
            stretches.iter().flat_map(|(record, frames)| {
                frames.clone().map(|frame| {
                    let values = observed(record, frame, &whole);
                    (terms(strides, record, frame, 0.0), values)
                })
            })
        };
        let shape = (whole.nodes.len(), stretches[0].0.record.channels);
        let mut seasons = Self {
            coefficients: least_squares(frames(), shape.0 * shape.1),
            scales: Array1::ones(shape.1),
            variability: Array2::ones(shape),
        };

        let mut variances = seasons.variances(frames());
        let tables = frames().map(|(_, values)| values);
        for (channel, overall) in overall_moments(tables, shape.1).iter().enumerate() {
            if mean(variances.column(channel)) > (1.0 - LEAST_EXPLAINED) * overall.variance() {
                let mut own = seasons.coefficients.slice_mut(s![channel..;shape.1, ..]);
                own.fill(0.0);
                own.column_mut(0).fill(overall.mean() as f32);
                variances = seasons.variances(frames());
            }
        }

        let scale = |of_nodes| (mean(of_nodes).sqrt() as f32).max(MIN_SCALE);
        seasons.scales = variances.map_axis(Axis(0), scale);
        let ratios = variances.mapv(|variance| variance.sqrt() as f32) / &seasons.scales;
        seasons.variability = ratios.mapv(|ratio| if ratio.is_nan() { 1.0 } else { ratio });
        seasons
    }

    /// `[nodes, channels]`: the mean squared anomaly, from each frame's terms and values.
    fn variances(&self, frames: impl Iterator<Item = (Array1<f32>, Array2<f32>)>) -> Array2<f64> {
        let mut squares = Array2::<Moments>::default(self.variability.dim());
        for (terms, values) in frames {
            let anomalies = values - self.usual(&terms);
            squares.zip_mut_with(&anomalies, |squares, anomaly| {
                squares.add(f64::from(anomaly * anomaly));
            });
        }
        squares.map(Moments::mean)
    }

    /// `[nodes, channels]`, at the time that has these `terms`.
    pub fn usual(&self, terms: &Array1<f32>) -> Array2<f32> {
        let by_series = self.coefficients.dot(terms);
        let shaped = by_series.into_shape_with_order(self.variability.dim());
        shaped.expect("a series per node and channel")
    }

    pub fn of_series(&self, node: usize, channel: usize) -> ArrayView1<'_, f32> {
        self.coefficients.row(node * self.scales.len() + channel)
    }

    /// To other nodes.
    pub fn move_by(&mut self, table: &Table) {
        let terms = self.coefficients.ncols();
        let flat = Vec::from_iter(self.coefficients.iter().copied());
        let moved = table.apply(&flat, self.scales.len() * terms);
        let shape = (moved.len() / terms, terms);
        self.coefficients = Array2::from_shape_vec(shape, moved).expect("whole series");
        self.variability = rings::apply(table, &self.variability);
    }
}

/// At the model's time `elapsed` after `frame`.
pub fn terms(strides: &Strides, record: &ScaledRecord, frame: usize, elapsed: f64) -> Array1<f32> {
    let phases = Vec::from_iter(record.globals(frame, elapsed).take(2 * strides.cycles));
    seasonal::terms(&phases)
}

/// `[latent nodes, channels]`, scaled, with NaN for what is missing.
pub fn observed(record: &ScaledRecord, frame: usize, whole: &Subdomain) -> Array2<f32> {
    let filled = record.filled(frame, whole);
    let pairs = filled.values.into_iter().zip(filled.confidence);
    let values = pairs.map(|(value, trust)| if trust > OBSERVED { value } else { f32::NAN });
    let shape = (whole.nodes.len(), record.record.channels);
    Array2::from_shape_vec(shape, values.collect()).expect("it is one frame")
}

/// Per channel, over `frames [nodes, channels]`.
fn overall_moments(frames: impl Iterator<Item = Array2<f32>>, channels: usize) -> Vec<Moments> {
    let mut moments = vec![Moments::default(); channels];
    for frame in frames {
        for ((_, channel), &value) in frame.indexed_iter() {
            moments[channel].add(value.into());
        }
    }
    moments
}

fn mean(values: ArrayView1<'_, f64>) -> f64 {
    Moments::from_iter(values.iter().copied()).mean()
}

//! One frame's observations beside what was forecast for them.

use crate::{
    data::Readings,
    forecast::{Family, Series},
    geometry::Table,
};
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, ArrayView4, Axis, CowArray, Ix2, Ix3};

const SIZED: &str = "there is a value for each point and channel";

/// The arrays are `[points, channels]`, in the data's units.
pub struct ScoredFrame<'a> {
    pub truth: ArrayView2<'a, f32>,
    pub mean: CowArray<'a, f32, Ix2>,
    pub unblended_mean: CowArray<'a, f32, Ix2>,
    pub std: CowArray<'a, f32, Ix2>,
    /// `[samples, points, channels]`
    pub samples: CowArray<'a, f32, Ix3>,
    pub persistence: CowArray<'a, f64, Ix2>,
    pub climatology: CowArray<'a, f64, Ix2>,
}

impl<'a> ScoredFrame<'a> {
    /// At the nodes of `series`, at one of its times.
    pub fn new(
        series: &'a Series,
        time: usize,
        truth: ArrayView2<'a, f32>,
        persistence: &'a Array2<f64>,
        climatology: &'a Array2<f64>,
    ) -> Self {
        let shape @ [times, nodes, channels] = series.shape();
        let at_time = |all: &'a [f32]| {
            let all = ArrayView3::from_shape(shape, all).expect(SIZED);
            all.index_axis_move(Axis(0), time).into()
        };
        let stacked = [series.sample_count(), times, nodes, channels];
        let samples = ArrayView4::from_shape(stacked, series.samples()).expect(SIZED);
        let is_blended = !series.unblended_mean.is_empty();
        Self {
            truth,
            unblended_mean: at_time(if is_blended {
                &series.unblended_mean
            } else {
                series.mean()
            }),
            mean: at_time(series.mean()),
            std: at_time(series.std()),
            samples: samples.index_axis_move(Axis(1), time).into(),
            persistence: persistence.into(),
            climatology: climatology.into(),
        }
    }

    /// The same forecasts at the places of `readings`, to which `readout` leads.
    ///
    /// A reading has the spread of the nearest node, and each sample's deviation there.
    /// Interpolation would average out the part of these that stands for observation noise.
    pub fn at_readings(self, readings: &'a Readings, readout: &Table, families: &[Family]) -> Self {
        let shape = (readings.len(), readings.channels);
        let interpolate = |at_nodes: &dyn Fn([usize; 2]) -> f64| {
            Array2::from_shape_fn(shape, |(reading, channel)| {
                let row = readout.row(reading).iter();
                row.map(|term| f64::from(term.weight) * at_nodes([term.index as usize, channel]))
                    .sum::<f64>()
            })
        };
        let nearest: Vec<usize> = (0..shape.0).map(|row| readout.heaviest(row)).collect();

        let within_bounds = |at_nodes: &CowArray<'_, f32, Ix2>| {
            let mut values = interpolate(&|at| at_nodes[at].into()).mapv(|value| value as f32);
            for ((_, channel), value) in values.indexed_iter_mut() {
                *value = families[channel].bounds.clamp(*value);
            }
            values
        };
        let mean = within_bounds(&self.mean);
        let stacked = (self.samples.dim().0, shape.0, shape.1);
        let samples = Array3::from_shape_fn(stacked, |(member, reading, channel)| {
            let node = nearest[reading];
            let deviation = self.samples[[member, node, channel]] - self.mean[[node, channel]];
            let sample = mean[[reading, channel]] + deviation;
            families[channel].bounds.clamp(sample)
        });

        Self {
            truth: ArrayView2::from_shape(shape, &readings.values).expect(SIZED),
            mean: mean.into(),
            unblended_mean: within_bounds(&self.unblended_mean).into(),
            std: self.std.select(Axis(0), &nearest).into(),
            samples: samples.into(),
            persistence: interpolate(&|at| self.persistence[at]).into(),
            climatology: interpolate(&|at| self.climatology[at]).into(),
        }
    }
}

//! All that least squares needs of one channel's readings in one trajectory.

use super::{
    banded::Banded,
    space::Space,
    spline::{SUPPORT, Splines},
};
use crate::observations::{Frame, Scaling};
use fieldcast_records::random::Random;
use ndarray::{Array2, ArrayView2, Axis, s};
use std::sync::Arc;

/// Pure noise is fitted beside the readings so many times. That shows how much of a fit is noise.
pub const PROBES: usize = 4;

/// With H the map from a field's coefficients to the readings y, and z noise of variance 1.
pub struct Projection {
    /// HᵀH
    pub gram: Banded,
    /// For each spline, `[modes, 1 + PROBES]`: Hᵀy, and then each Hᵀz.
    pub sides: Vec<Array2<f64>>,
    /// yᵀy
    squares: f64,
    pub count: usize,
}

/// How a field fits some readings.
#[derive(Clone, Copy, Default)]
pub struct Misfit {
    pub squares: f64,
    pub count: usize,
    /// The effective number of values that were fitted.
    pub freedom: f64,
}

impl Projection {
    pub fn new(
        frames: &[Frame],
        channel: usize,
        scaling: Scaling,
        space: &Space,
        splines: &Splines,
        random: &mut Random,
    ) -> Self {
        let mut projection = Self {
            gram: Banded::zeros(splines.count(), space.modes()),
            sides: vec![Array2::zeros((space.modes(), 1 + PROBES)); splines.count()],
            squares: 0.0,
            count: 0,
        };
        for on_same_places in frames.chunk_by(|a, b| Arc::ptr_eq(&a.places, &b.places)) {
            let at_places = space.at(&on_same_places[0].places);
            let values_of = |frame: &Frame| {
                let own = frame
                    .values
                    .iter()
                    .skip(channel)
                    .step_by(frame.values.len() / frame.places.len());
                Vec::from_iter(
                    own.map(|&value| (f64::from(value) - scaling.offset) / scaling.scale),
                )
            };
            let read_in = |frame: &Frame| {
                let values = values_of(frame);
                Vec::from_iter((0..values.len()).filter(|&place| !values[place].is_nan()))
            };

            for alike in on_same_places.chunk_by(|a, b| read_in(a) == read_in(b)) {
                let read = read_in(&alike[0]);
                let design = at_places.select(Axis(0), &read);
                let gram = design.t().dot(&design);
                for frame in alike {
                    let values = values_of(frame);
                    let targets = Array2::from_shape_fn(
                        (read.len(), 1 + PROBES),
                        |(row, column)| match column {
                            0 => values[read[row]],
                            _ => random.normal(),
                        },
                    );
                    projection.add(frame.time, splines, &gram, design.t().dot(&targets));
                    projection.squares += targets.column(0).dot(&targets.column(0));
                    projection.count += read.len();
                }
            }
        }
        projection
    }

    fn add(&mut self, time: f64, splines: &Splines, gram: &Array2<f64>, side: Array2<f64>) {
        let instant = splines.at(time);
        let weights = instant.weights(0);
        self.gram
            .for_each_from(instant.first, |row, column, block| {
                block.scaled_add(weights[row] * weights[column], gram);
            });
        for (own, weight) in self.sides[instant.first..].iter_mut().zip(weights) {
            own.scaled_add(weight, &side);
        }
    }

    /// Adds that of a `solution`, which is laid out like the sides, and whose probes had noise of this
    /// `variance`.
    pub fn add_misfit(&self, solution: &[ArrayView2<'_, f64>], variance: f64, misfit: &mut Misfit) {
        misfit.squares += self.squares;
        misfit.count += self.count;
        for (row, (own, side)) in solution.iter().zip(&self.sides).enumerate() {
            let field = own.column(0);
            misfit.squares -= 2.0 * field.dot(&side.column(0));
            for (offset, other) in solution[row..].iter().take(SUPPORT).enumerate() {
                let copies = if offset == 0 { 1.0 } else { 2.0 };
                misfit.squares +=
                    copies * field.dot(&self.gram.0[row][offset].dot(&other.column(0)));
            }

            let of_probes = (&own.slice(s![.., 1..]) * &side.slice(s![.., 1..])).sum();
            misfit.freedom += of_probes / (PROBES as f64 * variance.sqrt());
        }
    }
}

impl Misfit {
    /// The fields cannot be told apart more finely than this, in scaled units.
    const LEAST_VARIANCE: f64 = 1e-6;

    /// Of the noise.
    pub fn variance(&self) -> f64 {
        let count = self.count as f64;
        (self.squares / (count - self.freedom).max(0.05 * count)).max(Self::LEAST_VARIANCE)
    }
}

//! A parameter with no posterior, which is used as a plain matrix.

use super::weights::Weights;
use crate::random::Random;
use std::ops::Range;

/// A parameter by its place in the weights.
pub struct Slot {
    pub range: Range<usize>,
    /// `[rows, columns]` on a device. A vector is one row, and further axes join the columns.
    pub shape: [usize; 2],
}

impl Slot {
    /// Adds a parameter whose initial values are uniform within `bound` of `centre`.
    pub fn uniform(
        weights: &mut Weights,
        random: &mut Random,
        name: &str,
        shape: &[usize],
        centre: f64,
        bound: f64,
    ) -> Self {
        let initial = |_| centre + bound * (2.0 * random.uniform() - 1.0);
        let range = weights.add(name, shape, initial);
        let rows = if shape.len() == 1 { 1 } else { shape[0] };
        Self {
            shape: [rows, range.len() / rows],
            range,
        }
    }

    pub fn values(&self, weights: &Weights) -> Vec<f32> {
        weights.values[self.range.clone()].to_vec()
    }
}

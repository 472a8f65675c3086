//! A linear map plus a perceptron with two hidden layers, which all nodes share. It is so small
//! that it always runs on the host.

use crate::random::Random;
use ndarray::{Array2, Axis, s};

const WIDTH: usize = 96;
/// How many numbers are learned for each node, and added to its inputs.
const TRAITS: usize = 8;
/// An untrained network keeps this share of the latest anomaly.
const FIRST_PERSISTENCE: f32 = 0.5;

/// Matrices are `[inputs, outputs]`, and biases have one row.
#[derive(Clone, Default)]
pub struct Network {
    first: Array2<f32>,
    first_bias: Array2<f32>,
    second: Array2<f32>,
    second_bias: Array2<f32>,
    last: Array2<f32>,
    last_bias: Array2<f32>,
    linear: Array2<f32>,
    /// `[nodes, traits]`
    pub(super) traits: Array2<f32>,
}

/// Each has a row for each example.
pub struct Activations {
    inputs: Array2<f32>,
    first: Array2<f32>,
    second: Array2<f32>,
    pub outputs: Array2<f32>,
}

impl Network {
    /// Its first inputs are the `channels`, and its outputs are `[leads, channels]`.
    pub fn new(
        inputs: usize,
        nodes: usize,
        [leads, channels]: [usize; 2],
        random: &mut Random,
    ) -> Self {
        let inputs = inputs + TRAITS;
        let outputs = leads * channels;
        let mut drawn = |rows: usize| {
            Array2::from_shape_simple_fn((rows, WIDTH), || {
                (random.normal() / (rows as f64).sqrt()) as f32
            })
        };
        Self {
            first: drawn(inputs),
            first_bias: Array2::zeros((1, WIDTH)),
            second: drawn(WIDTH),
            second_bias: Array2::zeros((1, WIDTH)),
            last: Array2::zeros((WIDTH, outputs)),
            last_bias: Array2::zeros((1, outputs)),
            linear: Array2::from_shape_fn((inputs, outputs), |(input, output)| {
                FIRST_PERSISTENCE * f32::from(input == output % channels)
            }),
            traits: Array2::zeros((nodes, TRAITS)),
        }
    }

    /// Every array, with its name.
    pub fn parts_mut(&mut self) -> [(&'static str, &mut Array2<f32>); 8] {
        [
            ("first", &mut self.first),
            ("first_bias", &mut self.first_bias),
            ("second", &mut self.second),
            ("second_bias", &mut self.second_bias),
            ("last", &mut self.last),
            ("last_bias", &mut self.last_bias),
            ("linear", &mut self.linear),
            ("traits", &mut self.traits),
        ]
    }

    /// Multiplies the perceptron's matrices by `factor`.
    pub fn decay(&mut self, factor: f32) {
        for matrix in [&mut self.first, &mut self.second, &mut self.last] {
            *matrix *= factor;
        }
    }

    /// `given [examples, inputs]` is at these `nodes`.
    pub fn forward(&self, given: &Array2<f32>, nodes: &[usize]) -> Activations {
        let mut inputs = Array2::zeros((nodes.len(), self.first.nrows()));
        inputs.slice_mut(s![.., ..given.ncols()]).assign(given);
        let traits = self.traits.select(Axis(0), nodes);
        inputs.slice_mut(s![.., given.ncols()..]).assign(&traits);

        let relu = |value: f32| value.max(0.0);
        let first = (inputs.dot(&self.first) + &self.first_bias).mapv_into(relu);
        let second = (first.dot(&self.second) + &self.second_bias).mapv_into(relu);
        Activations {
            outputs: second.dot(&self.last) + inputs.dot(&self.linear) + &self.last_bias,
            inputs,
            first,
            second,
        }
    }

    /// The gradient of a loss, from that `of_outputs`.
    pub fn backward(&self, at: &Activations, nodes: &[usize], of_outputs: &Array2<f32>) -> Self {
        let through_relu = |mut gradient: Array2<f32>, active: &Array2<f32>| {
            gradient.zip_mut_with(active, |slope, &value| *slope *= f32::from(value > 0.0));
            gradient
        };
        let of_second = through_relu(of_outputs.dot(&self.last.t()), &at.second);
        let of_first = through_relu(of_second.dot(&self.second.t()), &at.first);

        let trait_rows = s![self.first.nrows() - TRAITS.., ..];
        let of_traits = of_first.dot(&self.first.slice(trait_rows).t())
            + of_outputs.dot(&self.linear.slice(trait_rows).t());
        let mut traits = Array2::zeros(self.traits.dim());
        for (&node, row) in nodes.iter().zip(of_traits.rows()) {
            traits.row_mut(node).scaled_add(1.0, &row);
        }

        let summed = |gradient: &Array2<f32>| gradient.sum_axis(Axis(0)).insert_axis(Axis(0));
        Self {
            first: at.inputs.t().dot(&of_first),
            first_bias: summed(&of_first),
            second: at.first.t().dot(&of_second),
            second_bias: summed(&of_second),
            last: at.second.t().dot(of_outputs),
            last_bias: summed(of_outputs),
            linear: at.inputs.t().dot(of_outputs),
            traits,
        }
    }
}

//! The backward pass of networks too large for our shaders, with Burn's matrix product. It recomputes
//! the activations, so a solve stores none.

use super::{
    field::Field,
    kernel_inputs::KernelInputs,
    mlp::{Activation, FACTOR_LIMIT, Matrix},
    plain,
};
use burn::tensor::Tensor;

#[derive(Default)]
pub struct WideEvaluator {
    /// Over all backward passes so far, packed.
    of_weights: Option<Tensor<3>>,
}

impl WideEvaluator {
    /// Returns the gradient of the gathered stencil, `[batch, nodes, gathered]`, and adds to that
    /// of the weights.
    pub fn backward(
        &mut self,
        inputs: &KernelInputs,
        field: Field,
        globals: &[f32],
        of_output: Tensor<3>,
    ) -> Tensor<3> {
        let mlp = &inputs.mlp;
        let layers = mlp.layers();
        let [batch, nodes, _] = field.dims();
        let transposed = |matrix: Matrix| plain::matrix(&inputs.weights, matrix).transpose();

        let stages = plain::stages(inputs, field, globals).into_iter();
        let stages: Vec<Tensor<3>> = stages.map(join_batch).collect();
        let unpadded = [0..1, 0..batch * nodes, 0..mlp.outputs];
        let padding = stages[layers.len()].zeros_like();
        let of_output = padding.slice_assign(unpadded, join_batch(of_output));

        // Each layer's bias and matrix, from the last layer back.
        let mut of_parameters = Vec::new();
        let mut of_stage = of_output.clone();
        for (index, &layer) in layers.iter().enumerate().rev() {
            of_parameters.push(of_stage.clone().sum_dim(1));
            of_parameters.push(matrix_gradient(&stages[index], &of_stage));
            of_stage = of_stage.matmul(transposed(layer));
            if index > 0 {
                of_stage = times_slope(of_stage, mlp.activation, stages[index].clone());
            }
        }
        of_parameters.reverse();

        if mlp.linear {
            of_parameters.push(matrix_gradient(&stages[0], &of_output));
            of_stage = of_stage + of_output.matmul(transposed(mlp.linear_term()));
        }

        if mlp.products > 0 {
            let factors = mlp.factors();
            let given = stages[0].clone().narrow(2, 0, factors.rows);
            let [first, second] = plain::factors(inputs, given.clone());
            let of_products = of_stage.clone().narrow(2, factors.rows, mlp.products);
            let both = Tensor::cat(vec![first.clone(), second.clone()], 2);
            let is_cut_off = both.abs().greater_equal_elem(FACTOR_LIMIT);
            let of_factors =
                Tensor::cat(vec![of_products.clone() * second, of_products * first], 2);
            let of_factors = of_factors.mask_fill(is_cut_off, 0.0);

            of_parameters.push(matrix_gradient(&given, &of_factors));
            of_parameters.push(of_factors.clone().sum_dim(1));
            of_stage = of_stage.narrow(2, 0, factors.rows) + of_factors.matmul(transposed(factors));
        }

        let packed = Tensor::cat(of_parameters, 2);
        self.of_weights = Some(match self.of_weights.take() {
            Some(earlier) => packed + earlier,
            None => packed,
        });
        let of_stencil = of_stage.narrow(2, 0, mlp.gathered());
        of_stencil.reshape([batch, nodes, mlp.gathered()])
    }

    pub fn weight_gradient(self, inputs: &KernelInputs) -> Tensor<3> {
        let zeros = || inputs.weights.zeros_like();
        self.of_weights.unwrap_or_else(zeros)
    }
}

/// `[batch, nodes, width]` to `[1, batch * nodes, width]`.
fn join_batch(stage: Tensor<3>) -> Tensor<3> {
    let [batch, nodes, width] = stage.dims();
    stage.reshape([1, batch * nodes, width])
}

/// `[1, 1, inputs * outputs]`
fn matrix_gradient(input: &Tensor<3>, of_output: &Tensor<3>) -> Tensor<3> {
    let outer_product = input.clone().transpose().matmul(of_output.clone());
    outer_product.reshape([1, 1, -1])
}

/// `gradient` times the activation's derivative, which follows from its value `y`.
fn times_slope(gradient: Tensor<3>, activation: Activation, y: Tensor<3>) -> Tensor<3> {
    match activation {
        Activation::Relu => gradient.mask_fill(y.lower_equal_elem(0.0), 0.0),
        Activation::Squareplus => {
            let squared = (y + 0.5).square();
            gradient * squared.clone() / (squared + 0.25)
        }
    }
}

//! The backward pass of networks too wide for a GPU tile: the gather kernel and Burn's matrix product.
//! It recomputes the activations, so a solve stores none.

use super::{
    Activation,
    neighbourhood::Bound,
    plain::{matrix, stages},
};
use burn::tensor::Tensor;

#[derive(Default)]
pub struct Network {
    weight_gradient: Option<Tensor<2>>,
}

impl Network {
    /// Returns the gradient of the gathered stencil, `[batch, nodes, gathered]`.
    pub fn backward(
        &mut self,
        bound: &Bound,
        field: Tensor<3>,
        globals: &[f32],
        gradient: Tensor<3>,
    ) -> Tensor<3> {
        let (mlp, [batch, nodes, _]) = (&bound.mlp, field.dims());
        let flat = |stage: Tensor<3>| stage.reshape([1, -1, 0]);
        let stages: Vec<Tensor<3>> = stages(bound, &bound.weights, field, globals)
            .into_iter()
            .map(flat)
            .collect();
        let layers = mlp.layers();
        let padded = stages[layers.len()].zeros_like();
        let output_gradient =
            padded.slice_assign([0..1, 0..batch * nodes, 0..mlp.outputs], flat(gradient));

        let outer = |input: &Tensor<3>, gradient: &Tensor<3>| {
            input
                .clone()
                .transpose()
                .matmul(gradient.clone())
                .reshape([1, -1])
        };
        let mut parts = Vec::new();
        let mut gradient = output_gradient.clone();
        for (index, &layer) in layers.iter().enumerate().rev() {
            parts.extend([
                gradient.clone().sum_dim(1).reshape([1, -1]),
                outer(&stages[index], &gradient),
            ]);
            gradient = gradient.matmul(matrix(&bound.weights, layer).transpose());
            let value = stages[index].clone();
            gradient = match mlp.activation {
                _ if index == 0 => gradient,
                Activation::Relu => gradient.mask_fill(value.lower_equal_elem(0.0), 0.0),
                Activation::Squareplus => {
                    let squared = (value + 0.5).square();
                    gradient * squared.clone() / (squared + 0.25)
                }
            };
        }
        parts.reverse();
        if mlp.linear {
            parts.push(outer(&stages[0], &output_gradient));
            gradient = gradient
                + output_gradient.matmul(matrix(&bound.weights, mlp.linear_term()).transpose());
        }
        let packed = Tensor::<2>::cat(parts, 1);
        self.weight_gradient = Some(
            self.weight_gradient
                .take()
                .into_iter()
                .fold(packed, |sum, earlier| sum + earlier),
        );
        gradient
            .narrow(2, 0, mlp.gathered())
            .reshape([batch, nodes, mlp.gathered()])
    }

    pub fn weight_gradient(self, bound: &Bound) -> Tensor<2> {
        self.weight_gradient
            .unwrap_or_else(|| bound.weights.zeros_like())
    }
}

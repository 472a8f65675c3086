//! The operations in ordinary Burn tensor code. The twin of the gather is in `columns`.

use super::{
    device::Device,
    field::Field,
    kernel_inputs::KernelInputs,
    mlp::{Activation, FACTOR_LIMIT, Matrix},
    sum::{Sum, Term},
};
use burn::tensor::{Tensor, activation::relu};

/// Added to the variance in layer normalisation.
pub const NORM_EPSILON: f32 = 1e-5;

pub fn neighbourhood(inputs: &KernelInputs, field: Field, globals: &[f32]) -> Tensor<3> {
    let mlp = &inputs.mlp;
    let mut stages = stages(inputs, field, globals);

    let mut output = stages.pop().expect("a network has an output");
    if mlp.linear {
        let input = stages.swap_remove(0);
        output = output + input.matmul(matrix(&inputs.weights, mlp.linear_term()));
    }
    output.narrow(2, 0, mlp.outputs)
}

/// The padded input with its products, each hidden activation and the last layer's output, all
/// `[batch, nodes, width]`.
pub fn stages(inputs: &KernelInputs, field: Field, globals: &[f32]) -> Vec<Tensor<3>> {
    let layers = inputs.mlp.layers();
    let mut input = given_inputs(inputs, field, globals);
    if inputs.mlp.products > 0 {
        let [first, second] = factors(inputs, input.clone());
        input = Tensor::cat(vec![input, first * second], 2);
    }
    let mut stages = vec![input];

    for (index, &layer) in layers.iter().enumerate() {
        let weights = matrix(&inputs.weights, layer);
        let bias = matrix(&inputs.weights, layer.bias());
        let sum = stages[index].clone().matmul(weights) + bias;

        let is_last = index + 1 == layers.len();
        stages.push(if is_last {
            sum
        } else {
            activate(inputs.mlp.activation, sum)
        });
    }
    stages
}

/// The first and the second factors of the products, from the padded `given` inputs.
pub fn factors(inputs: &KernelInputs, given: Tensor<3>) -> [Tensor<3>; 2] {
    let products = inputs.mlp.products;
    let layer = inputs.mlp.factors();
    let both = given.matmul(matrix(&inputs.weights, layer)) + matrix(&inputs.weights, layer.bias());
    let both = both.clamp(-FACTOR_LIMIT, FACTOR_LIMIT);
    [0, products].map(|first| both.clone().narrow(2, first, products))
}

fn activate(activation: Activation, x: Tensor<3>) -> Tensor<3> {
    match activation {
        Activation::Relu => relu(x),
        Activation::Squareplus => ((x.clone() * x.clone() + 1.0).sqrt() + x) * 0.5 - 0.5,
    }
}

/// The gathered stencil, the static inputs, the global ones, and zeros up to the padded width.
fn given_inputs(inputs: &KernelInputs, field: Field, globals: &[f32]) -> Tensor<3> {
    let mlp = &inputs.mlp;
    let [batch, nodes, _] = field.dims();

    let mut parts = vec![inputs.stencil.gather(field).into_tensor()];
    if let Some(statics) = &inputs.statics {
        parts.push(statics.clone().expand([batch, nodes, mlp.statics]));
    }

    let rest = mlp.factors().rows - mlp.gathered() - mlp.statics;
    if rest > 0 {
        let mut padded = vec![0.0; batch * rest];
        for (element, padded) in padded.chunks_mut(rest).enumerate() {
            padded[..mlp.globals].copy_from_slice(&globals[element * mlp.globals..][..mlp.globals]);
        }
        let padded = inputs.stencil.device().tensor(padded, [batch, 1, rest]);
        parts.push(padded.expand([batch, nodes, rest]));
    }
    Tensor::cat(parts, 2)
}

/// `[sets, rows, columns]` out of packed `weights [sets, 1, len]`.
pub fn matrix(weights: &Tensor<3>, matrix: Matrix) -> Tensor<3> {
    let [sets, _, _] = weights.dims();
    let len = matrix.rows * matrix.columns;
    let flat = weights.clone().narrow(2, matrix.start, len);
    flat.reshape([sets, matrix.rows, matrix.columns])
}

pub fn mix(device: &Device, sums: &[Sum], shape: [usize; 3]) -> Tensor<3> {
    let [batch, _, _] = shape;
    let weighted = |term: &Term| {
        let stack = term.stack.clone().into_tensor();
        let weights = device.tensor(term.weights.clone(), [batch, 1, 1]);
        stack.narrow(0, term.layer * batch, batch) * weights
    };

    let mut layers = Vec::new();
    for Sum(terms) in sums {
        let total = terms.iter().map(weighted).reduce(|sum, term| sum + term);
        layers.push(total.unwrap_or_else(|| Tensor::zeros(shape, &device.burn())));
    }
    Tensor::cat(layers, 0)
}

pub fn layer_norm(x: Tensor<2>, [scale, shift]: [Tensor<2>; 2]) -> Tensor<2> {
    let centred = x.clone() - x.mean_dim(1);
    let variance = centred.clone().square().mean_dim(1);
    centred * (variance + NORM_EPSILON).sqrt().recip() * scale + shift
}

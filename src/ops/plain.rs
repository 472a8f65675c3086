//! The operations in ordinary Burn tensor code.

use super::{Activation, Device, Stencil, Sum, mlp::Matrix, neighbourhood::Bound, norm};
use burn::tensor::{Int, Tensor, TensorData, activation::relu};

/// A table padded to equal rows, column by column. Burn's `select` backward loops over all its indices
/// in one invocation, so one `select` for the whole table would pass lavapipe's loop limit.
pub struct Columns {
    columns: Vec<(Tensor<1, Int>, Tensor<3>)>,
    outside: Tensor<3>,
}

impl Columns {
    pub fn new(stencil: &Stencil) -> Self {
        let (device, table) = (stencil.device(), stencil.table());
        let rows = || (0..table.rows()).map(|row| table.row(row));
        let column = |slot: usize| {
            let (indices, weights): (Vec<i32>, Vec<f32>) = rows()
                .map(|row| {
                    row.get(slot)
                        .map_or((0, 0.0), |entry| (entry.index as i32, entry.weight))
                })
                .unzip();
            (
                Tensor::from_data(TensorData::new(indices, [table.rows()]), &device.burn),
                device.tensor(weights, [1, table.rows(), 1]),
            )
        };
        let outside = rows()
            .map(|row| {
                if row.is_empty() {
                    stencil.outside()
                } else {
                    0.0
                }
            })
            .collect();
        let width = rows().map(<[_]>::len).max().unwrap_or(0).max(1);
        Self {
            columns: (0..width).map(column).collect(),
            outside: device.tensor(outside, [1, table.rows(), 1]),
        }
    }
}

/// `[batch, sources, channels]` to `[batch, rows, channels]`.
pub fn gather(table: &Columns, field: Tensor<3>) -> Tensor<3> {
    let terms = table
        .columns
        .iter()
        .map(|(indices, weights)| field.clone().select(1, indices.clone()) * weights.clone());
    terms.fold(table.outside.clone(), |sum, term| sum + term)
}

pub fn neighbourhood(
    bound: &Bound,
    weights: &Tensor<2>,
    field: Tensor<3>,
    globals: &[f32],
) -> Tensor<3> {
    let mut stages = stages(bound, weights, field, globals);
    let mut output = stages.pop().expect("a network has an output");
    if bound.mlp.linear {
        output = output
            + stages
                .swap_remove(0)
                .matmul(matrix(weights, bound.mlp.linear_term()));
    }
    output.narrow(2, 0, bound.mlp.outputs)
}

/// The padded input, each hidden activation and the last layer's output, all `[batch, nodes, width]`.
pub fn stages(
    bound: &Bound,
    weights: &Tensor<2>,
    field: Tensor<3>,
    globals: &[f32],
) -> Vec<Tensor<3>> {
    let (mlp, [batch, nodes, _]) = (&bound.mlp, field.dims());
    let layers = mlp.layers();
    let mut parts = vec![bound.stencil.gather(field)];
    parts.extend(
        bound
            .statics
            .clone()
            .map(|statics| statics.unsqueeze::<3>().expand([batch, nodes, mlp.statics])),
    );
    let tail = layers[0].rows - mlp.gathered() - mlp.statics;
    if tail > 0 {
        let padded = (0..batch * tail).map(|at| {
            if at % tail < mlp.globals {
                globals[at / tail * mlp.globals + at % tail]
            } else {
                0.0
            }
        });
        parts.push(
            bound
                .stencil
                .device()
                .tensor(padded.collect(), [batch, 1, tail])
                .expand([batch, nodes, tail]),
        );
    }
    let mut stages = vec![Tensor::cat(parts, 2)];
    for (index, &layer) in layers.iter().enumerate() {
        let bias = matrix(
            weights,
            Matrix {
                start: layer.end(),
                rows: 1,
                ..layer
            },
        );
        let sum = stages[index].clone().matmul(matrix(weights, layer)) + bias;
        stages.push(match mlp.activation {
            _ if index + 1 == layers.len() => sum,
            Activation::Relu => relu(sum),
            Activation::Squareplus => ((sum.clone() * sum.clone() + 1.0).sqrt() + sum) * 0.5 - 0.5,
        });
    }
    stages
}

/// `[sets, rows, columns]` out of packed `weights [sets, len]`.
pub fn matrix(weights: &Tensor<2>, matrix: Matrix) -> Tensor<3> {
    weights
        .clone()
        .narrow(1, matrix.start, matrix.rows * matrix.columns)
        .reshape([weights.dims()[0], matrix.rows, matrix.columns])
}

pub fn mix(device: &Device, sums: &[Sum], shape: [usize; 3]) -> Tensor<3> {
    let layer = |sum: &Sum| {
        let terms = sum.0.iter().map(|term| {
            term.stack
                .clone()
                .narrow(0, term.layer * shape[0], shape[0])
                * device.tensor(term.weights.clone(), [shape[0], 1, 1])
        });
        terms
            .reduce(|sum, term| sum + term)
            .unwrap_or_else(|| Tensor::zeros(shape, &device.burn))
    };
    Tensor::cat(sums.iter().map(layer).collect(), 0)
}

pub fn layer_norm(x: Tensor<2>, [scale, shift]: [Tensor<2>; 2]) -> Tensor<2> {
    let centred = x.clone() - x.mean_dim(1);
    centred.clone()
        * (centred.square().mean_dim(1) + norm::EPSILON)
            .sqrt()
            .recip()
        * scale
        + shift
}

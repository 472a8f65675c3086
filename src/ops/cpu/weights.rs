//! A network's weights, or their gradients, padded for SIMD.

use super::{
    buffer::aligned_zeros,
    product::{LANES, Left, Onto, Product},
};
use crate::ops::{Mlp, mlp::Matrix};
use aligned_vec::AVec;
use pulp::Simd;

/// The distance between rows of a given width. Large powers of two would map all rows to the same
/// cache sets.
pub fn stride(width: usize) -> usize {
    let padded = width.next_multiple_of(LANES);
    if padded.is_multiple_of(128) {
        padded + 2 * LANES
    } else {
        padded
    }
}

pub struct PaddedWeights {
    pub layers: Vec<PaddedLayer>,
    /// The linear term, whose bias stays unused.
    pub linear: Option<PaddedLayer>,
    /// Of the products.
    pub factors: Option<PaddedLayer>,
}

impl PaddedWeights {
    pub fn zeros(mlp: &Mlp) -> Self {
        // The factors read the start of the input's rows, which also hold the products.
        let input_stride = stride(mlp.layers()[0].rows);
        let factors = || PaddedLayer {
            input_stride,
            ..PaddedLayer::zeros(mlp.factors())
        };
        Self {
            factors: (mlp.products > 0).then(factors),
            layers: mlp.layers().into_iter().map(PaddedLayer::zeros).collect(),
            linear: mlp.linear.then(|| PaddedLayer::zeros(mlp.linear_term())),
        }
    }

    /// From the layout that all kernels share.
    pub fn unpack(mlp: &Mlp, packed: &[f32]) -> Self {
        let mut weights = Self::zeros(mlp);
        for layer in weights.layers.iter_mut().chain(&mut weights.factors) {
            layer.read_rows(layer.shape.rows + 1, packed);
        }
        if let Some(linear) = &mut weights.linear {
            linear.read_rows(linear.shape.rows, packed);
        }
        weights
    }

    /// The inverse of [`Self::unpack`], adding.
    pub fn add_to(&self, packed: &mut [f32]) {
        for layer in self.layers.iter().chain(&self.factors) {
            layer.add_rows_to(layer.shape.rows + 1, packed);
        }
        if let Some(linear) = &self.linear {
            linear.add_rows_to(linear.shape.rows, packed);
        }
    }

    /// For the backward pass, without the biases.
    pub fn transposed(&self) -> Self {
        Self {
            layers: self.layers.iter().map(PaddedLayer::transposed).collect(),
            linear: self.linear.as_ref().map(PaddedLayer::transposed),
            factors: self.factors.as_ref().map(PaddedLayer::transposed),
        }
    }
}

/// A matrix `[inputs, outputs]` with its bias as one more row.
pub struct PaddedLayer {
    shape: Matrix,
    /// Between the rows of what it is applied to.
    input_stride: usize,
    /// Between the rows of the result, and between its own.
    output_stride: usize,
    values: AVec<f32>,
}

impl PaddedLayer {
    fn zeros(shape: Matrix) -> Self {
        Self {
            shape,
            input_stride: stride(shape.rows),
            output_stride: stride(shape.columns),
            values: aligned_zeros((shape.rows + 1) * stride(shape.columns)),
        }
    }

    fn read_rows(&mut self, count: usize, packed: &[f32]) {
        let Matrix { start, columns, .. } = self.shape;
        let rows = self.values.chunks_mut(self.output_stride).take(count);
        for (row, packed_row) in rows.zip(packed[start..].chunks(columns)) {
            row[..columns].copy_from_slice(packed_row);
        }
    }

    fn add_rows_to(&self, count: usize, packed: &mut [f32]) {
        let Matrix { start, columns, .. } = self.shape;
        let rows = self.values.chunks(self.output_stride).take(count);
        for (row, packed_row) in rows.zip(packed[start..].chunks_mut(columns)) {
            for (sum, value) in packed_row.iter_mut().zip(row) {
                *sum += value;
            }
        }
    }

    fn transposed(&self) -> Self {
        let Matrix { rows, columns, .. } = self.shape;
        let mut transposed = Self {
            shape: Matrix {
                start: 0,
                rows: columns,
                columns: rows,
            },
            input_stride: self.output_stride,
            output_stride: self.input_stride,
            values: aligned_zeros(columns * self.input_stride),
        };
        for (row, values) in self
            .values
            .chunks(self.output_stride)
            .take(rows)
            .enumerate()
        {
            for (column, &value) in values[..columns].iter().enumerate() {
                transposed.values[column * self.input_stride + row] = value;
            }
        }
        transposed
    }

    pub fn bias(&self) -> &[f32] {
        &self.values[self.shape.rows * self.output_stride..]
    }

    /// `input [rows, inputs]` times the matrix.
    pub fn times<'a>(&'a self, input: &'a [f32], rows: usize, onto: Onto<'a>) -> Product<'a> {
        let inputs = self.shape.rows;
        let outputs = self.shape.columns;
        Product {
            left: Left {
                values: input,
                row_stride: self.input_stride,
                column_stride: 1,
            },
            right: &self.values,
            onto,
            rows,
            depth: inputs,
            columns: outputs.next_multiple_of(LANES),
            stride: self.output_stride,
        }
    }

    /// Adds the gradient that `input [rows, inputs]` and `of_output [rows, outputs]` give.
    #[inline(always)]
    pub fn add_gradient<S: Simd>(
        &mut self,
        simd: S,
        input: &[f32],
        of_output: &[f32],
        rows: usize,
    ) {
        let inputs = self.shape.rows;
        let columns = self.shape.columns.next_multiple_of(LANES);
        let output_stride = self.output_stride;

        // inputᵀ · of_output
        let of_matrix = Product {
            left: Left {
                values: input,
                row_stride: 1,
                column_stride: self.input_stride,
            },
            right: of_output,
            onto: Onto::Output,
            rows: inputs,
            depth: rows,
            columns,
            stride: output_stride,
        };
        of_matrix.write(simd, &mut self.values);

        let of_bias = &mut self.values[inputs * output_stride..][..columns];
        for row in of_output.chunks(output_stride).take(rows) {
            for (sum, value) in of_bias.iter_mut().zip(row) {
                *sum += value;
            }
        }
    }
}

//! The network's forward and backward pass over one tile of nodes.

use super::{
    buffer::zeros,
    gather::Reader,
    product::{LANES, Left, Onto, Product},
};
use crate::ops::{Activation, Mlp, mlp::Matrix};
use aligned_vec::AVec;
use pulp::Simd;
use std::ops::Range;

/// The distance between rows of a given width. Large powers of two would map all rows to the same cache sets.
fn stride(width: usize) -> usize {
    let padded = width.next_multiple_of(LANES);
    if padded.is_multiple_of(128) {
        padded + 2 * LANES
    } else {
        padded
    }
}

/// A matrix with its bias as a last row, padded for SIMD.
pub struct Dense {
    shape: Matrix,
    values: AVec<f32>,
}

impl Dense {
    pub fn zeros(shape: Matrix) -> Self {
        Self {
            shape,
            values: zeros((shape.rows + 1) * stride(shape.columns)),
        }
    }

    /// Reads `rows` rows of the `packed` weights; one more than the matrix has takes in its bias.
    pub fn unpack(shape: Matrix, rows: usize, packed: &[f32]) -> Self {
        let mut dense = Self::zeros(shape);
        for (row, source) in dense
            .values
            .chunks_mut(stride(shape.columns))
            .zip(packed[shape.start..].chunks(shape.columns))
            .take(rows)
        {
            row[..shape.columns].copy_from_slice(source);
        }
        dense
    }

    /// The inverse of [`Self::unpack`], adding.
    pub fn add_to(&self, rows: usize, packed: &mut [f32]) {
        for (row, target) in self
            .values
            .chunks(stride(self.shape.columns))
            .zip(packed[self.shape.start..].chunks_mut(self.shape.columns))
            .take(rows)
        {
            target
                .iter_mut()
                .zip(row)
                .for_each(|(sum, value)| *sum += value);
        }
    }

    pub fn transposed(&self) -> Self {
        let Matrix { rows, columns, .. } = self.shape;
        let mut transposed = Self::zeros(Matrix {
            start: 0,
            rows: columns,
            columns: rows,
        });
        for (row, values) in self.values.chunks(stride(columns)).take(rows).enumerate() {
            values[..columns]
                .iter()
                .enumerate()
                .for_each(|(column, &value)| {
                    transposed.values[column * stride(rows) + row] = value
                });
        }
        transposed
    }

    fn bias(&self) -> &[f32] {
        &self.values[self.shape.rows * stride(self.shape.columns)..]
    }

    /// `input [rows, in]` times the matrix.
    fn times<'a>(&'a self, input: &'a [f32], rows: usize, onto: Onto<'a>) -> Product<'a> {
        let left = Left {
            values: input,
            row_stride: stride(self.shape.rows),
            column_stride: 1,
        };
        let columns = self.shape.columns;
        Product {
            left,
            right: &self.values,
            onto,
            rows,
            depth: self.shape.rows,
            columns: columns.next_multiple_of(LANES),
            stride: stride(columns),
        }
    }

    /// Adds the gradient that `input [rows, in]` and the output's `gradient [rows, out]` give.
    #[inline(always)]
    fn add_gradient<S: Simd>(&mut self, simd: S, input: &[f32], gradient: &[f32], rows: usize) {
        let (inputs, columns, stride_out) = (
            self.shape.rows,
            self.shape.columns.next_multiple_of(LANES),
            stride(self.shape.columns),
        );
        let left = Left {
            values: input,
            row_stride: 1,
            column_stride: stride(inputs),
        };
        Product {
            left,
            right: gradient,
            onto: Onto::Output,
            rows: inputs,
            depth: rows,
            columns,
            stride: stride_out,
        }
        .write(simd, &mut self.values);
        let bias = &mut self.values[inputs * stride_out..][..columns];
        for row in gradient.chunks(stride_out).take(rows) {
            bias.iter_mut()
                .zip(row)
                .for_each(|(sum, value)| *sum += value);
        }
    }
}

/// One matrix per layer, and the linear term's.
pub struct Layers {
    pub dense: Vec<Dense>,
    pub linear: Option<Dense>,
}

/// Some nodes of one batch element. Its memory holds the stages one after another: input, hidden activations, output.
pub struct Tile<'a> {
    pub mlp: &'a Mlp,
    /// Padded, as in [`Mlp::padded_widths`].
    pub widths: &'a [usize],
    pub nodes: Range<usize>,
    pub reader: Reader<'a>,
    pub statics: &'a [f32],
    pub globals: &'a [f32],
}

/// The values that a tile of `nodes` needs for all its stages.
pub fn memory_len(widths: &[usize], nodes: usize) -> usize {
    widths.iter().map(|&width| stride(width)).sum::<usize>() * nodes.next_multiple_of(2)
}

impl Tile<'_> {
    fn rows(&self) -> usize {
        self.nodes.len().next_multiple_of(2)
    }

    fn stages<'m>(&self, mut memory: &'m mut [f32]) -> Vec<&'m mut [f32]> {
        self.widths
            .iter()
            .map(|&width| {
                memory
                    .split_off_mut(..stride(width) * self.rows())
                    .expect("sized by memory_len")
            })
            .collect()
    }

    /// Gathers the input and computes the hidden activations.
    #[inline(always)]
    pub fn activate<S: Simd>(&self, simd: S, weights: &Layers, memory: &mut [f32]) {
        let (mlp, mut stages) = (self.mlp, self.stages(memory));
        for (node, row) in (self.nodes.start..).zip(stages[0].chunks_mut(stride(self.widths[0]))) {
            if node == self.nodes.end {
                row.fill(0.0);
                break;
            }
            let (gathered, rest) = row[..self.widths[0]].split_at_mut(mlp.gathered());
            self.reader.read(node * mlp.points, gathered);
            if !rest.is_empty() {
                rest[..mlp.statics]
                    .copy_from_slice(&self.statics[node * mlp.statics..][..mlp.statics]);
                rest[mlp.statics..][..mlp.globals].copy_from_slice(self.globals);
                rest[mlp.statics + mlp.globals..].fill(0.0);
            }
        }
        for (layer, dense) in weights.dense[..mlp.hidden.len()].iter().enumerate() {
            let (before, after) = stages.split_at_mut(layer + 1);
            dense
                .times(before[layer], self.rows(), Onto::Bias(dense.bias()))
                .write(simd, after[0]);
            for row in after[0].chunks_mut(stride(self.widths[layer + 1])) {
                let row = row[..self.widths[layer + 1]].iter_mut();
                match mlp.activation {
                    // Unlike `max`, this passes NaN on, so that a diverged state is noticed. A condition would compile to
                    // masked stores, which AMD processors run many times slower.
                    Activation::Relu => row.for_each(|x| *x = 0.5 * (*x + x.abs())),
                    Activation::Squareplus => {
                        row.for_each(|x| *x = 0.5 * (*x + (*x * *x + 1.0).sqrt()) - 0.5)
                    }
                }
            }
        }
    }

    /// The last layer, after [`Self::activate`], into `output [nodes, outputs]`.
    #[inline(always)]
    pub fn finish<S: Simd>(
        &self,
        simd: S,
        weights: &Layers,
        memory: &mut [f32],
        output: &mut [f32],
    ) {
        let mut stages = self.stages(memory);
        let (last, dense) = (
            stages.pop().expect("a network has an output"),
            &weights.dense[self.mlp.hidden.len()],
        );
        dense
            .times(
                stages[self.mlp.hidden.len()],
                self.rows(),
                Onto::Bias(dense.bias()),
            )
            .write(simd, last);
        if let Some(linear) = &weights.linear {
            linear
                .times(stages[0], self.rows(), Onto::Output)
                .write(simd, last);
        }
        copy_rows(
            last,
            stride(self.mlp.outputs),
            output,
            self.mlp.outputs,
            self.mlp.outputs,
        );
    }

    /// From the activations in `memory` and `gradient [nodes, outputs]`, adds to `sums` and writes
    /// `stencil_gradient [nodes, gathered]`. `scratch` is as large as `memory`.
    #[inline(always)]
    pub fn pull_back<S: Simd>(
        &self,
        simd: S,
        transposed: &Layers,
        sums: &mut Layers,
        [memory, scratch]: [&mut [f32]; 2],
        gradient: &[f32],
        stencil_gradient: &mut [f32],
    ) {
        let (mlp, rows, last) = (self.mlp, self.rows(), self.widths.len() - 1);
        let (values, mut gradients) = (self.stages(memory), self.stages(scratch));
        gradients[last].fill(0.0);
        copy_rows(
            gradient,
            mlp.outputs,
            gradients[last],
            stride(mlp.outputs),
            mlp.outputs,
        );
        for layer in (0..last).rev() {
            let (before, after) = gradients.split_at_mut(layer + 1);
            sums.dense[layer].add_gradient(simd, values[layer], after[0], rows);
            if layer == 0 {
                // Static and global inputs need no gradient.
                let columns = mlp.gathered().next_multiple_of(LANES);
                Product {
                    columns,
                    ..transposed.dense[0].times(after[0], rows, Onto::Zero)
                }
                .write(simd, before[0]);
                if let (Some(sum), Some(linear)) = (&mut sums.linear, &transposed.linear) {
                    sum.add_gradient(simd, values[0], after[last - 1], rows);
                    Product {
                        columns,
                        ..linear.times(after[last - 1], rows, Onto::Output)
                    }
                    .write(simd, before[0]);
                }
                continue;
            }
            transposed.dense[layer]
                .times(after[0], rows, Onto::Zero)
                .write(simd, before[layer]);
            let width = self.widths[layer];
            for (row, values) in before[layer]
                .chunks_mut(stride(width))
                .zip(values[layer].chunks(stride(width)))
            {
                let pairs = row[..width].iter_mut().zip(values);
                match mlp.activation {
                    // A product, for the same reason as in `activate`.
                    Activation::Relu => {
                        pairs.for_each(|(gradient, &y)| *gradient *= f32::from(y > 0.0))
                    }
                    Activation::Squareplus => pairs.for_each(|(gradient, &y)| {
                        let squared = (y + 0.5) * (y + 0.5);
                        *gradient *= squared / (squared + 0.25);
                    }),
                }
            }
        }
        copy_rows(
            gradients[0],
            stride(self.widths[0]),
            stencil_gradient,
            mlp.gathered(),
            mlp.gathered(),
        );
    }
}

#[inline(always)]
fn copy_rows(
    source: &[f32],
    source_stride: usize,
    target: &mut [f32],
    target_stride: usize,
    width: usize,
) {
    for (source, target) in source
        .chunks_exact(source_stride)
        .zip(target.chunks_exact_mut(target_stride))
    {
        target[..width].copy_from_slice(&source[..width]);
    }
}

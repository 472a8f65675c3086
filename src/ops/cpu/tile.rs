//! The network's forward and backward pass over one tile of nodes.
//!
//! A tile's memory holds its stages one after another: the input, each hidden layer's activations,
//! the output, and the factors of the products. A stage has a row for each node, and an even number
//! of rows.

use super::{
    activation::{activate, multiply_by_slope},
    gather::Reader,
    product::{LANES, Onto},
    weights::{PaddedWeights, stride},
};
use crate::ops::{FACTOR_LIMIT, Mlp};
use pulp::Simd;
use std::ops::Range;

/// Some nodes of one batch element.
pub struct Tile<'a> {
    pub mlp: &'a Mlp,
    /// Of the stages, as in [`Mlp::stage_widths`].
    pub widths: &'a [usize],
    pub nodes: Range<usize>,
    pub reader: Reader<'a>,
    /// Of all nodes.
    pub statics: &'a [f32],
    pub globals: &'a [f32],
}

/// The values that a tile of `nodes` needs for all its stages.
pub fn memory_len(widths: &[usize], nodes: usize) -> usize {
    widths.iter().map(|&width| stride(width)).sum::<usize>() * nodes.next_multiple_of(2)
}

/// What a tile's backward pass works with.
pub struct BackwardPass<'a> {
    pub transposed: &'a PaddedWeights,
    /// The weights' gradients, which are added to.
    pub of_weights: &'a mut PaddedWeights,
    /// `[nodes, outputs]`
    pub of_output: &'a [f32],
    /// For the stages' gradients, and as large as the tile's memory.
    pub scratch: &'a mut [f32],
}

impl Tile<'_> {
    fn rows(&self) -> usize {
        self.nodes.len().next_multiple_of(2)
    }

    fn stages<'m>(&self, mut memory: &'m mut [f32]) -> Vec<&'m mut [f32]> {
        let next_stage = |&width: &usize| {
            let stage = memory.split_off_mut(..stride(width) * self.rows());
            stage.expect("the memory is sized by memory_len")
        };
        self.widths.iter().map(next_stage).collect()
    }

    /// The place of the products in a row of the input.
    fn first_product(&self) -> usize {
        self.widths[0] - self.mlp.products
    }

    /// Each row gets its node's stencil, static inputs and global inputs, then zeros as padding.
    #[inline(always)]
    fn gather_input(&self, input: &mut [f32]) {
        let mlp = self.mlp;
        let width = self.first_product();
        for (node, row) in (self.nodes.start..).zip(input.chunks_mut(stride(self.widths[0]))) {
            if node == self.nodes.end {
                row.fill(0.0);
                break;
            }

            let (stencil, rest) = row[..width].split_at_mut(mlp.gathered());
            self.reader.read(node * mlp.points, stencil);
            if !rest.is_empty() {
                let (statics, rest) = rest.split_at_mut(mlp.statics);
                let (globals, padding) = rest.split_at_mut(mlp.globals);
                statics.copy_from_slice(&self.statics[node * mlp.statics..][..mlp.statics]);
                globals.copy_from_slice(self.globals);
                padding.fill(0.0);
            }
        }
    }

    /// Completes the rows of `input` with the products of `factors`, which it cuts off first.
    #[inline(always)]
    fn multiply_factors(&self, factors: &mut [f32], input: &mut [f32]) {
        for factor in factors.iter_mut() {
            *factor = factor.clamp(-FACTOR_LIMIT, FACTOR_LIMIT);
        }

        let count = self.mlp.products;
        let rows = input.chunks_mut(stride(self.widths[0]));
        for (row, factors) in rows.zip(factors.chunks(stride(2 * count))) {
            let (first, second) = factors.split_at(count);
            let products = &mut row[self.first_product()..][..count];
            multiply(first, second, products);
        }
    }

    /// The gradient of each factor is that of its product times the other factor.
    #[inline(always)]
    fn pull_back_products(&self, factors: &[f32], of_input: &[f32], of_factors: &mut [f32]) {
        let count = self.mlp.products;
        let pairs = factors.chunks(stride(2 * count));
        let of_pairs = of_factors.chunks_mut(stride(2 * count));
        let of_rows = of_input.chunks(stride(self.widths[0]));
        for ((factors, of_factors), of_row) in pairs.zip(of_pairs).zip(of_rows) {
            let of_products = &of_row[self.first_product()..][..count];
            let (first, second) = factors.split_at(count);
            let (of_first, of_second) = of_factors.split_at_mut(count);
            multiply(of_products, second, of_first);
            multiply(of_products, first, of_second);
        }

        for (of_factor, factor) in of_factors.iter_mut().zip(factors) {
            *of_factor = if factor.abs() < FACTOR_LIMIT {
                *of_factor
            } else {
                0.0
            };
        }
    }

    /// Fills every stage but the output.
    #[inline(always)]
    pub fn compute_hidden<S: Simd>(&self, simd: S, weights: &PaddedWeights, memory: &mut [f32]) {
        let mut stages = self.stages(memory);
        self.gather_input(stages[0]);
        if let (Some(layer), [input, .., factors]) = (&weights.factors, &mut stages[..]) {
            let sums = layer.times(input, self.rows(), Onto::Bias(layer.bias()));
            sums.write(simd, factors);
            self.multiply_factors(factors, input);
        }

        for (index, layer) in weights.layers[..self.mlp.hidden.len()].iter().enumerate() {
            let (earlier, later) = stages.split_at_mut(index + 1);
            let input = &*earlier[index];
            let output = &mut *later[0];
            let sums = layer.times(input, self.rows(), Onto::Bias(layer.bias()));
            sums.write(simd, output);

            let width = self.widths[index + 1];
            for row in output.chunks_mut(stride(width)) {
                activate(self.mlp.activation, &mut row[..width]);
            }
        }
    }

    /// The last layer, after [`Self::compute_hidden`], into `output [nodes, outputs]`.
    #[inline(always)]
    pub fn compute_output<S: Simd>(
        &self,
        simd: S,
        weights: &PaddedWeights,
        memory: &mut [f32],
        output: &mut [f32],
    ) {
        let mut stages = self.stages(memory);
        let last = self.mlp.hidden.len();
        let padded_output = stages.remove(last + 1);

        let layer = &weights.layers[last];
        let sums = layer.times(stages[last], self.rows(), Onto::Bias(layer.bias()));
        sums.write(simd, padded_output);
        if let Some(linear) = &weights.linear {
            let linear_term = linear.times(stages[0], self.rows(), Onto::Output);
            linear_term.write(simd, padded_output);
        }

        let outputs = self.mlp.outputs;
        copy_rows(padded_output, stride(outputs), output, outputs, outputs);
    }

    /// From the stages in `memory`, adds to the weights' gradients and writes
    /// `of_stencil [nodes, gathered]`.
    #[inline(always)]
    pub fn pull_back<S: Simd>(
        &self,
        simd: S,
        pass: BackwardPass<'_>,
        memory: &mut [f32],
        of_stencil: &mut [f32],
    ) {
        let BackwardPass {
            transposed,
            of_weights,
            of_output,
            scratch,
        } = pass;
        let rows = self.rows();
        let outputs = self.mlp.outputs;
        let gathered = self.mlp.gathered();
        let last = self.mlp.hidden.len() + 1;
        let stages = self.stages(memory);
        let mut of_stages = self.stages(scratch);

        of_stages[last].fill(0.0);
        copy_rows(
            of_output,
            outputs,
            of_stages[last],
            stride(outputs),
            outputs,
        );

        // Every layer but the first. Layer `index` leads from stage `index` to the next.
        for index in (1..last).rev() {
            let (earlier, later) = of_stages.split_at_mut(index + 1);
            let of_input = &mut *earlier[index];
            let of_sums = &*later[0];
            of_weights.layers[index].add_gradient(simd, stages[index], of_sums, rows);
            let pulled_back = transposed.layers[index].times(of_sums, rows, Onto::Zero);
            pulled_back.write(simd, of_input);

            let width = self.widths[index];
            let activations = stages[index].chunks(stride(width));
            for (row, activations) in of_input.chunks_mut(stride(width)).zip(activations) {
                multiply_by_slope(self.mlp.activation, &mut row[..width], activations);
            }
        }

        // The first layer and the linear term. Static and global inputs need no gradient.
        let (of_input, later) = of_stages.split_first_mut().expect("a network has an input");
        let stencil_columns = gathered.next_multiple_of(LANES);
        let columns = match self.mlp.products {
            0 => stencil_columns,
            _ => self.widths[0].next_multiple_of(LANES),
        };
        of_weights.layers[0].add_gradient(simd, stages[0], later[0], rows);
        let pulled_back = transposed.layers[0].times(later[0], rows, Onto::Zero);
        pulled_back.first_columns(columns).write(simd, of_input);
        if let (Some(of_linear), Some(linear)) = (&mut of_weights.linear, &transposed.linear) {
            let of_output = &*later[last - 1];
            of_linear.add_gradient(simd, stages[0], of_output, rows);
            let pulled_back = linear.times(of_output, rows, Onto::Output);
            pulled_back.first_columns(columns).write(simd, of_input);
        }

        if let (Some(of_layer), Some(layer)) = (&mut of_weights.factors, &transposed.factors) {
            let of_factors = &mut *later[last];
            self.pull_back_products(stages[last + 1], of_input, of_factors);
            of_layer.add_gradient(simd, stages[0], of_factors, rows);
            let pulled_back = layer.times(of_factors, rows, Onto::Output);
            pulled_back
                .first_columns(stencil_columns)
                .write(simd, of_input);
        }

        let input_stride = stride(self.widths[0]);
        copy_rows(of_input, input_stride, of_stencil, gathered, gathered);
    }
}

/// Value by value, as far as the shortest of the three goes.
#[inline(always)]
fn multiply(left: &[f32], right: &[f32], products: &mut [f32]) {
    for ((product, left), right) in products.iter_mut().zip(left).zip(right) {
        *product = left * right;
    }
}

/// Copies the first `width` values of each row.
#[inline(always)]
fn copy_rows(
    source: &[f32],
    source_stride: usize,
    target: &mut [f32],
    target_stride: usize,
    width: usize,
) {
    let sources = source.chunks_exact(source_stride);
    let targets = target.chunks_exact_mut(target_stride);
    for (source, target) in sources.zip(targets) {
        target[..width].copy_from_slice(&source[..width]);
    }
}

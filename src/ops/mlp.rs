//! The shape of a stencil network, and the layout of its weights that all kernels share.

use serde::{Deserialize, Serialize};

/// A traced evaluation keeps its activations up to this many values. Larger ones are recomputed.
pub(super) const MAX_KEPT: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Activation {
    Relu,
    /// (x + √(x² + 1) − 1) / 2: a smooth ReLU through the origin (after Barron 2021).
    Squareplus,
}

impl Activation {
    /// Whether its slope jumps somewhere, so that rounding can change a whole term of a gradient.
    pub fn has_kink(self) -> bool {
        match self {
            Self::Relu => true,
            Self::Squareplus => false,
        }
    }
}

/// A factor of a product is cut off at ± this. A solve with products could otherwise blow up in
/// finite time. `shaders/shared/layout.wgsl` has the same number.
pub const FACTOR_LIMIT: f32 = 8.0;

/// A network whose input is a gathered stencil, then static inputs per node, then global ones per
/// batch element. Products of those inputs may follow them as further ones.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Mlp {
    pub points: usize,
    pub channels: usize,
    pub statics: usize,
    pub globals: usize,
    /// How many products (a·x + b)(c·x + d) of the given inputs x there are; a multiple of 4.
    pub products: usize,
    pub hidden: Vec<usize>,
    pub outputs: usize,
    pub activation: Activation,
    /// Whether a linear map of the input is added to the output.
    pub linear: bool,
}

/// A matrix `[rows, columns]` (inputs by outputs) in the packed weights. Both sizes are padded with
/// zeros to multiples of 4.
#[derive(Clone, Copy)]
pub struct Matrix {
    pub start: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Matrix {
    pub fn end(&self) -> usize {
        self.start + self.rows * self.columns
    }

    /// A layer's bias, which follows its matrix.
    pub fn bias(&self) -> Self {
        Self {
            start: self.end(),
            rows: 1,
            columns: self.columns,
        }
    }
}

impl Mlp {
    pub fn gathered(&self) -> usize {
        self.points * self.channels
    }

    /// The stencil, and the static and global inputs.
    pub fn given_inputs(&self) -> usize {
        self.gathered() + self.statics + self.globals
    }

    /// Input, hidden and output widths, without padding but for that before the products.
    pub fn widths(&self) -> Vec<usize> {
        let inputs = match self.products {
            0 => self.given_inputs(),
            products => self.given_inputs().next_multiple_of(4) + products,
        };
        [&[inputs], &self.hidden[..], &[self.outputs]].concat()
    }

    fn padded_widths(&self) -> Vec<usize> {
        let widths = self.widths().into_iter();
        widths.map(|width| width.next_multiple_of(4)).collect()
    }

    /// What a kernel holds of a node: the padded input, hidden layers and output, then the factors
    /// of the products if there are any.
    pub(super) fn stage_widths(&self) -> Vec<usize> {
        let mut widths = self.padded_widths();
        if self.products > 0 {
            widths.push(2 * self.products);
        }
        widths
    }

    /// Each layer's matrix, which its bias follows.
    pub fn layers(&self) -> Vec<Matrix> {
        let mut layers = Vec::new();
        let mut start = 0;
        for &[rows, columns] in self.padded_widths().array_windows() {
            let layer = Matrix {
                start,
                rows,
                columns,
            };
            start = layer.bias().end();
            layers.push(layer);
        }
        layers
    }

    /// The linear term's matrix, after the layers. It has no rows if there is no such term.
    pub fn linear_term(&self) -> Matrix {
        let layers = self.layers();
        let last = layers[layers.len() - 1];
        Matrix {
            start: last.bias().end(),
            rows: if self.linear { layers[0].rows } else { 0 },
            columns: last.columns,
        }
    }

    /// The matrix from the given inputs to all first factors of the products, then all second ones.
    /// It comes last, with its bias, and has no columns if there are no products.
    pub fn factors(&self) -> Matrix {
        Matrix {
            start: self.linear_term().end(),
            rows: self.given_inputs().next_multiple_of(4),
            columns: 2 * self.products,
        }
    }

    /// The layers, the linear term and the factors.
    pub(super) fn matrices(&self) -> Vec<Matrix> {
        let mut matrices = self.layers();
        matrices.extend([self.linear_term(), self.factors()]);
        matrices
    }

    /// The number of packed weights.
    pub fn packed_len(&self) -> usize {
        self.factors().bias().end()
    }

    /// Multiplications and additions of one forward pass at one node, without the gather.
    pub fn flops(&self) -> usize {
        let widths = self.widths();
        let in_layers: usize = widths.array_windows().map(|[from, to]| from * to).sum();
        let in_linear_term = usize::from(self.linear) * widths[0] * self.outputs;
        let in_factors = self.given_inputs() * 2 * self.products;
        2 * (in_layers + in_linear_term + in_factors)
    }
}

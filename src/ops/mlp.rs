//! The shape of a stencil network, and the layout of its weights that all kernels share.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Activation {
    Relu,
    /// (x + √(x² + 1) − 1) / 2: a smooth ReLU through the origin (after Barron 2021).
    Squareplus,
}

/// A network whose input is a gathered stencil, then static inputs per node, then global ones per batch element.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Mlp {
    pub points: usize,
    pub channels: usize,
    pub statics: usize,
    pub globals: usize,
    pub hidden: Vec<usize>,
    pub outputs: usize,
    pub activation: Activation,
    /// Whether a linear map of the input is added to the output.
    pub linear: bool,
}

/// A matrix `[rows, columns]` (inputs by outputs) in the packed weights. Both sizes are padded with zeros to multiples of 4.
#[derive(Clone, Copy)]
pub struct Matrix {
    pub start: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Matrix {
    /// Where the matrix ends; a layer's bias starts there.
    pub fn end(&self) -> usize {
        self.start + self.rows * self.columns
    }
}

impl Mlp {
    pub fn gathered(&self) -> usize {
        self.points * self.channels
    }

    /// Input, hidden and output widths, without padding.
    pub fn widths(&self) -> Vec<usize> {
        [
            &[self.gathered() + self.statics + self.globals],
            &self.hidden[..],
            &[self.outputs],
        ]
        .concat()
    }

    pub(super) fn padded_widths(&self) -> Vec<usize> {
        self.widths()
            .iter()
            .map(|width| width.next_multiple_of(4))
            .collect()
    }

    /// Each layer's matrix, which its bias follows.
    pub fn layers(&self) -> Vec<Matrix> {
        let mut start = 0;
        let next = |pair: &[usize]| {
            let matrix = Matrix {
                start,
                rows: pair[0],
                columns: pair[1],
            };
            start = matrix.end() + matrix.columns;
            matrix
        };
        self.padded_widths().windows(2).map(next).collect()
    }

    /// The linear term's matrix, after the layers. It has no rows if there is no such term.
    pub fn linear_term(&self) -> Matrix {
        let layers = self.layers();
        let last = layers[layers.len() - 1];
        Matrix {
            start: last.end() + last.columns,
            rows: if self.linear { layers[0].rows } else { 0 },
            columns: last.columns,
        }
    }

    /// The number of packed weights.
    pub fn packed_len(&self) -> usize {
        self.linear_term().end()
    }

    /// Multiplications and additions of one forward pass at one node, without the gather.
    pub fn flops(&self) -> usize {
        let widths = self.widths();
        2 * (widths
            .windows(2)
            .map(|pair| pair[0] * pair[1])
            .sum::<usize>()
            + usize::from(self.linear) * widths[0] * self.outputs)
    }
}

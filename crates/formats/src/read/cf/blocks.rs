//! Cuts a variable into boxes that are small enough to hold, and that split no chunk.

use super::variable::{Variable, steps};
use crate::read::shape::offsets;
use fieldcast_records::Dim;
use std::ops::Range;

const BLOCK_VALUES: usize = 1 << 20;

/// A range of indices along each of a variable's dimensions.
pub type Block = Vec<Range<usize>>;

pub struct Blocks {
    shape: Vec<usize>,
    block: Vec<usize>,
}

impl Blocks {
    pub fn of(variable: &Variable) -> Self {
        let shape = variable.shape();
        let chunk = |axis: usize| variable.chunk.get(axis).copied().unwrap_or(1);
        let mut block: Vec<usize> = (0..shape.len())
            .map(|axis| chunk(axis).min(shape[axis]).max(1))
            .collect();

        // Growing the fastest axes first keeps a read contiguous.
        for axis in (0..shape.len()).rev() {
            let held = block
                .iter()
                .fold(1, |held, &side| side.saturating_mul(held));
            let chunks = (BLOCK_VALUES / held).max(1);
            block[axis] = (block[axis] * chunks).min(shape[axis]).max(1);
        }
        Self { shape, block }
    }

    pub fn len(&self) -> usize {
        let sides = self.shape.iter().zip(&self.block);
        sides.fold(1, |len, (size, &side)| {
            size.div_ceil(side).saturating_mul(len)
        })
    }

    pub fn get(&self, mut index: usize) -> Block {
        let mut block = vec![0..0; self.shape.len()];
        for axis in (0..self.shape.len()).rev() {
            let across = self.shape[axis].div_ceil(self.block[axis]).max(1);
            let start = index % across * self.block[axis];
            block[axis] = start..self.shape[axis].min(start + self.block[axis]);
            index /= across;
        }
        block
    }

    pub fn iter(&self) -> impl Iterator<Item = Block> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn middle(&self) -> Block {
        self.get(self.len() / 2)
    }
}

/// Where the values of a block lie in another array, row by row.
pub struct Offsets {
    /// Of each row's first value.
    pub rows: Vec<usize>,
    /// From one value of a row to the next.
    pub step: usize,
    pub row_len: usize,
}

impl Offsets {
    /// For a block of `variable`, in an array with the dimensions `held`.
    pub fn of(variable: &Variable, block: &[Range<usize>], held: &[Dim]) -> Self {
        let steps = steps(&variable.dims, held);
        let axes = || block.iter().zip(&steps);
        let start: usize = axes().map(|(range, step)| range.start * step).sum();

        let mut outer: Vec<_> = axes().map(|(range, &step)| (range.len(), step)).collect();
        let (row_len, step) = outer.pop().unwrap_or((1, 0));
        Self {
            rows: offsets(outer).iter().map(|row| start + row).collect(),
            step,
            row_len,
        }
    }

    pub fn at(&self, row: usize, column: usize) -> usize {
        self.rows[row] + column * self.step
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        let row = move |row| (0..self.row_len).map(move |column| self.at(row, column));
        (0..self.rows.len()).flat_map(row)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::read::cf::Kind;

    #[test]
    fn blocks_cover_every_value_once_and_split_no_chunk() {
        let dims = vec![("t".into(), 23), ("y".into(), 301), ("x".into(), 401)];
        let variable = Variable {
            chunk: vec![10, 70, 90],
            ..Variable::new("u", dims, Default::default(), Kind::Unsigned)
        };

        let blocks = Blocks::of(&variable);
        let mut visits = vec![0u8; variable.len() as usize];
        for block in blocks.iter() {
            let mut sides = block.iter().zip(&variable.chunk);
            assert!(sides.all(|(range, side)| range.start % side == 0));
            for offset in Offsets::of(&variable, &block, &variable.dims).iter() {
                visits[offset] += 1;
            }
        }
        assert!(blocks.len() > 2 && visits.iter().all(|&count| count == 1));
    }
}

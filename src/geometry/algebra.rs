//! Tables as sparse matrices. Here an empty row is a row of zeros.

use super::table::{Entry, Table};
use nalgebra::DMatrix;

impl Table {
    pub(super) fn diagonal(weights: impl ExactSizeIterator<Item = f32>) -> Self {
        let mut table = Self::new(weights.len(), 1);
        for (index, weight) in (0..).zip(weights) {
            table.push((weight != 0.0).then_some(Entry { index, weight }));
        }
        table
    }

    pub(super) fn from_dense(matrix: &DMatrix<f64>) -> Self {
        let mut table = Self::new(matrix.ncols(), 1);
        for row in matrix.row_iter() {
            table.push((0..).zip(row.iter()).map(|(index, &weight)| Entry {
                index,
                weight: weight as f32,
            }));
        }
        table
    }

    pub(super) fn to_dense(&self) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.rows(), self.sources());
        for row in 0..self.rows() {
            for entry in self.row(row) {
                matrix[(row, entry.index as usize)] += f64::from(entry.weight);
            }
        }
        matrix
    }

    /// The map that applies `first`, and then this one.
    pub(super) fn times(&self, first: &Self) -> Self {
        assert_eq!(self.sources(), first.rows());
        Self::summing(self.rows(), first.sources(), |row, sum| {
            for entry in self.row(row) {
                sum.add(entry.weight, first.row(entry.index as usize));
            }
        })
    }

    /// This map plus `factor` times the `other`.
    pub(super) fn plus(&self, factor: f32, other: &Self) -> Self {
        assert_eq!(self.sources(), other.sources());
        Self::summing(self.rows(), self.sources(), |row, sum| {
            sum.add(1.0, self.row(row));
            sum.add(factor, other.row(row));
        })
    }

    /// Each row is what `add_terms` adds up for it, with one entry for each source.
    pub(super) fn summing(
        rows: usize,
        sources: usize,
        add_terms: impl Fn(usize, &mut RowSum) + Sync,
    ) -> Self {
        let new_sum = || RowSum {
            weights: vec![None; sources],
            touched: Vec::new(),
        };
        let mut table = Self::new(sources, 1);
        table.extend_in_parallel(rows, new_sum, |sum, row, part| {
            add_terms(row, sum);
            part.push(sum.take());
        });
        table
    }
}

/// A sum of rows in the making.
pub(super) struct RowSum {
    /// Per source.
    weights: Vec<Option<f64>>,
    touched: Vec<u32>,
}

impl RowSum {
    pub fn add(&mut self, factor: f32, row: &[Entry]) {
        for entry in row {
            let weight = self.weights[entry.index as usize].get_or_insert_with(|| {
                self.touched.push(entry.index);
                0.0
            });
            *weight += f64::from(factor) * f64::from(entry.weight);
        }
    }

    /// The entries that are not 0, by their index. The sum is then empty again.
    fn take(&mut self) -> impl Iterator<Item = Entry> {
        self.touched.sort_unstable();
        self.touched.drain(..).filter_map(|index| {
            let weight = self.weights[index as usize].take()? as f32;
            (weight != 0.0).then_some(Entry { index, weight })
        })
    }
}

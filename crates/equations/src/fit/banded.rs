//! Cholesky's method for symmetric matrices with a few blocks beside their diagonal, all in matrix
//! products.

use super::spline::SUPPORT;
use ndarray::{Array2, ArrayView2, linalg::general_mat_mul, s};
use rayon::prelude::*;

/// Block `[row][offset]` is in the column of blocks `row + offset`.
#[derive(Clone)]
pub struct Banded(pub Vec<[Array2<f64>; SUPPORT]>);

/// Of L Lᵀ: the blocks of Lᵀ, but that those on the diagonal are the inverses of L's.
pub struct Factor(Banded);

impl Banded {
    pub fn zeros(rows: usize, size: usize) -> Self {
        Self(vec![
            std::array::from_fn(|_| Array2::zeros((size, size)));
            rows
        ])
    }

    /// Calls `add(row, column, block)` for the upper blocks among the rows from `first` on that one
    /// interval of a spline touches. Rows and columns count from `first`.
    pub fn for_each_from(
        &mut self,
        first: usize,
        add: impl Fn(usize, usize, &mut Array2<f64>) + Sync,
    ) {
        let mut blocks = Vec::new();
        for (row, own) in self.0[first..].iter_mut().take(SUPPORT).enumerate() {
            blocks.extend(
                (row..SUPPORT)
                    .zip(own)
                    .map(|(column, block)| (row, column, block)),
            );
        }
        blocks
            .into_par_iter()
            .for_each(|(row, column, block)| add(row, column, block));
    }

    /// `None` unless it is positive definite.
    pub fn factor(mut self) -> Option<Factor> {
        for row in 0..self.0.len() {
            let inverse = inverse_cholesky(self.0[row][0].view())?;
            self.0[row][1..]
                .par_iter_mut()
                .for_each(|block| *block = inverse.dot(block));
            self.0[row][0] = inverse;

            let done = std::mem::take(&mut self.0[row]);
            self.for_each_from(row, |own, column, block| {
                if own > 0 {
                    general_mat_mul(-1.0, &done[own].t(), &done[column], 1.0, block);
                }
            });
            self.0[row] = done;
        }
        Some(Factor(self))
    }
}

impl Factor {
    /// Multiplies by L⁻¹.
    pub fn forward(&self, sides: &mut [Array2<f64>]) {
        for (row, blocks) in self.0.0.iter().enumerate() {
            let solved = blocks[0].dot(&sides[row]);
            let later = sides[row + 1..].par_iter_mut().zip(&blocks[1..]);
            later.for_each(|(side, block)| general_mat_mul(-1.0, &block.t(), &solved, 1.0, side));
            sides[row] = solved;
        }
    }

    /// Multiplies by L⁻ᵀ.
    pub fn backward(&self, sides: &mut [Array2<f64>]) {
        for (row, blocks) in self.0.0.iter().enumerate().rev() {
            let mut side = sides[row].clone();
            for (later, block) in sides[row + 1..].iter().zip(&blocks[1..]) {
                general_mat_mul(-1.0, block, later, 1.0, &mut side);
            }
            sides[row] = blocks[0].t().dot(&side);
        }
    }
}

/// L⁻¹, where `matrix` is L Lᵀ. `None` unless it is positive definite.
pub fn inverse_cholesky(matrix: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
    let size = matrix.nrows();
    if size <= 1 {
        let is_positive = matrix.iter().all(|&value| value > 0.0 && value.is_finite());
        return is_positive.then(|| matrix.mapv(|value| value.sqrt().recip()));
    }

    let half = size / 2;
    let upper = inverse_cholesky(matrix.slice(s![..half, ..half]))?;
    let beside = upper.dot(&matrix.slice(s![..half, half..]));
    let rest = &matrix.slice(s![half.., half..]) - &beside.t().dot(&beside);
    let lower = inverse_cholesky(rest.view())?;

    let mut inverse = Array2::zeros((size, size));
    inverse
        .slice_mut(s![half.., ..half])
        .assign(&-lower.dot(&beside.t()).dot(&upper));
    inverse.slice_mut(s![..half, ..half]).assign(&upper);
    inverse.slice_mut(s![half.., half..]).assign(&lower);
    Some(inverse)
}

/// Likewise, of the `matrix` itself.
pub fn inverse(matrix: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
    inverse_cholesky(matrix).map(|factor| factor.t().dot(&factor))
}

#[cfg(test)]
mod tests {
    use super::*;
    use fieldcast_records::random::{Purpose, Random};

    #[test]
    fn the_solution_solves_the_dense_system() {
        let (rows, size) = (7, 5);
        let mut random = Random::new(0, Purpose::Probe, 0);
        let mut dense = Array2::eye(rows * size);
        for first in 0..=rows - SUPPORT {
            let local = Array2::from_shape_simple_fn((9, SUPPORT * size), || random.normal());
            let span = first * size..(first + SUPPORT) * size;
            dense
                .slice_mut(s![span.clone(), span])
                .scaled_add(1.0, &local.t().dot(&local));
        }
        let span = |block: usize| block * size..(block + 1) * size;
        let mut banded = Banded::zeros(rows, size);
        for (row, offset) in ndarray::indices((rows, SUPPORT))
            .into_iter()
            .filter(|(row, offset)| row + offset < rows)
        {
            banded.0[row][offset].assign(&dense.slice(s![span(row), span(row + offset)]));
        }
        let solution = Array2::from_shape_simple_fn((rows * size, 2), || random.normal());
        let side = dense.dot(&solution);

        let mut found =
            Vec::from_iter((0..rows).map(|row| side.slice(s![span(row), ..]).to_owned()));
        let factor = banded.factor().unwrap();
        factor.forward(&mut found);
        factor.backward(&mut found);

        for (row, found) in found.iter().enumerate() {
            assert!(
                (found - &solution.slice(s![span(row), ..]))
                    .iter()
                    .all(|error| error.abs() < 1e-10)
            );
        }
    }
}

//! SOAP (Vyas et al. 2024): Adam in the eigenbases of GGᵀ and GᵀG, for a matrix's gradient G.

use super::adam::{Adam, flush};
use nalgebra::{DMatrix, DMatrixViewMut};

const FACTOR_DECAY: f32 = 0.95;
const UPDATES_PER_BASIS: u64 = 10;
/// A longer side keeps its own axes: its basis would cost more than the rest of the step.
const MAX_SIDE: usize = 320;
/// Whitening lengthens a step by at most this factor, and halves that of the strongest input.
const MAX_BOOST: f32 = 10.0;
const STRONGEST_INPUT: f32 = 0.5;

/// The shape of a matrix `[outputs, inputs]`, perhaps followed by its bias.
pub struct Soap {
    outputs: usize,
    inputs: usize,
    /// The inputs and the bias.
    columns: usize,
    /// See `train.whitening`.
    whitening: f32,
}

/// What SOAP remembers of the rows, or of the columns. Both are empty for a side that is too long.
struct Side<'a> {
    /// The running mean of GGᵀ, or of GᵀG.
    factor: DMatrixViewMut<'a, f32>,
    /// Its approximate eigenvectors, as columns.
    basis: DMatrixViewMut<'a, f32>,
}

impl Soap {
    pub fn new(outputs: usize, inputs: usize, has_bias: bool, whitening: f32) -> Self {
        Self {
            whitening,
            outputs,
            inputs,
            columns: inputs + usize::from(has_bias),
        }
    }

    pub fn state_len(&self) -> usize {
        Side::state_len(self.outputs) + Side::state_len(self.columns)
    }

    /// Each weight's step. `mean` is in the weights' layout, and `squares` in the rotated one.
    pub fn steps(
        &self,
        adam: &Adam,
        mean: &[f32],
        squares: &mut [f32],
        state: &mut [f32],
        gradient: &[f32],
    ) -> Vec<f32> {
        let gradient = self.to_matrix(gradient);
        let (of_rows, of_columns) = state.split_at_mut(Side::state_len(self.outputs));
        let mut rows = Side::new(of_rows);
        let mut columns = Side::new(of_columns);

        // The first gradient only starts the factors: in its own basis it would look like noise.
        let mut steps = vec![0.0; squares.len()];
        if adam.update > 1 {
            let left = rows.basis.clone_owned();
            let right = columns.basis.clone_owned();
            let left_inverse = left.transpose();
            let rotated_mean = rotate(&left_inverse, &self.to_matrix(mean), &right);
            let rotated_gradient = rotate(&left_inverse, &gradient, &right);

            let rotated = adam.steps(
                rotated_mean.as_slice(),
                squares,
                rotated_gradient.as_slice(),
            );
            let mut rotated = DMatrix::from_vec(self.outputs, self.columns, rotated);
            if self.whitening > 0.0 {
                self.whiten(&mut rotated, squares);
            }
            steps = self.to_weights(&rotate(&left, &rotated, &right.transpose()));
        }

        // The second moments follow their directions when a basis is sorted anew.
        let transposed = gradient.transpose();
        let mut squares = DMatrixViewMut::from_slice(squares, self.outputs, self.columns);
        if let Some(order) = rows.learn(&gradient, &transposed, adam.update) {
            squares.copy_from(&squares.select_rows(&order));
        }
        if let Some(order) = columns.learn(&transposed, &gradient, adam.update) {
            squares.copy_from(&squares.select_columns(&order));
        }
        steps
    }

    /// Adam moves every weight about equally far. But a stencil's values are nearly alike, and the
    /// small differences between them, which hold the higher derivatives, need large weights. So a
    /// direction of the input gets a longer step, the smaller its gradients are.
    fn whiten(&self, steps: &mut DMatrix<f32>, squares: &[f32]) {
        let by_input = squares.chunks(self.outputs);
        let powers: Vec<f32> = by_input.map(|column| column.iter().sum()).collect();
        let strongest = powers.iter().copied().fold(1e-30, f32::max);
        let floor = MAX_BOOST.powf(-2.0 / self.whitening);

        for (mut column, power) in steps.column_iter_mut().zip(powers) {
            let boost = (power / strongest + floor).powf(-0.5 * self.whitening);
            column *= STRONGEST_INPUT * boost.min(MAX_BOOST);
        }
    }

    /// From the weights' layout, in which the bias follows the rows.
    fn to_matrix(&self, values: &[f32]) -> DMatrix<f32> {
        let (matrix, bias) = values.split_at(self.outputs * self.inputs);
        let matrix = DMatrix::from_row_slice(self.outputs, self.inputs, matrix);
        DMatrix::from_vec(
            self.outputs,
            self.columns,
            [matrix.as_slice(), bias].concat(),
        )
    }

    fn to_weights(&self, matrix: &DMatrix<f32>) -> Vec<f32> {
        let by_rows = matrix.columns(0, self.inputs).transpose();
        let bias = &matrix.as_slice()[self.outputs * self.inputs..];
        [by_rows.as_slice(), bias].concat()
    }
}

impl<'a> Side<'a> {
    fn state_len(side: usize) -> usize {
        if side <= MAX_SIDE { 2 * side * side } else { 0 }
    }

    fn new(state: &'a mut [f32]) -> Self {
        let side = (state.len() / 2).isqrt();
        let (factor, basis) = state.split_at_mut(side * side);
        Self {
            factor: DMatrixViewMut::from_slice(factor, side, side),
            basis: DMatrixViewMut::from_slice(basis, side, side),
        }
    }

    /// Blends `left · right` into the factor. If the basis was refined, returns its old columns'
    /// new order.
    fn learn(
        &mut self,
        left: &DMatrix<f32>,
        right: &DMatrix<f32>,
        update: u64,
    ) -> Option<Vec<usize>> {
        if self.factor.is_empty() {
            return None;
        }
        self.factor
            .gemm(1.0 - FACTOR_DECAY, left, right, FACTOR_DECAY);
        self.factor.apply(|value| *value = flush(*value));
        if update == 1 {
            self.basis.fill_with_identity();
        }

        // Every step at first, while the basis is still far from the eigenvectors.
        let is_due = update < UPDATES_PER_BASIS || update.is_multiple_of(UPDATES_PER_BASIS);
        is_due.then(|| self.refine())
    }

    /// One step of orthogonal iteration towards the factor's eigenvectors, largest first.
    fn refine(&mut self) -> Vec<usize> {
        let largest = self.factor.amax().max(1e-30);
        // The shift keeps the directions that no gradient has touched.
        let image = &self.factor * &self.basis / largest + &self.basis * 1e-7;

        let mut order: Vec<usize> = (0..image.ncols()).collect();
        let eigenvalue = |&column: &usize| image.column(column).dot(&self.basis.column(column));
        let eigenvalues: Vec<f32> = order.iter().map(eigenvalue).collect();
        order.sort_by(|&a, &b| eigenvalues[b].total_cmp(&eigenvalues[a]));

        let orthonormal = image.select_columns(&order).cast::<f64>().qr().q();
        let single = |value: f64| {
            if value.abs() < 1e-12 {
                0.0
            } else {
                value as f32
            }
        };
        self.basis.copy_from(&orthonormal.map(single));
        order
    }
}

/// `left · matrix · right`, where an empty factor is the identity.
fn rotate(left: &DMatrix<f32>, matrix: &DMatrix<f32>, right: &DMatrix<f32>) -> DMatrix<f32> {
    let half = if left.is_empty() {
        matrix.clone()
    } else {
        left * matrix
    };
    if right.is_empty() { half } else { half * right }
}

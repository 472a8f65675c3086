//! SOAP (Vyas et al. 2024): Adam in the eigenbases of a weight matrix's GGᵀ and GᵀG.

use super::optimiser::{Adam, flush};
use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};

const FACTOR_DECAY: f32 = 0.95;
const UPDATES_PER_BASIS: u64 = 10;
/// A longer side keeps its own axes: its basis would cost more than the rest of the step.
const MAX_SIDE: usize = 320;

/// The shape of a matrix `[outputs, inputs]`, perhaps followed by its bias.
pub struct Soap {
    outputs: usize,
    inputs: usize,
    /// The inputs and the bias.
    columns: usize,
}

impl Soap {
    pub fn new(outputs: usize, inputs: usize, bias: bool) -> Self {
        Self {
            outputs,
            inputs,
            columns: inputs + usize::from(bias),
        }
    }

    fn sides(&self) -> [usize; 2] {
        [self.outputs, self.columns].map(|side| if side <= MAX_SIDE { side } else { 0 })
    }

    /// A factor and a basis per side.
    pub fn state_len(&self) -> usize {
        self.sides().iter().map(|side| 2 * side * side).sum()
    }

    fn place(&self, row: usize, column: usize) -> usize {
        if column < self.inputs {
            row * self.inputs + column
        } else {
            self.outputs * self.inputs + row
        }
    }

    /// Each weight's step. `mean` is in the weights' layout, and `squares` in the rotated one.
    pub fn steps(
        &self,
        adam: &Adam,
        mean: &[f32],
        squares: &mut [f32],
        mut state: &mut [f32],
        gradient: &[f32],
    ) -> Vec<f32> {
        let as_matrix = |values: &[f32]| {
            DMatrix::from_fn(self.outputs, self.columns, |row, column| {
                values[self.place(row, column)]
            })
        };
        let (mean, gradient) = (as_matrix(mean), as_matrix(gradient));
        let mut take = |side: usize| {
            DMatrixViewMut::from_slice(
                state
                    .split_off_mut(..side * side)
                    .expect("sized by state_len"),
                side,
                side,
            )
        };
        let mut sides = self.sides().map(|side| (take(side), take(side)));

        let mut steps = vec![0.0; squares.len()];
        // The first gradient only starts the factors: in its own basis it would look like pure noise.
        if adam.update > 1 {
            let [left, right] = [&sides[0].1, &sides[1].1].map(|basis| basis.clone_owned());
            let rotate = |matrix: &DMatrix<f32>, left: &DMatrix<f32>, right: &DMatrix<f32>| {
                let half = if left.is_empty() {
                    matrix.clone()
                } else {
                    left * matrix
                };
                if right.is_empty() { half } else { half * right }
            };
            let inverse = left.transpose();
            let rotated = adam.steps(
                rotate(&mean, &inverse, &right).as_slice(),
                squares,
                rotate(&gradient, &inverse, &right).as_slice(),
            );
            let back = rotate(
                &DMatrix::from_vec(self.outputs, self.columns, rotated),
                &left,
                &right.transpose(),
            );
            for (column, values) in back.column_iter().enumerate() {
                values
                    .iter()
                    .enumerate()
                    .for_each(|(row, &step)| steps[self.place(row, column)] = step);
            }
        }

        let transposed = gradient.transpose();
        for (axis, (factor, basis)) in sides
            .iter_mut()
            .enumerate()
            .filter(|(_, side)| !side.0.is_empty())
        {
            let (a, b) = if axis == 0 {
                (&gradient, &transposed)
            } else {
                (&transposed, &gradient)
            };
            factor.gemm(1.0 - FACTOR_DECAY, a, b, FACTOR_DECAY);
            factor.apply(|value| *value = flush(*value));
            if adam.update == 1 {
                basis.fill_with_identity();
            }
            // Every step at first, while the basis is still far from the eigenvectors.
            if adam.update < UPDATES_PER_BASIS || adam.update.is_multiple_of(UPDATES_PER_BASIS) {
                let order = refine(factor.as_view(), basis);
                let old = DMatrix::from_column_slice(self.outputs, self.columns, squares);
                squares.copy_from_slice(
                    if axis == 0 {
                        old.select_rows(&order)
                    } else {
                        old.select_columns(&order)
                    }
                    .as_slice(),
                );
            }
        }
        steps
    }
}

/// One step of orthogonal iteration towards the eigenvectors of `factor`, largest first. Returns the old columns' new order.
fn refine(factor: DMatrixView<'_, f32>, basis: &mut DMatrixViewMut<'_, f32>) -> Vec<usize> {
    let largest = factor.amax().max(1e-30);
    // The shift keeps the directions that no gradient has touched.
    let image = factor * &*basis / largest + &*basis * 1e-7;
    let eigenvalues: Vec<f32> = (0..basis.ncols())
        .map(|column| image.column(column).dot(&basis.column(column)))
        .collect();
    let mut order: Vec<usize> = (0..basis.ncols()).collect();
    order.sort_by(|&a, &b| eigenvalues[b].total_cmp(&eigenvalues[a]));
    basis.copy_from(
        &image
            .select_columns(&order)
            .cast::<f64>()
            .qr()
            .q()
            .map(|value| {
                if value.abs() < 1e-12 {
                    0.0
                } else {
                    value as f32
                }
            }),
    );
    order
}

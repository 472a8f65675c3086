//! The same results in double precision, from the definitions. It shares no arithmetic with the kernels or the solver.

use super::case::{Case, SOLVER_STEPS, TRAINING_STEPS};
use crate::ops::{Activation, Matrix};
use nalgebra::{DMatrix, DVector};

type Field = DVector<f64>;

fn widen(values: &[f32]) -> Field {
    Field::from_iterator(values.len(), values.iter().map(|&value| value.into()))
}

/// `[outputs, inputs]`, which in column-major order is the packed layout.
fn matrix(weights: &[f64], shape: Matrix) -> DMatrix<f64> {
    DMatrix::from_column_slice(
        shape.columns,
        shape.rows,
        &weights[shape.start..shape.end()],
    )
}

impl Case {
    /// Calls `visit(place in the gathered array, place in the field, weight)` for every term of the gather.
    fn each_term(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let (table, channels) = (&self.table, self.mlp.channels);
        for at in 0..self.batch * table.rows() * channels {
            let (element, row) = (at / channels / table.rows(), at / channels % table.rows());
            table.row(row).iter().for_each(|entry| {
                visit(
                    at,
                    (element * table.sources() + entry.index as usize) * channels + at % channels,
                    entry.weight.into(),
                )
            });
        }
    }

    fn gather(&self, field: &Field) -> Field {
        let is_outside = |at: usize| {
            self.table
                .row(at / self.mlp.channels % self.table.rows())
                .is_empty()
        };
        let mut gathered = Field::from_fn(field.len() * self.mlp.points, |at, _| {
            if is_outside(at) {
                self.outside.into()
            } else {
                0.0
            }
        });
        self.each_term(|at, source, weight| gathered[at] += weight * field[source]);
        gathered
    }

    fn scatter(&self, gradient: &Field) -> Field {
        let mut field = Field::zeros(self.field.len());
        self.each_term(|at, source, weight| field[source] += weight * gradient[at]);
        field
    }

    /// Each layer's input with a column per node, each hidden layer's slopes, and the output.
    fn stages(
        &self,
        weights: &[f64],
        field: &Field,
    ) -> (Vec<DMatrix<f64>>, Vec<DMatrix<f64>>, Field) {
        let (mlp, nodes, gathered, layers) = (
            &self.mlp,
            self.table.nodes(),
            self.gather(field),
            self.mlp.layers(),
        );
        let input = |feature: usize, node: usize| match feature.checked_sub(mlp.gathered()) {
            None => gathered[node * mlp.gathered() + feature],
            Some(other) if other < mlp.statics => {
                self.statics[node % nodes * mlp.statics + other].into()
            }
            Some(other) if other < mlp.statics + mlp.globals => {
                self.globals[node / nodes * mlp.globals + other - mlp.statics].into()
            }
            Some(_) => 0.0,
        };
        let (mut inputs, mut slopes) = (
            vec![DMatrix::from_fn(layers[0].rows, self.batch * nodes, input)],
            Vec::new(),
        );
        let affine = |layer: Matrix, input: &DMatrix<f64>| {
            (matrix(weights, layer) * input)
                .map_with_location(|row, _, sum| sum + weights[layer.end() + row])
        };
        for &layer in &layers[..mlp.hidden.len()] {
            let sums = affine(layer, &inputs[inputs.len() - 1]);
            let is_smooth = mlp.activation == Activation::Squareplus;
            inputs.push(sums.map(|x| {
                if is_smooth {
                    (x + x.hypot(1.0) - 1.0) / 2.0
                } else {
                    x.max(0.0)
                }
            }));
            slopes.push(sums.map(|x| {
                if is_smooth {
                    (1.0 + x / x.hypot(1.0)) / 2.0
                } else {
                    f64::from(x > 0.0)
                }
            }));
        }
        let mut output = affine(layers[mlp.hidden.len()], &inputs[mlp.hidden.len()]);
        if mlp.linear {
            output += matrix(weights, mlp.linear_term()) * &inputs[0];
        }
        (
            inputs,
            slopes,
            Field::from_iterator(field.len(), output.rows(0, mlp.outputs).iter().copied()),
        )
    }

    pub fn rate(&self, weights: &[f64], field: &Field) -> Field {
        self.stages(weights, field).2
    }

    /// Returns the field's gradient, and adds to the weights'.
    fn pull_back(
        &self,
        weights: &[f64],
        field: &Field,
        gradient: &Field,
        of_weights: &mut [f64],
    ) -> Field {
        let (mlp, (inputs, slopes, _), linear) = (
            &self.mlp,
            self.stages(weights, field),
            self.mlp.linear_term(),
        );
        let mut add = |start: usize, values: &[f64]| {
            of_weights[start..]
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += value)
        };
        let of_output = DMatrix::from_fn(linear.columns, inputs[0].ncols(), |row, node| {
            if row < mlp.outputs {
                gradient[node * mlp.outputs + row]
            } else {
                0.0
            }
        });
        let mut of_stage = of_output.clone();
        for (index, layer) in mlp.layers().into_iter().enumerate().rev() {
            add(
                layer.start,
                (&of_stage * inputs[index].transpose()).as_slice(),
            );
            add(layer.end(), of_stage.column_sum().as_slice());
            of_stage = matrix(weights, layer).transpose() * of_stage;
            index
                .checked_sub(1)
                .into_iter()
                .for_each(|hidden| of_stage.component_mul_assign(&slopes[hidden]));
        }
        if mlp.linear {
            add(
                linear.start,
                (&of_output * inputs[0].transpose()).as_slice(),
            );
            of_stage += matrix(weights, linear).transpose() * of_output;
        }
        self.scatter(&Field::from_iterator(
            field.len() * mlp.points,
            of_stage.rows(0, mlp.gathered()).iter().copied(),
        ))
    }

    /// Classical Runge–Kutta: the end, and the gradients of half its squared distance from the case's field.
    fn solve(&self, weights: &[f64]) -> (Field, Field, Vec<f64>) {
        const STAGES: [(f64, f64); 4] = [
            (0.5, 1.0 / 6.0),
            (0.5, 1.0 / 3.0),
            (1.0, 1.0 / 3.0),
            (0.0, 1.0 / 6.0),
        ];
        let (step, mut end, mut visited) = (
            self.duration / SOLVER_STEPS as f64,
            widen(&self.field),
            Vec::new(),
        );
        for _ in 0..SOLVER_STEPS {
            let (start, mut stage) = (end.clone(), end.clone());
            for (ahead, share) in STAGES {
                let rate = self.rate(weights, &stage);
                end += &rate * (share * step);
                visited.push(std::mem::replace(
                    &mut stage,
                    &start + rate * (ahead * step),
                ));
            }
        }
        let (mut of_state, mut of_weights) = (&end - widen(&self.field), vec![0.0; weights.len()]);
        for stages in visited.chunks(STAGES.len()).rev() {
            let (of_end, mut of_next) = (of_state.clone(), Field::zeros(end.len()));
            for (stage, (ahead, share)) in stages.iter().zip(STAGES).rev() {
                of_next = self.pull_back(
                    weights,
                    stage,
                    &((&of_end * share + of_next * ahead) * step),
                    &mut of_weights,
                );
                of_state += &of_next;
            }
        }
        (end, of_state, of_weights)
    }

    /// What [`Self::compute`] should give.
    pub fn reference(&self) -> Vec<Vec<f64>> {
        let (field, weights) = (widen(&self.field), widen(&self.weights));
        let (gathered, mut of_weights) = (self.gather(&field), Field::zeros(weights.len()));
        let of_gather = self.scatter(&widen(&Self::probe(gathered.len())));
        let of_field = self.pull_back(
            weights.as_slice(),
            &field,
            &widen(&Self::probe(field.len())),
            of_weights.as_mut_slice(),
        );
        let mut results = vec![
            gathered,
            of_gather,
            self.rate(weights.as_slice(), &field),
            of_field,
            of_weights,
        ];
        let mut trained = weights.clone();
        for step in 0..TRAINING_STEPS {
            let (end, of_start, of_weights) = self.solve(trained.as_slice());
            results.extend([end, of_start].into_iter().filter(|_| step == 0));
            Self::descend(trained.as_mut_slice(), &of_weights);
        }
        results
            .into_iter()
            .chain([trained - weights])
            .map(|result| result.as_slice().to_vec())
            .collect()
    }
}

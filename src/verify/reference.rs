//! The same results in double precision, from the definitions. It shares no arithmetic with the
//! kernels or the solver.
//!
//! `of_x` is the gradient with respect to `x`.

use super::case::{Case, SOLVER_STEPS, TRAINING_STEPS};
use crate::{
    geometry::Table,
    ops::{Activation, FACTOR_LIMIT, Matrix},
};
use nalgebra::{DMatrix, DVector};
use ndarray::{Array3, ArrayView3};

/// `[batch, nodes, channels]`, flattened.
type FlatField = DVector<f64>;
/// A column for each node of each batch element.
type Columns = DMatrix<f64>;

/// One stage of the classical Runge–Kutta method.
struct Stage {
    /// The share of this stage's rate in the step.
    weight: f64,
    /// The next stage starts this share of a step along this stage's rate.
    advance: f64,
}

const STAGES: [Stage; 4] = [
    Stage {
        weight: 1.0 / 6.0,
        advance: 0.5,
    },
    Stage {
        weight: 1.0 / 3.0,
        advance: 0.5,
    },
    Stage {
        weight: 1.0 / 3.0,
        advance: 1.0,
    },
    Stage {
        weight: 1.0 / 6.0,
        advance: 0.0,
    },
];

/// What the network's backward pass needs of its forward pass.
struct Evaluation {
    /// Of each layer.
    inputs: Vec<Columns>,
    /// Of each hidden layer's activation.
    slopes: Vec<Columns>,
    /// The products' first factors above their second ones.
    factors: Columns,
    rate: FlatField,
}

/// The end of a solve, and the gradients of half its squared distance from the case's field.
struct Solution {
    end: FlatField,
    of_start: FlatField,
    of_weights: Vec<f64>,
}

fn activate(activation: Activation, x: f64) -> f64 {
    match activation {
        Activation::Relu => x.max(0.0),
        Activation::Squareplus => (x + x.hypot(1.0) - 1.0) / 2.0,
    }
}

fn activation_slope(activation: Activation, x: f64) -> f64 {
    match activation {
        Activation::Relu => f64::from(x > 0.0),
        Activation::Squareplus => (1.0 + x / x.hypot(1.0)) / 2.0,
    }
}

impl Case {
    /// What [`Self::compute`] should give, in the same order.
    pub fn reference(&self) -> Vec<Vec<f64>> {
        let field = widen(&self.field);
        let weights: Vec<f64> = self.weights.iter().map(|&weight| weight.into()).collect();
        let flat = |field: &FlatField| field.as_slice().to_vec();
        let mut results = Vec::new();

        let gathered = self.gather(&self.table, self.outside, &field);
        let of_field = self.scatter(&self.table, &widen(&Self::probe(gathered.len())));
        results.extend([flat(&gathered), flat(&of_field)]);

        let rate = self.rate(&weights, &field);
        let of_rate = widen(&Self::probe(rate.len()));
        let mut of_weights = vec![0.0; weights.len()];
        let of_field = self.pull_back(&weights, &field, &of_rate, &mut of_weights);
        results.extend([flat(&rate), flat(&of_field), of_weights]);

        let mut trained = weights.clone();
        for step in 0..TRAINING_STEPS {
            let solution = self.solve(&trained);
            if step == 0 {
                results.extend([flat(&solution.end), flat(&solution.of_start)]);
            }
            Self::descend(&mut trained, &solution.of_weights);
        }
        let changes = trained.iter().zip(&weights).map(|(new, old)| new - old);
        results.push(changes.collect());
        results
    }

    /// `values` as `[batch, rows, channels]`.
    fn by_row<'a>(&self, values: &'a FlatField, rows: usize) -> ArrayView3<'a, f64> {
        let shape = [self.batch, rows, values.len() / (self.batch * rows)];
        ArrayView3::from_shape(shape, values.as_slice()).expect("it has the case's shape")
    }

    /// What the rows of `table` read, `[batch, rows, channels]`.
    fn gather(&self, table: &Table, outside: f32, field: &FlatField) -> FlatField {
        let field = self.by_row(field, table.sources());

        let mut gathered = Array3::zeros([self.batch, table.rows(), field.dim().2]);
        for ((element, row, channel), value) in gathered.indexed_iter_mut() {
            let entries = table.row(row);
            if entries.is_empty() {
                *value = outside.into();
            }
            for entry in entries {
                *value += f64::from(entry.weight) * field[[element, entry.index as usize, channel]];
            }
        }
        FlatField::from_iterator(gathered.len(), gathered)
    }

    /// The adjoint of [`Self::gather`].
    fn scatter(&self, table: &Table, of_gathered: &FlatField) -> FlatField {
        let of_gathered = self.by_row(of_gathered, table.rows());

        let mut of_field = Array3::zeros([self.batch, table.sources(), of_gathered.dim().2]);
        for ((element, row, channel), gradient) in of_gathered.indexed_iter() {
            for entry in table.row(row) {
                let source = [element, entry.index as usize, channel];
                of_field[source] += f64::from(entry.weight) * gradient;
            }
        }
        FlatField::from_iterator(of_field.len(), of_field)
    }

    /// A node's stencil, its static inputs and the global ones, then zeros as padding.
    fn given_inputs(&self, field: &FlatField) -> Columns {
        let mlp = &self.mlp;
        let nodes = self.table.nodes();
        let padded_width = mlp.factors().rows;
        let mut field = field.clone();
        for table in &self.chain {
            field = self.gather(table, 0.0, &field);
        }
        let gathered = self.gather(&self.table, self.outside, &field);
        let mut stencils = gathered.as_slice().chunks(mlp.gathered());

        let mut values = Vec::new();
        for element in 0..self.batch {
            let globals = &self.globals[element * mlp.globals..][..mlp.globals];
            for (node, stencil) in stencils.by_ref().take(nodes).enumerate() {
                let statics = &self.statics[node * mlp.statics..][..mlp.statics];
                let mut column = stencil.to_vec();
                column.extend(statics.iter().chain(globals).map(|&x| f64::from(x)));
                column.resize(padded_width, 0.0);
                values.extend(column);
            }
        }
        Columns::from_vec(padded_width, self.batch * nodes, values)
    }

    /// The network's output, with packed `weights`.
    pub fn rate(&self, weights: &[f64], field: &FlatField) -> FlatField {
        self.evaluate(weights, field).rate
    }

    fn evaluate(&self, weights: &[f64], field: &FlatField) -> Evaluation {
        let mlp = &self.mlp;
        let layers = mlp.layers();
        let last = mlp.hidden.len();

        let given = self.given_inputs(field);
        let limit = f64::from(FACTOR_LIMIT);
        let factors = apply_layer(weights, mlp.factors(), &given).map(|x| x.clamp(-limit, limit));
        let [first, second] = [0, mlp.products].map(|row| factors.rows(row, mlp.products));
        let mut input = given.resize_vertically(layers[0].rows, 0.0);
        let mut products = input.rows_mut(mlp.factors().rows, mlp.products);
        products.copy_from(&first.component_mul(&second));

        let mut inputs = vec![input];
        let mut slopes = Vec::new();
        for index in 0..last {
            let sums = apply_layer(weights, layers[index], &inputs[index]);
            inputs.push(sums.map(|x| activate(mlp.activation, x)));
            slopes.push(sums.map(|x| activation_slope(mlp.activation, x)));
        }

        let mut output = apply_layer(weights, layers[last], &inputs[last]);
        if mlp.linear {
            output += matrix(weights, mlp.linear_term()) * &inputs[0];
        }

        Evaluation {
            inputs,
            slopes,
            factors,
            rate: first_rows(&output, mlp.outputs),
        }
    }

    /// From the gradient of the rate at `field`, returns that of the field and adds to that of the
    /// weights.
    fn pull_back(
        &self,
        weights: &[f64],
        field: &FlatField,
        of_rate: &FlatField,
        of_weights: &mut [f64],
    ) -> FlatField {
        let mlp = &self.mlp;
        let linear = mlp.linear_term();
        let Evaluation {
            inputs,
            slopes,
            factors,
            ..
        } = self.evaluate(weights, field);

        let of_output = Columns::from_row_slice(inputs[0].ncols(), mlp.outputs, of_rate.as_slice());
        let of_output = of_output.transpose().resize_vertically(linear.columns, 0.0);

        let mut of_layer = of_output.clone();
        for (index, layer) in mlp.layers().into_iter().enumerate().rev() {
            let of_matrix = &of_layer * inputs[index].transpose();
            let of_bias = of_layer.column_sum();
            add(&mut of_weights[layer.start..], of_matrix.as_slice());
            add(&mut of_weights[layer.end()..], of_bias.as_slice());

            of_layer = matrix(weights, layer).transpose() * of_layer;
            if index > 0 {
                of_layer.component_mul_assign(&slopes[index - 1]);
            }
        }

        let mut of_input = of_layer;
        if mlp.linear {
            let of_matrix = &of_output * inputs[0].transpose();
            add(&mut of_weights[linear.start..], of_matrix.as_slice());
            of_input += matrix(weights, linear).transpose() * of_output;
        }

        // The gradient of each factor is that of its product times the other factor.
        let layer = mlp.factors();
        let of_factors = factors.map_with_location(|factor, column, value| {
            if value.abs() >= FACTOR_LIMIT.into() {
                return 0.0;
            }
            let other = (factor + mlp.products) % layer.columns;
            of_input[(layer.rows + factor % mlp.products, column)] * factors[(other, column)]
        });
        let of_matrix = &of_factors * inputs[0].rows(0, layer.rows).transpose();
        add(&mut of_weights[layer.start..], of_matrix.as_slice());
        add(
            &mut of_weights[layer.end()..],
            of_factors.column_sum().as_slice(),
        );
        let of_given =
            of_input.rows(0, layer.rows) + matrix(weights, layer).transpose() * of_factors;

        let mut of_field = self.scatter(&self.table, &first_rows(&of_given, mlp.gathered()));
        for table in self.chain.iter().rev() {
            of_field = self.scatter(table, &of_field);
        }
        of_field
    }

    fn solve(&self, weights: &[f64]) -> Solution {
        let step = self.duration / SOLVER_STEPS as f64;

        let mut state = widen(&self.field);
        let mut stage_fields = Vec::new();
        for _ in 0..SOLVER_STEPS {
            let step_start = state.clone();
            let mut field = state.clone();
            for stage in &STAGES {
                let rate = self.rate(weights, &field);
                stage_fields.push(field);
                state += &rate * (stage.weight * step);
                field = &step_start + rate * (stage.advance * step);
            }
        }

        // The same stages backwards. A rate enters both the step's end and the next stage.
        let mut of_state = &state - widen(&self.field);
        let mut of_weights = vec![0.0; weights.len()];
        for fields in stage_fields.chunks(STAGES.len()).rev() {
            let of_step_end = of_state.clone();
            let mut of_field = FlatField::zeros(state.len());
            for (field, stage) in fields.iter().zip(&STAGES).rev() {
                let of_rate = (&of_step_end * stage.weight + of_field * stage.advance) * step;
                of_field = self.pull_back(weights, field, &of_rate, &mut of_weights);
                of_state += &of_field;
            }
        }

        Solution {
            end: state,
            of_start: of_state,
            of_weights,
        }
    }
}

fn widen(values: &[f32]) -> FlatField {
    FlatField::from_iterator(values.len(), values.iter().map(|&value| value.into()))
}

/// `[outputs, inputs]`, which in column-major order is the packed layout.
fn matrix(weights: &[f64], shape: Matrix) -> DMatrix<f64> {
    let values = &weights[shape.start..shape.end()];
    DMatrix::from_column_slice(shape.columns, shape.rows, values)
}

/// The matrix times `input`, plus the bias.
fn apply_layer(weights: &[f64], layer: Matrix, input: &Columns) -> Columns {
    let bias = &weights[layer.end()..];
    let sums = matrix(weights, layer) * input;
    sums.map_with_location(|output, _, sum| sum + bias[output])
}

/// The first `count` values of each column, column after column.
fn first_rows(columns: &Columns, count: usize) -> FlatField {
    let rows = columns.rows(0, count);
    FlatField::from_iterator(rows.len(), rows.iter().copied())
}

fn add(sums: &mut [f64], values: &[f64]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += value;
    }
}

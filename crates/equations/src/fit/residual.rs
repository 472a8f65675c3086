//! An equation's residual on the test functions, linearised about a field and its constants:
//!
//! ```text
//! residual = T ∂field − A field − G constants + offset
//! ```
//!
//! It is in scaled units, and each row is multiplied by the root of its weight.

use super::{
    problem::{Problem, Solution, Trajectory, block},
    spline::Instant,
};
use crate::{
    ansatz::Ansatz,
    formula::{Node, Orders, Symbol},
};
use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use std::collections::BTreeMap;

/// What does not depend on the field or the constants.
pub struct Operators<'a> {
    pub problem: &'a Problem,
    pub ansatz: &'a Ansatz,
    /// `[points, modes]`
    derivatives: BTreeMap<Orders, Array2<f64>>,
    /// Those that the ansatz reads.
    drivers: Vec<usize>,
    /// `[tests, modes]`
    pub projection: Array2<f64>,
    /// For each channel, its rate's derivative by each constant that it has.
    by_constants: Vec<Vec<(usize, Node)>>,
}

pub struct Residual<'a> {
    operators: &'a Operators<'a>,
    constants: &'a [f64],
    /// `[channels * tests, 1]`
    roots_of_weights: Array2<f64>,
    /// T, `[channels * tests, channels * modes]`.
    pub of_rate: Array2<f64>,
    /// These three have the constants' values in them, and are by channel.
    rates: Vec<Node>,
    by_fields: Vec<Vec<(Symbol, Node)>>,
    by_constants: Vec<Vec<(usize, Node)>>,
}

/// The parts that differ from one instant to the next.
pub struct Linearised {
    pub instant: Instant,
    /// A, shaped like T.
    pub of_field: Array2<f64>,
    /// G, `[channels * tests, constants]`.
    pub of_constants: Array2<f64>,
    pub offset: Array1<f64>,
}

impl<'a> Operators<'a> {
    pub fn new(problem: &'a Problem, ansatz: &'a Ansatz) -> Self {
        let space = &problem.space;
        let mut derivatives = BTreeMap::new();
        let mut drivers = Vec::new();
        for symbol in ansatz.symbols() {
            if let Symbol::Driver(index) = symbol {
                drivers.push(index);
            }
            if let Symbol::Field { orders, .. } = symbol {
                derivatives
                    .entry(orders)
                    .or_insert_with(|| space.derivative(orders));
            }
        }

        let by_constants = |rate: &Node| {
            let partials = rate
                .symbols()
                .into_iter()
                .filter_map(|symbol| match symbol {
                    Symbol::Constant(index) => Some((index, rate.partial(symbol))),
                    _ => None,
                });
            partials.collect()
        };
        Self {
            problem,
            ansatz,
            derivatives,
            drivers,
            projection: space.tests.dot(&space.derivative([0; 3])),
            by_constants: ansatz.rates.iter().map(by_constants).collect(),
        }
    }

    /// Of each symbol at the quadrature's points, in the data's units.
    pub fn values(
        &self,
        field: ArrayView1<'_, f64>,
        trajectory: &Trajectory,
        time: f64,
    ) -> BTreeMap<Symbol, Array1<f64>> {
        let space = &self.problem.space;
        let mut values = BTreeMap::new();
        for (channel, scaling) in self.problem.scalings.iter().enumerate() {
            let own = field.slice(s![block(channel, space.modes())]).to_owned();
            for (&orders, derivative) in &self.derivatives {
                let offset = if orders == [0; 3] {
                    scaling.offset
                } else {
                    0.0
                };
                values.insert(
                    Symbol::Field { channel, orders },
                    derivative.dot(&own) * scaling.scale + offset,
                );
            }
        }
        values.extend(
            (0..space.dims()).map(|axis| (Symbol::Position(axis), space.coordinates(axis))),
        );
        if let Some(drivers) = &trajectory.drivers {
            values.extend(
                self.drivers
                    .iter()
                    .map(|&index| (Symbol::Driver(index), drivers(index, time))),
            );
        }
        values
    }
}

impl<'a> Residual<'a> {
    /// `weights` are `[channels, tests]`.
    pub fn new(operators: &'a Operators<'a>, constants: &'a [f64], weights: &Array2<f64>) -> Self {
        let (tests, modes) = operators.projection.dim();
        let roots_of_weights = weights.flatten().sqrt().insert_axis(Axis(1));
        let mut of_rate = Array2::zeros((weights.len(), weights.nrows() * modes));
        for channel in 0..weights.nrows() {
            of_rate
                .slice_mut(s![block(channel, tests), block(channel, modes)])
                .assign(&operators.projection);
        }

        let rates = Vec::from_iter(
            operators
                .ansatz
                .rates
                .iter()
                .map(|rate| rate.with_constants(constants)),
        );
        let by_fields = |rate: &Node| {
            let fields = rate
                .symbols()
                .into_iter()
                .filter(|symbol| matches!(symbol, Symbol::Field { .. }));
            fields
                .map(|symbol| (symbol, rate.partial(symbol)))
                .collect()
        };
        let filled_in = |partials: &Vec<(usize, Node)>| {
            partials
                .iter()
                .map(|(index, partial)| (*index, partial.with_constants(constants)))
                .collect()
        };
        Self {
            operators,
            constants,
            of_rate: of_rate * &roots_of_weights,
            roots_of_weights,
            by_fields: rates.iter().map(by_fields).collect(),
            by_constants: operators.by_constants.iter().map(filled_in).collect(),
            rates,
        }
    }

    pub fn linearise(
        &self,
        trajectory: &Trajectory,
        instant: Instant,
        solution: &Solution,
    ) -> Linearised {
        let Problem {
            space, scalings, ..
        } = self.operators.problem;
        let (tests, points) = space.tests.dim();
        let field = instant.derivative(0, solution).column(0).to_owned();
        let values = self
            .operators
            .values(field.view(), trajectory, instant.time);

        let mut of_field = Array2::zeros(self.of_rate.dim());
        let mut of_constants = Array2::zeros((self.of_rate.nrows(), self.constants.len()));
        let mut rate = Array1::zeros(self.of_rate.nrows());
        for (channel, scaling) in scalings.iter().enumerate() {
            let rows = block(channel, tests);
            let scaled = |node: &Node| node.evaluate(&values, points) / scaling.scale;
            rate.slice_mut(s![rows.clone()])
                .assign(&space.tests.dot(&scaled(&self.rates[channel])));

            let mut at_points = Array2::zeros((self.by_constants[channel].len(), points));
            for (mut row, (_, partial)) in at_points
                .rows_mut()
                .into_iter()
                .zip(&self.by_constants[channel])
            {
                row.assign(&scaled(partial));
            }
            let tested = space.tests.dot(&at_points.t());
            for (column, (index, _)) in tested
                .columns()
                .into_iter()
                .zip(&self.by_constants[channel])
            {
                of_constants
                    .slice_mut(s![rows.clone(), *index])
                    .assign(&column);
            }

            for (other, of_other) in scalings.iter().enumerate() {
                if let Some(at_points) =
                    self.response(channel, other, |partial| scaled(partial) * of_other.scale)
                {
                    let columns = block(other, space.modes());
                    of_field
                        .slice_mut(s![rows.clone(), columns])
                        .assign(&space.tests.dot(&at_points));
                }
            }
        }

        let offset =
            of_field.dot(&field) + of_constants.dot(&ndarray::aview1(self.constants)) - rate;
        Linearised {
            instant,
            of_field: of_field * &self.roots_of_weights,
            of_constants: of_constants * &self.roots_of_weights,
            offset: offset * self.roots_of_weights.column(0),
        }
    }

    /// `[points, modes]`: how a `channel`'s rate changes with each mode of an `other`, if it does.
    fn response(
        &self,
        channel: usize,
        other: usize,
        evaluate: impl Fn(&Node) -> Array1<f64>,
    ) -> Option<Array2<f64>> {
        let parts = self.by_fields[channel]
            .iter()
            .filter_map(|(symbol, partial)| match symbol {
                Symbol::Field { channel, orders } if *channel == other => Some(
                    &self.operators.derivatives[orders] * &evaluate(partial).insert_axis(Axis(1)),
                ),
                _ => None,
            });
        parts.reduce(|sum, part| sum + part)
    }
}

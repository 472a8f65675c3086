//! One step of Gauss and Newton in the field and the constants together. The field is eliminated
//! first, which leaves a small quadratic in the constants, where terms can be chosen exactly.

use super::{
    banded::Factor,
    problem::{Prior, Solution, Trajectory},
    projection::PROBES,
    residual::{Linearised, Residual},
    selection::Quadratic,
};
use ndarray::{Array1, Array2, Axis, Zip, concatenate, s};
use rayon::prelude::*;

/// So many instants are linearised side by side. Each holds a few blocks of the matrix meanwhile.
const INSTANTS_AT_ONCE: usize = 8;

/// One trajectory's share of a step, halfway solved.
pub struct Elimination {
    order: usize,
    factor: Factor,
    /// After L⁻¹. The columns after those of a solution are one for each constant.
    sides: Vec<Array2<f64>>,
    instants: Vec<Linearised>,
    /// χ² with the best field for any constants.
    pub quadratic: Quadratic,
}

/// Of one instant, with T and A as in [`super::residual`], and C the columns `[−offset, G]`.
struct Products {
    linearised: Linearised,
    a_a: Array2<f64>,
    t_a: Array2<f64>,
    a_t: Array2<f64>,
    t_c: Array2<f64>,
    a_c: Array2<f64>,
    c_c: Array2<f64>,
}

impl Elimination {
    /// About a `solution`, for an equation of this `order` in time with so many `constants`. `None`
    /// if rounding has made the matrix singular.
    pub fn new(
        trajectory: &Trajectory,
        prior: &Prior,
        residual: &Residual<'_>,
        solution: &Solution,
        order: usize,
        constants: usize,
    ) -> Option<Self> {
        let mut equations = trajectory.normal_equations(prior, constants);
        let t_t = residual.of_rate.t().dot(&residual.of_rate);
        let mut c_c = Array2::zeros((1 + constants, 1 + constants));
        let mut instants = Vec::new();

        for some in trajectory.splines.collocation().chunks(INSTANTS_AT_ONCE) {
            let products_at = |&instant| {
                Products::new(
                    &residual.of_rate,
                    residual.linearise(trajectory, instant, solution),
                )
            };
            for own in some.par_iter().map(products_at).collect::<Vec<_>>() {
                let instant = own.linearised.instant;
                let [value, rate] = [0, order].map(|order| instant.weights(order));
                equations
                    .matrix
                    .for_each_from(instant.first, |row, column, block| {
                        let parts = Zip::from(block)
                            .and(&t_t)
                            .and(&own.t_a)
                            .and(&own.a_t)
                            .and(&own.a_a);
                        parts.for_each(|sum, t_t, t_a, a_t, a_a| {
                            *sum += rate[row] * (rate[column] * t_t - value[column] * t_a)
                                - value[row] * (rate[column] * a_t - value[column] * a_a);
                        });
                    });
                for (side, (rate, value)) in equations.sides[instant.first..]
                    .iter_mut()
                    .zip(rate.into_iter().zip(value))
                {
                    let added = &own.t_c * rate - &own.a_c * value;
                    side.column_mut(0).scaled_add(1.0, &added.column(0));
                    side.slice_mut(s![.., 1 + PROBES..])
                        .scaled_add(1.0, &added.slice(s![.., 1..]));
                }
                c_c += &own.c_c;
                instants.push(own.linearised);
            }
        }

        let factor = equations.matrix.factor()?;
        let mut sides = equations.sides;
        factor.forward(&mut sides);

        let mut quadratic = Quadratic {
            matrix: c_c.slice(s![1.., 1..]).to_owned(),
            vector: -&c_c.slice(s![1.., 0]),
        };
        for side in &sides {
            let of_constants = side.slice(s![.., 1 + PROBES..]);
            quadratic.matrix -= &of_constants.t().dot(&of_constants);
            quadratic.vector += &of_constants.t().dot(&side.column(0));
        }
        Some(Self {
            order,
            factor,
            sides,
            instants,
            quadratic,
        })
    }

    /// The best field for these `constants`.
    pub fn solution(&self, constants: &Array1<f64>) -> Solution {
        let with_constants = |side: &Array2<f64>| {
            let mut own = side.slice(s![.., ..=PROBES]).to_owned();
            own.column_mut(0)
                .scaled_add(1.0, &side.slice(s![.., 1 + PROBES..]).dot(constants));
            own
        };
        let mut solution = Vec::from_iter(self.sides.iter().map(with_constants));
        self.factor.backward(&mut solution);
        solution
    }

    /// `[channels * tests, 1 + PROBES]`: the squares of the weighted residuals that are left, summed
    /// over time.
    pub fn squares_left(
        &self,
        residual: &Residual<'_>,
        solution: &Solution,
        constants: &Array1<f64>,
    ) -> Array2<f64> {
        let mut squares = Array2::zeros((residual.of_rate.nrows(), 1 + PROBES));
        for own in &self.instants {
            let [field, rate] =
                [0, self.order].map(|order| own.instant.derivative(order, solution));
            let mut left = residual.of_rate.dot(&rate) - own.of_field.dot(&field);
            left.column_mut(0)
                .scaled_add(1.0, &(&own.offset - &own.of_constants.dot(constants)));
            squares += &left.pow2();
        }
        squares
    }

    /// `[channels * tests, constants]`: likewise, those of the term that each constant multiplies.
    pub fn squares_of_terms(&self) -> Array2<f64> {
        let zeros = Array2::zeros(self.instants[0].of_constants.dim());
        self.instants
            .iter()
            .fold(zeros, |sum, own| sum + own.of_constants.pow2())
    }
}

impl Products {
    fn new(t: &Array2<f64>, linearised: Linearised) -> Self {
        let a = &linearised.of_field;
        let c = concatenate![
            Axis(1),
            -linearised.offset.clone().insert_axis(Axis(1)),
            linearised.of_constants
        ];
        let t_a = t.t().dot(a).as_standard_layout().into_owned();
        Self {
            a_a: a.t().dot(a).as_standard_layout().into_owned(),
            a_t: t_a.t().as_standard_layout().into_owned(),
            t_a,
            t_c: t.t().dot(&c),
            a_c: a.t().dot(&c),
            c_c: c.t().dot(&c),
            linearised,
        }
    }
}

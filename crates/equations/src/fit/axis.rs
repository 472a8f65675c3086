//! The functions of one axis: waves if it is periodic, and Legendre's polynomials if it is bounded.

use ndarray::{Array1, Array2, Axis as Along};
use std::f64::consts::{FRAC_PI_2, PI, SQRT_2, TAU};

/// A bounded axis has this many fewer test functions than functions, which leaves its ends free.
const FREE_AT_ENDS: usize = 4;
/// The tests vanish at the ends to this power, so that no derivative is read where it is least known.
const WINDOW_POWER: i32 = 8;
/// With so many points for each function, products of two fields are integrated well.
const POINTS_PER_FUNCTION: f64 = 1.6;

pub struct Axis {
    start: f64,
    pub length: f64,
    is_periodic: bool,
    /// Of each function, from 0 for the constant to 1 for the finest.
    pub fineness: Vec<f64>,
    /// Those of the quadrature.
    pub points: Vec<f64>,
    /// `[tests, points]`: orthonormal test functions, times the quadrature's weights.
    pub tests: Array2<f64>,
    pub fineness_of_tests: Vec<f64>,
}

impl Axis {
    /// With about `count` functions, each of mean square 1. `period` is 0 for a bounded axis.
    pub fn new((low, high): (f64, f64), period: f64, count: usize) -> Self {
        let count = count.max(2 * FREE_AT_ENDS) | 1;
        let points = (POINTS_PER_FUNCTION * count as f64) as usize;
        if period > 0.0 {
            Self::periodic(low, period, count, points)
        } else {
            Self::bounded(low, high - low, count, points)
        }
    }

    fn periodic(start: f64, length: f64, count: usize, points: usize) -> Self {
        let fineness =
            Vec::from_iter((0..count).map(|index| index.div_ceil(2) as f64 / (count / 2) as f64));
        let mut axis = Self {
            start,
            length,
            is_periodic: true,
            points: (0..points)
                .map(|point| start + length * point as f64 / points as f64)
                .collect(),
            tests: Array2::default((0, 0)),
            fineness_of_tests: fineness.clone(),
            fineness,
        };
        axis.tests = axis.functions(&axis.points, 0).reversed_axes() / points as f64;
        axis
    }

    fn bounded(start: f64, length: f64, count: usize, points: usize) -> Self {
        let (nodes, weights) = gauss_legendre(points);
        let roots = weights.mapv(f64::sqrt);

        // Each test is the one before times the coordinate, made orthogonal to all earlier ones.
        let mut tests = Array2::zeros((0, points));
        let mut next = nodes.mapv(|node| (1.0 - node * node).powi(WINDOW_POWER)) * &roots;
        for _ in FREE_AT_ENDS..count {
            for _pass in 0..2 {
                next = &next - &tests.t().dot(&tests.dot(&next));
            }
            next /= next.dot(&next).sqrt();
            tests
                .push(Along(0), next.view())
                .expect("a value for each point");
            next *= &nodes;
        }

        let fineness = Vec::from_iter((0..count).map(|degree| degree as f64 / (count - 1) as f64));
        Self {
            start,
            length,
            is_periodic: false,
            points: nodes
                .iter()
                .map(|node| start + 0.5 * length * (node + 1.0))
                .collect(),
            tests: tests * roots,
            fineness_of_tests: fineness[FREE_AT_ENDS..].into(),
            fineness,
        }
    }

    /// 0 if it is bounded.
    pub fn period(&self) -> f64 {
        if self.is_periodic { self.length } else { 0.0 }
    }

    pub fn length_per_function(&self) -> f64 {
        self.length / self.fineness.len() as f64
    }

    /// `[places, functions]`: their derivatives of an `order`.
    pub fn functions(&self, places: &[f64], order: usize) -> Array2<f64> {
        let count = self.fineness.len();
        let mut values = Array2::zeros((places.len(), count));
        for (mut row, place) in values.rows_mut().into_iter().zip(places) {
            let share = (place - self.start) / self.length;
            row.assign(&if self.is_periodic {
                Array1::from_shape_fn(count, |index| wave(index, share, order))
            } else {
                let norms =
                    Array1::from_shape_fn(count, |degree| (2.0 * degree as f64 + 1.0).sqrt());
                legendre(count, 2.0 * share - 1.0, order) * norms * 2_f64.powi(order as i32)
            });
        }
        values / self.length.powi(order as i32)
    }
}

/// The constant, and then cosines and sines in turn, on a period of 1.
fn wave(index: usize, place: f64, order: usize) -> f64 {
    if index == 0 {
        return f64::from(order == 0);
    }
    let wavenumber = TAU * index.div_ceil(2) as f64;
    let quarter_turns = order as f64 - f64::from(index.is_multiple_of(2));
    SQRT_2 * wavenumber.powi(order as i32) * (wavenumber * place + FRAC_PI_2 * quarter_turns).cos()
}

/// The derivatives of an `order` of the first `count` polynomials.
fn legendre(count: usize, place: f64, order: usize) -> Array1<f64> {
    let mut values = Array1::zeros(count);
    if order == 0 {
        [values[0], values[1]] = [1.0, place];
        for degree in 2..count {
            let n = degree as f64;
            values[degree] =
                ((2.0 * n - 1.0) * place * values[degree - 1] - (n - 1.0) * values[degree - 2]) / n;
        }
        return values;
    }

    let lower = legendre(count, place, order - 1);
    values[1] = lower[0];
    for degree in 2..count {
        values[degree] = values[degree - 2] + (2.0 * degree as f64 - 1.0) * lower[degree - 1];
    }
    values
}

/// Nodes between -1 and 1, by Newton's method, and weights that sum to 1.
fn gauss_legendre(count: usize) -> (Array1<f64>, Array1<f64>) {
    let slope = |place: f64| legendre(count + 1, place, 1)[count];
    let nodes = Array1::from_shape_fn(count, |index| {
        let guess = -(PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos();
        (0..6).fold(guess, |node, _| {
            node - legendre(count + 1, node, 0)[count] / slope(node)
        })
    });
    let weights = nodes.mapv(|node| ((1.0 - node * node) * slope(node).powi(2)).recip());
    (nodes, weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_derivative_is_the_slope_of_the_one_before() {
        for period in [0.0, 3.0] {
            let axis = Axis::new((1.0, 4.0), period, 11);
            for order in 1..=4 {
                let near = axis.functions(&[2.2 - 1e-6, 2.2 + 1e-6], order - 1);
                let slopes = (&near.row(1) - &near.row(0)) / 2e-6;

                let errors = &axis.functions(&[2.2], order).row(0) - &slopes;
                assert!(
                    errors.dot(&errors) < 1e-12 * slopes.dot(&slopes),
                    "{period}, {order}"
                );
            }
        }
    }

    #[test]
    fn the_quadrature_is_exact_for_polynomials() {
        let (nodes, weights) = gauss_legendre(6);

        assert!((nodes.mapv(|node| node.powi(10)).dot(&weights) - 1.0 / 11.0).abs() < 1e-14);
    }
}

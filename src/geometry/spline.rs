//! The weights of the polyharmonic spline r³ plus a linear polynomial.

use super::{
    domain::{Domain, Point},
    search::Neighbour,
};
use nalgebra::{DMatrix, DVector};

/// Tried in turn. A larger ridge moves the spline towards the least-squares plane, whose weights
/// are tame.
const RIDGES: [f64; 3] = [1e-4, 1e-2, 1.0];
/// Weights that sum to more than this in magnitude amplify noise too much.
const MAX_GAIN: f64 = 6.0;
/// Keeps the system regular when the neighbours lie on one line.
const SLOPE_RIDGE: f64 = 1e-9;

/// Each neighbour's weight in the value at `point`; `None` if they give no tame spline.
pub fn spline_weights(
    domain: &Domain,
    point: &Point,
    neighbours: &[Neighbour],
) -> Option<Vec<f64>> {
    let is_tame = |weights: &Vec<f64>| weights.iter().map(|w| w.abs()).sum::<f64>() <= MAX_GAIN;
    RIDGES
        .into_iter()
        .filter_map(|ridge| solve(domain, point, neighbours, ridge))
        .find(is_tame)
}

/// Solves [Φ + ridge·I, P; Pᵀ, 0] [w; c] = [φ; p] for w. Φ holds r³ between the neighbours and P
/// their polynomial terms (1, x, …), and φ and p are the same for `point`, which is the origin.
fn solve(domain: &Domain, point: &Point, neighbours: &[Neighbour], ridge: f64) -> Option<Vec<f64>> {
    let count = neighbours.len();
    let dims = domain.dims();
    // Lengths are measured in the distance of the farthest neighbour.
    let distances = neighbours.iter().map(|other| other.distance);
    let unit = distances.fold(0.0, f64::max);
    if count <= dims || unit == 0.0 {
        return None;
    }

    let constant_row = count;
    let slope_rows = count + 1..count + 1 + dims;
    let mut system = DMatrix::<f64>::zeros(slope_rows.end, slope_rows.end);
    let mut at_point = DVector::<f64>::zeros(slope_rows.end);
    let radial = |distance: f64| (distance / unit).powi(3);
    let axes = domain.frame(point);

    for (index, neighbour) in neighbours.iter().enumerate() {
        for (earlier, other) in neighbours[..index].iter().enumerate() {
            system[(index, earlier)] = radial((neighbour.offset - other.offset).norm());
        }
        system[(index, index)] = ridge;
        system[(constant_row, index)] = 1.0;
        for (row, axis) in slope_rows.clone().zip(&axes) {
            system[(row, index)] = neighbour.offset.dot(axis) / unit;
        }
        at_point[index] = radial(neighbour.distance);
    }
    for row in slope_rows {
        system[(row, row)] = -SLOPE_RIDGE;
    }
    at_point[constant_row] = 1.0;
    system.fill_upper_triangle_with_lower_triangle();

    let solution = system.lu().solve(&at_point)?;
    Some(solution.as_slice()[..count].to_vec())
}

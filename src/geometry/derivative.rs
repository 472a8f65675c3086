//! Derivatives at scattered nodes, by generalised finite differences: those of a polynomial through
//! the node that is fitted to its neighbours.

use super::{
    mesh::Mesh,
    search::{Neighbour, Search},
    table::{Entry, Table},
};
pub use fieldcast_equations::Orders;
use nalgebra::{DMatrix, DVector};

/// The polynomial's degree exceeds the derivative's order by this.
const EXTRA_DEGREES: usize = 2;
/// With no more neighbours than coefficients, irregular nodes would get huge weights.
const NEIGHBOURS_PER_COEFFICIENT: usize = 2;
/// The farthest neighbour weighs e to the minus this.
const FALL_OFF: f64 = 4.0;
/// Keeps the fit defined where the neighbours lie on too few lines.
const RIDGE: f64 = 1e-12;

/// From the values at the nodes to their derivative there, in the model's units.
pub fn derivative(mesh: &Mesh, orders: Orders) -> Table {
    let nodes = mesh.nodes().len();
    let order: usize = orders.iter().sum();
    if order == 0 {
        return Table::identity(nodes);
    }

    let monomials = monomials(mesh.domain.dims(), order + EXTRA_DEGREES);
    let push_row = |search: &mut Search<'_>, node: usize, table: &mut Table| {
        let others = search.nearby(node).skip(1);
        let neighbours = Vec::from_iter(others.take(NEIGHBOURS_PER_COEFFICIENT * monomials.len()));
        table.push(row(mesh, node, &neighbours, &monomials, orders));
    };
    let mut table = Table::new(nodes, 1);
    table.extend_in_parallel(nodes, || Search::new(mesh), push_row);
    table
}

/// The powers of each monomial up to a `degree`, but for the constant.
fn monomials(dims: usize, degree: usize) -> Vec<Orders> {
    let powers = [0, 1, 2].map(|axis| if axis < dims { degree + 1 } else { 1 });
    let all = ndarray::indices(powers).into_iter().map(Orders::from);
    all.filter(|powers| (1..=degree).contains(&powers.iter().sum()))
        .collect()
}

/// The fit is to the differences from the node, with Taylor's terms x^p / p! as its basis, so each
/// coefficient is a derivative.
fn row(
    mesh: &Mesh,
    node: usize,
    neighbours: &[Neighbour],
    monomials: &[Orders],
    wanted: Orders,
) -> Vec<Entry> {
    let radius = neighbours
        .iter()
        .map(|other| other.distance)
        .fold(0.0, f64::max);
    let axes = mesh.domain.frame(&mesh.nodes()[node]);
    let basis = DMatrix::from_fn(neighbours.len(), monomials.len(), |other, monomial| {
        let mut term = 1.0;
        for (axis, power) in axes.iter().zip(monomials[monomial]) {
            let x = neighbours[other].offset.dot(axis) / radius;
            term *= (1..=power).map(|factor| x / factor as f64).product::<f64>();
        }
        term
    });
    let weighted = DMatrix::from_fn(basis.nrows(), basis.ncols(), |other, monomial| {
        basis[(other, monomial)] * (-FALL_OFF * (neighbours[other].distance / radius).powi(2)).exp()
    });

    let ridge = DMatrix::identity(monomials.len(), monomials.len()) * RIDGE;
    let Some(normal_matrix) = (weighted.tr_mul(&basis) + ridge).cholesky() else {
        return Vec::new();
    };
    let picker = DVector::from_fn(monomials.len(), |monomial, _| {
        f64::from(monomials[monomial] == wanted)
    });
    let weights =
        weighted * normal_matrix.solve(&picker) / radius.powi(wanted.iter().sum::<usize>() as i32);

    let entry = |index: u32, weight: f64| Entry {
        index,
        weight: weight as f32,
    };
    let of_others = neighbours
        .iter()
        .zip(&weights)
        .map(|(other, &weight)| entry(other.node, weight));
    of_others
        .chain([entry(node as u32, -weights.sum())])
        .collect()
}

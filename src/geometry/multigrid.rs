//! One multigrid V-cycle for K ψ = r, as matrices.
//!
//! With a Jacobi sweep D before and after the coarse correction, the cycle on a level is
//!
//! ```text
//! ψ = S r + P̄ (the cycle of the next level) P̄ᵀ r,     S = 2D − D K D,     P̄ = (I − D K) P
//! ```
//!
//! P interpolates by a spline, and not linearly as is usual. One cycle is then exact to about a per
//! cent on smooth fields, so that none need follow.

use super::{
    interpolant::{Interpolant, Interpolation},
    mesh::Mesh,
    respace::coarsen,
    table::Table,
};
use nalgebra::{DMatrix, DVector};

/// A level of at most this many nodes is solved exactly, in one to three dimensions.
const COARSEST_NODES: [usize; 3] = [100, 100, 500];
/// The sweep divides by a row's sum of magnitudes, and so converges for any factor below 2.
const RELAXATION: f32 = 1.5;
/// Shares of the coarsest matrix's trace. A constant with less energy than the first has none but
/// for rounding. The second keeps the matrix regular where no fine node reads a coarse one.
const NO_ENERGY: f64 = 1e-4;
const RIDGE: f64 = 1e-9;

pub struct Cycle {
    /// From the finest down.
    pub levels: Vec<Level>,
    /// The inverse of the coarsest level's matrix.
    pub coarsest: Table,
}

pub struct Level {
    /// S
    pub smoother: Table,
    /// P̄
    pub prolongation: Table,
}

/// P for each level, from the finest down.
pub fn interpolations(mesh: &Mesh) -> Vec<Table> {
    // In 1-D, straight lines are exact at the coarse nodes.
    let (method, neighbours) = match mesh.domain.dims() {
        1 => (Interpolation::Linear, 2),
        2 => (Interpolation::Spline, 14),
        _ => (Interpolation::Spline, 24),
    };
    let interpolant = Interpolant { method, neighbours };

    let mut tables = Vec::new();
    let mut level: Option<Mesh> = None;
    loop {
        let fine = level.as_ref().unwrap_or(mesh);
        if fine.nodes().len() <= COARSEST_NODES[mesh.domain.dims() - 1] {
            return tables;
        }
        let coarse = coarsen(fine);
        tables.push(interpolant.table(&coarse, fine.nodes(), true));
        level = Some(coarse);
    }
}

impl Cycle {
    /// A constant solves K ψ = 0 on a region that no edge holds. It gets the eigenvalue
    /// `of_constants` instead, relative to the `mass` of the nodes.
    pub fn new(
        mut stiffness: Table,
        mass: &[f32],
        interpolations: &[Table],
        of_constants: f64,
    ) -> Self {
        let mut mass = Table::diagonal(mass.iter().copied());
        let mut levels = Vec::new();
        for interpolation in interpolations {
            let sweep = jacobi_sweep(&stiffness);
            let swept = sweep.times(&stiffness);
            let restriction = interpolation.transposed();

            // A node that K leaves out stays at 0.
            let is_free = (0..sweep.rows()).map(|node| f32::from(!sweep.row(node).is_empty()));
            let keep = Table::diagonal(is_free).plus(-1.0, &swept);
            levels.push(Level {
                smoother: sweep.plus(1.0, &keep.times(&sweep)),
                prolongation: keep.times(interpolation),
            });
            stiffness = restriction.times(&stiffness.times(interpolation));
            mass = restriction.times(&mass);
        }

        let node_mass = |node| mass.row(node).iter().map(|one| f64::from(one.weight)).sum();
        let mass = DVector::from_iterator(mass.rows(), (0..mass.rows()).map(node_mass));
        let inverse = invert(stiffness.to_dense(), &mass, of_constants);
        Self {
            levels,
            coarsest: Table::from_dense(&inverse),
        }
    }
}

/// D
fn jacobi_sweep(stiffness: &Table) -> Table {
    Table::diagonal((0..stiffness.rows()).map(|row| {
        let entries = stiffness.row(row).iter();
        let magnitude: f32 = entries.map(|entry| entry.weight.abs()).sum();
        if magnitude > 0.0 {
            RELAXATION / magnitude
        } else {
            0.0
        }
    }))
}

fn invert(mut stiffness: DMatrix<f64>, mass: &DVector<f64>, of_constants: f64) -> DMatrix<f64> {
    let nodes = mass.len();
    let trace = stiffness.trace();
    let is_left_out: Vec<bool> = stiffness.diagonal().iter().map(|&own| own <= 0.0).collect();

    for region in regions(&stiffness) {
        let energy = region.dot(&(&stiffness * &region));
        let weights = mass.component_mul(&region);
        if energy <= NO_ENERGY * trace && weights.sum() > 0.0 {
            stiffness.ger(of_constants / weights.sum(), &weights, &weights, 1.0);
        }
    }

    // Rounding may have left the matrix slightly indefinite, which a larger ridge mends.
    let with_ridge = |ridge: f64| &stiffness + DMatrix::identity(nodes, nodes) * (ridge * trace);
    let mut ridges = [1.0, 1e2, 1e4].into_iter().map(|factor| factor * RIDGE);
    let Some(cholesky) = ridges.find_map(|ridge| with_ridge(ridge).cholesky()) else {
        return DMatrix::zeros(nodes, nodes);
    };
    let zero_if_left_out = |row: usize, column: usize, value: f64| {
        if is_left_out[row] || is_left_out[column] {
            0.0
        } else {
            value
        }
    };
    cholesky.inverse().map_with_location(zero_if_left_out)
}

/// For each set of nodes that `stiffness` joins, a vector that is 1 on them and 0 elsewhere.
fn regions(stiffness: &DMatrix<f64>) -> Vec<DVector<f64>> {
    let nodes = stiffness.nrows();
    let mut is_reached = vec![false; nodes];
    let mut regions = Vec::new();
    while let Some(first) = is_reached.iter().position(|reached| !reached) {
        let mut region = DVector::zeros(nodes);
        let mut waiting = vec![first];
        is_reached[first] = true;
        while let Some(node) = waiting.pop() {
            region[node] = 1.0;
            for (other, &weight) in stiffness.column(node).iter().enumerate() {
                if weight != 0.0 && !is_reached[other] {
                    is_reached[other] = true;
                    waiting.push(other);
                }
            }
        }
        regions.push(region);
    }
    regions
}

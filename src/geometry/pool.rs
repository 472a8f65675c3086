//! From many nodes to a few, by a fit that uses them all.

use super::{domain::Point, local_fit::LocalFit, mesh::Mesh, table::Table};

/// A fit is worth its slight blur from so many nodes for each on. Every second node of a grid is
/// a grid again, with exact values.
const LEAST_RATIO: f64 = 2.5;
const LEAST_RATIO_ON_A_GRID: f64 = 4.5;

pub struct Pool {
    places: Vec<Point>,
    fit: LocalFit,
    /// For frames without gaps.
    table: Table,
}

impl Pool {
    /// Whether `many` has enough nodes for each of `few`.
    pub fn suits(many: &Mesh, few: &Mesh) -> bool {
        let ratio = many.nodes().len() as f64 / few.nodes().len() as f64;
        ratio >= LEAST_RATIO_ON_A_GRID || (ratio >= LEAST_RATIO && many.grid_step().is_none())
    }

    pub fn new(places: &[Point], mesh: &Mesh) -> Self {
        let fit = LocalFit::new(mesh);
        Self {
            places: places.into(),
            table: fit.table(mesh, places, |_| true),
            fit,
        }
    }

    /// From `[places, channels]` to the nodes of the `mesh` that it was made for. NaN is missing.
    pub fn values(&self, mesh: &Mesh, values: &[f32], channels: usize) -> Vec<f32> {
        if values.iter().any(|value| value.is_nan()) {
            self.fit.values(mesh, &self.places, values, channels)
        } else {
            self.table.apply(values, channels)
        }
    }
}

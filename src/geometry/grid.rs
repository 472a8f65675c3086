//! Recognises nodes that are a grid.

use super::{domain::Point, mesh::Mesh};
use crate::stats::median;

const SAMPLED_NODES: usize = 500;
/// In steps of the grid.
const TOLERANCE: f64 = 0.005;
/// Of the nodes, this share must have a neighbour along every axis. The rest may lie at an edge.
const MIN_SHARE: f64 = 0.75;

impl Mesh {
    /// The side of a cell, if the nodes are a grid of squares or cubes along the domain's axes.
    pub fn grid_step(&self) -> Option<f64> {
        if self.domain.is_sphere() {
            return None;
        }
        let sample = self
            .nodes()
            .iter()
            .step_by(self.nodes().len() / SAMPLED_NODES + 1);
        let step = median(
            sample
                .clone()
                .filter_map(|node| self.vertices.distances(node).nth(1)),
        );

        let has_neighbour = |node: &Point, axis: usize| {
            let place = self.domain.wrap(node + Point::ith(axis, step));
            let nearest = self.vertices.distances(&place).next();
            nearest.is_some_and(|distance| distance <= TOLERANCE * step)
        };
        let is_on_grid =
            |node: &&Point| (0..self.domain.dims()).all(|axis| has_neighbour(node, axis));
        let share = sample.clone().filter(is_on_grid).count() as f64 / sample.count() as f64;
        (step > 0.0 && share >= MIN_SHARE).then_some(step)
    }
}

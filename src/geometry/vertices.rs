//! The points of a mesh: its nodes, then their copies across periodic seams.

use super::domain::{Domain, Point};
use crate::stats::median;
use rstar::{RTree, primitives::GeomWithData};
use std::f64::consts::PI;

/// Nodes are copied this many spacings beyond a seam, so that cells and stencils reach across it.
const COPIED_SPACINGS: f64 = 12.0;
/// The spacing is measured around about this many nodes at most.
const SAMPLED_NODES: usize = 2000;

pub struct Vertices {
    points: Vec<Point>,
    /// The node that each vertex is, or is a copy of.
    node_of: Vec<u32>,
    node_count: usize,
    tree: RTree<GeomWithData<[f64; 3], u32>>,
}

impl Vertices {
    pub fn new(domain: &Domain, nodes: Vec<Point>) -> Self {
        let node_count = nodes.len();
        let mut points = nodes;
        let node_of = add_periodic_copies(domain, &mut points);

        let numbered = points.iter().zip(0..);
        let leaves = numbered.map(|(&point, vertex)| GeomWithData::new(point.into(), vertex));
        Self {
            tree: RTree::bulk_load(leaves.collect()),
            points,
            node_of,
            node_count,
        }
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The vertices that are not copies. A node has the same number as its vertex.
    pub fn nodes(&self) -> &[Point] {
        &self.points[..self.node_count]
    }

    pub fn count(&self) -> usize {
        self.points.len()
    }

    pub fn point(&self, vertex: u32) -> Point {
        self.points[vertex as usize]
    }

    pub fn node(&self, vertex: u32) -> u32 {
        self.node_of[vertex as usize]
    }

    pub fn is_copy(&self, vertex: u32) -> bool {
        vertex as usize >= self.node_count
    }

    pub fn distance(&self, vertex: u32, point: &Point) -> f64 {
        (self.point(vertex) - point).norm()
    }

    pub fn nearest(&self, point: &Point) -> u32 {
        let nearest = self.tree.nearest_neighbor((*point).into());
        nearest.map_or(0, |leaf| leaf.data)
    }

    /// All vertices, from the nearest to `point` outwards.
    pub fn by_distance(&self, point: &Point) -> impl Iterator<Item = u32> {
        let leaves = self.tree.nearest_neighbor_iter((*point).into());
        leaves.map(|leaf| leaf.data)
    }

    /// The distances of all vertices from `point`, ascending.
    pub fn distances(&self, point: &Point) -> impl Iterator<Item = f64> {
        let leaves = self
            .tree
            .nearest_neighbor_iter_with_distance_2((*point).into());
        leaves.map(|(_, squared)| squared.sqrt())
    }

    pub fn nodes_within(&self, point: &Point, radius: f64) -> impl Iterator<Item = u32> {
        let leaves = self
            .tree
            .locate_within_distance((*point).into(), radius * radius);
        leaves.map(|leaf| self.node(leaf.data))
    }

    /// Each of the `candidates`, in their order, that is `min_distance` from all kept before it.
    /// The first `fixed` nodes are kept in any case.
    pub fn kept_apart(
        &self,
        candidates: impl Iterator<Item = usize>,
        fixed: usize,
        min_distance: f64,
    ) -> Vec<usize> {
        let mut is_crowded = vec![false; self.node_count];
        let mut kept = Vec::new();
        for node in candidates {
            if node < fixed || !is_crowded[node] {
                kept.push(node);
                for other in self.nodes_within(&self.points[node], min_distance) {
                    is_crowded[other as usize] = true;
                }
            }
        }
        kept
    }

    /// The side of the square, or cube, that a typical node has to itself. It follows from the size
    /// of the ball that holds a node's nearest neighbours, which suits both grids and random nodes.
    pub fn typical_spacing(&self, dims: usize) -> f64 {
        let neighbours = (6 * dims).min(self.count().saturating_sub(1)).max(1);
        let stride = self.node_count / SAMPLED_NODES + 1;
        let sample = self.nodes().iter().step_by(stride);
        let radius = median(sample.filter_map(|node| self.distances(node).nth(neighbours)));

        let unit_ball = [2.0, PI, 4.0 * PI / 3.0][dims - 1];
        let spacing = radius * (unit_ball / neighbours as f64).powf(1.0 / dims as f64);
        if spacing > 0.0 { spacing } else { 1.0 }
    }
}

/// Appends the copies that lie near the first period, and returns each vertex's node.
fn add_periodic_copies(domain: &Domain, points: &mut Vec<Point>) -> Vec<u32> {
    let mut node_of: Vec<u32> = (0..points.len() as u32).collect();
    let nodes_per_axis = (points.len() as f64).powf(1.0 / domain.dims() as f64);
    let margin = (COPIED_SPACINGS / nodes_per_axis).clamp(0.05, 1.0);
    let kept_periods = -margin..=1.0 + margin;

    for (axis, period) in domain.periodic_axes() {
        // The copies along earlier axes are copied too, which fills the corners.
        for vertex in 0..points.len() {
            for shift in [-period, period] {
                let mut copy = points[vertex];
                copy[axis] += shift;
                if kept_periods.contains(&(copy[axis] / period)) {
                    points.push(copy);
                    node_of.push(node_of[vertex]);
                }
            }
        }
    }
    node_of
}

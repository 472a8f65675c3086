//! A mesh without cells: one in 3-D, or one in 2-D whose nodes span no triangle.

use super::{cell::Cell, domain::Point, vertices::Vertices};
use crate::stats::bounds;

/// Each vertex is linked to this many of the nearest.
const LINKED_NEIGHBOURS: usize = 14;
/// A point that is more than this many spacings from every node lies in a hole.
const HOLE_SPACINGS: f64 = 2.0;

/// A point is inside if it lies in the bounding box and within reach of a node.
pub struct Cloud {
    /// The lowest and highest coordinate along each axis.
    ranges: [(f64, f64); 3],
    reach: f64,
}

impl Cloud {
    pub fn new(vertices: &Vertices, spacing: f64, find_holes: bool) -> Self {
        let range = |axis: usize| bounds(vertices.points().iter().map(|point| point[axis]));
        let reach = if find_holes {
            HOLE_SPACINGS * spacing
        } else {
            f64::INFINITY
        };
        Self {
            ranges: [0, 1, 2].map(range),
            reach,
        }
    }

    pub fn edges(vertices: &Vertices) -> Vec<[u32; 2]> {
        let mut edges = Vec::new();
        for (vertex, point) in (0..).zip(vertices.points()) {
            let others = vertices.by_distance(point).skip(1).take(LINKED_NEIGHBOURS);
            edges.extend(others.map(|other| [vertex, other]));
        }
        edges
    }

    /// The nearest vertex; `None` outside the domain.
    pub fn locate(&self, vertices: &Vertices, point: &Point, tolerance: f64) -> Option<Cell> {
        for (x, (low, high)) in point.iter().zip(self.ranges) {
            if !(low - tolerance..=high + tolerance).contains(x) {
                return None;
            }
        }
        let nearest = vertices.nearest(point);
        (vertices.distance(nearest, point) <= self.reach).then(|| Cell::at(nearest))
    }

    /// The point of the bounding box that is closest to `point`.
    pub fn closest_in_box(&self, point: &Point) -> Point {
        Point::from_fn(|axis, _| {
            let (low, high) = self.ranges[axis];
            point[axis].max(low).min(high)
        })
    }
}

//! The cells of a 1-D mesh: the segments between successive vertices.

use super::{cell::Cell, vertices::Vertices};

pub struct Segments {
    /// The vertices from left to right.
    order: Vec<u32>,
    /// A longer segment is a hole.
    max_length: f64,
}

impl Segments {
    pub fn new(vertices: &Vertices, spacing: f64, find_holes: bool) -> Self {
        let mut order: Vec<u32> = (0..vertices.count() as u32).collect();
        order.sort_by(|&a, &b| vertices.point(a).x.total_cmp(&vertices.point(b).x));

        // The widest chance gap between n random nodes is about ln n spacings.
        let nodes = vertices.nodes().len() as f64;
        let max_length = if find_holes {
            spacing * (6.0 + 1.5 * nodes.ln())
        } else {
            f64::INFINITY
        };
        Self { order, max_length }
    }

    /// The segments that are not holes.
    pub fn edges(&self, vertices: &Vertices) -> Vec<[u32; 2]> {
        let segments = self.order.array_windows().copied();
        segments
            .filter(|&[left, right]| self.is_inside(vertices, left, right))
            .collect()
    }

    pub fn has_holes(&self, vertices: &Vertices) -> bool {
        let mut segments = self.order.array_windows();
        segments.any(|&[left, right]| !self.is_inside(vertices, left, right))
    }

    fn is_inside(&self, vertices: &Vertices, left: u32, right: u32) -> bool {
        vertices.point(right).x - vertices.point(left).x <= self.max_length
    }

    /// The cell that holds `x`; `None` outside the domain.
    pub fn locate(&self, vertices: &Vertices, x: f64, tolerance: f64) -> Option<Cell> {
        let x_of = |vertex: u32| vertices.point(vertex).x;
        let place = self
            .order
            .partition_point(|&vertex| x_of(vertex) < x - tolerance);

        let right = *self.order.get(place)?;
        if x_of(right) <= x + tolerance {
            return Some(Cell::at(right));
        }

        let left = self.order[place.checked_sub(1)?];
        let share = (x - x_of(left)) / (x_of(right) - x_of(left));
        self.is_inside(vertices, left, right)
            .then_some(Cell::between(left, right, share))
    }
}

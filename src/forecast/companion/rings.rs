//! Rings of nodes around each node, each about twice as wide as the one before.

use crate::geometry::{Interpolant, Interpolation, Mesh, Point, Table};
use ndarray::{Array2, Array3, ArrayView2};
use std::f64::consts::TAU;

/// In node spacings.
const RADII: [f64; 4] = [1.2, 2.5, 5.0, 10.0];
pub const RINGS: usize = RADII.len();

/// What a companion needs to know of a set of nodes.
pub struct Rings {
    /// `[rings, nodes, directions]`: the node nearest to each point of each ring.
    pub nodes: Array3<u32>,
    /// For each node, its position as a network's input.
    pub positions: Vec<Vec<f32>>,
}

impl Rings {
    pub fn new(mesh: &Mesh, spacing: f64) -> Self {
        let domain = &mesh.domain;
        let mut points = Vec::new();
        for (ring, radius) in RADII.into_iter().enumerate() {
            let directions = directions(domain.dims(), ring);
            for node in mesh.nodes() {
                for direction in &directions {
                    let offset = direction * radius * spacing;
                    points.push(domain.wrap(domain.shift(node, &offset)));
                }
            }
        }

        let nearest = Interpolant {
            method: Interpolation::Knn,
            neighbours: 1,
        };
        let table = nearest.table(mesh, &points, true);
        let found = (0..table.rows()).map(|row| table.row(row)[0].index);
        let nodes = mesh.nodes();
        let shape = (RINGS, nodes.len(), points.len() / RINGS / nodes.len());
        Self {
            nodes: Array3::from_shape_vec(shape, found.collect()).expect("a row per point"),
            positions: Vec::from_iter(nodes.iter().map(|node| domain.position_features(node))),
        }
    }

    /// The mean of a `field [nodes, channels]` over each node and one of its rings, without what is
    /// missing. Applied ring after ring, this is the à trous algorithm (Holschneider et al. 1989).
    pub fn smooth(&self, ring: usize, field: ArrayView2<'_, f32>) -> Array2<f32> {
        let directions = self.nodes.dim().2;
        Array2::from_shape_fn(field.dim(), |(node, channel)| {
            let around = (0..directions).map(|direction| self.nodes[[ring, node, direction]]);
            let mut sum = 0.0;
            let mut count = 0.0;
            for other in around.chain([node as u32]) {
                let value = field[[other as usize, channel]];
                if !value.is_nan() {
                    sum += value;
                    count += 1.0;
                }
            }
            sum / count
        })
    }
}

/// In two dimensions, each ring points between the directions of the one before.
fn directions(dims: usize, ring: usize) -> Vec<Point> {
    if dims == 2 {
        let angles = (0..6).map(|index| TAU * (f64::from(index) + 0.5 * ring as f64) / 6.0);
        return Vec::from_iter(angles.map(|angle| Point::new(angle.cos(), angle.sin(), 0.0)));
    }
    let axes = [Point::x(), Point::y(), Point::z()].into_iter().take(dims);
    axes.flat_map(|axis| [axis, -axis]).collect()
}

/// From `values [sources, any]` to `[rows, any]`.
pub fn apply(table: &Table, values: &Array2<f32>) -> Array2<f32> {
    let flat = Vec::from_iter(values.iter().copied());
    let mapped = table.apply(&flat, values.ncols());
    Array2::from_shape_vec((table.rows(), values.ncols()), mapped).expect("a row of values each")
}

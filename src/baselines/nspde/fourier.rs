//! The regular grid and the transform to its low Fourier modes.
//!
//! So few modes are kept that the transforms are matrix products, which both devices can
//! differentiate.

use crate::{
    Error, Result,
    baselines::linear_map::LinearMap,
    data::Nodes,
    geometry::{Domain, Interpolant, Mesh, Point},
    ops::Device,
    stats::bounds,
};
use burn::tensor::Tensor;
use ndarray::Array2;
use std::f64::consts::TAU;

/// The most entries of a transform's matrix, which has to fit one GPU buffer.
const MAX_TRANSFORM: usize = 1 << 25;

/// The Fourier modes that are kept.
pub struct Modes {
    /// Their wave vectors, 0 first. A real field needs only one of k and −k.
    pub waves: Vec<Point>,
    /// The grid's points along an axis.
    grid_side: usize,
}

/// The way from a set of nodes to the modes and back.
pub struct FourierGrid {
    pub from_nodes: LinearMap,
    pub to_nodes: LinearMap,
    /// `[2 * modes, grid points]`: each mode's real part, then its imaginary part.
    analysis: Tensor<2>,
    /// `[grid points, 2 * modes]`
    synthesis: Tensor<2>,
}

impl Modes {
    pub fn new(per_axis: usize, dims: usize) -> Result<Self> {
        let grid_side = 2 * per_axis;
        let highest = (per_axis - 1) / 2;
        let wave_numbers = 2 * highest + 1;
        if (grid_side * wave_numbers).pow(dims as u32) > MAX_TRANSFORM {
            return Err(Error::input(
                format!("{per_axis} Fourier modes along each of {dims} axes are too many"),
                "lower nspde.modes",
            ));
        }

        // The first half of the lattice mirrors the second about its centre, which is k = 0.
        let centre = diagonal(highest as f64, dims);
        let mirrored = wave_numbers.pow(dims as u32) / 2;
        let waves = lattice(wave_numbers, dims)
            .skip(mirrored)
            .map(|point| point - centre)
            .collect();
        Ok(Self { waves, grid_side })
    }

    pub fn count(&self) -> usize {
        self.waves.len()
    }

    /// `[2 * modes, points]`: the real and the imaginary part of each exp(−2πi k·x).
    fn sample(&self, points: &[Point]) -> Array2<f32> {
        let mut samples = Array2::zeros([2 * self.count(), points.len()]);
        for (mode, wave) in self.waves.iter().enumerate() {
            for (index, point) in points.iter().enumerate() {
                let (sine, cosine) = (TAU * wave.dot(point)).sin_cos();
                samples[[2 * mode, index]] = cosine as f32;
                samples[[2 * mode + 1, index]] = -sine as f32;
            }
        }
        samples
    }
}

impl FourierGrid {
    /// The grid fills the nodes' bounding box, or their period.
    pub fn new(modes: &Modes, mesh: &Mesh, device: &Device) -> Self {
        let dims = mesh.domain.dims();
        let unit_box = unit_box(&mesh.domain);
        let nodes = nodes_in_unit_box(mesh);
        let cell_centres: Vec<Point> = lattice(modes.grid_side, dims)
            .map(|corner| (corner + diagonal(0.5, dims)) / modes.grid_side as f64)
            .collect();

        let spline = Interpolant::spline(dims);
        let node_mesh = Mesh::new(&unit_box, nodes.clone(), true);
        let grid_mesh = Mesh::new(&unit_box, cell_centres.clone(), false);
        let from_nodes = spline.table(&node_mesh, &cell_centres, false);
        let to_nodes = spline.table(&grid_mesh, &nodes, true);

        let samples = modes.sample(&cell_centres);
        let analysis = &samples / cell_centres.len() as f32;
        // Every mode but the constant one stands for its conjugate too.
        let mut synthesis = samples.reversed_axes();
        for mut column in synthesis.columns_mut().into_iter().skip(2) {
            column *= 2.0;
        }

        let upload = |matrix: Array2<f32>| {
            let shape = [matrix.nrows(), matrix.ncols()];
            device.tensor(matrix.iter().copied().collect(), shape)
        };
        Self {
            from_nodes: LinearMap::new(device, from_nodes),
            to_nodes: LinearMap::new(device, to_nodes),
            analysis: upload(analysis),
            synthesis: upload(synthesis),
        }
    }

    pub fn points(&self) -> usize {
        self.synthesis.dims()[0]
    }

    /// From `[grid points, any]` to `[2 * modes, any]`.
    pub fn transform(&self, field: Tensor<2>) -> Tensor<2> {
        self.analysis.clone().matmul(field)
    }

    /// From `[2 * modes, any]` to `[grid points, any]`.
    pub fn inverse_transform(&self, spectrum: Tensor<2>) -> Tensor<2> {
        self.synthesis.clone().matmul(spectrum)
    }
}

/// The points of {0, …, side − 1}^dims, with x changing fastest.
fn lattice(side: usize, dims: usize) -> impl Iterator<Item = Point> {
    (0..side.pow(dims as u32)).map(move |index| {
        let digit = |axis: usize| index / side.pow(axis as u32) % side;
        Point::from_fn(|axis, _| digit(axis) as f64)
    })
}

/// The point with `value` on each of `dims` axes.
fn diagonal(value: f64, dims: usize) -> Point {
    Point::from_fn(|axis, _| if axis < dims { value } else { 0.0 })
}

/// The box from 0 to 1, periodic along the same axes as `domain`.
fn unit_box(domain: &Domain) -> Domain {
    let dims = domain.dims();
    let mut corners = Vec::new();
    for corner in lattice(2, dims) {
        corners.extend(corner.iter().take(dims));
    }
    let periods = domain.periods().map(|period| f64::from(period > 0.0));
    Domain::flat(&Nodes::new(dims, corners), &periods, false)
}

/// The mesh's nodes, stretched to fill the unit box. A sphere is first projected on a plane.
fn nodes_in_unit_box(mesh: &Mesh) -> Vec<Point> {
    let mut nodes = mesh.nodes().to_vec();
    if mesh.domain.dims() == 2 {
        for node in &mut nodes {
            let [x, y] = mesh.domain.chart(node);
            *node = Point::new(x, y, 0.0);
        }
    }

    for (axis, period) in mesh.domain.periods().into_iter().enumerate() {
        let (low, high) = if period > 0.0 {
            (0.0, period)
        } else {
            bounds(nodes.iter().map(|node| node[axis]))
        };
        for node in &mut nodes {
            node[axis] = (node[axis] - low) / (high - low).max(1e-12);
        }
    }
    nodes
}

//! Sets of nodes, and the error of a stencil on them.

use crate::{
    data::Nodes,
    geometry::{Domain, Interpolation, Mesh, Point, StencilConfig, stencil::StencilShape},
    random::{Purpose, Random},
};

/// Uniformly random in the unit box.
pub fn scattered(dims: usize, count: usize) -> Nodes {
    let mut random = Random::new(count as u64, Purpose::Probe, 0);
    Nodes::new(dims, (0..dims * count).map(|_| random.uniform()).collect())
}

/// Every combination of the axes' coordinates, with the first axis changing fastest.
pub fn grid(axes: &[Vec<f64>]) -> Nodes {
    let mut points = vec![Vec::new()];
    for axis in axes {
        let mut extended = Vec::new();
        for &x in axis {
            extended.extend(points.iter().map(|point| [&point[..], &[x]].concat()));
        }
        points = extended;
    }
    Nodes::new(axes.len(), points.concat())
}

pub fn linspace(first: f64, last: f64, count: usize) -> Vec<f64> {
    let at = |index: usize| first + (last - first) * index as f64 / (count - 1) as f64;
    (0..count).map(at).collect()
}

pub fn mesh_in(domain: &Domain, nodes: &Nodes) -> Mesh {
    Mesh::new(domain, domain.embed_all(nodes), true)
}

pub fn bounded_mesh(nodes: &Nodes) -> Mesh {
    mesh_in(&Domain::flat(nodes, &[], false), nodes)
}

/// Of scattered nodes, with period 1 along every axis.
pub fn periodic_mesh(dims: usize, count: usize) -> Mesh {
    let nodes = scattered(dims, count);
    mesh_in(&Domain::flat(&nodes, &vec![1.0; dims], false), &nodes)
}

/// A grid of 1° across the date line, with longitudes up to 360°, and the same with ±180°.
pub fn date_line_grids() -> [Nodes; 2] {
    let eastward = linspace(160.0, 200.0, 41);
    let to_signed = |&east: &f64| if east > 180.0 { east - 360.0 } else { east };
    let signed = eastward.iter().map(to_signed).collect();
    [eastward, signed].map(|longitudes| grid(&[longitudes, linspace(50.0, 70.0, 21)]))
}

pub fn two_rings(interpolation: Interpolation, neighbours: usize, radius: f64) -> StencilConfig {
    StencilConfig {
        shape: StencilShape::Ring,
        rings: 2,
        radius,
        interpolation,
        neighbours,
        snap: 0.0,
        differences: false,
        holes: true,
        fill_gaps: true,
    }
}

#[derive(Debug)]
pub struct Reading {
    /// The largest over the stencil points inside the domain.
    pub error: f64,
    pub share_outside: f64,
}

/// Reads `field` at every stencil point of every node.
pub fn read(mesh: &Mesh, stencil: &StencilConfig, field: impl Fn(&Point) -> f64) -> Reading {
    let at_nodes: Vec<f32> = mesh.nodes().iter().map(|node| field(node) as f32).collect();
    let values = stencil.table(mesh).apply(&at_nodes, 1);
    let offsets = stencil.offsets(mesh.domain.dims());

    let mut error: f64 = 0.0;
    let mut outside = 0;
    for (node, values) in mesh.nodes().iter().zip(values.chunks(offsets.len())) {
        for (offset, &value) in offsets.iter().zip(values) {
            if value.is_nan() {
                outside += 1;
            } else {
                let exact = field(&mesh.domain.shift(node, offset));
                error = error.max((f64::from(value) - exact).abs());
            }
        }
    }

    Reading {
        error,
        share_outside: f64::from(outside) / values.len() as f64,
    }
}

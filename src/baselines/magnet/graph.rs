//! The graph that joins nearby nodes.

use crate::{
    baselines::linear_map::LinearMap,
    geometry::{Entry, Mesh, Point, Search, Table},
    ops::Device,
};
use burn::tensor::Tensor;

/// The coordinates of a position or an offset. Flat domains leave some of them 0.
pub const AXES: usize = 3;
/// Keeps a dense cluster of nodes from making the graph quadratic.
const MAX_NEIGHBOURS: usize = 32;

pub struct Graph {
    /// `[nodes, AXES]`
    pub positions: Tensor<2>,
    /// From nodes to each edge's receiver and sender, side by side.
    pub edge_ends: LinearMap,
    /// `[edges, AXES]`, from the receiver to the sender.
    pub edge_offsets: Tensor<2>,
    /// From edges to their mean at each receiver.
    pub mean_at_receiver: LinearMap,
}

impl Graph {
    /// Joins each node to itself and to those within `radius` of the mesh's spacings. Offsets are
    /// measured in `offset_unit`.
    pub fn new(mesh: &Mesh, radius: f64, offset_unit: f64, device: &Device) -> Self {
        let nodes = mesh.nodes().len();
        let max_distance = radius * mesh.spacing();
        let mut search = Search::new(mesh);

        let mut ends = Vec::new();
        let mut offsets = Vec::new();
        let mut edges_at_node = Vec::new();
        for receiver in 0..nodes {
            let nearest = search.nearby(receiver).take(MAX_NEIGHBOURS);
            let mut edges = Vec::new();
            for sender in nearest.take_while(|other| other.distance <= max_distance) {
                edges.push(Entry {
                    index: offsets.len() as u32,
                    weight: 1.0,
                });
                ends.extend([receiver as u32, sender.node]);
                offsets.push(sender.offset / offset_unit);
            }
            edges_at_node.push(edges);
        }

        let mean_at_receiver = Table::averaging(offsets.len(), edges_at_node);
        Self {
            positions: upload_points(device, mesh.nodes()),
            edge_ends: LinearMap::new(device, Table::picking(nodes, 2, ends)),
            edge_offsets: upload_points(device, &offsets),
            mean_at_receiver: LinearMap::new(device, mean_at_receiver),
        }
    }
}

/// `[points, AXES]`
pub fn upload_points(device: &Device, points: &[Point]) -> Tensor<2> {
    let coordinates = points.iter().flatten().map(|&x| x as f32).collect();
    device.tensor(coordinates, [points.len(), AXES])
}

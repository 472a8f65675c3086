//! MAgNet's first half, which fills in the query points from the parent mesh.

use super::{
    config::MagnetConfig,
    graph::{AXES, Graph, upload_points},
    message_passing::GraphNetwork,
};
use crate::{
    baselines::{
        builder::ParameterBuilder, forward_context::ForwardContext, linear_map::LinearMap,
    },
    geometry::{Entry, Mesh, Search, Table},
    model::Network,
    ops::Device,
    random::{Purpose, Random},
};
use burn::tensor::Tensor;

/// The parents that a query point blends.
const BLENDED_PARENTS: usize = 4;
/// In node spacings. It keeps the inverse squared distance finite.
const DISTANCE_SOFTENING: f64 = 1e-3;

pub struct Interpolator {
    encoder: GraphNetwork,
    /// From a parent's features, values and offset to the features that it offers a query point.
    offer: Network,
    /// From the blend of those offers to the query point's values.
    decoder: Network,
}

/// The nodes that are read, and their links to the query points.
pub struct ParentMesh {
    graph: Graph,
    /// From all nodes to the parents.
    select: LinearMap,
    /// `[nodes, 1]`: 1 for a query point, and 0 for a parent.
    is_query: Tensor<2>,
    /// From the parents to the links, each of which joins a node to a parent near it.
    to_links: LinearMap,
    /// `[links, AXES]`
    link_offsets: Tensor<2>,
    /// From the links to the nodes, by inverse squared distance.
    blend: LinearMap,
}

impl ParentMesh {
    /// The parents are a random share of the nodes, and the same in every run. Offsets are measured
    /// in `offset_unit`.
    pub fn new(mesh: &Mesh, config: &MagnetConfig, offset_unit: f64, device: &Device) -> Self {
        let nodes = mesh.nodes().len();
        let parent_count = (config.parents * nodes as f64).ceil() as usize;
        let parents = Random::new(0, Purpose::Nodes, 2).choose(&vec![1.0; nodes], parent_count);
        let place_among_parents = |node: usize| parents.binary_search(&node).ok();

        let mut search = Search::new(mesh);
        let mut is_query = Vec::new();
        let mut linked_parents = Vec::new();
        let mut link_offsets = Vec::new();
        let mut links_at_node = Vec::new();
        for node in 0..nodes {
            let is_parent = place_among_parents(node).is_some();
            is_query.push(f32::from(!is_parent));

            // A parent is linked only to itself.
            let link_count = if is_parent { 1 } else { BLENDED_PARENTS };
            let nearby_parents = search
                .nearby(node)
                .filter_map(|other| Some((place_among_parents(other.node as usize)?, other)));
            let mut links = Vec::new();
            for (place, parent) in nearby_parents.take(link_count) {
                links.push(Entry {
                    index: linked_parents.len() as u32,
                    weight: (parent.distance / offset_unit + DISTANCE_SOFTENING).powi(-2) as f32,
                });
                linked_parents.push(place as u32);
                link_offsets.push(parent.offset / offset_unit);
            }
            links_at_node.push(links);
        }

        let positions = parents.iter().map(|&node| mesh.nodes()[node]).collect();
        let parent_mesh = Mesh::new(&mesh.domain, positions, false);
        let select = Table::picking(nodes, 1, parents.iter().map(|&node| node as u32));
        let blend = Table::averaging(linked_parents.len(), links_at_node);
        let to_links = Table::picking(parents.len(), 1, linked_parents);
        Self {
            graph: Graph::new(&parent_mesh, config.radius, offset_unit, device),
            select: LinearMap::new(device, select),
            is_query: device.tensor(is_query, [nodes, 1]),
            to_links: LinearMap::new(device, to_links),
            link_offsets: upload_points(device, &link_offsets),
            blend: LinearMap::new(device, blend),
        }
    }
}

impl Interpolator {
    /// `window_len` is the number of values that a node has in a window.
    pub fn new(
        builder: &mut ParameterBuilder<'_>,
        config: &MagnetConfig,
        window_len: usize,
    ) -> Self {
        let width = config.width;
        let hidden = config.hidden();
        Self {
            encoder: GraphNetwork::new(builder, config, "magnet.interpolator", window_len),
            offer: builder.mlp("magnet.query", width + window_len + AXES, &hidden, width),
            decoder: builder.mlp("magnet.values", width, &hidden, window_len),
        }
    }

    /// `window [nodes, window_len]`, with the query points' values filled in from the parents.
    pub fn apply<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        parents: &ParentMesh,
        window: Tensor<2>,
        time: f64,
    ) -> Tensor<2> {
        let parent_values = parents.select.apply(window.clone());
        let features = self
            .encoder
            .apply(forward, &parents.graph, parent_values.clone(), time);
        let per_parent = Tensor::cat(vec![features, parent_values], 1);

        let per_link = parents.to_links.apply(per_parent);
        let per_link = Tensor::cat(vec![per_link, parents.link_offsets.clone()], 1);
        let offers = forward.mlp(&self.offer, per_link);
        let interpolated = forward.mlp(&self.decoder, parents.blend.apply(offers));

        let is_parent = -parents.is_query.clone() + 1.0;
        interpolated * parents.is_query.clone() + window * is_parent
    }
}

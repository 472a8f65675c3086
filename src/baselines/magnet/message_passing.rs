//! The graph network, of which MAgNet has two.

use super::{
    config::MagnetConfig,
    graph::{AXES, Graph},
};
use crate::{
    baselines::{
        builder::{ParameterBuilder, ScaleShift},
        forward_context::ForwardContext,
    },
    model::Network,
    ops::layer_norm,
};
use burn::tensor::Tensor;

/// Encoders for edges and nodes, then residual rounds of message passing.
pub struct GraphNetwork {
    edge_encoder: NormalisedMlp,
    node_encoder: NormalisedMlp,
    rounds: Vec<Round>,
}

struct Round {
    /// From an edge's features and those of its ends to a message.
    edge_update: NormalisedMlp,
    /// From a node's mean message and its features to their change.
    node_update: NormalisedMlp,
}

/// An MLP followed by a layer normalisation.
struct NormalisedMlp {
    mlp: Network,
    norm: ScaleShift,
}

impl GraphNetwork {
    /// `window_len` is the number of values that a node has in a window.
    pub fn new(
        builder: &mut ParameterBuilder<'_>,
        config: &MagnetConfig,
        name: &str,
        window_len: usize,
    ) -> Self {
        let mut mlp = |part: &str, inputs: usize| {
            let name = format!("{name}.{part}");
            NormalisedMlp {
                mlp: builder.mlp(&name, inputs, &config.hidden(), config.width),
                norm: builder.scale_shift(&name, config.width),
            }
        };

        let edge_encoder = mlp("encoder.edges", window_len + AXES);
        let node_encoder = mlp("encoder.nodes", window_len + AXES + 1);
        let mut rounds = Vec::new();
        for round in 0..config.rounds {
            rounds.push(Round {
                edge_update: mlp(&format!("{round}.edges"), 3 * config.width),
                node_update: mlp(&format!("{round}.nodes"), 2 * config.width),
            });
        }

        Self {
            edge_encoder,
            node_encoder,
            rounds,
        }
    }

    /// The features `[nodes, width]` of a `window [nodes, window_len]` that ends at `time`.
    pub fn apply<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        graph: &Graph,
        window: Tensor<2>,
        time: f64,
    ) -> Tensor<2> {
        let [node_count, window_len] = window.dims();

        let at_ends = graph.edge_ends.apply(window.clone());
        let at_sender = at_ends.clone().narrow(1, window_len, window_len);
        let at_receiver = at_ends.narrow(1, 0, window_len);
        let edge_inputs = vec![at_sender - at_receiver, graph.edge_offsets.clone()];
        let mut edges = self.edge_encoder.apply(forward, edge_inputs);

        let times = vec![time as f32; node_count];
        let times = forward.device().tensor(times, [node_count, 1]);
        let node_inputs = vec![window, graph.positions.clone(), times];
        let mut nodes = self.node_encoder.apply(forward, node_inputs);

        for round in &self.rounds {
            let edge_inputs = vec![graph.edge_ends.apply(nodes.clone()), edges.clone()];
            let messages = round.edge_update.apply(forward, edge_inputs);

            let received = graph.mean_at_receiver.apply(messages.clone());
            let node_inputs = vec![received, nodes.clone()];
            nodes = round.node_update.apply(forward, node_inputs) + nodes;
            edges = edges + messages;
        }
        nodes
    }
}

impl NormalisedMlp {
    /// The `inputs` are put side by side.
    fn apply<'a>(&'a self, forward: &ForwardContext<'a>, inputs: Vec<Tensor<2>>) -> Tensor<2> {
        let outputs = forward.mlp(&self.mlp, Tensor::cat(inputs, 1));
        let scale = forward.parameter(&self.norm.scale);
        let shift = forward.parameter(&self.norm.shift);
        layer_norm(forward.device(), outputs, [scale, shift])
    }
}

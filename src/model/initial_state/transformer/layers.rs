//! The transformer's network. A token is one node at one frame, and tokens are kept as the rows of
//! a matrix `[nodes * frames, width]`.

use super::{
    attention::{LayerFrames, Timeline},
    parameters::{ParameterId, ParameterList, ParameterTensors, WeightAndBias},
};
use crate::{model::config::EncoderConfig, random::Random};
use burn::tensor::{
    Tensor,
    activation::{relu, softmax},
};

pub struct Layers {
    /// h_spatial
    spatial: WeightAndBias,
    /// The relative positional encoding is this vector times Δt/δ. All layers share it.
    position: ParameterId,
    /// h_temporal
    temporal: Vec<AttentionLayer>,
    /// h_read
    gamma: WeightAndBias,
    tau: WeightAndBias,
}

struct AttentionLayer {
    query: ParameterId,
    key: ParameterId,
    value: ParameterId,
    attention_norm: WeightAndBias,
    feed_forward_norm: WeightAndBias,
    expand: WeightAndBias,
    contract: WeightAndBias,
}

/// What the layers share while they work on one chunk of nodes.
pub struct Chunk<'a> {
    pub parameters: &'a ParameterTensors,
    pub timeline: &'a Timeline,
    pub nodes: usize,
    /// The random numbers for the dropout, in training.
    pub dropout: Option<Random>,
}

impl Layers {
    /// `inputs` is the number of values in a stencil.
    pub fn new(
        list: &mut ParameterList<'_>,
        config: &EncoderConfig,
        inputs: usize,
        latent: usize,
    ) -> Self {
        let width = config.width;
        Self {
            spatial: list.linear("spatial", inputs, width),
            position: list.uniform("position", &[width], 1),
            temporal: (0..config.layers)
                .map(|index| AttentionLayer::new(list, index, width))
                .collect(),
            gamma: list.linear("gamma", width, latent),
            tau: list.linear("tau", width, latent),
        }
    }

    /// From `stencils [nodes, frames, inputs]` to `[nodes * states, 2 * latent]`, which holds γ and
    /// the logarithm of τ above its floor.
    pub fn forward(
        &self,
        mut chunk: Chunk<'_>,
        plan: &[LayerFrames],
        stencils: Tensor<3>,
    ) -> Tensor<2> {
        let parameters = chunk.parameters;

        let mut tokens = parameters.linear(&self.spatial, stencils.flatten(0, 1));
        for (layer, frames) in self.temporal.iter().zip(plan) {
            tokens = layer.attend(&mut chunk, frames, self.position, tokens);
            tokens = layer.feed_forward(parameters, tokens);
        }

        let gamma = parameters.linear(&self.gamma, tokens.clone());
        let log_tau = parameters.linear(&self.tau, tokens);
        Tensor::cat(vec![gamma, log_tau], 1)
    }
}

impl AttentionLayer {
    fn new(list: &mut ParameterList<'_>, index: usize, width: usize) -> Self {
        let name = |part: &str| format!("{index}.{part}");
        Self {
            query: list.uniform(&name("query.weight"), &[width, width], width),
            key: list.uniform(&name("key.weight"), &[width, width], width),
            value: list.uniform(&name("value.weight"), &[width, width], width),
            attention_norm: list.layer_norm(&name("norm1"), width),
            feed_forward_norm: list.layer_norm(&name("norm2"), width),
            expand: list.linear(&name("linear1"), width, 2 * width),
            contract: list.linear(&name("linear2"), 2 * width, width),
        }
    }

    /// From the tokens at the keys' frames to those at the queries'.
    fn attend(
        &self,
        chunk: &mut Chunk<'_>,
        frames: &LayerFrames,
        position: ParameterId,
        tokens: Tensor<2>,
    ) -> Tensor<2> {
        let parameters = chunk.parameters;
        let timeline = chunk.timeline;
        let device = &parameters.device;
        let nodes = chunk.nodes;
        let [_, width] = tokens.dims();
        let by_node = |x: Tensor<2>| x.reshape([nodes as i64, -1, width as i64]);

        // (Wq x_i)·(Wk x_j) = x_iᵀ (Wqᵀ Wk) x_j, which saves a product over all frames.
        let queries: Tensor<2> = frames.pick_queries(by_node(tokens.clone())).flatten(0, 1);
        let query_weight = parameters.get(self.query).transpose();
        let bilinear_form = query_weight.matmul(parameters.get(self.key)) / (width as f64).sqrt();
        let probes = by_node(queries.clone().matmul(bilinear_form));
        let scores = probes.matmul(by_node(tokens.clone()).transpose());

        // `[nodes, queries, keys]`
        let penalties = timeline.penalties(frames, nodes, chunk.dropout.as_mut(), device);
        let attention = softmax(scores + penalties, 2);

        // The positional encoding is linear in the lag, so it needs no vector per pair of frames.
        let lags = timeline.relative_positions(frames, device);
        let mean_lag: Tensor<2> = (attention.clone() * lags).sum_dim(2).flatten(0, 1);
        let mean_token: Tensor<2> = attention.matmul(by_node(tokens)).flatten(0, 1);
        let attended = mean_token.matmul(parameters.get(self.value).transpose())
            + mean_lag.matmul(parameters.get(position));

        parameters.layer_norm(&self.attention_norm, queries + attended)
    }

    fn feed_forward(&self, parameters: &ParameterTensors, tokens: Tensor<2>) -> Tensor<2> {
        let hidden = relu(parameters.linear(&self.expand, tokens.clone()));
        let change = parameters.linear(&self.contract, hidden);
        parameters.layer_norm(&self.feed_forward_norm, tokens + change)
    }
}

//! The usual state of the field: its mean over the training frames.

use super::normalisation::Normalisation;
use crate::{
    data::{Nodes, Trajectory, channel_moments},
    geometry::{Interpolant, Interpolation, Mesh, Point},
};
use std::sync::Arc;

/// Each node's mean. A climate that is the same everywhere has a single node.
#[derive(Clone)]
pub struct Climate {
    pub nodes: Arc<Nodes>,
    /// `[nodes, channels]`, scaled.
    pub means: Vec<f32>,
}

impl Climate {
    /// The training mean at `points`, `[points, channels]`, scaled.
    pub fn at(&self, normalisation: &Normalisation, points: &[Point]) -> Vec<f32> {
        let domain = &normalisation.domain;
        let mesh = Mesh::new(domain, domain.embed_all(&self.nodes), false);
        let nearest = Interpolant {
            method: Interpolation::Idw,
            neighbours: 4,
        };
        let table = nearest.table(&mesh, points, true);
        table.apply(&self.means, normalisation.channels.len())
    }

    /// No knowledge: the scaled value 0 everywhere.
    pub fn flat(normalisation: &Normalisation) -> Self {
        Self::uniform(normalisation, vec![0.0; normalisation.channels.len()])
    }

    fn uniform(normalisation: &Normalisation, means: Vec<f32>) -> Self {
        let dims = normalisation.schema.axes.len();
        Self {
            nodes: Arc::new(Nodes::new(dims, vec![0.0; dims])),
            means,
        }
    }

    /// A mean for each node if all trajectories share their nodes, and otherwise one for all.
    pub fn fit(normalisation: &Normalisation, training: &[Trajectory]) -> Self {
        let channels = normalisation.channels.len();
        let values = || training.iter().map(Trajectory::values);
        let scale = |channel: usize, mean: f64| normalisation.channels[channel].apply(mean as f32);

        let mut overall_means = Vec::new();
        for (channel, moments) in channel_moments(values(), channels).iter().enumerate() {
            overall_means.push(scale(channel, moments.mean()));
        }

        let first = &training[0].record;
        let has_other_nodes = |stretch: &Trajectory| stretch.record.nodes != first.nodes;
        if training.iter().any(has_other_nodes) {
            return Self::uniform(normalisation, overall_means);
        }

        // A node that is never observed is left out. A channel that it lacks has the overall mean.
        let mut observed_nodes = Vec::new();
        let mut means = Vec::new();
        let per_node_and_channel = channel_moments(values(), first.frame_len());
        for (node, per_channel) in per_node_and_channel.chunks(channels).enumerate() {
            if !first.is_fitted() && per_channel.iter().all(|moments| moments.count() == 0) {
                continue;
            }
            observed_nodes.push(node);
            for (channel, moments) in per_channel.iter().enumerate() {
                means.push(if moments.mean().is_nan() {
                    overall_means[channel]
                } else {
                    scale(channel, moments.mean())
                });
            }
        }

        Self {
            nodes: Arc::new(first.nodes.select(observed_nodes)),
            means,
        }
    }
}

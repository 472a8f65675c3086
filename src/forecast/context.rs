//! What the context frames say about how hard a forecast will be.

use crate::{
    geometry::Table,
    model::{ScaledRecord, Subdomain},
    stats::Moments,
};
use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;
use std::ops::Range;

/// Each is `[latent nodes, channels]`, scaled.
pub struct ContextSummary {
    /// The latest known values.
    pub last: Vec<f32>,
    /// How much the field around each node varied in time.
    pub activity: Vec<f32>,
    /// How much the latest values vary around each node.
    pub roughness: Vec<f32>,
}

impl ContextSummary {
    pub fn new(
        record: &ScaledRecord,
        subdomain: &Subdomain,
        frames: Range<usize>,
        channels: usize,
    ) -> Self {
        let shape = (subdomain.nodes.len(), channels);
        let mut last = vec![0.0; shape.0 * shape.1];
        let mut history = vec![Moments::default(); last.len()];
        for frame in frames {
            for (place, value) in record.filled(frame, subdomain).known() {
                last[place] = value;
                history[place].add(value.into());
            }
        }

        let table = subdomain.stencil.table();
        let history = Array2::from_shape_vec(shape, history).expect("sized above");
        let activity = root_mean_over_stencils(table, channels, |_, neighbour, channel| {
            history[[neighbour, channel]].variance()
        });

        let latest = ArrayView2::from_shape(shape, &last).expect("sized above");
        let roughness = root_mean_over_stencils(table, channels, |node, neighbour, channel| {
            f64::from(latest[[neighbour, channel]] - latest[[node, channel]]).powi(2)
        });

        Self {
            last,
            activity,
            roughness,
        }
    }

    /// Per channel, the root mean square of the roughness over the whole domain.
    pub fn overall_roughness(&self, channels: usize) -> Vec<f32> {
        let nodes = self.roughness.len() / channels;
        let mut squares = vec![0.0; channels];
        for node in self.roughness.chunks(channels) {
            for (sum, roughness) in squares.iter_mut().zip(node) {
                *sum += roughness * roughness;
            }
        }
        squares
            .iter()
            .map(|sum: &f32| (sum / nodes as f32).sqrt())
            .collect()
    }
}

/// `[nodes, channels]`: the root mean of `square(node, neighbour, channel)`. A node's neighbours
/// are the first node that each of its stencil's points reads.
fn root_mean_over_stencils(
    table: &Table,
    channels: usize,
    square: impl Fn(usize, usize, usize) -> f64 + Sync,
) -> Vec<f32> {
    let mut result = vec![0.0; table.nodes() * channels];
    let fill_node = |(node, values): (usize, &mut [f32])| {
        let rows = node * table.points()..(node + 1) * table.points();
        for (channel, value) in values.iter_mut().enumerate() {
            let neighbours = rows.clone().filter_map(|row| table.row(row).first());
            let squares: Moments = neighbours
                .map(|neighbour| square(node, neighbour.index as usize, channel))
                .collect();
            *value = squares.mean().sqrt() as f32;
        }
    };
    let nodes = result.par_chunks_mut(channels).enumerate();
    nodes.with_min_len(512).for_each(fill_node);
    result
}

//! How the field varies in space.

use super::sampling::sample_frames;
use crate::{
    data::Trajectory,
    geometry::{Interpolant, Mesh},
    model::normalisation::Normalisation,
    stats::Moments,
};

const SAMPLED_FRAMES: usize = 32;
const SAMPLED_NODES: usize = 2000;

/// Some scaled frames that end a context, on the first set of nodes.
pub struct Snapshots {
    pub mesh: Mesh,
    /// Each `[nodes, channels]`.
    frames: Vec<Vec<f32>>,
    channels: usize,
}

impl Snapshots {
    pub fn of(normalisation: &Normalisation, training: &[Trajectory], context: usize) -> Self {
        let first = &training[0].record;
        let mut on_same_nodes = training.to_vec();
        on_same_nodes.retain(|stretch| stretch.record.nodes == first.nodes);

        let live = first.live_nodes();
        let domain = &normalisation.domain;
        let points = live
            .iter()
            .map(|&node| domain.embed(first.nodes.point(node)));
        Self {
            mesh: Mesh::new(domain, points.collect(), true),
            frames: scaled_frames(normalisation, &on_same_nodes, context, &live),
            channels: normalisation.channels.len(),
        }
    }

    /// The root mean square of the field's gradient; NaN if it cannot be measured.
    pub fn slope(&self) -> f64 {
        let dims = self.mesh.domain.dims();
        let channels = self.channels;
        let mut squares = Moments::default();
        for node in self.sampled_nodes() {
            for (other, distance) in self.mesh.neighbours(node) {
                for frame in &self.frames {
                    let here = &frame[node * channels..][..channels];
                    for (here, there) in here.iter().zip(&frame[other * channels..]) {
                        squares.add((f64::from(there - here) / distance).powi(2));
                    }
                }
            }
        }
        // A link shows the gradient along one direction only.
        (dims as f64 * squares.mean()).sqrt()
    }

    /// The most noise that the scaled values can hold: the error of a node's value, as the nodes
    /// around it give it. NaN if it cannot be measured.
    pub fn noise_bound(&self) -> f64 {
        let nodes: Vec<usize> = self.sampled_nodes().collect();
        let spline = Interpolant::spline(self.mesh.domain.dims());
        let table = spline.table_without_own(&self.mesh, &nodes);

        let channels = self.channels;
        let mut squares = Moments::default();
        for frame in &self.frames {
            let estimates = table.apply(frame, channels);
            for (node, estimates) in nodes.iter().zip(estimates.chunks(channels)) {
                for (estimate, value) in estimates.iter().zip(&frame[node * channels..]) {
                    squares.add(f64::from(estimate - value).powi(2));
                }
            }
        }
        squares.mean().sqrt()
    }

    /// An odd stride does not keep to the nodes of a thinned grid.
    fn sampled_nodes(&self) -> impl Iterator<Item = usize> {
        let nodes = self.mesh.nodes().len();
        (0..nodes).step_by((nodes / SAMPLED_NODES) | 1)
    }
}

fn scaled_frames(
    normalisation: &Normalisation,
    stretches: &[Trajectory],
    context: usize,
    live: &[usize],
) -> Vec<Vec<f32>> {
    let channels = &normalisation.channels;
    let scaled = |(stretch, frame): (&Trajectory, usize)| {
        let values = stretch.record.frame(frame);
        let at_node = |node: &usize| values[node * channels.len()..].iter().zip(channels);
        let pairs = live.iter().flat_map(at_node);
        pairs.map(|(&value, affine)| affine.apply(value)).collect()
    };
    let frames = sample_frames(stretches, context - 1, SAMPLED_FRAMES);
    frames.into_iter().map(scaled).collect()
}

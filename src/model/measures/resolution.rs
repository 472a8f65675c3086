//! How the field varies in space, and so how many nodes it needs.

use super::sampling::sample_frames;
use crate::{
    data::{Trajectory, channel_moments},
    geometry::{Interpolant, Mesh, Point, respace},
    model::normalisation::Normalisation,
    stats::{Moments, round_to},
};

/// Fewer nodes would save little time, and their derivatives would be coarse.
const MIN_NODES: usize = 900;
const SAMPLED_FRAMES: usize = 32;
const SAMPLED_NODES: usize = 2000;

/// Some of the nodes, evenly spread.
#[derive(Clone, Debug)]
pub struct Subset {
    /// The `model.spacing` that gives them.
    pub spacing: f64,
    /// The number of nodes at half that spacing.
    pub drawn_from: usize,
    /// With which they give the field at all nodes, as a share of its spread.
    pub error: f64,
    /// The side of a cell, if they are a grid of squares or cubes.
    pub grid_step: Option<f64>,
}

impl Subset {
    pub const NEGLIGIBLE_ERROR: f64 = 0.005;
}

/// Some scaled frames that end a context, on the first set of nodes.
pub struct Snapshots {
    pub mesh: Mesh,
    /// Each `[nodes, channels]`.
    frames: Vec<Vec<f32>>,
    /// Of each scaled channel.
    spreads: Vec<f64>,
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
            spreads: spreads(normalisation, training),
        }
    }

    /// At twice the given `spacing`, four times, and so on.
    pub fn subsets(&self, mut spacing: f64) -> Vec<Subset> {
        let mut subsets = Vec::new();
        let mut nodes = self.mesh.nodes().len();
        while nodes >= 2 * MIN_NODES {
            spacing = round_to(2.0 * spacing, 3);
            let thinned = respace(&self.mesh, spacing, true);
            let Some(mesh) =
                thinned.filter(|mesh| (MIN_NODES..nodes).contains(&mesh.nodes().len()))
            else {
                break;
            };
            subsets.push(Subset {
                spacing,
                drawn_from: nodes,
                error: self.error_of(&mesh),
                grid_step: mesh.grid_step(),
            });
            nodes = mesh.nodes().len();
        }
        subsets
    }

    /// The root mean square of the field's gradient; NaN if it cannot be measured.
    pub fn slope(&self) -> f64 {
        let dims = self.mesh.domain.dims();
        let channels = self.spreads.len();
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

        let channels = self.spreads.len();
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

    /// See [`Subset::error`]. It is that of the worst channel.
    fn error_of(&self, subset: &Mesh) -> f64 {
        let nodes = self.mesh.nodes();
        let points: Vec<Point> = self.sampled_nodes().map(|node| nodes[node]).collect();
        let spline = Interpolant::spline(self.mesh.domain.dims());
        let there = spline.table(&self.mesh, subset.nodes(), true);
        let back = spline.table(subset, &points, true);

        let channels = self.spreads.len();
        let mut squares = vec![Moments::default(); channels];
        for frame in &self.frames {
            let restored = back.apply(&there.apply(frame, channels), channels);
            for (node, restored) in self.sampled_nodes().zip(restored.chunks(channels)) {
                for (channel, squares) in squares.iter_mut().enumerate() {
                    let error = restored[channel] - frame[node * channels + channel];
                    squares.add(f64::from(error).powi(2));
                }
            }
        }

        // With many gaps, the subset would throw away what fills them.
        let least_count = self.frames.len() * points.len() / 2;
        if squares.iter().any(|squares| squares.count() <= least_count) {
            return f64::INFINITY;
        }
        let pairs = squares.iter().zip(&self.spreads);
        pairs
            .map(|(squares, spread)| squares.mean().sqrt() / spread)
            .fold(0.0, f64::max)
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

fn spreads(normalisation: &Normalisation, training: &[Trajectory]) -> Vec<f64> {
    let frames = sample_frames(training, 0, SAMPLED_FRAMES).into_iter();
    let frames = frames.map(|(stretch, frame)| stretch.record.frame(frame));
    let moments = channel_moments(frames, normalisation.channels.len());
    let pairs = moments.iter().zip(&normalisation.channels);
    pairs
        .map(|(moments, affine)| moments.variance().sqrt() / affine.scale)
        .collect()
}

//! How the field varies in space, and so how many nodes the solver needs.

use super::sampling::sample_frames;
use crate::{
    data::{Trajectory, channel_moments},
    geometry::{Interpolant, Mesh, Point, respace},
    model::normalisation::Normalisation,
    stats::{Moments, round_to},
};
use serde::Serialize;

/// Fewer nodes would save little time, and their derivatives would be coarse.
const MIN_NODES: usize = 900;
const NEGLIGIBLE_ERROR: f64 = 0.005;
const SAMPLED_FRAMES: usize = 32;
const SAMPLED_NODES: usize = 2000;

/// The nodes that the latent field lives on.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct SolverNodes {
    /// As `model.spacing`: 0 for the data's own.
    pub spacing: f64,
    /// Training sees a fit of the data to them. Otherwise it reads them out at the data's nodes.
    pub is_pooled: bool,
}

impl Normalisation {
    /// The widest `model.spacing` that loses no detail which training could learn, or else 0. `effort`
    /// is the budget, as a multiple of a short one.
    ///
    /// A fit to many nodes may lose a little, since it also averages their noise out. A mere subset
    /// gains nothing, and so must lose next to nothing.
    pub fn solver_spacing(&self, training: &[Trajectory], context: usize, effort: f64) -> f64 {
        self.pooled_spacing(training, effort)
            .unwrap_or_else(|| self.sparsest_subset(training, context, NEGLIGIBLE_ERROR))
    }

    /// The `model.spacing` of the sparsest subset of the nodes that gives the field to within a
    /// `tolerance`, as a share of its spread; or else 0. Each subset is twice as far apart as the last.
    pub fn sparsest_subset(&self, training: &[Trajectory], context: usize, tolerance: f64) -> f64 {
        if training[0].record.nodes.len() < 2 * MIN_NODES {
            return 0.0;
        }
        let snapshots = Snapshots::of(self, training, context);
        let mut nodes = snapshots.mesh.nodes().len();
        let mut sparsest = 0.0;
        loop {
            let spacing = round_to(2.0 * self.spacing.max(sparsest), 3);
            let subset = respace(&snapshots.mesh, spacing, true);
            let subset = subset.filter(|mesh| (MIN_NODES..nodes).contains(&mesh.nodes().len()));
            let Some(subset) = subset.filter(|mesh| snapshots.error_of(mesh) <= tolerance) else {
                return sparsest;
            };
            nodes = subset.nodes().len();
            sparsest = spacing;
        }
    }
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

    /// With which a `subset` gives the field at all nodes, as a share of its spread, in the worst channel.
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

//! How few nodes are worth solving on.
//!
//! Some frames are brought to fewer nodes as training would bring them, and read out at the data's nodes
//! again. What that misses, beyond the noise that nothing could predict, is the detail that is lost.

use super::sampling::sample_frames;
use crate::{
    data::Trajectory,
    geometry::{Interpolant, Mesh, NodeSplines, Point, Pool, Search, respace},
    model::normalisation::Normalisation,
    random::{Purpose, Random},
    stats::{Moments, round_to},
};
use ndarray::Array2;
use serde::Serialize;

/// The numbers of nodes that are tried, about.
const NODE_COUNTS: [f64; 7] = [1000., 1500., 2200., 3300., 5000., 10_000., 20_000.];
/// The data has at least so many nodes for each of those.
const LEAST_SAVING: f64 = 2.0;
const SAMPLED_FRAMES: usize = 16;
const SAMPLED_NODES: usize = 2000;

/// A short training misses more than these shares of the change from one frame to the next, and of
/// the field's spread, whatever its nodes.
const SHARE_OF_CHANGE: f64 = 0.25;
const SHARE_OF_SPREAD: f64 = 0.1;
/// Nodes that are too many to pool save little time and average no noise out, and so may lose only this share of the spread.
const SHARE_WITHOUT_POOLING: f64 = 0.005;
/// Detail below this share of the noise can be neither learned nor measured.
const SHARE_OF_NOISE: f64 = 0.2;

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
    pub fn solver_spacing(&self, training: &[Trajectory], effort: f64) -> f64 {
        let Some(mesh) = self.mesh_to_thin(training) else {
            return 0.0;
        };
        let sample = Sample::new(self, training, &mesh);
        let channels = sample.channels();

        let suffices = |(_, few): &(f64, Mesh)| {
            let trip = sample.through(few);
            let mut errors = channels.iter().zip(&trip.errors);
            errors.all(|(channel, &error)| error <= channel.tolerance(&trip, effort))
        };
        thinnings(&mesh)
            .find(suffices)
            .map_or(0.0, |(spacing, _)| spacing)
    }

    /// The widest that is ever tried, or else 0.
    pub fn widest_spacing(&self, training: &[Trajectory]) -> f64 {
        let widest = self
            .mesh_to_thin(training)
            .and_then(|mesh| thinnings(&mesh).next());
        widest.map_or(0.0, |(spacing, _)| spacing)
    }

    /// Of the first record's live nodes. `None` if they are too few to thin.
    fn mesh_to_thin(&self, training: &[Trajectory]) -> Option<Mesh> {
        let first = &training[0].record;
        let live = first.nodes.select(first.live_nodes());
        let has_room = live.len() as f64 >= LEAST_SAVING * NODE_COUNTS[0];
        has_room.then(|| Mesh::new(&self.domain, self.domain.embed_all(&live), true))
    }
}

/// Subsets of the nodes with their spacings, from the sparsest on.
fn thinnings(mesh: &Mesh) -> impl Iterator<Item = (f64, Mesh)> {
    let per_axis = (mesh.domain.dims() as f64).recip();
    let savings = NODE_COUNTS.map(|count| mesh.nodes().len() as f64 / count);
    let worthwhile = savings.into_iter().filter(|&saving| saving >= LEAST_SAVING);
    worthwhile.filter_map(move |saving| {
        let spacing = round_to(saving.powf(per_axis) * mesh.spacing(), 3);
        let few = respace(mesh, spacing, true)?;
        // Short of every second node along each axis, a grid would lose its exact derivatives for a small saving.
        let is_halved = few.spacing() > 1.9 * mesh.spacing();
        let keeps_derivatives = mesh.grid_step().is_none() || is_halved;
        (keeps_derivatives || Pool::suits(mesh, &few)).then_some((spacing, few))
    })
}

/// Mean squares, in scaled units.
struct Channel {
    /// The part of a value that is new in every frame, and not shared by the nearest node. A
    /// pattern that stays, such as each station's height, is no noise.
    noise: f64,
    /// These two include the noise.
    change: f64,
    variance: f64,
}

impl Channel {
    /// Of the error after a round `trip`. Twice the nodes lose about half as much, and are worth it with four times the effort.
    fn tolerance(&self, trip: &RoundTrip, effort: f64) -> f64 {
        let Some(of_noise) = trip.of_pooled_noise else {
            return SHARE_WITHOUT_POOLING.powi(2) * self.variance;
        };
        let of_change = SHARE_OF_CHANGE.powi(2) * (self.change - 2.0 * self.noise);
        let of_spread = SHARE_OF_SPREAD.powi(2) * (self.variance - self.noise);
        let of_signal = of_change.min(of_spread).max(0.0) / effort.max(1.0);
        of_signal + (of_noise + SHARE_OF_NOISE.powi(2)) * self.noise
    }
}

/// Mean squared errors at some nodes, after a way through others.
struct RoundTrip {
    /// Of each channel.
    errors: Vec<f64>,
    /// Of noise with variance 1, if the values are pooled on the way.
    of_pooled_noise: Option<f64>,
}

struct Sample<'a> {
    mesh: &'a Mesh,
    /// Where errors are measured.
    nodes: Vec<usize>,
    /// Frames and those that follow them, each `[nodes, channels]`, scaled.
    pairs: Vec<[Array2<f32>; 2]>,
    channel_count: usize,
    /// A fit to moving sensors is not pooled again.
    may_pool: bool,
}

impl<'a> Sample<'a> {
    /// On the live nodes of the first record, which are those of `mesh`.
    fn new(normalisation: &Normalisation, training: &[Trajectory], mesh: &'a Mesh) -> Self {
        let first = &training[0].record;
        let live = first.live_nodes();
        let mut stretches = training.to_vec();
        stretches.retain(|stretch| stretch.record.nodes == first.nodes);

        let scalings = &normalisation.channels;
        let scaled = |stretch: &Trajectory, frame: usize| {
            Array2::from_shape_fn((live.len(), scalings.len()), |(node, channel)| {
                scalings[channel].apply(stretch.record.at(frame, live[node])[channel])
            })
        };
        let frames = sample_frames(&stretches, 1, SAMPLED_FRAMES).into_iter();
        let pairs = frames.map(|(stretch, frame)| [frame - 1, frame].map(|at| scaled(stretch, at)));

        Self {
            mesh,
            nodes: Random::new(0, Purpose::Nodes, 0).choose(&vec![1.0; live.len()], SAMPLED_NODES),
            pairs: pairs.collect(),
            channel_count: scalings.len(),
            may_pool: !first.is_fitted(),
        }
    }

    fn channels(&self) -> Vec<Channel> {
        let mut search = Search::new(self.mesh);
        let nearest_to = |&node: &usize| search.around(node, 2).pop().unwrap_or(0) as usize;
        let nearest: Vec<usize> = self.nodes.iter().map(nearest_to).collect();

        let measure = |channel: usize| {
            let [mut values, mut changes, mut contrasts] = [Moments::default(); 3];
            for [before, after] in &self.pairs {
                let change = |node| f64::from(after[[node, channel]] - before[[node, channel]]);
                for (&node, &other) in self.nodes.iter().zip(&nearest) {
                    values.add(after[[node, channel]].into());
                    changes.add(change(node).powi(2));
                    contrasts.add((change(node) - change(other)).powi(2));
                }
            }
            Channel {
                // A contrast holds the noise of four values.
                noise: contrasts.mean() / 4.0,
                change: changes.mean(),
                variance: values.variance(),
            }
        };
        (0..self.channel_count).map(measure).collect()
    }

    fn through(&self, few: &Mesh) -> RoundTrip {
        let nodes = self.mesh.nodes();
        let points: Vec<Point> = self.nodes.iter().map(|&node| nodes[node]).collect();
        let back = NodeSplines::new(few).table(few, &points);

        let pool = (self.may_pool && Pool::suits(self.mesh, few)).then(|| Pool::new(nodes, few));
        let picking = Interpolant::spline(few.domain.dims()).table(self.mesh, few.nodes(), true);
        let restore = |values: &[f32]| match &pool {
            Some(pool) => back.apply(&pool.values(few, values, 1), 1),
            None => back.apply(&picking.apply(values, 1), 1),
        };

        let of_channel = |channel: usize| {
            let frames = self.pairs.iter().flatten();
            self.error(frames.map(|frame| frame.column(channel).to_vec()), restore)
        };
        let mut random = Random::new(0, Purpose::Probe, 0);
        let noise = (0..SAMPLED_FRAMES).map(|_| random.normals(nodes.len()));
        RoundTrip {
            errors: (0..self.channel_count).map(of_channel).collect(),
            of_pooled_noise: pool.is_some().then(|| self.error(noise, restore)),
        }
    }

    /// The mean square. `restore` takes one of the `fields`, with a value at every node, and gives one at each sampled node.
    fn error(
        &self,
        fields: impl Iterator<Item = Vec<f32>>,
        restore: impl Fn(&[f32]) -> Vec<f32>,
    ) -> f64 {
        let (mut squares, mut known) = (Moments::default(), 0);
        for values in fields {
            for (restored, &node) in restore(&values).iter().zip(&self.nodes) {
                squares.add(f64::from(restored - values[node]).powi(2));
                known += usize::from(!values[node].is_nan());
            }
        }
        // With many gaps, fewer nodes would throw away what fills them.
        if 2 * squares.count() > known {
            squares.mean()
        } else {
            f64::INFINITY
        }
    }
}

//! How few nodes are worth solving on, where the data has very many.
//!
//! Some nodes are held out, the others are pooled, and the result is read out at those held out.
//! What that misses, beyond the noise that nothing could predict, is the detail that is lost.

use super::sampling::sample_frames;
use crate::{
    data::Trajectory,
    geometry::{Mesh, NodeSplines, Point, Pool, Search, respace},
    model::normalisation::Normalisation,
    random::{Purpose, Random},
    stats::{Moments, round_to},
};
use ndarray::{Array2, ArrayView1, Axis};

/// The numbers of nodes that are tried, about.
const NODE_COUNTS: [f64; 7] = [1000., 1500., 2200., 3300., 5000., 10_000., 20_000.];
const SAMPLED_FRAMES: usize = 16;
const MOST_HELD_OUT: usize = 2000;
/// At most one node in so many is held out.
const HELD_OUT_STRIDE: usize = 15;

/// A short training misses more than these shares of the change from one frame to the next, and of
/// the field's spread, whatever its nodes.
const SHARE_OF_CHANGE: f64 = 0.25;
const SHARE_OF_SPREAD: f64 = 0.1;
/// Detail below this share of the noise can be neither learned nor measured.
const SHARE_OF_NOISE: f64 = 0.2;

impl Normalisation {
    /// The widest `model.spacing` at which pooling loses no detail that training could learn.
    /// `effort` is the budget, as a multiple of a short one.
    pub(super) fn pooled_spacing(&self, training: &[Trajectory], effort: f64) -> Option<f64> {
        let first = &training[0].record;
        if first.is_fitted() || (first.nodes.len() as f64) < 2.0 * NODE_COUNTS[0] {
            return None;
        }
        let live = first.live_nodes();
        let points = self
            .domain
            .embed_all(&first.nodes.select(live.iter().copied()));
        let mesh = Mesh::new(&self.domain, points, true);
        let sample = Sample::new(self, training, &live, &mesh);
        let channels = sample.channels(&mesh);

        let per_axis = (self.domain.dims() as f64).recip();
        for count in NODE_COUNTS {
            let widening = (live.len() as f64 / count).powf(per_axis);
            let spacing = round_to(widening * mesh.spacing(), 3);
            let few = respace(&mesh, spacing, true).filter(|few| Pool::suits(&mesh, few))?;

            let (errors, of_noise) = sample.errors(&few);
            let suffices = |(channel, error): (&Channel, f64)| {
                error - of_noise * channel.noise <= channel.expendable(effort)
            };
            if channels.iter().zip(errors).all(suffices) {
                return Some(spacing);
            }
        }
        None
    }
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
    /// Twice the nodes lose about half as much, and are worth it with four times the effort.
    fn expendable(&self, effort: f64) -> f64 {
        let of_change = SHARE_OF_CHANGE.powi(2) * (self.change - 2.0 * self.noise);
        let of_spread = SHARE_OF_SPREAD.powi(2) * (self.variance - self.noise);
        let of_signal = of_change.min(of_spread).max(0.0) / effort.max(1.0);
        of_signal + SHARE_OF_NOISE.powi(2) * self.noise
    }
}

struct Sample<'a> {
    nodes: &'a [Point],
    held_out: Vec<usize>,
    pooled: Vec<usize>,
    /// Frames and those that follow them, each `[nodes, channels]`, scaled.
    pairs: Vec<[Array2<f32>; 2]>,
    channel_count: usize,
}

impl<'a> Sample<'a> {
    /// On the `live` nodes of the first record, which are those of `mesh`.
    fn new(
        normalisation: &Normalisation,
        training: &[Trajectory],
        live: &[usize],
        mesh: &'a Mesh,
    ) -> Self {
        let mut stretches = training.to_vec();
        stretches.retain(|stretch| stretch.record.nodes == training[0].record.nodes);

        let scalings = &normalisation.channels;
        let scaled = |stretch: &Trajectory, frame: usize| {
            Array2::from_shape_fn((live.len(), scalings.len()), |(node, channel)| {
                scalings[channel].apply(stretch.record.at(frame, live[node])[channel])
            })
        };
        let frames = sample_frames(&stretches, 1, SAMPLED_FRAMES).into_iter();
        let pairs = frames.map(|(stretch, frame)| [frame - 1, frame].map(|at| scaled(stretch, at)));

        let count = MOST_HELD_OUT.min(live.len() / HELD_OUT_STRIDE);
        let held_out = Random::new(0, Purpose::Nodes, 0).choose(&vec![1.0; live.len()], count);
        let pooled = (0..live.len()).filter(|node| held_out.binary_search(node).is_err());
        Self {
            nodes: mesh.nodes(),
            pooled: pooled.collect(),
            held_out,
            pairs: pairs.collect(),
            channel_count: scalings.len(),
        }
    }

    fn channels(&self, mesh: &Mesh) -> Vec<Channel> {
        let mut search = Search::new(mesh);
        let nearest_to = |&node: &usize| search.around(node, 2).pop().unwrap_or(0) as usize;
        let nearest: Vec<usize> = self.held_out.iter().map(nearest_to).collect();

        let measure = |channel: usize| {
            let [mut values, mut changes, mut contrasts] = [Moments::default(); 3];
            for [before, after] in &self.pairs {
                let change = |node| f64::from(after[[node, channel]] - before[[node, channel]]);
                for (&node, &other) in self.held_out.iter().zip(&nearest) {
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

    /// The mean squared error at the held-out nodes after pooling on `few`: of each channel, and of
    /// noise with variance 1.
    fn errors(&self, few: &Mesh) -> (Vec<f64>, f64) {
        let points_of = |nodes: &[usize]| Vec::from_iter(nodes.iter().map(|&at| self.nodes[at]));
        let pool = Pool::new(&points_of(&self.pooled), few);
        let readout = NodeSplines::new(few).table(few, &points_of(&self.held_out));
        let restore = |pooled: &[f32]| readout.apply(&pool.values(few, pooled, 1), 1);

        let add_errors = |squares: &mut Moments, values: ArrayView1<'_, f32>| {
            let restored = restore(&values.select(Axis(0), &self.pooled).to_vec());
            for (restored, &node) in restored.iter().zip(&self.held_out) {
                squares.add(f64::from(restored - values[node]).powi(2));
            }
        };
        let mut squares = vec![Moments::default(); self.channel_count];
        for frame in self.pairs.iter().flatten() {
            for (squares, values) in squares.iter_mut().zip(frame.columns()) {
                add_errors(squares, values);
            }
        }

        // A held-out node has its own noise, and what the fit lets through of the others'.
        let noise = Random::new(0, Purpose::Probe, 0).normals(self.pooled.len());
        let passed = restore(&noise).into_iter().map(|x| f64::from(x).powi(2));
        let of_noise = 1.0 + passed.collect::<Moments>().mean();
        (squares.iter().map(Moments::mean).collect(), of_noise)
    }
}

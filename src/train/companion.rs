//! Fits a companion's seasons and networks to stretches of records on the same nodes.

use super::adam::Adam;
use crate::{
    forecast::companion::{Anomalies, Companion, Network, Rings, Seasons, Start, Strides},
    model::ScaledRecord,
    random::{Purpose, Random},
    stats::Moments,
};
use ndarray::Array2;
use rayon::prelude::*;
use std::{ops::Range, sync::Arc};

const BATCH: usize = 256;
const PEAK_RATE: f32 = 3e-3;
const WARMUP_STEPS: f32 = 50.0;
/// The share of the steps, at their end, over which the rate falls to 0.
const DECAY_SHARE: f32 = 0.67;
const WEIGHT_DECAY: f32 = 0.2;
/// Of the Huber loss, in standard deviations. A few downpours would dominate a squared error.
const HUBER_WIDTH: f32 = 0.25;

/// A short record is overfitted within a few hundred steps. So the steps start here, and are
/// tripled for as long as that helps on validation data.
pub const FEWEST_STEPS: usize = 150;
/// Briefly trained networks are cheap and vary much, so as many are averaged as these allow.
const STEPS_OF_ALL_NETWORKS: usize = 2700;
const MAX_NETWORKS: usize = 6;
const VALIDATION_EXAMPLES: usize = 20_000;

/// Some frames of a record.
pub type Stretch = (Arc<ScaledRecord>, Range<usize>);

pub struct CompanionTrainer {
    pub strides: Strides,
    pub seed: u64,
}

impl CompanionTrainer {
    /// The companion that does best on `validation`, and the steps that its networks took. Its
    /// blends are still to be fitted.
    pub fn search(
        &self,
        training: &[Stretch],
        validation: &[Stretch],
        most_steps: usize,
    ) -> (Companion, usize) {
        let (rings, seasons) = self.prepare(training);
        let examples = Examples::new(&self.strides, &seasons, &rings, training);
        let mut random = Random::new(0, Purpose::Probe, 0);
        let held_out = Examples::new(&self.strides, &seasons, &rings, validation)
            .draw(VALIDATION_EXAMPLES, &mut random);

        let mut steps = FEWEST_STEPS;
        let mut best = self.train_all(&examples, steps, 1);
        let mut least_error = held_out.error_of(&best);
        while 2 * steps <= most_steps {
            let more_steps = most_steps.min(3 * steps);
            let networks = self.train_all(&examples, more_steps, 1);
            let error = held_out.error_of(&networks);
            if error >= least_error || error.is_nan() {
                break;
            }
            steps = more_steps;
            best = networks;
            least_error = error;
        }
        (self.assemble(training, seasons, best), steps)
    }

    /// With networks of so many `steps`. Its blends are still to be fitted.
    pub fn fit(&self, stretches: &[Stretch], steps: usize) -> Companion {
        let (rings, seasons) = self.prepare(stretches);
        let examples = Examples::new(&self.strides, &seasons, &rings, stretches);
        let networks = self.train_all(&examples, steps, 2);
        self.assemble(stretches, seasons, networks)
    }

    fn prepare(&self, stretches: &[Stretch]) -> (Rings, Seasons) {
        let mesh = stretches[0].0.discretisation.mesh();
        let rings = Rings::new(mesh, self.strides.spacing);
        (rings, Seasons::fit(&self.strides, stretches))
    }

    fn assemble(
        &self,
        stretches: &[Stretch],
        seasons: Seasons,
        networks: Vec<Network>,
    ) -> Companion {
        Companion {
            strides: self.strides,
            nodes: stretches[0].0.discretisation.mesh().nodes().into(),
            blends: vec![Default::default(); seasons.scales.len()],
            seasons,
            networks,
        }
    }

    fn train_all(&self, examples: &Examples<'_>, steps: usize, fewest: usize) -> Vec<Network> {
        let count = (STEPS_OF_ALL_NETWORKS / steps).clamp(fewest, MAX_NETWORKS);
        let train = |index: usize| {
            let random = Random::new(self.seed, Purpose::Companion, index as u64);
            self.train(examples, steps, random)
        };
        (0..count).into_par_iter().map(train).collect()
    }

    fn train(&self, examples: &Examples<'_>, steps: usize, mut random: Random) -> Network {
        let Batch {
            inputs, targets, ..
        } = examples.draw(1, &mut random);
        let outputs = [self.strides.leads, targets.ncols() / self.strides.leads];
        let mut network = Network::new(inputs.ncols(), examples.nodes, outputs, &mut random);
        let mut means = network.parts_mut().map(|(_, part)| vec![0.0; part.len()]);
        let mut squares = means.clone();

        for step in 1..=steps {
            let batch = examples.draw(BATCH, &mut random);
            let activations = network.forward(&batch.inputs, &batch.nodes);
            let slopes = (&activations.outputs - &batch.targets).mapv_into(huber_slope);
            let mut gradient = network.backward(&activations, &batch.nodes, &slopes);

            let rising = step as f32 / WARMUP_STEPS;
            let falling = (1.0 - step as f32 / steps as f32) / DECAY_SHARE;
            let adam = Adam {
                mean_decay: 0.9,
                square_decay: 0.99,
                update: step as u64,
                rate: PEAK_RATE * rising.min(falling).min(1.0),
            };
            network.decay(1.0 - adam.rate * WEIGHT_DECAY);
            let parts = network.parts_mut().into_iter().zip(gradient.parts_mut());
            for (index, ((_, weights), (_, gradient))) in parts.enumerate() {
                let gradient = gradient.as_standard_layout();
                let gradient = gradient.as_slice().expect("it is in standard layout");
                adam.blend_mean(&mut means[index], gradient);
                let changes = adam.steps(&means[index], &mut squares[index], gradient);
                for (weight, change) in weights.iter_mut().zip(changes) {
                    *weight -= change;
                }
            }
        }
        network
    }
}

/// A missing target has no say.
fn huber_slope(error: f32) -> f32 {
    if error.is_nan() {
        return 0.0;
    }
    error.clamp(-HUBER_WIDTH, HUBER_WIDTH) / BATCH as f32
}

/// An example is one node at one start.
struct Examples<'a> {
    stretches: Vec<Anomalies<'a>>,
    /// With the number of their stretch.
    starts: Vec<(usize, Start)>,
    nodes: usize,
}

impl<'a> Examples<'a> {
    fn new(strides: &'a Strides, seasons: &'a Seasons, rings: &'a Rings, from: &[Stretch]) -> Self {
        let mut stretches = Vec::new();
        let mut starts = Vec::new();
        for (index, (record, frames)) in from.iter().enumerate() {
            let anomalies = Anomalies::new(strides, seasons, rings, record, frames);
            starts.extend(anomalies.starts().map(|start| (index, start)));
            stretches.push(anomalies);
        }
        Self {
            stretches,
            starts,
            nodes: rings.positions.len(),
        }
    }

    fn draw(&self, count: usize, random: &mut Random) -> Batch {
        let mut nodes = Vec::new();
        let mut inputs = Vec::new();
        let mut targets = Vec::new();
        for _ in 0..count {
            let (stretch, start) = &self.starts[random.below(self.starts.len())];
            let node = random.below(self.nodes);
            self.stretches[*stretch].push_inputs(start, node, &mut inputs);
            self.stretches[*stretch].push_targets(start, node, &mut targets);
            nodes.push(node);
        }

        let rows = |values: Vec<f32>| {
            Array2::from_shape_vec((count, values.len() / count), values).expect("equal rows")
        };
        Batch {
            nodes,
            inputs: rows(inputs),
            targets: rows(targets),
        }
    }
}

struct Batch {
    nodes: Vec<usize>,
    inputs: Array2<f32>,
    targets: Array2<f32>,
}

impl Batch {
    /// The MAE of the `networks`' mean.
    fn error_of(&self, networks: &[Network]) -> f64 {
        let mut errors = -&self.targets;
        for network in networks {
            let outputs = network.forward(&self.inputs, &self.nodes).outputs;
            errors.scaled_add(1.0 / networks.len() as f32, &outputs);
        }
        Moments::from_iter(errors.iter().map(|error| f64::from(error.abs()))).mean()
    }
}

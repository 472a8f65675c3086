//! Term (i) of the ELBO: the Gaussian log-likelihood of the observations u, given the decoded
//! latent field g(z).

use super::{
    config::Shooting, group::Group, method::Example, observation_noise::ObservationNoise,
    reading_targets::ReadingTargets, weights::Weights,
};
use crate::ops::{Device, Field, Stencil};
use ndarray::{Array2, Array3, ArrayView3, Axis};
use std::f64::consts::TAU;

/// What a group's solves are scored against. The arrays are `[outputs * blocks * examples, scored
/// nodes, channels]`, like the decoded solves once they are read out.
pub struct Observations {
    targets: Targets,
    /// 0 where nothing counts.
    values: Array3<f32>,
    /// 1/σ_u where an observation counts, and 0 elsewhere.
    inverse_noise: Array3<f32>,
    /// For each row, its place among the cohorts; `None` if it does not count.
    cohort_of_row: Vec<Option<usize>>,
    pub cohorts: Vec<Cohort>,
}

/// The observations of one example that have the same noise.
pub struct Cohort {
    /// Its index in the group.
    pub example: usize,
    /// In frame intervals; 0 if the noise does not grow.
    pub lead: f64,
    /// Per channel, like `counts`.
    pub sigma_u: Vec<f32>,
    pub counts: Vec<f64>,
}

impl Observations {
    pub fn of(
        group: &Group<'_>,
        noise: &ObservationNoise,
        weights: &Weights,
        shooting: Shooting,
    ) -> Self {
        let channels = noise.at(weights, 0.0).len();
        let solves = group.blocks() * group.len();
        let rows = group.outputs() * solves;
        let block_of = |row: usize| row % solves / group.len();
        let frame_of = |row: usize| {
            let example = group.examples[group.example_of_row(row)];
            scored_frame(example, block_of(row), row / solves, shooting)
        };
        let frames: Vec<Option<usize>> = (0..rows).map(frame_of).collect();

        let (len, targets) = match ReadingTargets::of(group, &frames) {
            Some(readings) => (readings.len, Targets::Readings(readings)),
            None => {
                let nodes = ScoredNodes::of(group);
                (nodes.len, Targets::Nodes(nodes))
            }
        };
        let mut observations = Self {
            targets,
            values: Array3::zeros((rows, len, channels)),
            inverse_noise: Array3::zeros((rows, len, channels)),
            cohort_of_row: vec![None; rows],
            cohorts: Vec::new(),
        };

        for (row, frame) in frames.into_iter().enumerate() {
            let Some(frame) = frame else { continue };
            let index = group.example_of_row(row);
            let example = group.examples[index];

            let record = &example.scaled_record;
            let lead = record.lead(example.knots[block_of(row)], frame);
            let lead = if noise.grows() { lead } else { 0.0 };
            let cohort = observations.cohort(index, lead, noise.at(weights, lead));
            let observed = match &mut observations.targets {
                Targets::Nodes(nodes) => record.observed(frame, nodes.live.iter().copied()),
                Targets::Readings(readings) => std::mem::take(&mut readings.values[row]),
            };
            observations.add_frame(row, cohort, &observed);
        }
        observations
    }

    /// The place of the cohort of `example` at `lead`, which is added if it is new.
    fn cohort(&mut self, example: usize, lead: f64, sigma_u: Vec<f32>) -> usize {
        let is_same = |cohort: &Cohort| cohort.example == example && cohort.lead == lead;
        self.cohorts.iter().position(is_same).unwrap_or_else(|| {
            self.cohorts.push(Cohort {
                example,
                lead,
                counts: vec![0.0; sigma_u.len()],
                sigma_u,
            });
            self.cohorts.len() - 1
        })
    }

    /// `observed` is `[nodes that count, channels]`, with NaN for a missing value.
    fn add_frame(&mut self, row: usize, cohort: usize, observed: &[f32]) {
        self.cohort_of_row[row] = Some(cohort);
        let Cohort {
            sigma_u, counts, ..
        } = &mut self.cohorts[cohort];
        for (node, at_node) in observed.chunks(sigma_u.len()).enumerate() {
            for (channel, &value) in at_node.iter().enumerate() {
                if !value.is_nan() {
                    self.values[[row, node, channel]] = value;
                    self.inverse_noise[[row, node, channel]] = sigma_u[channel].recip();
                    counts[channel] += 1.0;
                }
            }
        }
    }

    /// ((g(z) − u)/σ_u)² for each observation that counts, and 0 elsewhere.
    pub fn misfit(&self, device: &Device, decoded: Field) -> Field {
        let decoded = match &self.targets {
            Targets::Nodes(ScoredNodes {
                readout: Some(readout),
                ..
            }) => readout.gather(decoded),
            Targets::Nodes(_) => decoded,
            Targets::Readings(readings) => readings.read_out(decoded),
        };
        let values = device.field_of(self.values.clone());
        let inverse_noise = device.field_of(self.inverse_noise.clone());
        ((decoded - values) * inverse_noise).square()
    }

    /// The largest |g(z) − u| in a [`Self::misfit`] that has been read back.
    pub fn largest_error(&self, misfit: &[f32]) -> f64 {
        let pairs = misfit.iter().zip(&self.inverse_noise);
        let squares = pairs.map(|(misfit, inverse_noise)| misfit / inverse_noise.powi(2));
        // What does not count is 0/0, which `max` passes over.
        squares.fold(0.0, f32::max).sqrt().into()
    }

    /// `[cohorts, channels]`: the sums of a [`Self::misfit`] that has been read back.
    pub fn total_misfit(&self, misfit: &[f32]) -> Array2<f64> {
        let misfit = ArrayView3::from_shape(self.values.dim(), misfit).expect("it is the misfit");
        let mut totals = Array2::zeros((self.cohorts.len(), misfit.dim().2));
        for (field, cohort) in misfit.outer_iter().zip(&self.cohort_of_row) {
            let &Some(cohort) = cohort else { continue };
            for (channel, squares) in field.axis_iter(Axis(1)).enumerate() {
                let total = &mut totals[[cohort, channel]];
                *total = squares.fold(*total, |total, &square| total + f64::from(square));
            }
        }
        totals
    }
}

/// Where a group's solves meet the observations.
enum Targets {
    Nodes(ScoredNodes),
    Readings(ReadingTargets),
}

struct ScoredNodes {
    /// The live nodes that count. They come first.
    live: Vec<u32>,
    /// With those that do not count, such as a halo.
    len: usize,
    /// From the latent nodes to these, if they differ.
    readout: Option<Stencil>,
}

impl ScoredNodes {
    fn of(group: &Group<'_>) -> Self {
        let subdomain = group.subdomain();
        let Some(to_observed) = group.examples[0].scaled_record.discretisation.to_observed() else {
            return Self {
                live: subdomain.nodes[..subdomain.core].to_vec(),
                len: subdomain.nodes.len(),
                readout: None,
            };
        };

        let table = to_observed.table();
        let (live, readout) = if subdomain.is_whole(table.sources()) {
            ((0..table.rows() as u32).collect(), to_observed.clone())
        } else {
            let (live, table) = table.rows_within(&subdomain.nodes, subdomain.core);
            (live, Stencil::new(subdomain.device(), table, 0.0))
        };
        Self {
            len: live.len(),
            live,
            readout: Some(readout),
        }
    }
}

/// ln N(u; g(z), σ_u²), summed over `count` observations with this total `misfit`.
pub fn log_likelihood(misfit: f64, count: f64, sigma_u: f32) -> f64 {
    -(0.5 * misfit + count * (f64::from(sigma_u).ln() + 0.5 * TAU.ln()))
}

/// The frame that an output of a block is scored against. Each frame counts once: a block's start
/// belongs to the block before, and the outputs with which a short block is padded count nowhere.
fn scored_frame(
    example: &Example,
    block: usize,
    output: usize,
    shooting: Shooting,
) -> Option<usize> {
    let frame = example.knots[block] + output;
    let counts = match output {
        0 => block == 0 && shooting == Shooting::All,
        _ => frame <= example.knots[block + 1],
    };
    counts.then_some(frame)
}

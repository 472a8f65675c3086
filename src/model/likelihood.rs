//! Term (i) of the ELBO: the Gaussian log-likelihood of the observations u, given the decoded
//! latent field g(z).

use super::{config::Shooting, group::Group, method::Example};
use crate::ops::{Device, Field};
use ndarray::{Array2, Array3, ArrayView3, Axis};
use std::f64::consts::TAU;

/// What a group's solves are scored against. The arrays are `[outputs * blocks * examples, nodes,
/// channels]`, like the decoded solves.
pub struct Observations {
    /// 0 where nothing counts.
    values: Array3<f32>,
    /// 1/σ_u where an observation counts, and 0 elsewhere.
    inverse_noise: Array3<f32>,
    /// `[examples, channels]`: how many observations count.
    pub counts: Array2<f64>,
}

impl Observations {
    pub fn of(group: &Group<'_>, sigma_u: &[f32], shooting: Shooting) -> Self {
        let subdomain = group.subdomain();
        let channels = sigma_u.len();
        let solves = group.blocks() * group.len();
        let shape = (group.outputs() * solves, subdomain.nodes.len(), channels);
        let mut observations = Self {
            values: Array3::zeros(shape),
            inverse_noise: Array3::zeros(shape),
            counts: Array2::zeros((group.len(), channels)),
        };

        for row in 0..group.outputs() * solves {
            let output = row / solves;
            let block = row % solves / group.len();
            let index = group.example_of_row(row);
            let example = group.examples[index];
            if let Some(frame) = scored_frame(example, block, output, shooting) {
                let core = subdomain.nodes[..subdomain.core].iter().copied();
                let observed = example.scaled_record.observed(frame, core);
                observations.add_frame(row, index, &observed, sigma_u);
            }
        }
        observations
    }

    /// `observed` is `[core nodes, channels]`, with NaN for a missing value.
    fn add_frame(&mut self, row: usize, example: usize, observed: &[f32], sigma_u: &[f32]) {
        for (node, at_node) in observed.chunks(sigma_u.len()).enumerate() {
            for (channel, &value) in at_node.iter().enumerate() {
                if !value.is_nan() {
                    self.values[[row, node, channel]] = value;
                    self.inverse_noise[[row, node, channel]] = sigma_u[channel].recip();
                    self.counts[[example, channel]] += 1.0;
                }
            }
        }
    }

    /// ((g(z) − u)/σ_u)² for each observation that counts, and 0 elsewhere.
    pub fn misfit(&self, device: &Device, decoded: Field) -> Field {
        let values = device.field_of(self.values.clone());
        let inverse_noise = device.field_of(self.inverse_noise.clone());
        ((decoded - values) * inverse_noise).square()
    }

    /// `[examples, channels]`: the sums of a [`Self::misfit`] that has been read back.
    pub fn total_misfit(&self, group: &Group<'_>, misfit: &[f32]) -> Array2<f64> {
        let misfit = ArrayView3::from_shape(self.values.dim(), misfit).expect("it is the misfit");
        let mut totals = Array2::zeros(self.counts.dim());
        for (row, field) in misfit.outer_iter().enumerate() {
            for (channel, squares) in field.axis_iter(Axis(1)).enumerate() {
                let total = &mut totals[[group.example_of_row(row), channel]];
                *total = squares.fold(*total, |total, &square| total + f64::from(square));
            }
        }
        totals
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

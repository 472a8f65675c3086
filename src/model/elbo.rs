//! The training objective: the evidence lower bound with multiple shooting (section 4.1 of the paper).

use super::{
    EncoderInput, Example, LatentPde, Method, Model, Shooting, Terms, dynamics::Rollout,
    encoder::Posterior,
};
use crate::{Result, random::Random};
use burn::tensor::Tensor;
use std::f64::consts::TAU;

/// The objective at a model's current weights.
pub struct Elbo<'a> {
    pub pde: &'a LatentPde,
    pub model: &'a Model,
}

/// The standard normal draws of one step.
pub struct Noise {
    /// One weight sample serves the whole step.
    pub dynamics: Vec<f32>,
    pub decoder: Vec<f32>,
    /// Per example, `[blocks, nodes, latent]`.
    pub states: Vec<Vec<f32>>,
    pub dropout_seed: u64,
}

impl Noise {
    pub fn draw(pde: &LatentPde, batch: &[Example], random: &mut Random) -> Self {
        let latent = pde.dynamics.network.mlp.channels;
        Self {
            dynamics: random.normals(pde.dynamics.network.noise_len()),
            decoder: random.normals(pde.decoder.noise_len()),
            states: batch
                .iter()
                .map(|example| {
                    random
                        .normals((example.knots.len() - 1) * example.subdomain.nodes.len() * latent)
                })
                .collect(),
            dropout_seed: random.below(1 << 31) as u64,
        }
    }
}

impl Example {
    fn blocks(&self) -> usize {
        self.knots.len() - 1
    }

    /// The frame of each output of each block, `[blocks][outputs]`. Output 0 is the block's start; a short block repeats its end.
    fn output_frames(&self) -> Vec<Vec<usize>> {
        let longest = self
            .knots
            .windows(2)
            .map(|block| block[1] - block[0])
            .max()
            .unwrap_or(0);
        self.knots
            .windows(2)
            .map(|block| {
                (0..=longest)
                    .map(|output| (block[0] + output).min(block[1]))
                    .collect()
            })
            .collect()
    }
}

impl Elbo<'_> {
    /// The negative ELBO of a batch and its gradient, laid out like the weights.
    pub fn loss(&self, batch: &[Example], noise: &Noise) -> Result<(Terms, Vec<f32>)> {
        let (mut terms, mut gradient) =
            (Terms::default(), vec![0.0; self.model.weights.values.len()]);
        for (index, example) in batch.iter().enumerate() {
            self.add_example(example, noise, index, &mut terms, &mut gradient)?;
        }
        terms.kl_weights = self
            .pde
            .posteriors()
            .map(|network| {
                network.divergence(
                    &self.model.weights,
                    self.model.settings.model.prior,
                    &mut gradient,
                )
            })
            .sum();
        terms.loss += terms.kl_weights;
        Ok((terms, gradient))
    }

    /// Samples the shooting states s_b ~ q(s_b) and solves all blocks as one batch: z `[outputs * blocks, nodes, latent]`.
    pub(super) fn shoot(
        &self,
        example: &Example,
        posterior: &Posterior,
        theta: Tensor<2>,
        noise: &[f32],
    ) -> Result<Tensor<3>> {
        let (
            Example {
                scaled_record,
                subdomain,
                ..
            },
            blocks,
        ) = (example, example.blocks());
        let noise = subdomain.stencil.device().tensor(
            noise.to_vec(),
            [
                blocks,
                subdomain.nodes.len(),
                self.model.settings.model.latent,
            ],
        );
        let states = posterior.gamma.clone().narrow(0, 0, blocks)
            + posterior.tau.clone().narrow(0, 0, blocks) * noise;
        let times: Vec<Vec<f64>> = example
            .output_frames()
            .iter()
            .map(|frames| {
                frames
                    .iter()
                    .map(|&frame| scaled_record.record.times[frame])
                    .collect()
            })
            .collect();
        self.pde.dynamics.solve(
            &Rollout {
                scaled_record,
                subdomain,
                solver: &self.model.settings.solver,
                frames: &example.knots[..blocks],
                times: &times,
            },
            theta,
            states,
        )
    }

    fn add_example(
        &self,
        example: &Example,
        noise: &Noise,
        index: usize,
        terms: &mut Terms,
        gradient: &mut [f32],
    ) -> Result<()> {
        let (objective, device) = (
            &self.model.settings.objective,
            example.subdomain.stencil.device(),
        );
        // A lone block is tied to the encoder at its end too. A whole trajectory has no state at its last frame.
        let states = if objective.shooting == Shooting::Random {
            example.knots.len()
        } else {
            example.blocks()
        };
        let input = EncoderInput {
            scaled_record: &example.scaled_record,
            subdomain: &example.subdomain,
            visible: example.visible.clone(),
            frames: &example.knots[..states],
        };
        let (posterior, encoder) = self.pde.encoder.train(
            &self.model.weights,
            &input,
            noise.dropout_seed + index as u64,
        );

        let networks = self.pde.posteriors().zip([&noise.dynamics, &noise.decoder]);
        let thetas: Vec<Tensor<2>> = networks
            .clone()
            .map(|(network, noise)| {
                device.leaf(
                    network.draw(&self.model.weights, noise),
                    [1, network.mlp.packed_len()],
                )
            })
            .collect();
        let z = self.shoot(example, &posterior, thetas[0].clone(), &noise.states[index])?;
        let (misfit, counts) = self.misfit(
            example,
            self.pde
                .decoder
                .decode(device, thetas.get(1).cloned(), z.clone()),
        );
        let (divergence, divergence_constant) = self.state_divergence(example, posterior, z);

        // The root is a list of the loss's terms: the gradient of their sum needs no sum on the device.
        let scaled = [(&misfit, 0.5), (&divergence, objective.state_weight)]
            .map(|(term, factor)| term.clone().reshape([-1]) * (factor * example.weight));
        let grads = Tensor::<1>::cat(scaled.to_vec(), 0).backward();
        let of_leaves = thetas.iter().chain([&encoder.leaf]).map(|leaf| {
            leaf.grad(&grads)
                .expect("the loss depends on every leaf")
                .reshape([-1])
        });
        let read = device.read_all(
            [misfit, divergence]
                .map(|term| term.without_autodiff().reshape([-1]))
                .into_iter()
                .chain(of_leaves)
                .collect(),
        )?;
        networks
            .zip(&read[2..])
            .for_each(|((network, noise), of_theta)| {
                network.add_gradient(&self.model.weights, noise, of_theta, gradient)
            });
        (encoder.finish)(&read[read.len() - 1], gradient)?;

        let mut log_likelihood = 0.0;
        for (channel, (&count, sigma)) in counts.iter().zip(self.pde.noise(self.model)).enumerate()
        {
            let squares: f64 = read[0][channel..]
                .iter()
                .step_by(counts.len())
                .map(|&square| f64::from(square))
                .sum();
            log_likelihood -= 0.5 * squares + count * (f64::from(sigma).ln() + 0.5 * TAU.ln());
            if objective.learn_sigma_u {
                gradient[self.pde.log_noise.start + channel] +=
                    (example.weight * (count - squares)) as f32;
            }
        }
        let kl_states =
            read[1].iter().map(|&term| f64::from(term)).sum::<f64>() + divergence_constant;
        terms.log_likelihood += log_likelihood;
        terms.kl_states += kl_states;
        terms.loss -= example.weight * (log_likelihood - objective.state_weight * kl_states);
        terms.observations += example.weight * counts.iter().sum::<f64>();
        Ok(())
    }

    /// ((g(z) − u)/σ_u)² for term (i), 0 where nothing is observed; and the number of observations per channel.
    fn misfit(&self, example: &Example, predicted: Tensor<3>) -> (Tensor<3>, Vec<f64>) {
        let (subdomain, sigma, frames) = (
            &example.subdomain,
            self.pde.noise(self.model),
            example.output_frames(),
        );
        let (mut targets, mut precision, mut counts) =
            (Vec::new(), Vec::new(), vec![0.0; sigma.len()]);
        for output in 0..frames[0].len() {
            for (block, frames) in frames.iter().enumerate() {
                // Each frame counts once. A block's start belongs to the block before, or else to s_1.
                let scored = if output == 0 {
                    block == 0 && self.model.settings.objective.shooting == Shooting::All
                } else {
                    frames[output] > frames[output - 1]
                };
                let observed = example.scaled_record.observed(
                    frames[output],
                    subdomain.nodes[..if scored { subdomain.core } else { 0 }]
                        .iter()
                        .copied(),
                );
                let end = targets.len() + subdomain.nodes.len() * sigma.len();
                for (value, channel) in observed.into_iter().zip((0..sigma.len()).cycle()) {
                    targets.push(if value.is_nan() { 0.0 } else { value });
                    precision.push(if value.is_nan() {
                        0.0
                    } else {
                        sigma[channel].recip()
                    });
                    counts[channel] += f64::from(!value.is_nan());
                }
                targets.resize(end, 0.0);
                precision.resize(end, 0.0);
            }
        }
        let [targets, precision] = [targets, precision]
            .map(|values| subdomain.stencil.device().tensor(values, predicted.dims()));
        (((predicted - targets) * precision).square(), counts)
    }

    /// KL(q(s_b) ‖ p(s_b)) per value, and the constant that completes its sum. The prior is N(0, 1) for the first state,
    /// term (ii), and N(end of the block before, σ_c²) for the others, term (iii).
    fn state_divergence(
        &self,
        example: &Example,
        Posterior { gamma, tau }: Posterior,
        z: Tensor<3>,
    ) -> (Tensor<3>, f64) {
        let (device, sigma_c, [states, nodes, latent]) = (
            example.subdomain.stencil.device(),
            self.model.settings.objective.sigma_c,
            gamma.dims(),
        );
        let mut prior_means = vec![device.tensor(vec![0.0; nodes * latent], [1, nodes, latent])];
        if states > 1 {
            prior_means.push(
                z.clone()
                    .narrow(0, z.dims()[0] - example.blocks(), states - 1),
            );
        }
        let half_precision = (0..states)
            .map(|state| {
                if state == 0 {
                    0.5
                } else {
                    (0.5 / sigma_c.powi(2)) as f32
                }
            })
            .collect();
        let squares = tau.clone().square() + (gamma - Tensor::cat(prior_means, 0)).square();
        let divergence = squares * device.tensor(half_precision, [states, 1, 1]) - tau.log();
        let core = example.subdomain.core;
        (
            if core < nodes {
                divergence.narrow(1, 0, core)
            } else {
                divergence
            },
            (core * latent) as f64 * ((states - 1) as f64 * sigma_c.ln() - 0.5 * states as f64),
        )
    }
}

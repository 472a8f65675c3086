//! The parts of the latent neural PDE, and its posterior predictive distribution (section 4.3 of the paper).

use super::{
    Emit, EncoderInput, Example, ForecastRequest, Layout, Method, Model, ModelSettings,
    Normalisation, Terms, Weights,
    config::DecoderKind,
    decoder::Decoder,
    dynamics::{Dynamics, Rollout},
    elbo::{Elbo, Noise},
    encoder::Encoder,
    network::Network,
};
use crate::{Error, Result, geometry::Mesh, ops::Device, random::Random};
use std::ops::Range;

/// Latent values that are solved together. More would not be faster, only larger.
const BATCH_VALUES: usize = 1 << 20;

pub struct LatentPde {
    pub encoder: Encoder,
    pub dynamics: Dynamics,
    pub decoder: Decoder,
    /// ln σ_u per channel, in the weights.
    pub(super) log_noise: Range<usize>,
    max_log_sigma: f32,
}

impl LatentPde {
    /// Adds freshly initialised parameters to `weights`.
    pub fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Result<Self> {
        let channels = normalisation.schema.channels.len();
        if settings.decoder.kind == DecoderKind::Selector && settings.model.latent < channels {
            let cause = format!(
                "model.latent is {}, and the selector decoder needs one latent channel for each of the data's {channels}",
                settings.model.latent
            );
            return Err(Error::input(
                cause,
                "raise model.latent, keep fewer --channels, or set decoder.kind=mlp",
            ));
        }
        Ok(Self {
            max_log_sigma: settings.model.max_log_sigma as f32,
            encoder: Encoder::new(settings, normalisation, weights, random),
            dynamics: Dynamics::new(settings, normalisation, weights, random),
            decoder: Decoder::new(settings, channels, weights, random),
            log_noise: weights.add("noise.log_sigma", &[channels], |_| {
                settings.objective.sigma_u.ln()
            }),
        })
    }

    /// The networks that have a weight posterior: the dynamics, then the decoder if it is one.
    pub(super) fn posteriors(&self) -> impl Iterator<Item = &Network> + Clone {
        std::iter::once(&self.dynamics.network).chain(&self.decoder.network)
    }
}

impl Method for LatentPde {
    /// The discretisation's stencil is all that it needs.
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Layout> {
        let (nodes, mlp) = (mesh.nodes().len(), &self.dynamics.network.mlp);
        if nodes
            * mlp
                .statics
                .max(self.encoder.channels())
                .max(2 * mlp.channels)
            > device.max_values()
        {
            let cause = format!("a field on {nodes} nodes does not fit one GPU buffer");
            return Err(Error::input(cause, "use --device cpu, or fewer --nodes"));
        }
        Ok(Box::new(()))
    }

    fn loss(
        &self,
        model: &Model,
        batch: &[Example],
        random: &mut Random,
    ) -> Result<(Terms, Vec<f32>)> {
        Elbo { pde: self, model }.loss(batch, &Noise::draw(self, batch, random))
    }

    fn forecast(&self, model: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()> {
        let &ForecastRequest {
            scaled_record,
            subdomain,
            start,
            times,
            samples,
            ..
        } = request;
        let (device, members) = (subdomain.stencil.device(), samples.max(1));
        let posterior = self.encoder.infer(
            &model.weights,
            &EncoderInput {
                scaled_record,
                subdomain,
                visible: request.context.clone(),
                frames: &[start],
            },
        );
        let read = device.read_all(vec![
            posterior.gamma.reshape([-1]),
            posterior.tau.reshape([-1]),
        ])?;
        let (gamma, tau) = (&read[0], &read[1]);
        let noise = |random: &mut Random, len: usize| {
            if samples == 0 {
                vec![0.0; len]
            } else {
                random.normals(len)
            }
        };
        let batch = (BATCH_VALUES.min(device.max_values())
            / gamma.len().max(self.dynamics.network.mlp.packed_len()))
        .clamp(1, 64);
        for first in (0..members).step_by(batch) {
            let mut streams: Vec<Random> = (first..members.min(first + batch))
                .map(request.stream)
                .collect();
            let count = streams.len();
            let mut thetas = self.posteriors().map(|network| {
                let draws = streams.iter_mut().flat_map(|random| {
                    network.draw(&model.weights, &noise(random, network.noise_len()))
                });
                device.tensor(draws.collect(), [count, network.mlp.packed_len()])
            });
            let (dynamics, decoder) = (
                thetas.next().expect("the dynamics come first"),
                thetas.next(),
            );
            let states = streams.iter_mut().flat_map(|random| {
                noise(random, gamma.len())
                    .into_iter()
                    .zip(gamma.iter().zip(tau))
                    .map(|(noise, (gamma, tau))| gamma + tau * noise)
            });
            let states = device.tensor(
                states.collect(),
                [count, subdomain.nodes.len(), model.settings.model.latent],
            );
            let (frames, times) = (&vec![start; count], &vec![times.to_vec(); count]);
            self.dynamics.stream(
                &Rollout {
                    scaled_record,
                    subdomain,
                    solver: &model.settings.solver,
                    frames,
                    times,
                },
                dynamics,
                states,
                |time, z| {
                    emit(
                        time,
                        first,
                        &device.read(self.decoder.decode(device, decoder.clone(), z))?,
                    )
                },
            )?;
        }
        Ok(())
    }

    fn constrain(&self, weights: &mut Weights) {
        for network in self.posteriors() {
            network.limit_log_sigma(weights, self.max_log_sigma);
        }
    }

    fn noise(&self, model: &Model) -> Vec<f32> {
        // Data that the model fits exactly would otherwise drive it to 0.
        model.weights.values[self.log_noise.clone()]
            .iter()
            .map(|log_sigma| log_sigma.exp().max(1e-5))
            .collect()
    }
}

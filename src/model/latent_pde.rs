//! The parts of the latent neural PDE.

use super::{
    config::{DecoderKind, ModelSettings},
    decoder::Decoder,
    dynamics::Dynamics,
    encoder::Encoder,
    network::Network,
    normalisation::Normalisation,
    weights::Weights,
};
use crate::{Error, Result, random::Random};
use std::ops::Range;

/// Data that the model fits exactly would otherwise drive σ_u to 0.
const MIN_NOISE: f32 = 1e-5;

pub struct LatentPde {
    pub encoder: Encoder,
    pub dynamics: Dynamics,
    pub decoder: Decoder,
    /// ln σ_u per channel, in the weights.
    pub(super) log_noise: Range<usize>,
    pub(super) max_log_sigma: f32,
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
        let latent = settings.model.latent;
        if settings.decoder.kind == DecoderKind::Selector && latent < channels {
            return Err(Error::input(
                format!(
                    "model.latent is {latent}, and the selector decoder needs one latent channel \
                     for each of the data's {channels}"
                ),
                "raise model.latent, keep fewer --channels, or set decoder.kind=mlp",
            ));
        }

        let log_noise = settings.objective.sigma_u.ln();
        Ok(Self {
            encoder: Encoder::new(settings, normalisation, weights, random),
            dynamics: Dynamics::new(settings, normalisation, weights, random),
            decoder: Decoder::new(settings, channels, weights, random),
            log_noise: weights.add("noise.log_sigma", &[channels], |_| log_noise),
            max_log_sigma: settings.model.max_log_sigma as f32,
        })
    }

    /// The dynamics, then the decoder if it is a network.
    pub(super) fn networks_with_posterior(&self) -> impl Iterator<Item = &Network> {
        std::iter::once(&self.dynamics.network).chain(&self.decoder.network)
    }

    /// σ_u, the standard deviation of the observation noise, per channel.
    pub(super) fn observation_noise(&self, weights: &Weights) -> Vec<f32> {
        let logs = weights.values[self.log_noise.clone()].iter();
        logs.map(|log| log.exp().max(MIN_NOISE)).collect()
    }
}

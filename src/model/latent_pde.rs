//! The parts of the latent neural PDE.

use super::{
    config::{DecoderKind, ModelSettings},
    decoder::Decoder,
    dynamics::Dynamics,
    initial_state::Encoder,
    network::Network,
    normalisation::Normalisation,
    observation_noise::ObservationNoise,
    weights::Weights,
};
use crate::{Error, Result, random::Random};

pub struct LatentPde {
    pub encoder: Encoder,
    pub dynamics: Dynamics,
    pub decoder: Decoder,
    pub(super) noise: ObservationNoise,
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

        Ok(Self {
            encoder: Encoder::new(settings, normalisation, weights, random),
            dynamics: Dynamics::new(settings, normalisation, weights, random),
            decoder: Decoder::new(settings, channels, weights, random),
            noise: ObservationNoise::new(&settings.objective, channels, weights),
            max_log_sigma: settings.model.max_log_sigma as f32,
        })
    }

    /// The dynamics, then the decoder if it is a network.
    pub(super) fn networks_with_posterior(&self) -> impl Iterator<Item = &Network> {
        std::iter::once(&self.dynamics.network).chain(&self.decoder.network)
    }
}

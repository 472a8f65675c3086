//! The parts of the latent neural PDE.

use super::{
    config::{DecoderKind, ModelSettings},
    decoder::Decoder,
    dynamics::{Dynamics, known::Equation},
    initial_state::{self, InitialState},
    normalisation::Normalisation,
    observation_noise::ObservationNoise,
    weight_posterior::WeightPosterior,
    weights::Weights,
};
use crate::{Error, Result, ops::Field, random::Random};

pub struct LatentPde {
    pub initial_state: Box<dyn InitialState>,
    pub dynamics: Dynamics,
    pub decoder: Decoder,
    pub(super) noise: ObservationNoise,
    pub(super) max_log_sigma: f32,
    /// Of the widest field that a solve holds at a node.
    pub(super) widest_field: usize,
}

impl LatentPde {
    /// Adds freshly initialised parameters to `weights`.
    pub fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        equation: Option<&Equation>,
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

        let initial_state = initial_state::new(settings, normalisation, weights, random);
        let dynamics = Dynamics::new(settings, normalisation, equation, weights, random)?;
        let inputs = normalisation
            .static_inputs(settings)
            .max(initial_state.channels());
        Ok(Self {
            widest_field: inputs.max(2 * latent).max(dynamics.channels()),
            initial_state,
            dynamics,
            decoder: Decoder::new(settings, channels, weights, random),
            noise: ObservationNoise::new(&settings.objective, channels, weights),
            max_log_sigma: settings.model.max_log_sigma as f32,
        })
    }

    /// Those of the dynamics' terms, then the decoder's if it is a network.
    pub(super) fn posteriors(&self) -> impl Iterator<Item = &WeightPosterior> {
        let of_terms = self.dynamics.terms.iter().map(|term| term.posterior());
        of_terms.chain(
            self.decoder
                .network
                .iter()
                .map(|network| &network.posterior),
        )
    }

    /// The decoder's among `thetas`, which are a draw from each of the [`Self::posteriors`].
    pub(super) fn decoder_theta(&self, thetas: &[Field]) -> Option<Field> {
        thetas.get(self.dynamics.terms.len()).cloned()
    }
}

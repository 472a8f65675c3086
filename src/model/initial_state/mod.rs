//! Where a solve starts: from the observations around a frame to the posterior of the latent field
//! there. The two sources so far are encoders, the `causal` one and the paper's `transformer`.

pub mod causal;
pub mod posterior;
mod transformer;

use super::{
    config::{EncoderKind, ModelSettings},
    normalisation::Normalisation,
    weights::Weights,
};
use crate::random::Random;
use causal::CausalEncoder;
use posterior::{Posterior, StateRequest, StateTape};
use transformer::Transformer;

pub trait InitialState: Send + Sync {
    fn infer(&self, weights: &Weights, request: &StateRequest<'_>) -> Posterior;

    /// Like [`Self::infer`], on the tape and with dropout. The `requests` have the same subdomain and
    /// equally many frames. The first states of all come first, then the second ones, and so on.
    fn train<'a>(
        &'a self,
        weights: &'a Weights,
        requests: &[StateRequest<'_>],
        dropout_seed: u64,
    ) -> (Posterior, StateTape<'a>);

    /// Whether [`Self::train`] takes more than one request.
    fn takes_several_requests(&self) -> bool;

    /// Of the widest field that it reads at a node.
    fn channels(&self) -> usize;
}

/// The source that the settings name. Adds its freshly initialised parameters to `weights`.
pub(super) fn new(
    settings: &ModelSettings,
    normalisation: &Normalisation,
    weights: &mut Weights,
    random: &mut Random,
) -> Box<dyn InitialState> {
    match settings.encoder.kind {
        EncoderKind::Causal => {
            Box::new(CausalEncoder::new(settings, normalisation, weights, random))
        }
        EncoderKind::Transformer => {
            Box::new(Transformer::new(settings, normalisation, weights, random))
        }
    }
}

//! The encoder h: from the observations around a frame to the posterior of the latent field there.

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
use posterior::{EncoderInput, EncoderTape, Posterior};
use transformer::Transformer;

pub enum Encoder {
    Causal(CausalEncoder),
    Transformer(Transformer),
}

impl Encoder {
    pub(super) fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        match settings.encoder.kind {
            EncoderKind::Causal => {
                Self::Causal(CausalEncoder::new(settings, normalisation, weights, random))
            }
            EncoderKind::Transformer => {
                Self::Transformer(Transformer::new(settings, normalisation, weights, random))
            }
        }
    }

    /// The channels of the field that it gathers.
    pub(super) fn channels(&self) -> usize {
        match self {
            Self::Causal(encoder) => encoder.network.mlp.channels,
            Self::Transformer(encoder) => encoder.channels,
        }
    }

    /// Whether [`Self::train`] takes more than one input.
    pub(super) fn takes_several_inputs(&self) -> bool {
        matches!(self, Self::Causal(_))
    }

    pub fn infer(&self, weights: &Weights, input: &EncoderInput<'_>) -> Posterior {
        match self {
            Self::Causal(encoder) => encoder.infer(weights, input),
            Self::Transformer(encoder) => encoder.infer(weights, input),
        }
    }

    /// Like [`Self::infer`], on the tape and with dropout. The `inputs` have the same subdomain and
    /// equally many frames. The first states of all come first, then the second ones, and so on.
    pub(super) fn train<'a>(
        &'a self,
        weights: &'a Weights,
        inputs: &[EncoderInput<'_>],
        dropout_seed: u64,
    ) -> (Posterior, EncoderTape<'a>) {
        match self {
            Self::Causal(encoder) => encoder.train(weights, inputs),
            Self::Transformer(encoder) => {
                assert_eq!(inputs.len(), 1);
                encoder.train(weights, &inputs[0], dropout_seed)
            }
        }
    }
}

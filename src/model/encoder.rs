//! The encoder h: from observations around a frame to the posterior q(s) = N(γ, τ²) of the latent field there.

use super::{
    ModelSettings, Normalisation, ScaledRecord, Subdomain, Weights, causal::Causal,
    config::EncoderKind, transformer::Transformer,
};
use crate::{Result, random::Random};
use burn::tensor::Tensor;
use std::ops::Range;

/// A diagonal Gaussian over latent fields `[states, nodes, latent]`.
pub struct Posterior {
    pub gamma: Tensor<3>,
    pub tau: Tensor<3>,
}

/// What to encode.
pub struct EncoderInput<'a> {
    pub scaled_record: &'a ScaledRecord,
    pub subdomain: &'a Subdomain,
    /// The frames that may be looked at.
    pub visible: Range<usize>,
    /// The frames whose states are wanted, ascending.
    pub frames: &'a [usize],
}

/// The encoder's share of a training step's backward pass.
pub struct Tape<'a> {
    /// Its gradient is read back with the step's others.
    pub leaf: Tensor<2>,
    /// Takes the gradient of `leaf`, and adds that of the encoder's weights.
    pub finish: Finish<'a>,
}

pub type Finish<'a> = Box<dyn FnOnce(&[f32], &mut [f32]) -> Result<()> + 'a>;

pub enum Encoder {
    Causal(Causal),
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
                Self::Causal(Causal::new(settings, normalisation, weights, random))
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

    pub fn infer(&self, weights: &Weights, input: &EncoderInput<'_>) -> Posterior {
        match self {
            Self::Causal(encoder) => encoder.infer(weights, input),
            Self::Transformer(encoder) => encoder.infer(weights, input),
        }
    }

    /// Like [`Self::infer`], on the tape, and with dropout drawn from `seed`.
    pub(super) fn train<'a>(
        &'a self,
        weights: &'a Weights,
        input: &EncoderInput<'_>,
        seed: u64,
    ) -> (Posterior, Tape<'a>) {
        match self {
            Self::Causal(encoder) => encoder.train(weights, input),
            Self::Transformer(encoder) => encoder.train(weights, input, seed),
        }
    }
}

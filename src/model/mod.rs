//! The latent neural PDE of Iakovlev, Heinonen and Lähdesmäki (2023).
//!
//! An encoder turns observations into a posterior over the latent field z, `dynamics` carries z forward,
//! and a `decoder` turns z back into observations. `elbo` joins them into the training objective.

mod authors;
mod causal;
mod config;
mod decoder;
mod design;
mod dynamics;
mod elbo;
mod encoder;
mod episode;
mod network;
mod scene;
#[cfg(test)]
mod tests;
mod transformer;
mod weights;

pub use config::{ModelSettings, ScalingKind, Shooting};
pub use design::{Climate, Design, Measures};
pub use dynamics::Flight;
pub use elbo::{Example, Noise, Terms};
pub use encoder::Sight;
pub use episode::{Episode, View};
pub use scene::{Scene, Scenes};
pub use weights::Weights;

use crate::{
    Error, Result,
    random::{Purpose, Random},
};
use decoder::Decoder;
use dynamics::Dynamics;
use encoder::Encoder;
use std::ops::Range;

pub struct Model {
    pub settings: ModelSettings,
    pub design: Design,
    pub climate: Climate,
    pub weights: Weights,
    pub encoder: Encoder,
    pub dynamics: Dynamics,
    pub decoder: Decoder,
    /// ln σ_u per channel, in the weights.
    log_noise: Range<usize>,
}

impl Model {
    /// A model with freshly initialised weights.
    pub fn new(settings: ModelSettings, design: Design, climate: Climate, seed: u64) -> Result<Self> {
        let channels = design.schema.channels.len();
        if settings.decoder.kind == config::DecoderKind::Selector && settings.model.latent < channels {
            let cause = format!(
                "model.latent is {}, and the selector decoder needs one latent channel for each of the data's {channels}",
                settings.model.latent
            );
            return Err(Error::input(cause, "raise model.latent, keep fewer --channels, or set decoder.kind=mlp"));
        }
        let (mut weights, mut random) = (Weights::default(), Random::new(seed, Purpose::Weights, 0));
        let encoder = Encoder::new(&settings, &design, &mut weights, &mut random);
        let dynamics = Dynamics::new(&settings, &design, &mut weights, &mut random);
        let decoder = Decoder::new(&settings, channels, &mut weights, &mut random);
        let log_noise = weights.add("noise.log_sigma", &[channels], |_| settings.objective.sigma_u.ln());
        Ok(Self { settings, design, climate, weights, encoder, dynamics, decoder, log_noise })
    }

    /// The observation noise σ_u per channel, in scaled units.
    pub fn noise(&self) -> Vec<f32> {
        // Data that the model fits exactly would otherwise drive it to 0.
        self.weights.values[self.log_noise.clone()].iter().map(|log_sigma| log_sigma.exp().max(1e-5)).collect()
    }
}

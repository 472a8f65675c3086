//! The latent neural PDE of Iakovlev, Heinonen and Lähdesmäki (2023), and what it shares with the models it is compared to.
//!
//! An encoder turns observations into a posterior over the latent field z, `dynamics` carries z forward,
//! and a `decoder` turns z back into observations. `elbo` joins them into the training objective, and `latent` into forecasts.

mod authors;
mod causal;
mod climate;
mod config;
mod decoder;
mod discretisation;
mod dynamics;
mod elbo;
mod encoder;
mod latent;
mod measures;
mod method;
mod network;
mod normalisation;
mod scaled_record;
mod slot;
#[cfg(test)]
mod tests;
mod transformer;
mod weights;

pub use climate::Climate;
pub use config::{Kind, ModelSettings, ScalingKind, Shooting};
pub use discretisation::{Discretisation, RecordCache};
pub use encoder::EncoderInput;
pub use latent::LatentPde;
pub use measures::Measures;
pub use method::{Emit, Example, ForecastRequest, Layout, Method, Terms};
pub use network::{Initialisation, Network};
pub use normalisation::Normalisation;
pub use scaled_record::{ScaledRecord, Subdomain};
pub use slot::Slot;

#[cfg(test)]
pub use weights::Parameter;
pub use weights::Weights;

use std::any::Any;

/// A method with its weights, and what it took from its training data.
pub struct Model {
    pub settings: ModelSettings,
    pub normalisation: Normalisation,
    pub climate: Climate,
    pub weights: Weights,
    pub method: Box<dyn Method>,
}

impl Model {
    /// `None` for a baseline.
    pub fn latent_pde(&self) -> Option<&LatentPde> {
        (&*self.method as &dyn Any).downcast_ref()
    }
}

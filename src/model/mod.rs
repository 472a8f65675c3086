//! The latent neural PDE of Iakovlev, Heinonen and Lähdesmäki (2023), and what it shares with the
//! models that it is compared to.
//!
//! An `initial_state` is a posterior over the latent field z, given observations. The `dynamics` carry
//! z forward, and a `decoder` turns z back into observations. `elbo` joins them into the training
//! objective, and `predictive` into forecasts. Start reading at `elbo`.

mod authors;
mod climate;
mod config;
mod decoder;
mod discretisation;
mod drivers;
mod dynamics;
mod elbo;
mod filling;
mod group;
mod initial_state;
mod latent_method;
mod latent_pde;
mod likelihood;
mod measures;
mod method;
mod network;
mod normalisation;
mod observation_noise;
mod predictive;
mod reading_targets;
mod record_cache;
mod scaled_record;
mod slot;
mod solved_law;
#[cfg(test)]
mod tests;
mod weight_posterior;
mod weights;

pub use climate::Climate;
pub use config::{Kind, ModelSettings, ScalingKind, Shooting};
pub use discretisation::{Discretisation, Layout};
pub use drivers::{DriverKind, EquationDrivers};
pub use dynamics::{
    known::{
        Equation, EquationTerm, Expression, MAX_LEVELS, RateProducts, State, VectorField,
        WrittenTerm,
    },
    neural::network_term,
};
pub use initial_state::posterior::StateRequest;
pub use latent_pde::LatentPde;
pub use measures::{Measures, SolverNodes, resolved_cycles};
pub use method::{Emit, Example, ForecastRequest, Method, Model, StateLimit, Terms, Trainable};
pub use network::{Initialisation, Network};
pub use normalisation::{Affine, INTERVALS_PER_UNIT, Normalisation};
pub use record_cache::RecordCache;
pub use scaled_record::{ScaledRecord, Subdomain};
pub use slot::Slot;
pub use solved_law::{SolvedLaw, describe as describe_trouble};
#[cfg(test)]
pub use weights::Parameter;
pub use weights::Weights;

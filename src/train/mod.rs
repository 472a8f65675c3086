//! Training: batches, optimisers, one step after another, and the choice of the best weights.
//! It reads no clock, and is told how much time has passed.

mod adam;
mod batches;
pub mod companion;
mod config;
mod optimiser;
mod schedule;
mod soap;
mod trainer;
mod validation;

pub use batches::Batches;
pub use config::{TrainConfig, worth_in_steps};
pub use schedule::{Budget, Round, Schedule, Spent};
pub use trainer::{Outcome, Progress, Trainer};
pub use validation::{Validation, Validator, thin};

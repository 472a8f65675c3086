//! One training step after another: batches, the learning rate and the optimisers. No files, no printing.

mod batches;
mod optimiser;
mod soap;
mod trainer;

pub use trainer::{Outcome, Progress, TrainConfig, Trainer};

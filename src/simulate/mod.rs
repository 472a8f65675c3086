//! The systems of the paper's appendix C, solved pseudo-spectrally and observed at random nodes.
//!
//! Start at `system.rs`. The equations are in `shallow_water.rs` and `buoyant.rs`.

mod buoyant;
mod equations;
pub mod rod;
mod sampling;
mod shallow_water;
mod system;
#[cfg(test)]
mod tests;
mod torus;

pub use system::{Sensors, System};

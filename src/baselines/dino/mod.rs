//! DINo (Yin et al. 2023): each frame is a code α that modulates a network of position, and an MLP
//! gives dα/dt.

mod config;
mod decoder;
mod model;

pub use config::DinoConfig;
pub use model::Dino;

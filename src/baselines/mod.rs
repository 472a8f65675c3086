//! The five models that the paper compares with. `docs/reference/baselines.md` says where each departs from
//! its source.
//!
//! A model implements [`baseline::Baseline`], which only says how it predicts. Gradients, training,
//! the run folder and the scores are shared. `node.rs` is the smallest example.

mod baseline;
mod builder;
mod dino;
mod fen;
mod forward_context;
mod linear_map;
mod magnet;
mod node;
mod nspde;
#[cfg(test)]
mod tests;

pub use builder::ParameterBuilder;
pub use dino::{Dino, DinoConfig};
pub use fen::{Fen, FenConfig};
pub use magnet::{Magnet, MagnetConfig};
pub use node::{NeuralOde, NeuralOdeConfig};
pub use nspde::{NeuralSpde, NeuralSpdeConfig};

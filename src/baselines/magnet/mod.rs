//! MAgNet, graph variant (Boussif et al. 2022).
//!
//! It works on windows of a few frames. One graph network reads a parent mesh and fills in the
//! other nodes, the query points. A second gives every node a rate for each frame of the next
//! window, u(t_k) = u_last + (t_k − t_last)·rate_k. That window is then the next input.

mod config;
mod graph;
mod interpolator;
mod message_passing;
mod model;

pub use config::MagnetConfig;
pub use model::Magnet;

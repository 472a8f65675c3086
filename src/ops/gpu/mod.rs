//! Launches the WGSL kernels of `shaders/` on wgpu, in pieces that respect the adapter's limits.

mod adapter;
mod gather;
mod launch;
mod mix;
mod network;
mod shader;
#[cfg(test)]
mod tests;

pub use adapter::{Limits, adapters, open};
pub use gather::{TableBlock, gather};
pub use launch::count_dispatches;
pub use mix::mix;
pub use network::Network;

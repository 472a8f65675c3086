//! Runs recordings on wgpu. Burn works on the same device, and `bridge` copies between the two.

mod adapter;
mod bridge;
mod connection;
mod quiet;
mod resources;
mod submit;
mod timestamps;

pub use adapter::adapters;
pub use bridge::count_burn_dispatches;
#[cfg(test)]
pub use connection::FAULT;
pub use submit::{Driver, open};

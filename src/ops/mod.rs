//! The custom operations and the choice of device. No other module knows about back ends or WGSL.
//!
//! Each operation of the hot path has three implementations: `gpu` (WGSL), `cpu` (SIMD with threads) and `plain`
//! (ordinary Burn operations), which is the specification in tests and the baseline in benchmarks.

mod cpu;
mod device;
mod gather;
#[cfg_attr(not(feature = "gpu"), path = "no_gpu.rs")]
mod gpu;
mod mix;
mod mlp;
mod neighbourhood;
mod norm;
mod plain;
mod tape;
#[cfg(test)]
mod tests;
mod wide;

pub use device::{AdapterInfo, Device};
pub use gather::Stencil;
pub use gpu::count_dispatches;
pub use mix::{Sum, mix, stack};
pub use mlp::{Activation, Matrix, Mlp};
pub use neighbourhood::Neighbourhood;
pub use norm::layer_norm;
pub use tape::record;

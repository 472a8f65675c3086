//! The custom operations and the choice of device. No other module knows about back ends or WGSL.
//!
//! The operations of the hot path are `gather`, `neighbourhood` and `mix`, and they work on a
//! [`Field`]. Each has three implementations: `gpu` (WGSL), `cpu` (SIMD with threads) and `plain`
//! (ordinary Burn operations), which is the specification in tests and the yardstick in benchmarks.

mod activity;
mod adapter_info;
mod burn_tape;
mod chain;
mod columns;
mod cpu;
mod device;
mod field;
mod gather;
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
mod gpu;
mod kernel_inputs;
mod mix;
mod mlp;
mod neighbourhood;
mod norm;
mod plain;
mod stencil;
mod sum;
#[cfg(test)]
mod tests;
mod wide;

pub use activity::{Activity, Detail, KernelRun};
pub use adapter_info::AdapterInfo;
pub use chain::Chain;
pub use device::Device;
pub use field::{Field, LossTerm};
pub use mix::{mix, stack};
pub use mlp::{Activation, FACTOR_LIMIT, Matrix, Mlp};
pub use neighbourhood::{Forcing, Neighbourhood};
pub use norm::layer_norm;
pub use stencil::Stencil;
pub use sum::Sum;

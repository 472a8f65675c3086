//! The GPU path. Operations record their dispatches, and a read-back submits them all at once.
//!
//! `array` is a view of a buffer from the `pool`. `gather`, `mix`, `evaluator` and `pointwise`
//! hand the dispatches of their shaders to the `recorder`, cut to the adapter's `limits`, and
//! `variable` differentiates them. Only the `driver`, which runs a `recording`, knows wgpu.

mod array;
#[cfg_attr(target_family = "wasm", path = "page_driver.rs")]
#[cfg_attr(
    not(any(feature = "gpu", target_family = "wasm")),
    path = "no_driver.rs"
)]
mod driver;
mod evaluator;
mod gather;
mod limits;
mod mix;
mod pointwise;
mod pool;
mod recorder;
mod recording;
mod shader;
mod submit_size;
#[cfg(all(test, feature = "gpu"))]
mod tests;
#[cfg(all(test, feature = "gpu"))]
mod translation_tests;
mod variable;

pub use array::Array;
pub use driver::adapters;
pub use evaluator::{GpuActivations, GpuEvaluator};
pub use gather::GpuTable;
pub use mix::{GpuTerm, mix};
pub use recorder::Recorder;
pub use variable::Variable;

/// How a driver's failure starts if a compiler refused one of our shaders.
pub const NOT_COMPILED: &str = "cannot compile the shader";

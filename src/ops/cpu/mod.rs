//! The kernels for the CPU: SIMD chosen at run time, and threads.
//!
//! Work is cut into pieces by its size alone, never by the number of threads, so results repeat bit
//! for bit. `evaluator` deals a network's nodes out in tiles, `tile` computes one, and `product` is
//! its inner loop.

mod activation;
mod buffer;
mod evaluator;
mod gather;
mod mix;
mod norm;
mod product;
mod simd;
mod tile;
mod values;
mod vectors;
mod weights;

pub use evaluator::{Activations, CpuEvaluator};
pub use gather::gather;
pub use mix::mix;
pub use norm::{layer_norm, layer_norm_backward};
pub use simd::level as simd_level;

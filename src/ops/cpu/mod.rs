//! The kernels for the CPU: SIMD chosen at run time, and threads.
//!
//! Work is cut into pieces by its size alone, never by the number of threads, so results repeat bit for bit.

mod buffer;
mod gather;
mod mix;
mod network;
mod norm;
mod product;
mod tile;

pub use gather::gather;
pub use mix::mix;
pub use network::{Activations, Network};
pub use norm::{layer_norm, layer_norm_backward};

use burn::{
    backend::{Flex, flex::FlexTensor},
    tensor::Tensor,
};

/// A CPU tensor's values, without a copy if they are contiguous.
struct Values(FlexTensor);

impl Values {
    fn of<const D: usize>(tensor: Tensor<D>) -> Self {
        let tensor = tensor
            .try_into_primitive::<Flex>()
            .expect("CPU kernels get untracked CPU tensors");
        Self(if tensor.as_slice::<f32>().is_some() {
            tensor
        } else {
            tensor.to_contiguous()
        })
    }

    fn slice(&self) -> &[f32] {
        self.0.as_slice().expect("made contiguous above")
    }
}

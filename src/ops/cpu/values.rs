//! A CPU tensor as a slice.

use burn::{
    backend::{Flex, flex::FlexTensor},
    tensor::Tensor,
};

/// A CPU tensor's values, without a copy if they are contiguous.
pub struct Values(FlexTensor);

impl Values {
    pub fn of<const D: usize>(tensor: Tensor<D>) -> Self {
        let tensor = tensor
            .try_into_primitive::<Flex>()
            .expect("CPU kernels get untracked CPU tensors");
        if tensor.as_slice::<f32>().is_some() {
            Self(tensor)
        } else {
            Self(tensor.to_contiguous())
        }
    }

    pub fn slice(&self) -> &[f32] {
        self.0.as_slice().expect("it was made contiguous")
    }
}

//! Fixed sparse maps between sets of points: interpolation, picking and averaging.

use crate::{
    geometry::Table,
    ops::{Device, Stencil},
};
use burn::tensor::Tensor;

/// A [`Table`] on a device, as a differentiable operation. An empty row gives 0.
pub struct LinearMap(Stencil);

impl LinearMap {
    pub fn new(device: &Device, table: Table) -> Self {
        Self(Stencil::new(device, table, 0.0))
    }

    /// From `[sources, channels]` to `[targets, points * channels]`.
    pub fn apply(&self, values: Tensor<2>) -> Tensor<2> {
        self.apply_to_batch(values.unsqueeze()).flatten(0, 1)
    }

    /// Like [`Self::apply`], with a leading batch axis.
    pub fn apply_to_batch(&self, values: Tensor<3>) -> Tensor<3> {
        self.0.gather(values.into()).into_tensor()
    }
}

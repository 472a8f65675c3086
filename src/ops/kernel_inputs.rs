//! What stays fixed while a network is evaluated on many fields, as Burn's tensors.

use super::{mlp::Mlp, stencil::Stencil};
use burn::tensor::Tensor;

pub struct KernelInputs {
    pub stencil: Stencil,
    pub mlp: Mlp,
    /// `[1, nodes, statics]`; `None` if there are none.
    pub statics: Option<Tensor<3>>,
    /// Packed, `[1 or batch, 1, len]`.
    pub weights: Tensor<3>,
}

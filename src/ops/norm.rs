//! Layer normalisation. Burn's twenty passes over memory become two on the CPU; a GPU runs the
//! plain twin.

use super::{
    burn_tape, cpu,
    device::{Device, Kernels},
    plain,
};
use burn::tensor::Tensor;

/// Normalises each row of `x`, then applies a scale and a shift `[1, width]`. Differentiable.
pub fn layer_norm(device: &Device, x: Tensor<2>, affine: [Tensor<2>; 2]) -> Tensor<2> {
    if !matches!(device.kernels(), Kernels::Cpu) {
        return plain::layer_norm(x, affine);
    }

    let affine = Tensor::cat(affine.into(), 0);
    let values = x.clone().without_autodiff();
    let factors = affine.clone().without_autodiff();
    let output = cpu::layer_norm(device, values.clone(), factors.clone());

    let device = device.clone();
    burn_tape::record([x, affine], output, move |of_output| {
        cpu::layer_norm_backward(&device, values, factors, of_output).map(Some)
    })
}

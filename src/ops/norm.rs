//! Layer normalisation. Burn's twenty passes over memory become two on the CPU; a GPU runs the plain twin.

use super::{Device, cpu, device::Kernels, plain, record};
use burn::tensor::Tensor;

pub(super) const EPSILON: f32 = 1e-5;

/// Normalises each row of `x`, then applies a scale and a shift `[1, width]`. Differentiable.
pub fn layer_norm(device: &Device, x: Tensor<2>, affine: [Tensor<2>; 2]) -> Tensor<2> {
    if device.kernels != Kernels::Cpu {
        return plain::layer_norm(x, affine);
    }
    let affine = Tensor::cat(affine.into(), 0);
    let [values, factors] = [&x, &affine].map(|tensor| tensor.clone().without_autodiff());
    let output = cpu::layer_norm(device, values.clone(), factors.clone());
    if !(x.is_autodiff() || affine.is_autodiff()) {
        return output;
    }
    let device = device.clone();
    record((x, affine), output, move |gradient| {
        cpu::layer_norm_backward(&device, values, factors, gradient)
            .map(Some)
            .into()
    })
}

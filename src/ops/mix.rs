//! Mix: weighted sums of fields, with weights per batch element. All of a solver's stage arithmetic.

use super::{Device, cpu, device::Kernels, gpu, plain};
use burn::tensor::Tensor;

/// `weights[b] * stack[layer, b]`.
#[derive(Clone)]
pub(super) struct Term {
    /// `[layers * batch, nodes, channels]`
    pub stack: Tensor<3>,
    pub layer: usize,
    pub weights: Vec<f32>,
}

/// A weighted sum of fields `[batch, nodes, channels]` that has not been computed yet.
#[derive(Clone, Default)]
pub struct Sum(pub(super) Vec<Term>);

impl Sum {
    pub fn of(field: &Tensor<3>) -> Self {
        let mut sum = Self::default();
        sum.add(field, std::iter::repeat_n(1.0, field.dims()[0]));
        sum
    }

    /// Adds `field` with one weight per batch element.
    pub fn add(&mut self, field: &Tensor<3>, weights: impl IntoIterator<Item = f64>) {
        self.add_layer(field, 0, weights);
    }

    /// Adds one layer of a `stack [layers * batch, nodes, channels]`.
    pub fn add_layer(
        &mut self,
        stack: &Tensor<3>,
        layer: usize,
        weights: impl IntoIterator<Item = f64>,
    ) {
        let weights: Vec<f32> = weights.into_iter().map(|weight| weight as f32).collect();
        assert!((layer + 1) * weights.len() <= stack.dims()[0]);
        if weights.iter().any(|&weight| weight != 0.0) {
            self.0.push(Term {
                stack: stack.clone(),
                layer,
                weights,
            });
        }
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }
}

/// Computes `sum`, a field of the given `shape`. Only the plain twin is differentiable: `ode` has its own adjoint.
pub fn mix(device: &Device, sum: Sum, shape: [usize; 3]) -> Tensor<3> {
    match &sum.0[..] {
        [only]
            if only.stack.dims() == shape && only.weights.iter().all(|&weight| weight == 1.0) =>
        {
            only.stack.clone()
        }
        _ => stack(device, &[sum], shape),
    }
}

/// Computes several sums into one stack `[sums * batch, nodes, channels]`.
pub fn stack(device: &Device, sums: &[Sum], shape: [usize; 3]) -> Tensor<3> {
    assert!(
        sums.iter()
            .flat_map(|sum| &sum.0)
            .all(|term| term.weights.len() == shape[0] && term.stack.dims()[1..] == shape[1..])
    );
    match device.kernels {
        Kernels::Cpu => cpu::mix(device, sums, shape),
        Kernels::Gpu(limits) => gpu::mix(device, limits, sums, shape),
        Kernels::Plain => plain::mix(device, sums, shape),
    }
}

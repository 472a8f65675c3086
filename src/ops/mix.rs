//! Mix: weighted sums of fields, which is all of a solver's stage arithmetic.

use super::{
    cpu,
    device::{Device, Kernels},
    field::Field,
    gpu::{self, GpuTerm, Recorder},
    plain,
    sum::Sum,
};

/// Computes `sum`, a field of the given `shape`. Only the plain twin is differentiable, since the
/// solver has its own adjoint.
pub fn mix(device: &Device, sum: Sum, shape: [usize; 3]) -> Field {
    if let [only] = &sum.0[..]
        && only.stack.dims() == shape
        && only.weights.iter().all(|&weight| weight == 1.0)
    {
        return only.stack.clone();
    }
    stack(device, &[sum], shape)
}

/// Computes several sums into one stack `[sums * batch, nodes, channels]`.
pub fn stack(device: &Device, sums: &[Sum], shape: [usize; 3]) -> Field {
    for term in sums.iter().flat_map(|sum| &sum.0) {
        let [_, nodes, channels] = term.stack.dims();
        assert_eq!([term.weights.len(), nodes, channels], shape);
    }

    match device.kernels() {
        Kernels::Cpu => cpu::mix(device, sums, shape).into(),
        Kernels::Gpu(recorder) => {
            let sums = sums.iter().map(|sum| gpu_terms(recorder, sum)).collect();
            gpu::mix(recorder, sums, shape).into()
        }
        Kernels::Plain => plain::mix(device, sums, shape).into(),
    }
}

fn gpu_terms<'a>(recorder: &Recorder, Sum(terms): &'a Sum) -> Vec<GpuTerm<'a>> {
    let on_gpu = terms.iter().map(|term| GpuTerm {
        stack: term.stack.to_array(recorder),
        layer: term.layer,
        weights: &term.weights,
    });
    on_gpu.collect()
}

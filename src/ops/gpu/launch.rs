//! Dispatching a shader on Burn's wgpu client.

use super::shader::{Shader, THREADS};
use crate::ops::Device;
use burn::{backend::Cube, tensor::Tensor};
use burn_wgpu::{CubeDim, CubeTensor, KernelSource, SourceKernel, SourceTemplate, into_contiguous};
use cubecl::{
    CubeCount,
    logging::{LaunchObservation, LaunchObserver},
    prelude::KernelId,
    server::{Handle, KernelArguments},
};
use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

impl KernelSource for Shader {
    fn source(&self) -> SourceTemplate {
        SourceTemplate::new(self.text())
    }

    fn id(&self) -> KernelId {
        KernelId::new::<Self>().info(self.clone())
    }

    fn lang(&self) -> &'static str {
        "wgsl"
    }
}

/// A tensor's contiguous storage.
pub fn storage<const D: usize>(tensor: Tensor<D>) -> CubeTensor {
    into_contiguous(
        tensor
            .try_into_primitive::<Cube>()
            .expect("GPU kernels get untracked GPU tensors"),
    )
}

/// An unwritten tensor, and its storage for a kernel to fill.
pub fn output<const D: usize>(device: &Device, shape: [usize; D]) -> (Tensor<D>, CubeTensor) {
    let flat = storage(Tensor::<1>::empty(
        [shape.iter().product::<usize>()],
        &device.burn,
    ));
    (
        Tensor::<1>::from_primitive::<Cube>(flat.clone()).reshape(shape),
        flat,
    )
}

/// Runs `shader` on a grid of `workgroups`. Binding 0 is its `Args`: the `integers`, then the `floats`.
/// Burn hands out slices of shared buffers, so shaders must declare every binding `read_write`.
pub fn dispatch(
    shader: &Shader,
    on: &CubeTensor,
    workgroups: [usize; 2],
    integers: &[usize],
    floats: &[f32],
    buffers: &[&Handle],
) {
    // The last word gives an array of no floats the one element that WGSL requires.
    let words: Vec<u32> = integers
        .iter()
        .map(|&value| value as u32)
        .chain(floats.iter().map(|value| value.to_bits()))
        .chain([0])
        .collect();
    let args = on.client.create_from_slice(bytemuck::cast_slice(&words));
    let bindings = std::iter::once(args)
        .chain(buffers.iter().map(|&handle| handle.clone()))
        .map(Handle::binding)
        .collect();
    #[cfg(test)]
    let shader = &super::shader::FAULT.get().map_or(shader.clone(), |fault| {
        Shader::Altered(Box::new(shader.clone()), fault)
    });
    let kernel = SourceKernel::new(shader.clone(), CubeDim::new_1d(THREADS as u32));
    on.client.launch(
        Box::new(kernel),
        CubeCount::Static(workgroups[0] as u32, workgroups[1] as u32, 1),
        KernelArguments::new().with_buffers(bindings),
    );
}

/// Counts the GPU dispatches of the whole process, Burn's own included, while `work` runs.
pub fn count_dispatches<T>(work: impl FnOnce() -> T) -> (T, usize) {
    struct Counter(AtomicUsize);
    impl LaunchObserver for Counter {
        fn launched(&self, _: &'static str) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }
    let counter = Arc::new(Counter(AtomicUsize::new(0)));
    let observation = LaunchObservation::new(counter.clone());
    let result = work();
    drop(observation);
    (result, counter.0.load(Ordering::Relaxed))
}

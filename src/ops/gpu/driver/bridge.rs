//! Copies between our buffers and Burn's tensors. Both sides submit to one queue, so a copy is in
//! order once each has submitted its earlier work.

use super::submit::{Driver, WORD_BYTES};
use crate::ops::gpu::{pool::Buffer, recording::Span};
use burn::{backend::Cube, tensor::Tensor};
use burn_wgpu::{AutoCompiler, CubeTensor, into_contiguous};
use cubecl::{
    logging::{LaunchObservation, LaunchObserver},
    wgpu::{WgpuResource, WgpuServer},
};
use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

impl Driver {
    pub fn burn_device(&self) -> burn::tensor::Device {
        self.connection.burn_device().clone()
    }

    /// Waits for Burn's work, if it has ever started.
    pub fn flush_burn(&self) -> Result<(), String> {
        let Some(device) = self.connection.burn.get() else {
            return Ok(());
        };
        device.sync().map_err(|error| error.to_string())
    }

    /// Fills a `tensor` that is new.
    pub fn copy_to_burn(&mut self, span: Span, tensor: &mut Tensor<1>) -> Result<(), String> {
        let offset = WORD_BYTES * span.start as u64;
        let bytes = WORD_BYTES * span.len as u64;
        self.copy(tensor.clone(), span.buffer, |encoder, ours, theirs| {
            encoder.copy_buffer_to_buffer(ours, offset, &theirs.buffer, theirs.offset, bytes);
        })
    }

    pub fn copy_from_burn(&mut self, tensor: Tensor<1>, buffer: Buffer) -> Result<(), String> {
        let bytes = WORD_BYTES * tensor.dims()[0] as u64;
        self.copy(tensor, buffer, |encoder, ours, theirs| {
            encoder.copy_buffer_to_buffer(&theirs.buffer, theirs.offset, ours, 0, bytes);
        })
    }

    fn copy(
        &mut self,
        tensor: Tensor<1>,
        buffer: Buffer,
        record: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer, &WgpuResource),
    ) -> Result<(), String> {
        let primitive = tensor.try_into_primitive::<Cube>();
        let primitive = primitive.expect("only untracked GPU tensors are copied");
        let CubeTensor { client, handle, .. } = into_contiguous(primitive);
        let storage = client.get_resource::<WgpuServer<AutoCompiler>>(handle);
        let storage = storage.map_err(|error| error.to_string())?;
        client.flush().map_err(|error| error.to_string())?;

        let connection = self.connection.clone();
        connection.catching(|| {
            let mut encoder = self.new_encoder();
            record(
                &mut encoder,
                self.resources.buffer(buffer),
                storage.resource(),
            );
            connection.queue.submit([encoder.finish()]);
            Ok(())
        })
    }
}

/// Counts Burn's dispatches in the whole process while `work` runs.
pub fn count_burn_dispatches<T>(work: impl FnOnce() -> T) -> (T, usize) {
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

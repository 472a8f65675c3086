//! An array of three axes on the GPU: a view of a buffer.

use super::{
    pool::{Buffer, Lease},
    recorder::Recorder,
    recording::Span,
};
use burn::tensor::Tensor;
use std::sync::Arc;

/// Written once, by the dispatches that make it. Clones and slices share the buffer.
#[derive(Clone)]
pub struct Array {
    pub(super) recorder: Recorder,
    lease: Arc<Lease>,
    shape: [usize; 3],
    /// The place of the first value, and the step along each axis.
    pub(super) start: usize,
    pub(super) strides: [usize; 3],
}

impl Array {
    pub fn upload(recorder: &Recorder, values: &[f32], shape: [usize; 3]) -> Self {
        assert_eq!(values.len(), shape.iter().product::<usize>());
        let lease = recorder.upload(bytemuck::cast_slice(values));
        Self::filling(recorder, lease, shape)
    }

    /// An array for a dispatch to fill.
    pub(super) fn unwritten(recorder: &Recorder, shape: [usize; 3]) -> Self {
        let bytes = size_of::<f32>() * shape.iter().product::<usize>();
        Self::filling(recorder, recorder.pool.for_output(bytes), shape)
    }

    /// Stands in for a binding that a dispatch does not use.
    pub(super) fn unused(recorder: &Recorder) -> Self {
        Self::unwritten(recorder, [1, 1, 1])
    }

    pub fn from_tensor(recorder: &Recorder, tensor: Tensor<3>) -> Self {
        let shape = tensor.dims();
        let lease = recorder.copy_from_burn(tensor.reshape([-1]));
        Self::filling(recorder, lease, shape)
    }

    fn filling(recorder: &Recorder, lease: Lease, shape: [usize; 3]) -> Self {
        Self {
            recorder: recorder.clone(),
            lease: Arc::new(lease),
            shape,
            start: 0,
            strides: packed_strides(shape),
        }
    }

    pub fn recorder(&self) -> &Recorder {
        &self.recorder
    }

    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    pub(super) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub(super) fn buffer(&self) -> Buffer {
        self.lease.buffer
    }

    /// Entries `first..first + len` along `axis`.
    pub(super) fn narrow(&self, axis: usize, first: usize, len: usize) -> Self {
        assert!(first + len <= self.shape[axis]);
        let mut slice = self.clone();
        slice.start += first * self.strides[axis];
        slice.shape[axis] = len;
        slice
    }

    /// Repeats each axis of length 1 to fit `shape`.
    pub(super) fn broadcast(&self, shape: [usize; 3]) -> Self {
        let mut repeated = self.clone();
        for (axis, len) in shape.into_iter().enumerate() {
            if self.shape[axis] != len {
                assert_eq!(self.shape[axis], 1);
                repeated.shape[axis] = len;
                repeated.strides[axis] = 0;
            }
        }
        repeated
    }

    /// Whether the values follow each other in the buffer.
    pub(super) fn is_contiguous(&self) -> bool {
        let packed = packed_strides(self.shape);
        (0..3).all(|axis| self.shape[axis] == 1 || self.strides[axis] == packed[axis])
    }

    /// The same values in another shape. They must be contiguous.
    pub(super) fn reshaped(&self, shape: [usize; 3]) -> Self {
        assert!(self.is_contiguous() && shape.iter().product::<usize>() == self.len());
        Self {
            shape,
            strides: packed_strides(shape),
            ..self.clone()
        }
    }

    /// The values, which must be contiguous.
    pub(super) fn span(&self) -> Span {
        assert!(self.is_contiguous());
        Span {
            buffer: self.buffer(),
            start: self.start,
            len: self.len(),
        }
    }
}

fn packed_strides([_, rows, columns]: [usize; 3]) -> [usize; 3] {
    [rows * columns, columns, 1]
}

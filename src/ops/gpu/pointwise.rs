//! Arithmetic on arrays, and the copies that make them contiguous: `pointwise.wgsl`.

use super::{
    array::Array,
    recording::{Arguments, Cost, Dispatch, Span},
    shader::Shader,
};
use burn::tensor::Tensor;

/// What to compute from the values x and y of two arrays.
#[derive(Clone, Copy)]
pub enum Operation {
    /// factor · x + shift
    Affine {
        factor: f32,
        shift: f32,
    },
    Add,
    Subtract,
    /// factor · x · y
    Multiply {
        factor: f32,
    },
    Divide,
    Exp,
    Log,
    /// sin(x + phase)
    Sin {
        phase: f32,
    },
    Reciprocal,
    Clamp {
        bounds: [f32; 2],
    },
    /// y where x is within the bounds, and 0 elsewhere.
    PassWithin {
        bounds: [f32; 2],
    },
    /// x in a box from `corner` on, and 0 around it.
    Pad {
        corner: [usize; 3],
    },
}

impl Operation {
    pub const COPY: Self = Self::times(1.0);

    pub const fn times(factor: f32) -> Self {
        Self::Affine { factor, shift: 0.0 }
    }

    /// Its number in the shader, and its parameters p and q.
    fn encode(self) -> (usize, [f32; 2]) {
        match self {
            Self::Affine { factor, shift } => (0, [factor, shift]),
            Self::Add => (1, [0.0; 2]),
            Self::Subtract => (2, [0.0; 2]),
            Self::Multiply { factor } => (3, [factor, 0.0]),
            Self::Divide => (4, [0.0; 2]),
            Self::Exp => (5, [0.0; 2]),
            Self::Log => (6, [0.0; 2]),
            // WGSL leaves arithmetic with infinities undefined.
            Self::Clamp { bounds } => (7, bounds.map(|bound| bound.clamp(f32::MIN, f32::MAX))),
            Self::PassWithin { bounds } => (8, bounds.map(|bound| bound.clamp(f32::MIN, f32::MAX))),
            Self::Pad { .. } => (9, [0.0; 2]),
            Self::Sin { phase } => (10, [phase, 0.0]),
            Self::Reciprocal => (11, [0.0; 2]),
        }
    }
}

impl Array {
    pub(super) fn map(&self, operation: Operation) -> Self {
        self.zip(operation, self)
    }

    /// `other` is repeated along its axes of length 1.
    pub(super) fn zip(&self, operation: Operation, other: &Self) -> Self {
        let output = Self::unwritten(&self.recorder, self.shape());
        output.fill(operation, self, &other.broadcast(self.shape()));
        output
    }

    /// An array of `shape` that holds this one from `corner` on, and zeros elsewhere.
    pub(super) fn padded(&self, corner: [usize; 3], shape: [usize; 3]) -> Self {
        let output = Self::unwritten(&self.recorder, shape);
        output.fill(Operation::Pad { corner }, self, self);
        output
    }

    /// Joins `parts` along their first axis.
    pub(super) fn concatenate(parts: &[Self]) -> Self {
        let [_, rows, columns] = parts[0].shape();
        let total = parts.iter().map(|part| part.shape()[0]).sum();
        let output = Self::unwritten(&parts[0].recorder, [total, rows, columns]);

        let mut first = 0;
        for part in parts {
            let [len, _, _] = part.shape();
            output
                .narrow(0, first, len)
                .fill(Operation::COPY, part, part);
            first += len;
        }
        output
    }

    pub(super) fn contiguous(&self) -> Self {
        if self.is_contiguous() {
            self.clone()
        } else {
            self.map(Operation::COPY)
        }
    }

    /// Contiguous from the start of a buffer, as the kernels of the network read their inputs.
    pub(super) fn packed(&self) -> Self {
        if self.start == 0 {
            self.contiguous()
        } else {
            self.map(Operation::COPY)
        }
    }

    pub fn to_tensor(&self) -> Tensor<3> {
        let contiguous = self.contiguous();
        let flat = self.recorder.copy_to_burn(contiguous.span());
        flat.reshape(self.shape())
    }

    /// Runs all that is recorded, and reads `arrays`, which share a device, in one round trip.
    pub fn read_all(arrays: &[Self]) -> Result<Vec<Vec<f32>>, String> {
        let contiguous: Vec<Self> = arrays.iter().map(Self::contiguous).collect();
        let spans: Vec<Span> = contiguous.iter().map(Self::span).collect();
        arrays[0].recorder.read(&spans)
    }

    /// Writes this array, which is contiguous.
    fn fill(&self, operation: Operation, x: &Self, y: &Self) {
        let (number, parameters) = operation.encode();
        let corner = match operation {
            Operation::Pad { corner } => corner,
            _ => [0; 3],
        };
        let arguments = Arguments::default()
            .integers(&[number])
            .integers(&self.shape())
            .integers(&[self.start, x.start])
            .integers(&x.strides)
            .integers(&[y.start])
            .integers(&y.strides)
            .integers(&corner)
            .integers(&x.shape())
            .floats(&parameters);

        let arrays = if x.buffer() == y.buffer() { 2 } else { 3 };
        let dispatch = Dispatch {
            shader: Shader::Pointwise,
            workgroups: [self.recorder.workgroups_for(self.len()), 1],
            reads: vec![x.buffer(), y.buffer()],
            writes: vec![self.buffer()],
            cost: Cost {
                flops: self.len(),
                words: arrays * self.len(),
            },
        };
        self.recorder.dispatch(dispatch, arguments);
    }
}

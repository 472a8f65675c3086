//! The work of one submit, as a plain list.

use super::{pool::Buffer, shader::Shader, submit_size::work};

/// The most words of arguments that one dispatch may have, and that a recording may hold before it.
pub const ARGUMENT_WORDS: usize = 1 << 18;
/// WebGPU's alignment of a binding's offset.
const ALIGNMENT_WORDS: usize = 64;
/// A longer recording is submitted without waiting for a read-back.
const MAX_DISPATCHES: usize = 1024;
const MAX_UPLOAD_BYTES: usize = 1 << 26;

/// One launch of a shader. Binding 0 holds its arguments; then come `reads`, then `writes`.
pub struct Dispatch {
    pub shader: Shader,
    pub workgroups: [usize; 2],
    pub reads: Vec<Buffer>,
    /// No other binding of the dispatch may be one of these buffers.
    pub writes: Vec<Buffer>,
    pub cost: Cost,
}

#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub flops: usize,
    /// Values read or written, each counted once.
    pub words: usize,
}

impl std::ops::Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            flops: self.flops + other.flops,
            words: self.words + other.words,
        }
    }
}

#[derive(Default)]
pub struct Recording {
    /// They run before the dispatches.
    pub uploads: Vec<(Buffer, Vec<u8>)>,
    /// Each with the word at which its arguments start.
    pub dispatches: Vec<(Dispatch, usize)>,
    /// Those of all dispatches, for one upload.
    pub arguments: Vec<u32>,
    pub work: f64,
}

impl Recording {
    pub fn push(&mut self, dispatch: Dispatch, arguments: &Arguments) {
        assert!(
            arguments.0.len() <= ARGUMENT_WORDS,
            "the batch is too large"
        );
        let start = self.arguments.len().next_multiple_of(ALIGNMENT_WORDS);
        self.arguments.resize(start, 0);
        self.arguments.extend(&arguments.0);

        self.work += work(dispatch.cost);
        self.dispatches.push((dispatch, start));
    }

    pub fn is_full(&self, most_work: f64) -> bool {
        let upload_bytes: usize = self.uploads.iter().map(|(_, bytes)| bytes.len()).sum();
        self.dispatches.len() >= MAX_DISPATCHES
            || self.arguments.len() >= ARGUMENT_WORDS
            || self.work >= most_work
            || upload_bytes >= MAX_UPLOAD_BYTES
    }
}

/// The fields of a shader's `Args`, in their order.
#[derive(Default)]
pub struct Arguments(Vec<u32>);

impl Arguments {
    pub fn integers(mut self, values: &[usize]) -> Self {
        self.0.extend(values.iter().map(|&value| value as u32));
        self
    }

    pub fn floats(mut self, values: &[f32]) -> Self {
        self.0.extend(values.iter().map(|value| value.to_bits()));
        self
    }
}

/// Values of a buffer.
#[derive(Clone, Copy)]
pub struct Span {
    pub buffer: Buffer,
    pub start: usize,
    pub len: usize,
}

/// What comes back from a submit.
#[derive(Default)]
pub struct Results {
    /// Of each span that was asked for.
    pub values: Vec<Vec<f32>>,
    /// Of each dispatch on the device, if they were timed.
    pub seconds: Vec<f64>,
    /// How long the host waited for the device, if that was timed.
    pub waited: f64,
}

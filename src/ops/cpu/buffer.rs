//! Aligned working memory that is reused, because fresh pages cost more than the arithmetic done in
//! them.

use aligned_vec::AVec;
use std::sync::Mutex;

static SPARE: Mutex<Vec<AVec<f32>>> = Mutex::new(Vec::new());
const MAX_SPARE: usize = 2048;
/// A spare buffer of more than this many times the wanted length is freed, or a few large requests
/// would end up growing them all.
const MAX_OVERSIZE: usize = 4;

/// Holds stale values until written.
pub struct Buffer(AVec<f32>);

impl Buffer {
    /// At least `len` values.
    pub fn new(len: usize) -> Self {
        let spare = SPARE.lock().ok().and_then(|mut spare| spare.pop());
        let fitting = spare.filter(|values| (len..=MAX_OVERSIZE * len).contains(&values.len()));
        Self(fitting.unwrap_or_else(|| aligned_zeros(len)))
    }

    pub fn values(&mut self) -> &mut [f32] {
        &mut self.0
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if let Ok(mut spare) = SPARE.lock()
            && spare.len() < MAX_SPARE
        {
            spare.push(std::mem::replace(&mut self.0, AVec::new(0)));
        }
    }
}

/// Aligned to a cache line.
pub fn aligned_zeros(len: usize) -> AVec<f32> {
    AVec::from_iter(0, std::iter::repeat_n(0.0, len))
}

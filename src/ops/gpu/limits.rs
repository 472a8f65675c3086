//! The sizes that work is cut to.

/// What one dispatch may use. Never more than WebGPU's baseline, so that all adapters cut work
/// alike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub binding_bytes: usize,
    /// In one dimension.
    pub workgroups: usize,
}

impl Limits {
    pub fn max_values(self) -> usize {
        self.binding_bytes / size_of::<f32>()
    }
}

//! What a device did during a stretch of work, for benchmarks and tests.

/// How closely to watch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detail {
    /// Counts, and the time spent waiting. The work runs as it always does.
    Totals,
    /// Also each dispatch's time, where the adapter can tell. That slows the work down.
    KernelTimes,
}

#[derive(Clone, Debug, Default)]
pub struct Activity {
    /// Of our own shaders.
    pub dispatches: Vec<KernelRun>,
    pub burn_dispatches: usize,
    /// Of our own recordings.
    pub submits: usize,
    pub read_backs: usize,
    /// The seconds that the host spent waiting for the device.
    pub waited: f64,
}

/// One dispatch.
#[derive(Clone, Debug)]
pub struct KernelRun {
    pub name: &'static str,
    pub threads: usize,
    pub flops: usize,
    /// Read or written, each counted once.
    pub bytes: usize,
    /// On the device.
    pub seconds: Option<f64>,
    /// The buffers that are bound read-only, and those that are bound writable.
    #[cfg(all(test, feature = "gpu"))]
    pub bindings: [Vec<usize>; 2],
}

impl Activity {
    pub fn dispatch_count(&self) -> usize {
        self.dispatches.len() + self.burn_dispatches
    }
}

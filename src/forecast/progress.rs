//! Tells a listener how far a forecast has come.

use std::{
    fmt,
    panic::RefUnwindSafe,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

/// It counts fields: each of one member at one time, or a reconstruction's whole record.
pub struct Progress {
    /// Hears the share that is done.
    listener: Box<dyn Fn(f64) + Send + Sync + RefUnwindSafe>,
    expected: AtomicUsize,
    done: AtomicUsize,
}

impl Progress {
    pub fn new(listener: impl Fn(f64) + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self {
            listener: Box::new(listener),
            expected: AtomicUsize::new(0),
            done: AtomicUsize::new(0),
        }
    }

    pub fn expect(&self, fields: usize) {
        self.expected.fetch_add(fields, Relaxed);
    }

    pub fn add(&self, fields: usize) {
        let done = self.done.fetch_add(fields, Relaxed) + fields;
        (self.listener)(done as f64 / self.expected.load(Relaxed).max(done) as f64);
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?} of {:?} fields", self.done, self.expected)
    }
}

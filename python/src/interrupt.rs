//! Long work that lets other Python threads run, and that Ctrl-C can end.

use pyo3::prelude::*;
use std::{
    panic::resume_unwind,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{RecvTimeoutError, channel},
    },
    thread,
    time::Duration,
};

const BETWEEN_LOOKS: Duration = Duration::from_millis(50);
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// Python handles signals only when its main thread asks, so `work` gets a thread of its own. If a
/// handler raises, the flag that `work` was given is set, and the exception goes on once it ends.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> PyResult<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        let stop = Arc::new(AtomicBool::new(false));
        let (is_working, ended) = channel::<()>();
        let job = || {
            let _until_the_end = is_working;
            work(stop.clone())
        };

        thread::scope(|scope| {
            let builder = thread::Builder::new().stack_size(STACK_BYTES);
            let worker = builder.spawn_scoped(scope, job)?;

            let mut signals = Ok(());
            while signals.is_ok()
                && ended.recv_timeout(BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout)
            {
                signals = Python::attach(|py| py.check_signals());
            }
            stop.store(true, Ordering::Relaxed);

            let result = worker.join().unwrap_or_else(|panic| resume_unwind(panic));
            signals.and(result)
        })
    })
}

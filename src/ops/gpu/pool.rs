//! Buffers that outlive a step. The same work takes the same buffers each time, so the driver
//! finds their bind groups ready.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

/// A buffer that has lain idle for this many submits is given back to the device.
const IDLE_SUBMITS: u64 = 256;
/// Sooner, if idle buffers hold more than this together.
const IDLE_BYTES: usize = 1 << 29;
const SMALLEST_BYTES: usize = 1024;

/// The name of a buffer. The driver creates it at its first use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Buffer {
    pub bytes: usize,
    pub id: usize,
}

#[derive(Clone, Default)]
pub struct Pool(Arc<Mutex<Stock>>);

#[derive(Default)]
struct Stock {
    /// Each with the number of the last submit that may use it.
    idle: BTreeMap<Buffer, u64>,
    created: usize,
    /// The number of the submit that is being recorded.
    submit: u64,
}

/// A buffer in use. It returns to the pool when dropped: dispatches run in order, so a later one
/// may overwrite it.
pub struct Lease {
    pub buffer: Buffer,
    pool: Pool,
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut stock = self.pool.stock();
        let submit = stock.submit;
        stock.idle.insert(self.buffer, submit);
    }
}

impl Pool {
    /// A buffer for a dispatch to write.
    pub fn for_output(&self, bytes: usize) -> Lease {
        self.take(bytes, true)
    }

    /// A buffer for the host to write. Uploads run before all dispatches of their submit, so it is
    /// one that none of those uses.
    pub fn for_upload(&self, bytes: usize) -> Lease {
        self.take(bytes, false)
    }

    /// Moves on to the next submit, and returns the buffers that the device may have back.
    pub fn close_submit(&self) -> Vec<Buffer> {
        let mut stock = self.stock();
        let idle_bytes: usize = stock.idle.keys().map(|buffer| buffer.bytes).sum();
        let patience = if idle_bytes > IDLE_BYTES {
            2
        } else {
            IDLE_SUBMITS
        };

        stock.submit += 1;
        let oldest_kept = stock.submit.saturating_sub(patience);
        let retired = stock.idle.extract_if(.., |_, used| *used < oldest_kept);
        retired.map(|(buffer, _)| buffer).collect()
    }

    fn take(&self, bytes: usize, may_be_in_use: bool) -> Lease {
        let bytes = size_class(bytes);
        let mut stock = self.stock();

        let of_size = stock.idle.range(Buffer { bytes, id: 0 }..);
        let found = of_size
            .take_while(|(buffer, _)| buffer.bytes == bytes)
            .find(|&(_, &used)| may_be_in_use || used < stock.submit);
        let buffer = match found {
            Some((&buffer, _)) => buffer,
            None => {
                stock.created += 1;
                Buffer {
                    bytes,
                    id: stock.created,
                }
            }
        };

        stock.idle.remove(&buffer);
        Lease {
            buffer,
            pool: self.clone(),
        }
    }

    fn stock(&self) -> MutexGuard<'_, Stock> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Rounds up to one of four sizes per doubling, so that arrays of about one size share buffers.
fn size_class(bytes: usize) -> usize {
    let bytes = bytes.max(SMALLEST_BYTES);
    bytes.next_multiple_of(bytes.next_power_of_two() / 8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_upload_never_takes_a_buffer_that_its_submit_has_used() {
        let pool = Pool::default();
        let used = pool.for_output(5000).buffer;

        assert_eq!(pool.for_output(5000).buffer, used);
        assert_ne!(pool.for_upload(5000).buffer, used);
        pool.close_submit();
        assert_eq!(pool.for_upload(5000).buffer, used);
    }

    #[test]
    fn a_buffer_that_lies_idle_is_retired_and_one_in_use_is_not() {
        let pool = Pool::default();
        let _in_use = pool.for_output(5000);
        let idle = pool.for_output(5000).buffer;

        let submits = 0..=IDLE_SUBMITS;
        let retired: Vec<Buffer> = submits.flat_map(|_| pool.close_submit()).collect();
        assert_eq!(retired, [idle]);
    }

    #[test]
    fn a_size_within_a_binding_limit_is_not_rounded_past_it() {
        assert_eq!(size_class((1 << 27) - 4), 1 << 27);
        assert_eq!(size_class(1 << 27), 1 << 27);
    }
}

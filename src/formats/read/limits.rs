//! Checks of size, made before anything is allocated.

use super::failure::damaged;
use crate::{Error, Result};

/// The most values in one array or data set: 8 GiB in memory.
pub const MAX_VALUES: usize = 1 << 31;
pub const MAX_AXES: usize = 16;

/// The number of values in `shape`, if a file of `bytes` can hold them at `per_byte` values a byte.
/// Checked before anything is allocated.
pub fn claimed_len(shape: &[usize], bytes: u64, per_byte: f64) -> Result<usize> {
    let count: f64 = shape.iter().map(|&size| size as f64).product();
    if shape.len() > MAX_AXES
        || count > MAX_VALUES as f64
        || shape.iter().any(|&size| size > MAX_VALUES)
    {
        let cause = format!(
            "an array of shape {shape:?} is past the limits of {MAX_VALUES} values and {MAX_AXES} axes"
        );
        return Err(Error::input(
            cause,
            "export a part of it, or a coarser version",
        ));
    }
    if count > bytes as f64 * per_byte {
        return Err(damaged(format!(
            "its header claims an array of shape {shape:?}, which {bytes} bytes cannot hold"
        )));
    }
    Ok(count as usize)
}

/// Like [`claimed_len`], for formats that compress chunks or leave them out.
pub fn claimed_compressed_len(shape: &[usize], bytes: u64) -> Result<usize> {
    claimed_len(shape, bytes, 2000.0)
}

/// The size of a dense `[frames, nodes, channels]`, unless the `given` values would leave nearly all of it empty.
pub fn dense_len(shape: [usize; 3], given: usize) -> Result<usize> {
    if shape.iter().map(|&size| size as f64).product::<f64>() > (500.0 * given as f64).max(1e7) {
        let cause = format!(
            "{given} values are spread over {} times and {} positions, so that almost none share them",
            shape[0], shape[1]
        );
        return Err(Error::input(
            cause,
            "round the times to a common interval, and give each station one position; moving sensors are not supported",
        ));
    }
    claimed_len(&shape, u64::MAX, 1.0)
}

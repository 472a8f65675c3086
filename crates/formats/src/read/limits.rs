//! Checks of size, made before anything is allocated.

use super::failure::damaged;
pub use fieldcast_records::memory::check as check_memory;
use fieldcast_records::{DataOptions, Error, Result, memory};

/// The most values in one array or data set: 8 GiB in memory.
pub const MAX_VALUES: usize = 1 << 31;
pub const MAX_AXES: usize = 16;

/// Twice what deflate can reach.
const MAX_VALUES_PER_BYTE: f64 = 2000.0;
/// So many values are quick to scan, however well they were compressed.
const ALWAYS_SCANNED: f64 = (1 << 24) as f64;
/// A value in single precision, and the copy that joining files or scaling for training makes.
const BYTES_PER_VALUE: f64 = 10.0;

/// Refuses records of so many `values` if they cannot be held. For the formats that are read a
/// part at a time, where the options lower what is held.
pub fn check_records(values: f64, options: &DataOptions) -> Result<()> {
    let nodes = match options.node_limit() {
        Some(_) if options.picks_by_density() => "--pick uniform",
        Some(_) => "a smaller --nodes",
        None => "--nodes 2000",
    };
    let remedy = format!("read a part of it with {nodes}, --var, --channels or --trajectories");

    if values > MAX_VALUES as f64 {
        let size = memory::show(4.0 * values);
        let cause = format!("its {values} values ({size}) are past the limit of {MAX_VALUES}");
        return Err(Error::input(cause, remedy));
    }
    check_memory(
        &format!("its {values} values"),
        BYTES_PER_VALUE * values,
        &remedy,
    )
}

/// Refuses to scan far more `values` than a file of `bytes` can hold compressed.
pub fn check_scanned(values: f64, bytes: u64) -> Result<()> {
    if values <= ALWAYS_SCANNED.max(bytes as f64 * MAX_VALUES_PER_BYTE) {
        return Ok(());
    }
    Err(Error::input(
        format!(
            "its header claims {values} values, more than {MAX_VALUES_PER_BYTE} for each of its \
             {bytes} bytes"
        ),
        "if most were never written, save the part that was; otherwise copy or export it again",
    ))
}

/// The number of values in `shape`, if a file of `bytes` can hold them at `per_byte` values a byte.
pub fn claimed_len(shape: &[usize], bytes: u64, per_byte: f64) -> Result<usize> {
    let remedy = "export a part of it, or a coarser version";
    let count: f64 = shape.iter().map(|&size| size as f64).product();
    let is_too_long = count > MAX_VALUES as f64 || shape.iter().any(|&size| size > MAX_VALUES);
    if shape.len() > MAX_AXES || is_too_long {
        let limits = format!("{MAX_VALUES} values and {MAX_AXES} axes");
        let cause = format!("an array of shape {shape:?} is past the limits of {limits}");
        return Err(Error::input(cause, remedy));
    }
    if count > bytes as f64 * per_byte {
        return Err(damaged(format!(
            "its header claims an array of shape {shape:?}, which {bytes} bytes cannot hold"
        )));
    }

    check_memory(
        &format!("an array of shape {shape:?}"),
        BYTES_PER_VALUE * count,
        remedy,
    )?;
    Ok(count as usize)
}

/// Like [`claimed_len`], for formats that compress chunks or leave them out.
pub fn claimed_compressed_len(shape: &[usize], bytes: u64) -> Result<usize> {
    check_scanned(shape.iter().map(|&size| size as f64).product(), bytes)?;
    claimed_len(shape, u64::MAX, 1.0)
}

/// Refuses a dense `[frames, nodes, channels]` that the `given` values would leave nearly empty.
pub fn check_filled(shape: [usize; 3], given: usize) -> Result<()> {
    let len: f64 = shape.iter().map(|&size| size as f64).product();
    if len <= (500.0 * given as f64).max(1e7) {
        return Ok(());
    }
    let [times, positions, _] = shape;
    Err(Error::input(
        format!(
            "{given} values are spread over {times} times and {positions} positions, so that \
             almost none share them"
        ),
        "round the times to a common interval, and give each station one position; \
         or read a table with --sensors moving",
    ))
}

/// The size of a dense `[frames, nodes, channels]` that is to hold the `given` values.
pub fn dense_len(shape: [usize; 3], given: usize) -> Result<usize> {
    check_filled(shape, given)?;
    claimed_len(&shape, u64::MAX, 1.0)
}

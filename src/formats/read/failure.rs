//! The ways in which reading fails.

use crate::{Error, Result, error::panic_text};
use std::{fmt::Display, fs::File, panic::AssertUnwindSafe, path::Path};

/// The file breaks its format's rules.
pub fn damaged(detail: impl Display) -> Error {
    Error::input(
        format!("it is damaged or incomplete ({detail})"),
        "copy or export the file again",
    )
}

/// The file is valid, and uses a part of its format that is not read.
pub fn unsupported(feature: impl Display, remedy: impl Into<String>) -> Error {
    Error::input(format!("it uses {feature}, which is not supported"), remedy)
}

/// Runs a reader. The format crates may panic on a damaged file.
pub fn guarded<T>(path: &Path, read: impl FnOnce() -> Result<T>) -> Result<T> {
    let caught = std::panic::catch_unwind(AssertUnwindSafe(read));
    caught
        .unwrap_or_else(|payload| Err(damaged(panic_text(&*payload))))
        .map_err(|error| error.in_file(path))
}

/// A file and its length.
pub fn open(path: &Path) -> Result<(File, u64)> {
    File::open(path)
        .and_then(|file| file.metadata().map(|metadata| (file, metadata.len())))
        .map_err(|error| Error::reading(path, error))
}

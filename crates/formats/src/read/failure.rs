//! The ways in which reading fails.

use fieldcast_records::{
    Error, Result,
    error::panic_text,
    files::{File, system},
};
use std::{fmt::Display, panic::AssertUnwindSafe, path::Path};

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

/// The file needs a codec or a format that the browser's build leaves out.
#[cfg(target_family = "wasm")]
pub fn beyond_page(feature: impl Display) -> Error {
    Error::input(
        format!("it uses {feature}, which only the command line reads"),
        "convert it with `fieldcast convert DATA --out data.nc`",
    )
}

/// Runs a reader. The format crates may panic on a damaged file.
pub fn guarded<T>(path: &Path, read: impl FnOnce() -> Result<T>) -> Result<T> {
    #[cfg(target_family = "wasm")]
    let _reading = super::page::Reading::start(path);
    let caught = std::panic::catch_unwind(AssertUnwindSafe(read));
    caught
        .unwrap_or_else(|payload| Err(damaged(panic_text(&*payload))))
        .map_err(|error| error.in_file(path))
}

/// A file and its length.
pub fn open(path: &Path) -> Result<(File, u64)> {
    File::open(path)
        .and_then(|file| system::length(&file).map(|bytes| (file, bytes)))
        .map_err(|error| Error::reading(path, error))
}

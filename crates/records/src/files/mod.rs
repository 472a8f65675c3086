//! Writing files so that a crash or a full disk never leaves half of one. Whatever the browser can
//! reach takes its files from [`system`], never from `std::fs`.

#[cfg_attr(not(target_family = "wasm"), path = "disk.rs")]
#[cfg_attr(target_family = "wasm", path = "page.rs")]
pub mod system;

pub use system::File;

use crate::{Error, Result};
use sha2::{Digest, Sha256};
use std::{
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

/// The ending of a file that is still being written.
pub const PARTIAL: &str = ".partial";

/// Writes beside `path` and then renames, so that `path` holds its old content or all of the new.
/// Makes missing folders.
pub fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(PARTIAL);
    let partial = PathBuf::from(partial);

    let written = write_to_disk(&partial, fill).and_then(|()| system::rename(&partial, path));
    if let Err(error) = written {
        let _ = system::remove_file(&partial);
        return Err(cannot_replace(path, error));
    }
    Ok(())
}

fn cannot_replace(path: &Path, error: io::Error) -> Error {
    if !(system::is_in_use(&error) && system::is_file(path)) {
        return Error::writing(path, error);
    }
    let remedy = "close the program that has it open, or write elsewhere; it is unchanged";
    Error::failure(format!("cannot be replaced: {error}"), remedy).in_file(path)
}

/// Returns only when the content has reached the disk.
fn write_to_disk(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    if let Some(folder) = path.parent() {
        system::create_dir_all(folder)?;
    }
    let mut writer = BufWriter::new(File::create(path)?);
    fill(&mut writer)?;
    writer.into_inner()?.sync_all()
}

/// As [`write_with`], for content that is already in memory.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with(path, |writer| writer.write_all(bytes))
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    system::read(path).map_err(|error| Error::reading(path, error))
}

/// The lower-case ending of a file name, without its dot.
pub fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// SHA-256 of the parts, one after another.
pub fn checksum<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update(part);
    }
    hex(&hash.finalize())
}

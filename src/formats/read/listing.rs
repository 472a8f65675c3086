//! What a folder holds.

use crate::{Error, Result, files};
use std::path::{Path, PathBuf};

const MAX_FILES: usize = 1_000_000;

/// A folder and its visible entries, with frame 2 before frame 10.
pub struct Listing<'a> {
    pub folder: &'a Path,
    pub paths: Vec<PathBuf>,
}

impl Listing<'_> {
    /// The entries with one of these lower-case endings.
    pub fn having(&self, endings: &[&str]) -> Vec<PathBuf> {
        let matches = |path: &&PathBuf| endings.contains(&files::extension(path).as_str());
        self.paths.iter().filter(matches).cloned().collect()
    }

    pub fn folders(&self) -> Vec<PathBuf> {
        let folders = self.paths.iter().filter(|path| path.is_dir());
        folders.cloned().collect()
    }
}

/// A file's name in lower case, without its ending.
pub fn stem(path: &Path) -> String {
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// Visible entries, with frame 2 before frame 10.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = std::fs::read_dir(folder).and_then(|entries| {
        entries
            .take(MAX_FILES + 1)
            .map(|entry| Ok(entry?.path()))
            .collect::<std::io::Result<Vec<_>>>()
    });
    let mut paths = listed.map_err(|error| Error::reading(folder, error))?;
    if paths.len() > MAX_FILES {
        return Err(Error::input(
            format!("it has more than {MAX_FILES} files"),
            "give a part of them",
        ));
    }
    paths.retain(|path| {
        !path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .starts_with('.')
            && !path.ends_with("__MACOSX")
    });
    paths.sort_by_cached_key(|path| {
        natural_key(&path.file_name().unwrap_or_default().to_string_lossy())
    });
    Ok(paths)
}

pub fn natural_key(name: &str) -> String {
    let runs = name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| {
        if run[0].is_ascii_digit() {
            format!("{:0>30}", String::from_utf8_lossy(run))
        } else {
            String::from_utf8_lossy(run).into()
        }
    })
    .collect()
}

//! What a folder holds.

use fieldcast_records::{
    Error, Result,
    files::{self, File, system},
};
use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

pub const MAX_FILES: usize = 1_000_000;

/// A folder's visible entries, with frame 2 before frame 10.
pub struct Listing {
    pub paths: Vec<PathBuf>,
}

impl Listing {
    /// The entries with one of these lower-case endings.
    pub fn having(&self, endings: &[&str]) -> Vec<PathBuf> {
        let matches = |path: &&PathBuf| endings.contains(&files::extension(path).as_str());
        self.paths.iter().filter(matches).cloned().collect()
    }

    /// Those that have the ending of a file which is not empty, unlike a marker such as `_SUCCESS`.
    pub fn empty_files(&self) -> Vec<PathBuf> {
        let is_empty = |path: &&PathBuf| {
            let length = File::open(path).and_then(|file| system::length(&file));
            length.is_ok_and(|length| length == 0)
        };
        let all = self.paths.iter().filter(|path| system::is_file(path));
        let (empty, others): (Vec<&PathBuf>, Vec<&PathBuf>) = all.partition(is_empty);

        let endings: BTreeSet<String> = others.iter().map(|path| files::extension(path)).collect();
        let alike = empty
            .into_iter()
            .filter(|path| endings.contains(&files::extension(path)));
        alike.cloned().collect()
    }

    pub fn folders(&self) -> Vec<PathBuf> {
        let folders = self.paths.iter().filter(|path| system::is_folder(path));
        folders.cloned().collect()
    }
}

/// A file's name in lower case, without its ending.
pub fn stem(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default();
    stem.to_string_lossy().to_lowercase()
}

pub fn file_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().into()
}

/// Visible entries, with frame 2 before frame 10.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let unreadable = |error| Error::reading(folder, error);
    let mut paths = Vec::new();
    for entry in system::entries(folder).map_err(unreadable)? {
        paths.push(entry.map_err(unreadable)?);
        if paths.len() > MAX_FILES {
            let cause = format!("it has more than {MAX_FILES} files");
            return Err(Error::input(cause, "give a part of them"));
        }
    }

    paths.retain(|path| !file_name(path).starts_with('.') && !path.ends_with("__MACOSX"));
    paths.sort_by_cached_key(|path| natural_key(&file_name(path)));
    Ok(paths)
}

/// Sorts as people do: each number in the name is padded with zeros.
pub fn natural_key(name: &str) -> String {
    let is_same_kind = |a: &u8, b: &u8| a.is_ascii_digit() == b.is_ascii_digit();
    let mut key = String::new();
    for run in name.as_bytes().chunk_by(is_same_kind) {
        let width = if run[0].is_ascii_digit() { 30 } else { 0 };
        key += &format!("{:0>width$}", String::from_utf8_lossy(run));
    }
    key
}

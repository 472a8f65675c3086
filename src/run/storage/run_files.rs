//! The files of a run as bytes in memory, and all of them as one zip archive.

use crate::{Error, Result};
use std::{
    collections::BTreeMap,
    fmt::Display,
    io::{Cursor, Read, Write},
    path::{Path, PathBuf},
};
use zip::{CompressionMethod, ZipArchive, ZipWriter, result::ZipError, write::SimpleFileOptions};

pub const MANIFEST: &str = "run.json";
pub const CONFIG: &str = "config.toml";
pub const CLIMATE: &str = "climate.safetensors";
pub const BEST: &str = "best.safetensors";
pub const LATEST: &str = "latest.safetensors";
pub const METRICS: &str = "metrics.csv";
/// The manifest first: without it the others are no run.
pub const NAMES: [&str; 6] = [MANIFEST, BEST, LATEST, METRICS, CONFIG, CLIMATE];

/// What messages call a run that has no folder.
pub const IN_MEMORY: &str = "the run";
/// An archive may not unpack to more than this many times its size. Weights hardly compress.
const MAX_EXPANSION: u64 = 1000;

#[derive(Clone)]
pub struct RunFiles {
    /// Where the files are, for messages.
    origin: PathBuf,
    contents: BTreeMap<&'static str, Vec<u8>>,
}

impl RunFiles {
    pub fn new(origin: impl Into<PathBuf>) -> Self {
        Self {
            origin: origin.into(),
            contents: BTreeMap::new(),
        }
    }

    pub fn origin(&self) -> &Path {
        &self.origin
    }

    pub fn get(&self, name: &str) -> Option<&[u8]> {
        self.contents.get(name).map(Vec::as_slice)
    }

    pub fn insert(&mut self, name: &'static str, bytes: Vec<u8>) {
        self.contents.insert(name, bytes);
    }

    pub fn damaged(&self, name: &str, detail: impl Display) -> Error {
        let error = Error::input(
            format!("it is truncated or was altered ({detail})"),
            "restore it from a copy, or train again with --force",
        );
        error.in_file(&self.origin.join(name))
    }

    pub fn to_zip(&self) -> Vec<u8> {
        let pack = || -> zip::result::ZipResult<Vec<u8>> {
            let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
            let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
            for (name, bytes) in &self.contents {
                let is_large = bytes.len() >= u32::MAX as usize;
                archive.start_file(name, options.large_file(is_large))?;
                archive.write_all(bytes)?;
            }
            Ok(archive.finish()?.into_inner())
        };
        pack().expect("writing to memory does not fail")
    }

    /// The files may lie in a folder of the archive, as they do when a file manager has made it.
    pub fn from_zip(bytes: &[u8], origin: &Path) -> Result<Self> {
        let mut files = Self::new(origin);
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|error| {
            let error = Error::input(
                format!("the bytes are not a run ({error})"),
                "give what `to_bytes` returned, or a zip archive of a run's files",
            );
            error.in_file(origin)
        })?;
        let folder = folder_of_run(archive.file_names().flatten().map(String::from))
            .map_err(|error| error.in_file(origin))?;

        for name in NAMES {
            let entry = match archive.by_name(&format!("{folder}{name}")) {
                Err(ZipError::FileNotFound) => continue,
                entry => entry.map_err(|error| files.damaged(name, error))?,
            };
            let mut content = Vec::new();
            let mut limited = entry.take(MAX_EXPANSION * bytes.len() as u64);
            limited
                .read_to_end(&mut content)
                .map_err(|error| files.damaged(name, error))?;
            files.insert(name, content);
        }
        Ok(files)
    }
}

/// What the names of the run's files start with, among an archive's `names`.
fn folder_of_run(names: impl Iterator<Item = String>) -> Result<String> {
    let mut folders: Vec<String> = names
        .filter_map(|name| name.strip_suffix(MANIFEST).map(String::from))
        .filter(|folder| folder.is_empty() || folder.ends_with(['/', '\\']))
        .collect();
    if folders.iter().any(String::is_empty) {
        return Ok(String::new());
    }
    if folders.len() > 1 {
        let cause = format!("it holds {} runs", folders.len());
        return Err(Error::input(cause, "unpack it, and give one of them"));
    }
    Ok(folders.pop().unwrap_or_default())
}

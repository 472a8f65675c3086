//! The first look at a file, from which each reader tells whether the file is its own.

use super::failure::open;
use crate::{Error, Result, files};
use std::{io::Read, path::Path};

const HEAD_BYTES: u64 = 4096;

pub struct Probe<'a> {
    pub path: &'a Path,
    /// In lower case, without the dot.
    pub ending: String,
    /// The first few thousand bytes. Never empty.
    pub head: Vec<u8>,
}

impl<'a> Probe<'a> {
    pub fn of(path: &'a Path) -> Result<Self> {
        let (file, _) = open(path)?;
        let mut head = Vec::new();
        file.take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(|error| Error::reading(path, error))?;
        if head.is_empty() {
            return Err(Error::input("it is empty", "copy or export the file again"));
        }

        Ok(Self {
            path,
            ending: files::extension(path),
            head,
        })
    }

    pub fn is_zip(&self) -> bool {
        matches!(self.head[..], [b'P', b'K', 3 | 5, ..])
    }

    pub fn is_hdf5(&self) -> bool {
        self.head.starts_with(b"\x89HDF")
    }
}

//! The first look at a file, from which each reader tells whether the file is its own.

use super::failure::open;
use fieldcast_records::{Error, Result, files};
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

    /// The signature may follow a block of the user's own, of 512 bytes or a multiple.
    pub fn is_hdf5(&self) -> bool {
        let is_at = |offset| {
            self.head
                .get(offset..)
                .is_some_and(|rest| rest.starts_with(b"\x89HDF"))
        };
        [0, 512, 1024, 2048].into_iter().any(is_at)
    }

    pub fn is_classic_netcdf(&self) -> bool {
        matches!(self.head[..], [b'C', b'D', b'F', 1 | 2 | 5, ..])
    }

    /// A bulletin's heading may come before the first message.
    pub fn is_grib(&self) -> bool {
        let mut starts = self.head.windows(8).take(256);
        starts.any(|start| matches!(start, [b'G', b'R', b'I', b'B', _, _, _, 1 | 2]))
    }
}

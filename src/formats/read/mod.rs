//! One reader per format. Each turns a path into a [`Source`]; `source` picks the reader.

mod array;
mod cf;
mod checkpoint;
mod folder;
mod hdf5;
mod images;
mod merge;
mod netcdf;
mod npy;
mod pickle;
mod points;
mod roles;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod zarr;

pub use checkpoint::state_dict;
#[cfg(test)]
pub use npy::Archive;
pub use points::points;
pub use text::decode_text;

use crate::data::{DataOptions, Grid, Notes, Part, Record, Schema, Stations};
use crate::{Error, Result, error::panic_text, files};
use std::{fs::File, io::Read, panic::AssertUnwindSafe, path::Path};

/// A data set as its file has it.
#[derive(Default)]
pub struct Source {
    pub schema: Schema,
    pub records: Vec<Record>,
    pub grid: Option<Grid>,
    pub stations: Stations,
    pub notes: Notes,
    /// How many records are for training, validation and test, if the source says.
    pub parts: Option<[usize; 3]>,
    /// The reader has applied `--var` already.
    pub variables_chosen: bool,
    /// The records are whole trajectories, never pieces of a longer one.
    pub self_contained: bool,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub options: &'a DataOptions,
    /// The splits that will be used.
    pub parts: &'a [Part],
    /// The file is one of a folder, and need not have a time, or every variable of `--var`.
    pub in_folder: bool,
}

impl Request<'_> {
    /// How many of a file's `count` trajectories `--trajectories` leaves.
    fn first_trajectories(&self, count: usize) -> usize {
        self.options
            .trajectories
            .filter(|&limit| limit > 0)
            .map_or(count, |limit| limit.min(count))
    }

    fn wants(&self, part: usize) -> bool {
        self.parts
            .iter()
            .any(|&wanted| wanted == Part::All || wanted as usize == part)
    }
}

pub fn source(path: &Path, request: &Request<'_>) -> Result<Source> {
    guarded(path, || {
        if path.is_dir() {
            return folder::read(path, request);
        }
        // By content first: endings such as .cdf, .nc4 and .dat say little.
        let mut magic = Vec::new();
        open(path)?
            .0
            .take(8)
            .read_to_end(&mut magic)
            .map_err(|error| Error::reading(path, error))?;
        let beside = |what: &str| {
            Error::input(
                format!("it is a single {what}, which is not a whole data set"),
                "give its folder: t, x and u are read together, as are the frames of a film",
            )
        };
        match (&magic[..], files::extension(path).as_str()) {
            ([], _) => Err(Error::input("it is empty", "copy or export the file again")),
            ([b'P', b'K', ..], "xlsx" | "ods") => {
                Err(Error::input("it is a spreadsheet", "save it as CSV"))
            }
            ([b'P', b'K', 3 | 5, ..], _) => npy::read(path, request),
            ([b'C', b'D', b'F', 1 | 2 | 5, ..], _) => netcdf::read(path, request),
            ([0x89, b'H', b'D', b'F', ..], _) => {
                hdf5::read(path, request)?.map_or_else(|| netcdf::read(path, request), Ok)
            }
            ([0x93, b'N', b'U', ..], _) => npy::read_grid(path, request),
            (_, "pkl") => Err(beside("pickle")),
            (_, ending) if images::ENDINGS.contains(&ending) => Err(beside("image")),
            (_, "npz" | "npy" | "nc" | "nc4" | "cdf" | "h5" | "hdf5") => {
                Err(damaged("it does not start as that format does"))
            }
            (_, ending) if table::ENDINGS.contains(&ending) || ending.is_empty() => {
                table::read(path, request)
            }
            _ => Err(Error::input(
                "its format is not known",
                "use .npz, NetCDF, Zarr, HDF5, CSV or TSV, or a folder of images or pickles",
            )),
        }
    })
}

/// Runs a reader. The format crates may panic on a damaged file.
fn guarded<T>(path: &Path, read: impl FnOnce() -> Result<T>) -> Result<T> {
    let caught = std::panic::catch_unwind(AssertUnwindSafe(read));
    caught
        .unwrap_or_else(|payload| Err(damaged(panic_text(&*payload))))
        .map_err(|error| error.in_file(path))
}

fn damaged(detail: impl std::fmt::Display) -> Error {
    Error::input(
        format!("it is damaged or incomplete ({detail})"),
        "copy or export the file again",
    )
}

/// A file and its length.
fn open(path: &Path) -> Result<(File, u64)> {
    File::open(path)
        .and_then(|file| file.metadata().map(|metadata| (file, metadata.len())))
        .map_err(|error| Error::reading(path, error))
}

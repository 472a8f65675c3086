//! One reader per format. Each turns a path into a [`Source`]; [`source`] picks the reader.

mod arrays;
mod cf;
mod dates;
mod failure;
mod file_times;
mod folder;
mod hdf5;
mod limits;
mod listing;
mod merge;
mod netcdf;
mod probe;
mod request;
mod roles;
mod shape;
mod table;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod zarr;

#[cfg(test)]
pub use arrays::Archive;
pub use arrays::{Array, state_dict};
pub use table::{decode_text, points};

use crate::{Data, DataOptions, Error, Part, Result, data::Source};
use failure::{damaged, guarded};
use probe::Probe;
use request::Request;
use std::path::Path;

impl Data {
    /// Reads a file or a folder in any supported format.
    pub fn open(path: impl AsRef<Path>, options: &DataOptions) -> Result<Self> {
        Self::open_parts(path.as_ref(), options, &[Part::All])
    }

    /// Like [`Self::open`], but formats that can do so skip the trajectories outside `parts`.
    pub(crate) fn open_parts(path: &Path, options: &DataOptions, parts: &[Part]) -> Result<Self> {
        options.check()?;
        let request = Request {
            parts,
            ..Request::whole(options)
        };
        source(path, &request)
            .and_then(|source| Self::from_source(path, source, options))
            .map_err(|error| error.in_file(path))
    }
}

fn source(path: &Path, request: &Request<'_>) -> Result<Source> {
    guarded(path, || {
        if path.is_dir() {
            folder::read(path, request, source)
        } else {
            read_file(&Probe::of(path)?, request)
        }
    })
}

/// Goes by content first: endings such as .cdf, .nc4 and .dat say little.
fn read_file(file: &Probe<'_>, request: &Request<'_>) -> Result<Source> {
    if let Some(source) = arrays::read(file, request)? {
        return Ok(source);
    }
    if file.is_hdf5()
        && let Some(source) = hdf5::read(file.path, request)?
    {
        return Ok(source);
    }
    if file.is_hdf5()
        && let Some(source) = arrays::read_hdf5(file.path, request)?
    {
        return Ok(source);
    }
    if file.is_hdf5() || matches!(file.head[..], [b'C', b'D', b'F', 1 | 2 | 5, ..]) {
        return netcdf::read(file.path, request);
    }
    if let Some(source) = table::read(file, request)? {
        return Ok(source);
    }

    Err(match file.ending.as_str() {
        "npz" | "npy" | "nc" | "nc4" | "cdf" | "h5" | "hdf5" => {
            damaged("it does not start as that format does")
        }
        _ => Error::input(
            "its format is not known",
            "use .npz, NetCDF, Zarr, HDF5, CSV or TSV, or a folder of images or pickles",
        ),
    })
}

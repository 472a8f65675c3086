//! Files of bare arrays, meshes and pictures, whose meaning has to be worked out from their shapes.

mod array;
mod checkpoint;
mod images;
pub(super) mod npy;
pub(super) mod pickle;

pub use array::{Array, decode};
pub use checkpoint::state_dict;
#[cfg(test)]
pub use npy::Archive;

use super::{
    listing::{Listing, stem},
    probe::Probe,
    request::Request,
};
use crate::{Error, Result, data::Source, files};
use array::Native;
use std::path::Path;

/// The files that are read one by one in a folder, and then joined.
pub const ENDINGS: &[&str] = &["npz"];

/// `None` if the file is in none of these formats. It is asked before every other reader.
pub fn read(file: &Probe<'_>, request: &Request<'_>) -> Result<Option<Source>> {
    let beside = |what: &str| {
        Error::input(
            format!("it is a single {what}, which is not a whole data set"),
            "give its folder: t, x and u are read together, as are the frames of a film",
        )
    };
    match (&file.head[..], file.ending.as_str()) {
        (_, "xlsx" | "ods" | "zip") => Ok(None),
        _ if file.is_zip() => npy::read(file.path, request).map(Some),
        ([0x93, b'N', b'U', ..], _) => npy::read_grid(file.path, request).map(Some),
        (_, "pkl") => Err(beside("pickle")),
        (_, ending) if images::ENDINGS.contains(&ending) => Err(beside("image")),
        _ => Ok(None),
    }
}

/// Reads an HDF5 file of bare arrays; `None` if it is laid out otherwise, and may be NetCDF.
pub fn read_hdf5(_path: &Path, _request: &Request<'_>) -> Result<Option<Source>> {
    Ok(None)
}

/// Reads a folder whose files only make sense together; `None` if it is no such folder.
/// `others` counts its other data files or folders: a preview beside them is not a film.
pub fn read_folder(
    listing: &Listing<'_>,
    others: usize,
    request: &Request<'_>,
) -> Result<Option<Source>> {
    let arrays = listing.having(&["pkl", "npy"]);
    if let Some(values) = arrays.iter().find(|path| stem(path) == "u") {
        return read_arrays(listing.folder, &files::extension(values), request).map(Some);
    }

    let pictures = listing.having(&images::ENDINGS);
    if pictures.len() > others {
        return images::read(&pictures, request).map(Some);
    }
    Ok(None)
}

/// `t`, `x` and `u` as three files: NumPy's, or the authors' pickles.
fn read_arrays(folder: &Path, ending: &str, request: &Request<'_>) -> Result<Source> {
    let read = |name: &str| {
        let path = folder.join(format!("{name}.{ending}"));
        if ending == "npy" {
            npy::file(&path)
        } else {
            pickle::file(&path).map(|array| (array, String::new()))
        }
    };
    let optional = |name: &str| {
        folder
            .join(format!("{name}.{ending}"))
            .exists()
            .then(|| read(name).map(|(array, _)| array))
            .transpose()
    };
    let (t, time_type) = read("t")?;
    let mut source = Native {
        t,
        x: read("x")?.0,
        u: read("u")?.0,
        statics: optional("static")?,
        parameters: optional("parameters")?,
    }
    .into_source(request)?;
    (source.schema.time, source.notes.format) = (
        npy::time_axis(&time_type)?,
        format!("t, x and u as .{ending}"),
    );
    Ok(source)
}

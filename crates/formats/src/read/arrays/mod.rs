//! Files of bare arrays, meshes and pictures, whose meaning has to be worked out from their shapes.
//!
//! A container lists its arrays in a [`Bundle`]. Unless their layout is fieldcast's own (`native`),
//! `guess` finds the times and coordinates among them (`coordinates`, `space`) and matches the
//! field's axes against those (`fit`). `plan` then reads the values into records.

mod array;
mod bundle;
mod complex;
mod coordinates;
mod datasets;
mod film;
mod fit;
mod geotiff;
mod guess;
mod images;
mod mask;
mod matlab;
mod mesh;
mod native;
pub(super) mod npy;
mod pickle;
mod plan;
mod space;
mod stored;
#[cfg(test)]
mod tests;
mod torch;
mod xml;

pub use array::{Array, decode};
pub use npy::Archive;
pub use torch::state_dict;

use super::{
    failure::{damaged, unsupported},
    hdf5,
    listing::{Listing, stem},
    merge,
    probe::Probe,
    request::Request,
    roles::labels::{may_count_time, mentions_time},
};
use bundle::Bundle;
use fieldcast_records::{Error, Result, Source, files};
use pickle::Pickle;
use std::path::{Path, PathBuf};
use stored::Stored;

/// The files that are read one by one in a folder, and then joined.
pub const ENDINGS: &[&str] = &["npz"];
/// Likewise, but only in a folder that has no other data: they may be a model or a preview.
pub const LOOSE_ENDINGS: &[&str] = &["mat", "pt", "pth"];

/// `None` if the file is in none of these formats. It is asked before every other reader.
pub fn read(file: &Probe<'_>, request: &Request<'_>) -> Result<Option<Source>> {
    let Probe { path, head, .. } = file;
    let ending = file.ending.as_str();
    let source = match ending {
        "xlsx" | "xlsm" | "xlsb" | "ods" | "xls" => return Ok(None),
        _ if file.is_zip() => read_archive(path, request),
        _ if head.starts_with(npy::MAGIC) => read_lone(npy::open_file("", path)?, ".npy", request),
        _ if matlab::version(head) == Some(1) => {
            matlab::bundle(path, head, request)?.into_source(request)
        }
        _ if matlab::version(head) == Some(2) => {
            datasets::bundle(path, &hdf5::open(path)?, true)?.into_source(request)
        }
        _ if geotiff::is_tiff(head) => geotiff::read(&[path.into()], request),
        _ if head.starts_with(torch::OLD_MAGIC) => Err(unsupported(
            "the format of PyTorch before 1.6",
            "load it, and save it again with torch.save in a later version",
        )),
        "mat" if !file.is_hdf5() => Err(unsupported(
            "a format other than that of MATLAB 5 to 7.3",
            "load it, and save it again with save('data.mat', '-v7')",
        )),
        "pt" | "pth" | "tif" | "tiff" => Err(damaged("it does not start as that format does")),
        "pkl" | "pickle" => read_pickle(path, request),
        "gif" => film::read(path, request),
        _ if film::ENDINGS.contains(&ending) => film::read(path, request),
        _ if images::ENDINGS.contains(&ending) => Err(part_of_folder("image")),
        _ => return mesh::read(file, request),
    };
    source.map(Some)
}

/// Reads an HDF5 file of bare arrays; `None` if it is laid out otherwise, and may be NetCDF.
pub fn read_hdf5(path: &Path, request: &Request<'_>) -> Result<Option<Source>> {
    let file = hdf5::open(path)?;
    if datasets::has_dimensions(&file) {
        return Ok(None);
    }
    if let Some(source) = mesh::read_description_of(path, request)? {
        return Ok(Some(source));
    }
    datasets::bundle(path, &file, false)?
        .into_source(request)
        .map(Some)
}

/// Reads a folder whose files only make sense together; `None` if it is no such folder.
/// `others` counts its other data files or folders: a preview beside them is not a film.
pub fn read_folder(
    listing: &Listing,
    others: usize,
    request: &Request<'_>,
) -> Result<Option<Source>> {
    for ending in ["pkl", "npy"] {
        let paths = listing.having(&[ending]);
        let is_timely = |name: &str| may_count_time(name) || mentions_time(name);
        let is_telling =
            |path: &PathBuf| stem(path) == "u" || (others == 0 && is_timely(&stem(path)));
        if paths.iter().any(is_telling) {
            return read_arrays(&paths, ending, request).map(Some);
        }
    }

    let pictures = listing.having(&images::ENDINGS);
    if request.rules().finds_more_files
        && let Some(source) = read_series(listing, others, pictures.len(), request)?
    {
        return Ok(Some(source));
    }
    if pictures.len() > others {
        return images::read(&pictures, request).map(Some);
    }
    Ok(None)
}

/// A folder of meshes, rasters, films or [`LOOSE_ENDINGS`]. A few `pictures` are plots of them.
fn read_series(
    listing: &Listing,
    others: usize,
    pictures: usize,
    request: &Request<'_>,
) -> Result<Option<Source>> {
    if let Some(source) = mesh::read_folder(listing, others, request)? {
        return Ok(Some(source));
    }
    let rasters = listing.having(geotiff::ENDINGS);
    if rasters.len() > others && rasters.len() >= pictures {
        return geotiff::read(&rasters, request).map(Some);
    }

    let read_one = |path: &Path, request: &Request<'_>| match read(&Probe::of(path)?, request)? {
        Some(source) => Ok(source),
        None => read_hdf5(path, request).map(Option::unwrap_or_default),
    };
    for endings in [LOOSE_ENDINGS, film::ENDINGS] {
        let paths = listing.having(endings);
        if others == 0 && paths.len() > pictures {
            return merge::read_each(&paths, request, read_one).map(Some);
        }
    }
    Ok(None)
}

fn part_of_folder(what: &str) -> Error {
    Error::input(
        format!("it is a single {what}, which is not a whole data set"),
        "give its folder: t, x and u are read together, as are the frames of a film",
    )
}

fn read_archive(path: &Path, request: &Request<'_>) -> Result<Source> {
    let archive = npy::Archive::open(path)?;
    match torch::index(&archive) {
        Some(index) => torch::read(&archive, &index, request),
        None => archive.bundle()?.into_source(request),
    }
}

/// A pickled dictionary of arrays.
fn read_pickle(path: &Path, request: &Request<'_>) -> Result<Source> {
    let bytes = files::read(path)?;
    let pickle = Pickle::parse(&bytes)?;
    let leaves = pickle.leaves();
    let arrays: Vec<Stored<'_>> = leaves
        .iter()
        .filter_map(|(name, id)| pickle.array(name, *id))
        .collect();
    match &arrays[..] {
        [] => Err(pickle::no_array()),
        [only] if only.name.is_empty() => Err(part_of_folder("pickle")),
        _ => Bundle::new("pickled arrays", arrays).into_source(request),
    }
}

/// A file for each array: NumPy's, or the authors' pickles.
fn read_arrays(paths: &[PathBuf], ending: &str, request: &Request<'_>) -> Result<Source> {
    let format = format!("t, x and u as .{ending}");
    let is_needed = |path: &Path| ["t", "x", "u"].contains(&stem(path).as_str());
    let mut contents = Vec::new();
    for path in paths.iter().filter(|_| ending == "pkl") {
        contents.push(files::read(path)?);
    }
    let pickles: Vec<Result<Pickle<'_>>> =
        contents.iter().map(|bytes| Pickle::parse(bytes)).collect();

    let mut bundle = Bundle::new(&format, Vec::new());
    for (index, path) in paths.iter().enumerate() {
        let own_name = path.file_stem().unwrap_or_default().to_string_lossy();
        let array = match pickles.get(index) {
            Some(Ok(pickle)) => pickle.only_array(&own_name),
            Some(Err(error)) => Err(error.clone()),
            None => npy::open_file(&own_name, path),
        };
        match array {
            Ok(array) => bundle.arrays.push(array),
            Err(error) if is_needed(path) => return Err(error.in_file(path)),
            Err(_) => bundle.skipped.push(own_name.into()),
        }
    }
    bundle.into_source(request)
}

/// A lone array has no times or positions, so it is taken as frames of a regular grid.
fn read_lone(array: Stored<'_>, format: &str, request: &Request<'_>) -> Result<Source> {
    let mut shape = array.shape.clone();
    shape.pop_if(|_| array.is_complex);
    let bundle = Bundle::new(format, vec![array]);
    if request.options.layout.is_some() {
        return bundle.into_source(request);
    }

    let layout = match shape[..] {
        [_, _] => "time, x",
        [_, _, _] => "time, y, x",
        [_, height, width, channels] if channels < width.min(height) => "time, y, x, channel",
        _ => {
            return Err(Error::input(
                format!("an array of shape {shape:?} does not say where or when its values are"),
                "name its axes with --layout, such as trajectory,time,y,x; or put it in a folder \
                 as u.npy, with t.npy and x.npy",
            ));
        }
    };
    let mut options = request.options.clone();
    options.layout = Some(layout.split(", ").map(String::from).collect());
    let mut source = bundle.into_source(&Request {
        options: &options,
        ..*request
    })?;
    source.notes.warn(format!(
        "the array has no times or positions, so it is read as [{layout}] on a regular grid; for \
         others, use --layout, or give a folder with t.npy, x.npy and u.npy"
    ));
    Ok(source)
}

/// Reads arrays that are in memory, each with its name and NumPy type, as those of an `.npz`.
pub fn from_named(arrays: Vec<(String, Array, String)>, request: &Request<'_>) -> Result<Source> {
    let stored = |(name, array, numpy_type): (String, Array, String)| {
        let mut array = Stored::in_memory(&name, array);
        array.numpy_type = numpy_type;
        array
    };
    Bundle::new("arrays", arrays.into_iter().map(stored).collect()).into_source(request)
}

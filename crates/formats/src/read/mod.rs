//! One reader per format. Each turns a path into a [`Source`]; [`open`] picks the reader.

mod arrays;
mod cf;
mod compression;
mod dates;
mod failure;
mod file_times;
mod fixed_fields;
mod folder;
mod grib;
mod hdf5;
mod limits;
mod listing;
mod mask_flag;
mod memory;
mod merge;
mod netcdf;
#[cfg(target_family = "wasm")]
mod page;
mod probe;
mod request;
mod roles;
mod schedule;
mod shape;
mod surveys;
mod table;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod thinning;
mod union;
mod unpack;
#[cfg_attr(target_family = "wasm", path = "no_zarr.rs")]
mod zarr;

pub use arrays::{Archive, Array, state_dict};
pub use memory::{labelled_arrays, native_arrays};
#[cfg(target_family = "wasm")]
pub use page::failure_of_reader;
pub use request::Listener;
pub use schedule::schedule;
pub use table::{decode_text, points};

use failure::{damaged, guarded, unsupported};
use fieldcast_records::{DataOptions, Error, Part, Result, Source, files::system, select};
use probe::Probe;
use request::{Progress, Request};
use std::{path::Path, sync::Arc};
use thinning::Thinning;
use unpack::Unpacked;

/// Splits, then trajectories, then frames; a link that leads back up stops here.
const MAX_DEPTH: usize = 4;

/// Reads a file or a folder in any supported format. Formats that can do so skip the trajectories
/// outside `parts`.
pub fn open(
    path: &Path,
    options: &DataOptions,
    parts: &[Part],
    listener: Listener<'_>,
) -> Result<Source> {
    options.check()?;
    let request = Request {
        parts,
        progress: Progress::new(listener),
        ..Request::whole(options)
    };
    let mut source = thinned_source(path, &request)?;
    if request.rules().differences_sums {
        grib::sums::difference(&mut source);
    }
    Ok(source)
}

/// Reads with `--nodes` applied on the way, and again if that picked the wrong nodes.
fn thinned_source(path: &Path, request: &Request<'_>) -> Result<Source> {
    let Some(thinning) = Thinning::of(request.options) else {
        return source(path, request);
    };
    let thinned = Request {
        thinning: Some(&thinning),
        ..*request
    };

    let first = source(path, &thinned)?;
    if first.left_fields_out && request.trained().is_none() {
        return without_left_out_fields(path, first, request);
    }
    let records = &first.records;
    let are_joined = records
        .iter()
        .all(|record| record.nodes == records[0].nodes);
    if !thinning.revise(are_joined) {
        return Ok(first);
    }
    drop(first);
    source(path, &thinned)
}

/// Fields that were left out had a say in the choice of nodes. This starts anew with only the
/// channels of the `first` reading, as a run that is trained on them will.
fn without_left_out_fields(
    path: &Path,
    mut first: Source,
    request: &Request<'_>,
) -> Result<Source> {
    select::channels(&mut first, request.options).map_err(|error| error.in_file(path))?;
    let mut options = request.options.clone();
    options.trained.schema = Some(Arc::new(first.schema));
    options.trained.channels = options.channels.clone();
    drop(first.records);

    let mut source = thinned_source(
        path,
        &Request {
            options: &options,
            ..*request
        },
    )?;
    select::channels(&mut source, &options).map_err(|error| error.in_file(path))?;
    source.variables_chosen = true;
    source.channels_chosen = true;
    source.notes.absorb(first.notes);
    Ok(source)
}

fn source(path: &Path, request: &Request<'_>) -> Result<Source> {
    guarded(path, || {
        if !system::is_folder(path) {
            read_file(&Probe::of(path)?, request)
        } else if zarr::is_store(path) {
            zarr::read(path, request)
        } else {
            folder::read(path, &deeper(request)?, source)
        }
    })
}

/// The request for what a folder or an archive holds.
fn deeper<'a>(request: &Request<'a>) -> Result<Request<'a>> {
    if request.depth > MAX_DEPTH {
        return Err(Error::input(
            format!("folders or archives are nested more than {MAX_DEPTH} deep"),
            "give the folder that holds the files",
        ));
    }
    Ok(Request {
        depth: request.depth + 1,
        ..*request
    })
}

/// Goes by content first: endings such as .cdf, .nc4 and .dat say little.
fn read_file(file: &Probe<'_>, request: &Request<'_>) -> Result<Source> {
    if unpack::is_packed(file) {
        return read_packed(file, request);
    }
    if let Some(source) = arrays::read(file, request)? {
        return Ok(source);
    }
    if file.is_hdf5() {
        return read_hdf5(file.path, request);
    }
    if file.is_classic_netcdf() {
        return netcdf::read(file.path, request);
    }
    if file.is_grib() {
        return grib::read(file.path, request);
    }
    if let Some(source) = table::read(file, request)? {
        return Ok(source);
    }
    if file.is_zip() || unpack::ENDINGS.contains(&file.ending.as_str()) {
        return read_packed(file, request);
    }
    Err(unknown(file))
}

fn read_hdf5(path: &Path, request: &Request<'_>) -> Result<Source> {
    if let Some(source) = hdf5::read(path, request)? {
        return Ok(source);
    }
    match arrays::read_hdf5(path, request)? {
        Some(source) => Ok(source),
        None => netcdf::read(path, request),
    }
}

fn read_packed(file: &Probe<'_>, request: &Request<'_>) -> Result<Source> {
    let unpacked = Unpacked::new()?;
    let inner = unpacked.add(file)?;
    // An archive's folder counts the step itself.
    let request = if system::is_folder(&inner) {
        *request
    } else {
        deeper(request)?
    };
    source(&inner, &request).map_err(|error| unpacked.rename_in(&error))
}

fn unknown(file: &Probe<'_>) -> Error {
    let gridded = [
        "nc", "nc4", "cdf", "h5", "hdf5", "grib", "grib2", "grb", "grb2",
    ];
    let ending = file.ending.as_str();
    match file.head[..] {
        [0x0e, 0x03, 0x13, 0x01, ..] => unsupported("HDF 4", "convert it to HDF5 with `h4toh5`"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => unsupported("xz", "unpack it with `xz -dk`"),
        _ if ending == "tar" => unsupported("tar", "unpack it with `tar xf`, and give the folder"),
        _ if gridded.contains(&ending) || ["npz", "npy", "zip"].contains(&ending) => {
            damaged("it does not start as that format does")
        }
        _ => Error::input(
            "its format is not known",
            "use NumPy, MATLAB, PyTorch, NetCDF, GRIB, Zarr, HDF5, CSV, Parquet, Excel, TIFF, \
             Tecplot, VTK or XDMF files, a film, or a folder of images",
        ),
    }
}

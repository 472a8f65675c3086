//! Folders: a Zarr store, ready-made splits, the arrays t, x and u, images, or many files of one data set.

use super::{
    arrays,
    listing::{Listing, entries, stem},
    merge,
    request::Request,
    table, zarr,
};
use crate::{
    Error, Result,
    data::{Part, Source},
};
use std::path::{Path, PathBuf};

/// Splits, then trajectories, then frames; a link that leads back up stops here.
const MAX_DEPTH: usize = 4;
const ENDINGS: [&str; 7] = ["nc", "nc4", "cdf", "netcdf", "h5", "hdf5", "zarr"];
const SPLIT_NAMES: [&[&str]; 3] = [
    &["train", "training"],
    &["val", "valid", "validation"],
    &["test", "testing"],
];

/// Reads one file of any format.
type Reader = fn(&Path, &Request<'_>) -> Result<Source>;

pub fn read(folder: &Path, request: &Request<'_>, source: Reader) -> Result<Source> {
    read_at(folder, request, source, 0)
}

fn read_at(path: &Path, request: &Request<'_>, source: Reader, depth: usize) -> Result<Source> {
    if !path.is_dir() {
        return source(path, request);
    }
    if zarr::is_store(path) {
        return zarr::read(path, request);
    }
    if depth > MAX_DEPTH {
        return Err(Error::input(
            format!("folders are nested more than {MAX_DEPTH} deep"),
            "give the folder that holds the files",
        ));
    }
    let inner = |path: &Path, request: &Request<'_>| {
        read_at(path, request, source, depth + 1).map_err(|error| error.in_file(path))
    };
    let mut paths = entries(path)?;
    let positions = request
        .options
        .positions
        .as_ref()
        .and_then(|path| path.canonicalize().ok());
    paths.retain(|path| positions.is_none() || path.canonicalize().ok() != positions);
    let listing = Listing {
        folder: path,
        paths,
    };
    let folders = listing.folders();
    let tables = table::among(&listing);
    let files = listing.having(&[&ENDINGS, arrays::ENDINGS].concat());

    let splits = SPLIT_NAMES.map(|names| {
        let mut all = files.iter().chain(&tables).chain(&folders);
        all.find(|path| names.contains(&stem(path).as_str()))
    });
    if splits.iter().any(Option::is_some) {
        return read_splits(splits, request, inner);
    }

    let others = if files.is_empty() {
        tables.len().max(folders.len())
    } else {
        usize::MAX
    };
    if let Some(source) = arrays::read_folder(&listing, others, request)? {
        Ok(source)
    } else if !files.is_empty() {
        merge::read_each(&files, request, inner)
    } else if folders.len() > tables.len() {
        merge::read_each(&folders, request, inner)
    } else if !tables.is_empty() {
        table::read_folder(&tables, request)
    } else {
        Err(Error::input(
            "the folder has no data files",
            "give a folder of .npz, NetCDF, HDF5, CSV or image files, or one with train, val and test",
        ))
    }
}

fn read_splits(
    splits: [Option<&PathBuf>; 3],
    request: &Request<'_>,
    read: impl Fn(&Path, &Request<'_>) -> Result<Source>,
) -> Result<Source> {
    let (mut sources, mut parts) = (Vec::new(), [0; 3]);
    for (part, path) in splits
        .into_iter()
        .enumerate()
        .filter(|&(part, _)| request.wants(part))
    {
        if let Some(path) = path {
            let source = read(
                path,
                &Request {
                    parts: &[Part::All],
                    in_folder: false,
                    ..*request
                },
            )?;
            parts[part] = source.records.len();
            sources.push((path.as_path(), source));
        }
    }
    if sources.is_empty() {
        return Err(Error::input(
            "the folder lacks the split that is needed",
            "add train, val and test to it, or pick a split that it has with --on",
        ));
    }
    let mut source = merge::trajectories(sources)?;
    if request.options.split.is_some() {
        source
            .notes
            .warn("the folder has its own splits, so --split is not used");
    }
    Ok(Source {
        parts: Some(parts),
        ..source
    })
}

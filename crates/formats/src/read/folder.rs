//! Folders: a Zarr store, ready-made splits, the arrays t, x and u, images, or many files of one
//! data set.

use super::{
    arrays,
    listing::{Listing, entries, file_name, natural_key, stem},
    merge,
    probe::Probe,
    request::Request,
    roles::words,
    table,
    unpack::{self, Unpacked},
};
use fieldcast_records::{
    Error, Part, Result, Source,
    files::{self, system},
};
use std::path::{Path, PathBuf};

const ENDINGS: &[&str] = &["nc", "nc4", "cdf", "netcdf", "h5", "hdf5", "zarr"];
/// The start of the names of WRF's results. Its inputs and restarts lie beside them.
const WRF_OUTPUT: &str = "wrfout";
/// How the names start of the texts that come with a download.
const NOTES: [&str; 5] = ["readme", "licen", "citation", "manifest", "checksum"];
const SPLIT_NAMES: [&[&str]; 3] = [
    &["train", "training"],
    &["val", "valid", "validation"],
    &["test", "testing"],
];

/// Reads a file or folder of any format.
type Reader = fn(&Path, &Request<'_>) -> Result<Source>;

pub fn read(folder: &Path, request: &Request<'_>, source: Reader) -> Result<Source> {
    let mut paths = entries(folder)?;
    if let Some(Ok(positions)) = request
        .options
        .positions
        .as_deref()
        .map(system::canonicalize)
    {
        paths.retain(|path| system::canonicalize(path).ok().as_ref() != Some(&positions));
    }
    let listing = Listing { paths };

    let empty_files = listing.empty_files();
    let mut source = unpack_and_read(listing, request, source)?;
    for path in empty_files {
        source
            .notes
            .warn(format!("{} is empty, and was left out", path.display()));
    }
    Ok(source)
}

fn unpack_and_read(mut listing: Listing, request: &Request<'_>, source: Reader) -> Result<Source> {
    let packed = packed_files(&listing, request);
    if packed.is_empty() {
        return read_listed(&listing, request, source);
    }

    let unpacked = Unpacked::new()?;
    listing.paths.retain(|path| !packed.contains(path));
    for (index, path) in packed.iter().enumerate() {
        request
            .step(0, 2)
            .report(index as f64 / packed.len() as f64);
        let inner = Probe::of(path).and_then(|file| unpacked.add(&file));
        listing
            .paths
            .push(inner.map_err(|error| error.in_file(path))?);
    }
    listing
        .paths
        .sort_by_cached_key(|path| natural_key(&file_name(path)));
    read_listed(&listing, &request.step(1, 2), source).map_err(|error| unpacked.rename_in(&error))
}

/// The compressed files that may be data, but for those that lie unpacked beside them.
fn packed_files(listing: &Listing, request: &Request<'_>) -> Vec<PathBuf> {
    if !request.rules().finds_more_files {
        return Vec::new();
    }
    let mut packed = listing.having(unpack::ENDINGS);
    packed.retain(|path| {
        let inner = path.with_extension("");
        system::is_file(path) && !system::exists(&inner) && files::extension(&inner) != "tar"
    });
    packed
}

fn read_listed(listing: &Listing, request: &Request<'_>, source: Reader) -> Result<Source> {
    let folders = listing.folders();
    let mut tables = table::among(listing);
    if !folders.is_empty() {
        tables.retain(|path| !NOTES.iter().any(|start| stem(path).starts_with(start)));
    }
    let files = data_files(listing, request);

    let loose = listing.having(arrays::LOOSE_ENDINGS);
    let archives = listing.having(&["zip"]);

    let mut splits = named_splits(&[&files[..], &tables, &folders, &loose].concat());
    if splits.iter().all(Vec::is_empty) && request.rules().finds_splits_in_names {
        splits = splits_by_word(&files).unwrap_or_default();
    }
    if !splits.iter().all(Vec::is_empty) {
        return read_splits(&splits, request, source);
    }

    let others = if files.is_empty() {
        tables.len().max(folders.len())
    } else {
        usize::MAX
    };
    if let Some(source) = arrays::read_folder(listing, others, request)? {
        Ok(source)
    } else if !files.is_empty() {
        merge::read_each(&files, request, source)
    } else if folders.len() > tables.len() {
        merge::read_each(&folders, request, source)
    } else if !tables.is_empty()
        && (archives.len() <= tables.len() || !request.rules().finds_more_files)
    {
        table::read_folder(&tables, request)
    } else if !archives.is_empty() {
        merge::read_each(&archives, request, source)
    } else {
        Err(Error::input(
            "the folder has no data files",
            "give a folder of .npz, NetCDF, GRIB, HDF5, CSV or image files, or one with train, \
             val and test",
        ))
    }
}

/// The files that are each read on their own. WRF's and most GRIB files have no telling ending, so
/// if no file has one, their first bytes decide.
fn data_files(listing: &Listing, request: &Request<'_>) -> Vec<PathBuf> {
    let mut files = listing.having(&[ENDINGS, arrays::ENDINGS].concat());
    if !request.rules().finds_more_files {
        return files;
    }

    let is_wrf_output = |path: &PathBuf| file_name(path).starts_with(WRF_OUTPUT);
    let has_wrf_output = listing.paths.iter().any(is_wrf_output);
    if files.is_empty() || has_wrf_output {
        let is_gridded = |path: &PathBuf| {
            let is_told = |file: Probe<'_>| {
                file.is_grib() || file.is_classic_netcdf() || file.head.starts_with(b"\x89HDF")
            };
            system::is_file(path) && Probe::of(path).is_ok_and(is_told)
        };
        // A file that is cut short must not be skipped in silence.
        let named = listing.having(&["grib", "grib1", "grib2", "grb", "grb1", "grb2"]);
        files = listing.paths.clone();
        files.retain(|path| is_gridded(path) || named.contains(path));
    }
    if has_wrf_output {
        files.retain(is_wrf_output);
    }
    files
}

/// For each split, the first of `paths` that is named after it.
fn named_splits(paths: &[PathBuf]) -> [Vec<PathBuf>; 3] {
    SPLIT_NAMES.map(|names| {
        let is_named = |path: &&PathBuf| names.contains(&stem(path).as_str());
        paths.iter().find(is_named).into_iter().cloned().collect()
    })
}

/// For each split, the files with its name among their words, as in `burgers_val_0_499.h5`.
/// `None` unless that shares all files out between training and another split.
fn splits_by_word(files: &[PathBuf]) -> Option<[Vec<PathBuf>; 3]> {
    let splits = SPLIT_NAMES.map(|names| {
        let has_name = |path: &&PathBuf| {
            words(&stem(path))
                .iter()
                .any(|word| names.contains(&word.as_str()))
        };
        Vec::from_iter(files.iter().filter(has_name).cloned())
    });
    let is_in_one = |path| splits.iter().filter(|split| split.contains(path)).count() == 1;
    let has_several = (1..files.len()).contains(&splits[0].len());
    (has_several && files.iter().all(is_in_one)).then_some(splits)
}

fn read_splits(splits: &[Vec<PathBuf>; 3], request: &Request<'_>, read: Reader) -> Result<Source> {
    let whole = Request {
        parts: &[Part::All],
        in_folder: false,
        ..*request
    };
    let mut sources = Vec::new();
    let mut parts = [0; 3];
    for (part, paths) in splits.iter().enumerate() {
        if !paths.is_empty() && request.wants(part) {
            let source = merge::read_each(paths, &whole.step(part, 3), read)?;
            parts[part] = source.trajectory_count();
            sources.push((paths[0].as_path(), source));
        }
    }
    if sources.is_empty() {
        return Err(Error::input(
            "the folder lacks the split that is needed",
            "add train, val and test to it, or pick a split that it has with --on",
        ));
    }

    let mut source = merge::trajectories(sources)?;
    source.parts = Some(parts);
    if request.options.split.is_some() {
        source
            .notes
            .warn("the folder has its own splits, so --split is not used");
    }
    Ok(source)
}

//! Folders: a Zarr store, ready-made splits, the arrays t, x and u, images, or many files of one data set.

use super::{Request, Source, array::Native, images, merge, npy, pickle, source, table, zarr};
use crate::{Error, Result, data::Part, files};
use std::path::{Path, PathBuf};

const MAX_FILES: usize = 1_000_000;
/// Splits, then trajectories, then frames; a link that leads back up stops here.
const MAX_DEPTH: usize = 4;
const ENDINGS: [&str; 8] = ["npz", "nc", "nc4", "cdf", "netcdf", "h5", "hdf5", "zarr"];
const SPLIT_NAMES: [&[&str]; 3] = [
    &["train", "training"],
    &["val", "valid", "validation"],
    &["test", "testing"],
];

fn stem(path: &Path) -> String {
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// Visible entries, with frame 2 before frame 10.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = std::fs::read_dir(folder).and_then(|entries| {
        entries
            .take(MAX_FILES + 1)
            .map(|entry| Ok(entry?.path()))
            .collect::<std::io::Result<Vec<_>>>()
    });
    let mut paths = listed.map_err(|error| Error::reading(folder, error))?;
    if paths.len() > MAX_FILES {
        return Err(Error::input(
            format!("it has more than {MAX_FILES} files"),
            "give a part of them",
        ));
    }
    paths.retain(|path| {
        !path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .starts_with('.')
            && !path.ends_with("__MACOSX")
    });
    paths.sort_by_cached_key(|path| {
        natural_key(&path.file_name().unwrap_or_default().to_string_lossy())
    });
    Ok(paths)
}

pub fn natural_key(name: &str) -> String {
    let runs = name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| {
        if run[0].is_ascii_digit() {
            format!("{:0>30}", String::from_utf8_lossy(run))
        } else {
            String::from_utf8_lossy(run).into()
        }
    })
    .collect()
}

pub fn read(folder: &Path, request: &Request<'_>) -> Result<Source> {
    read_at(folder, request, 0)
}

fn read_at(path: &Path, request: &Request<'_>, depth: usize) -> Result<Source> {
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
        read_at(path, request, depth + 1).map_err(|error| error.in_file(path))
    };
    let mut paths = entries(path)?;
    let positions = request
        .options
        .positions
        .as_ref()
        .and_then(|path| path.canonicalize().ok());
    paths.retain(|path| positions.is_none() || path.canonicalize().ok() != positions);
    let having = |endings: &[&str]| {
        paths
            .iter()
            .filter(|path| endings.contains(&files::extension(path).as_str()))
            .cloned()
            .collect::<Vec<_>>()
    };
    let folders: Vec<PathBuf> = paths.iter().filter(|path| path.is_dir()).cloned().collect();
    let (arrays, tables, pictures) = (
        having(&ENDINGS),
        having(&table::ENDINGS),
        having(&images::ENDINGS),
    );

    let splits = SPLIT_NAMES.map(|names| {
        arrays
            .iter()
            .chain(&tables)
            .chain(&folders)
            .find(|path| names.contains(&stem(path).as_str()))
    });
    if splits.iter().any(Option::is_some) {
        return read_splits(splits, request, inner);
    }
    if let Some(values) = having(&["pkl", "npy"])
        .iter()
        .find(|path| stem(path) == "u")
    {
        return read_arrays(path, &files::extension(values), request);
    }
    // A README.txt or a preview.png beside the data is not data.
    let tables: Vec<PathBuf> = if tables.iter().all(|path| files::extension(path) == "txt") {
        tables
    } else {
        having(&table::ENDINGS[..3])
    };
    let pieces = match (
        arrays.is_empty(),
        pictures.len() > tables.len().max(folders.len()),
    ) {
        (false, _) => arrays,
        (true, true) => return images::read(&pictures, request),
        (true, false) if tables.len() >= folders.len() => tables,
        (true, false) => folders,
    };
    match &pieces[..] {
        [] => Err(Error::input(
            "the folder has no data files",
            "give a folder of .npz, NetCDF, HDF5, CSV or image files, or one with train, val and test",
        )),
        [only] => inner(only, request),
        _ => {
            let request = Request {
                parts: &[Part::All],
                in_folder: true,
                ..*request
            };
            let sources = pieces
                .iter()
                .map(|path| inner(path, &request).map(|source| (path.as_path(), source)));
            merge::pieces(sources.collect::<Result<_>>()?, &request)
        }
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

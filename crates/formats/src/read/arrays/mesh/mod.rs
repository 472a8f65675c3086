//! Fields on a solver's mesh: VTK's files and XDMF.

mod piece;
mod series;
mod vtk;
mod vtk_arrays;
mod vtk_legacy;
mod xdmf;
mod xdmf_items;

use crate::read::{listing::Listing, merge, probe::Probe, request::Request};
use fieldcast_records::{Result, Source, files::system};
use std::path::{Path, PathBuf};

const COLLECTION_ENDINGS: &[&str] = &["pvd", "series"];

/// `None` if the file is in neither format.
pub fn read(file: &Probe<'_>, request: &Request<'_>) -> Result<Option<Source>> {
    let has_ending = |endings: &[&str]| endings.contains(&file.ending.as_str());
    let is_legacy = file.head.starts_with(vtk_legacy::MAGIC);
    if has_ending(xdmf::ENDINGS) {
        xdmf::read(file.path, request).map(Some)
    } else if has_ending(COLLECTION_ENDINGS) {
        vtk::read_collection(file.path, request).map(Some)
    } else if is_legacy || has_ending(vtk::LIST_ENDINGS) || has_ending(vtk::PIECE_ENDINGS) {
        vtk::read_files(&[file.path.into()], request).map(Some)
    } else {
        Ok(None)
    }
}

/// Reads the XDMF of the same name as an HDF5 file, if there is one: only it says what is what.
pub fn read_description_of(path: &Path, request: &Request<'_>) -> Result<Option<Source>> {
    let mut beside = xdmf::ENDINGS
        .iter()
        .map(|ending| path.with_extension(ending));
    let read = |path: PathBuf| xdmf::read(&path, request).map_err(|error| error.in_file(&path));
    beside
        .find(|path| system::is_file(path))
        .map(read)
        .transpose()
}

/// `None` if the folder has no meshes, or `others`, more files of another kind.
pub fn read_folder(
    listing: &Listing,
    others: usize,
    request: &Request<'_>,
) -> Result<Option<Source>> {
    // XDMF comes with HDF5 files, which mean nothing without it.
    let descriptions = listing.having(xdmf::ENDINGS);
    if !descriptions.is_empty() {
        return merge::read_each(&descriptions, request, xdmf::read).map(Some);
    }

    // The outermost list is the one to read.
    let collections = listing.having(COLLECTION_ENDINGS);
    let has_arrays = others == usize::MAX;
    if !collections.is_empty() && !has_arrays {
        return merge::read_each(&collections, request, vtk::read_collection).map(Some);
    }
    let pieces = listing.having(vtk::PIECE_ENDINGS);
    let lists = listing.having(vtk::LIST_ENDINGS);
    if !lists.is_empty() && !has_arrays {
        return vtk::read_files(&lists, request).map(Some);
    }
    if pieces.len() > others {
        return vtk::read_files(&pieces, request).map(Some);
    }
    let legacy = listing.having(vtk::LEGACY_ENDINGS);
    if legacy.len() > others {
        return vtk::read_files(&legacy, request).map(Some);
    }
    Ok(None)
}

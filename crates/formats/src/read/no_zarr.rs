//! Takes the place of `zarr` in the browser, since its crate needs a disk and codecs in C.

use super::{failure::beyond_page, request::Request};
use fieldcast_records::{Result, Source, files::system};
use std::path::Path;

pub fn is_store(path: &Path) -> bool {
    let markers = [".zgroup", ".zarray", "zarr.json"];
    markers.iter().any(|name| system::exists(&path.join(name)))
}

pub fn read(_: &Path, _: &Request<'_>) -> Result<Source> {
    Err(beyond_page("Zarr"))
}

//! Tables: rows of observations, in text or another container.

mod columns;
mod layouts;
mod numbers;
mod places;
mod points;
mod sheet;
mod text;

#[cfg(test)]
pub use layouts::read_bytes;
pub use points::points;
pub use text::decode_text;

use super::{listing::Listing, merge, probe::Probe, request::Request};
use crate::{Error, Result, data::Source, files};
use std::path::PathBuf;

pub const ENDINGS: &[&str] = &["csv", "tsv", "tab", "txt", "dat"];

/// `None` if the file is not a table. It is asked after the formats that a signature tells.
pub fn read(file: &Probe<'_>, request: &Request<'_>) -> Result<Option<Source>> {
    match file.ending.as_str() {
        "xlsx" | "ods" => Err(Error::input("it is a spreadsheet", "save it as CSV")),
        ending if ENDINGS.contains(&ending) || ending.is_empty() => {
            layouts::read(file.path, request).map(Some)
        }
        _ => Ok(None),
    }
}

/// The tables of a folder. A README.txt beside the data is not data.
pub fn among(listing: &Listing<'_>) -> Vec<PathBuf> {
    let tables = listing.having(ENDINGS);
    if tables.iter().all(|path| files::extension(path) == "txt") {
        tables
    } else {
        listing.having(&ENDINGS[..3])
    }
}

/// Reads and joins the tables of a folder, of which there is at least one.
pub fn read_folder(paths: &[PathBuf], request: &Request<'_>) -> Result<Source> {
    merge::read_each(paths, request, layouts::read)
}

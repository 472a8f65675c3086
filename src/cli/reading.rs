//! Reads a command's data, and shows how far it is if that takes long.

use super::{output::Output, waiting::Waiting};
use crate::{Data, DataOptions, Part, Result, memory};
use std::path::Path;

const MESH_BYTES_PER_NODE: f64 = 600.0;

/// Prints the data's warnings.
pub fn read_data(
    path: &Path,
    options: &DataOptions,
    parts: &[Part],
    output: &Output,
) -> Result<Data> {
    let data = with_progress(path, options, parts)?;
    for warning in data.warnings() {
        output.warning(warning);
    }
    Ok(data)
}

/// Reads data whose nodes will be meshed, and leaves its warnings to the caller.
pub fn open(path: &Path, options: &DataOptions, parts: &[Part]) -> Result<Data> {
    let data = with_progress(path, options, parts)?;
    memory::check_nodes("a mesh of", data.most_live_nodes(), MESH_BYTES_PER_NODE)
        .map_err(|error| error.in_file(path))?;
    Ok(data)
}

fn with_progress(path: &Path, options: &DataOptions, parts: &[Part]) -> Result<Data> {
    let waiting = Waiting::new(format!("reading {}", path.display()));
    Data::open_parts(path, options, parts, &|share| waiting.show(share))
}

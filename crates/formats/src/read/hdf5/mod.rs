//! HDF5 in the layouts of PDEBench and The Well. These files can be larger than memory, so they are
//! read a frame at a time, and only the trajectories and nodes in use are kept.

mod contents;
mod file;
mod pdebench;
mod records;
mod well;

pub use file::{failure, open, options, storage};

use super::request::Request;
use fieldcast_records::{Result, Source};
use file::File;
use std::path::Path;

/// `None` if the file has neither layout; it may be NetCDF 4 then.
pub fn read(path: &Path, request: &Request<'_>) -> Result<Option<Source>> {
    let file = File::open(path)?;
    let contents = if file.hdf5.dataset("dimensions/time").is_ok() {
        Some(well::contents(&file, request)?)
    } else {
        pdebench::contents(&file)?
    };
    let read = |contents| records::read(&file, contents, request);
    contents.map(read).transpose()
}

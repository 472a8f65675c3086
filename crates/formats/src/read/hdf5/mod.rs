//! HDF5 in the layouts of PDEBench, The Well, Dedalus and py-pde. These files can be larger than
//! memory, so they are read a frame at a time, and only the nodes and trajectories in use are kept.

mod contents;
mod dedalus;
mod file;
mod pdebench;
mod py_pde;
mod records;
mod well;

pub use file::{failure, open, options, storage};

use super::request::Request;
use fieldcast_records::{Result, Source};
use file::File;
use std::path::Path;

/// `None` if the file has none of these layouts; it may be NetCDF 4 then.
pub fn read(path: &Path, request: &Request<'_>) -> Result<Option<Source>> {
    let file = File::open(path)?;
    let contents = if file.hdf5.dataset("dimensions/time").is_ok() {
        Some(well::contents(&file, request)?)
    } else if file.has(dedalus::TIMES) {
        Some(dedalus::contents(&file)?)
    } else if request.rules().places_more_arrays
        && let Some(contents) = py_pde::contents(&file)?
    {
        Some(contents)
    } else {
        pdebench::contents(&file)?
    };
    let read = |contents| records::read(&file, contents, request);
    contents.map(read).transpose()
}

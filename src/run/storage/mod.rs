//! A run as files: in a folder, in a zip archive or in memory.

mod companion_arrays;
pub mod folder;
pub mod format;
pub mod manifest;
pub mod metrics;
pub mod run_files;
pub mod seen;
pub mod store;
mod tensors;

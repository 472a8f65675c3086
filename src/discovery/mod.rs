//! The two joints with `fieldcast-equations`: from a file to its readings, and from a finding to words.

mod gathered;
mod report;

pub use gathered::Gathered;
pub use report::Report;

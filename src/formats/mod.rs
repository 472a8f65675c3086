//! File formats: a reader or a writer for each. The numerical core never imports them.

pub mod read;
pub mod write;

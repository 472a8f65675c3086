//! File formats: a reader or a writer for each. The numerical core never imports them.

pub mod named;
pub mod read;
pub mod write;

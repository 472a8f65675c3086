//! fieldcast's file formats. A reader turns a file into a [`Source`](fieldcast_records::Source),
//! and a writer takes [`write::Fields`]. Neither knows of models or forecasts.
//!
//! Only what `fieldcast` re-exports is a stable API.

pub mod named;
pub mod read;
#[cfg(test)]
mod testing;
pub mod write;

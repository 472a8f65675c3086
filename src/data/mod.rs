//! A data set in memory, with its splits and windows. Its records come from `fieldcast-records`.

mod bounds;
mod dataset;
mod gaps;
mod split;

pub use bounds::Bounds;
pub use dataset::Data;
pub use fieldcast_records::*;

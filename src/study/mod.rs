//! A grid of settings, trained and scored over seeds. `docs/studies.md` describes the files.

mod plan;
mod report;
mod sample;
mod summary;
mod work;

pub use plan::{Overrides, Study};
pub use summary::Summary;
pub use work::{Shard, Workplace};

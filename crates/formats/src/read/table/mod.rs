//! Tables: rows of observations, in text, a workbook or Parquet.
//!
//! A container becomes a [`sheet::Sheet`] of text cells (`load`, `dialects`). `pipeline` then
//! finds where (`places`), when (`times`) and what (`channels`, or `wide`) each row observes, and
//! `assemble` sorts the observations into records, or `moving` lists them if they have no fixed places.

mod assemble;
mod channels;
mod collection;
mod context;
mod delimited;
mod dialects;
mod groups;
mod header;
mod load;
mod matrix;
mod moving;
mod numbers;
mod parquet;
mod pipeline;
mod places;
mod points;
mod series;
mod sheet;
mod station_list;
#[cfg(test)]
mod tests;
mod text;
mod time_columns;
mod times;
mod validity;
mod wavering;
mod wide;
mod workbook;

pub use collection::read_folder;
pub use load::among;
pub use points::points;
pub use series::series;
pub use text::decode_text;

use super::{probe::Probe, request::Request};
use fieldcast_records::{Result, Source};

/// `None` if the file is not a table. It is asked after the formats that a signature tells.
pub fn read(file: &Probe<'_>, request: &Request<'_>) -> Result<Option<Source>> {
    let is_table = load::is_table(file);
    is_table
        .then(|| collection::read_file(file.path, request))
        .transpose()
}

//! A study's results so far, as a table, plots and a page.

mod page;
mod plots;
mod summary;
mod table;

use super::{folder::StudyFolder, open::Study};
use crate::{Result, files};
use std::path::PathBuf;
use summary::{Summary, Tally};

pub struct Report {
    pub trainings: Tally,
    /// The page, the table and the plots.
    pub files: Vec<PathBuf>,
}

/// Reports on whatever has finished in `folder`.
pub fn write_report(study: &Study, folder: &StudyFolder) -> Result<Report> {
    let _lock = folder.lock_report()?;
    let summary = Summary::read(study, folder);

    table::write(&summary, &folder.table())?;
    let plots = plots::draw(&summary, folder)?;
    files::write(&folder.page(), page::html(&summary, &plots)?.as_bytes())?;

    Ok(Report {
        trainings: summary.tally,
        files: [vec![folder.page(), folder.table()], plots].concat(),
    })
}

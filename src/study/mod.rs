//! A grid of settings, trained and scored over seeds. `docs/how-to/studies.md` describes the files.
//!
//! A study's `definition` is expanded into a `plan` of trainings. The `runner` carries them out and
//! keeps each `outcome` in the study's `folder`, from which the `report` is written.

mod dataset;
mod definition;
mod degradation;
mod folder;
mod open;
mod outcome;
mod plan;
mod report;
mod runner;

pub use definition::definition_text;
pub use folder::StudyFolder;
pub use open::{Overrides, Study};
pub use report::{Report, write_report};
pub use runner::{Runner, Shard};

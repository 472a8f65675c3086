//! A data set before the options that all formats share are applied to it.

use super::{
    layout::InputLayout,
    record::Record,
    schema::{Grid, Notes, Schema},
    stations::Stations,
};

/// A data set as its file has it.
#[derive(Default)]
pub struct Source {
    pub schema: Schema,
    pub records: Vec<Record>,
    pub grid: Option<Grid>,
    pub layout: Option<InputLayout>,
    pub stations: Stations,
    pub notes: Notes,
    /// How many records are for training, validation and test, if the source says.
    pub parts: Option<[usize; 3]>,
    /// The reader has applied `--var` already.
    pub variables_chosen: bool,
    /// The records are whole trajectories, never pieces of a longer one.
    pub self_contained: bool,
}

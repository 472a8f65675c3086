//! Observations in their own units, as [`Record`]s with a [`Schema`], and the options for reading
//! them. A reader gives a [`Source`], which [`select`] and [`tidy`] bring to a regular form.
//!
//! As fieldcast's lowest crate it also holds what all need: errors, files and random numbers.
//! Only what `fieldcast` re-exports is a stable API.

#![allow(clippy::len_without_is_empty, reason = "nodes are only ever counted")]

mod arrays;
mod calendar;
mod drivers;
pub mod error;
pub mod files;
mod layout;
pub mod memory;
mod options;
pub mod random;
mod record;
mod rules;
mod schema;
pub mod select;
mod source;
mod stations;
pub mod stats;
mod survey;
pub mod tidy;
mod time_axis;
mod units;
mod wild;

pub use arrays::{Arrays, IN_MEMORY};
pub use calendar::{Calendar, Civil, DAY};
pub use drivers::{Driver, DriverFrame, DriverSelection, Schedule};
pub use error::{Error, Result};
pub use layout::{
    Attribute, Attributes, Dim, InputChannel, InputField, InputLayout, Label, LabelValues,
};
pub use options::{DataOptions, Part, TrainedOn};
pub use record::{Nodes, Readings, Record, Trajectory, channel_moments};
pub use rules::ReadingRules;
pub use schema::{Grid, GridVariable, Notes, Quantity, Schema};
pub use source::{Source, Sum};
pub use stations::{PointLabel, PositionsCopy, Stations};
pub use survey::Survey;
pub use time_axis::TimeAxis;
pub use units::Conversion;

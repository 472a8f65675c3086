//! Observations as read from files, in their own units: records, splits and windows. No tensors.

mod arrays;
mod bounds;
mod calendar;
mod dataset;
mod gaps;
mod layout;
mod options;
mod record;
mod schema;
pub mod select;
mod source;
mod split;
mod stations;
mod survey;
pub mod tidy;
mod time_axis;
mod units;

pub use arrays::{Arrays, IN_MEMORY};
pub use bounds::Bounds;
pub use calendar::{Calendar, Civil, DAY};
pub use dataset::Data;
pub use layout::{
    Attribute, Attributes, Dim, InputChannel, InputField, InputLayout, Label, LabelValues,
};
pub use options::{DataOptions, Part, TrainedOn};
pub use record::{Nodes, Readings, Record, Trajectory, channel_moments};
pub use schema::{Grid, GridVariable, Notes, Quantity, Schema};
pub use source::Source;
pub use stations::Stations;
pub use survey::Survey;
pub use time_axis::TimeAxis;
pub use units::Conversion;

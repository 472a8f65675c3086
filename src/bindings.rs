//! What the Python package needs beyond the public API. It may change in any release.

pub use crate::{
    cli::main_in_host as command_line,
    data::{Attribute, Attributes},
    formats::named::NamedArray,
};

use crate::{DataOptions, Forecast, formats::write::Format};
use clap::Args;

/// What a NetCDF or `.npz` file would hold.
pub struct NamedArrays<'a> {
    /// Those of the whole data set.
    pub attributes: Attributes,
    /// Fields and coordinates alike.
    pub arrays: Vec<NamedArray<'a>>,
}

/// The fields of [`DataOptions`] that a user can set.
pub fn option_names() -> Vec<String> {
    let command = DataOptions::augment_args(clap::Command::new("options"));
    let arguments = command.get_arguments();
    arguments.map(|flag| flag.get_id().to_string()).collect()
}

/// `options`, for reading data for the run that has `remembered` its own.
pub fn for_same_run(mut options: DataOptions, remembered: &DataOptions) -> DataOptions {
    options.trained = remembered.trained.clone();
    options
}

/// Points to `like_input=True` if the forecast's names differ from its input's.
pub fn layout_note(forecast: &Forecast, labelled: bool) -> Option<String> {
    let format = if labelled {
        Format::NetCdf
    } else {
        Format::Npz
    };
    forecast.fields().layout_note(format, "like_input=True")
}

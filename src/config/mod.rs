//! Settings as the user gives them, and as the other modules take them.
//!
//! What the user leaves "auto" comes from one of the `recipes`, which count in `sizes` of the data.

mod limits;
mod presets;
mod recipes;
mod settings;
mod sizes;
#[cfg(test)]
mod tests;
mod toml_text;
mod values;

pub(crate) use limits::number;
pub(crate) use recipes::{Choice, Recipe, Trials, choose};
pub(crate) use settings::Settings;
pub(crate) use toml_text::{flatten, parse_toml};
pub use values::Config;

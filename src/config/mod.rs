//! Settings as the user gives them, and as the other modules take them.

mod auto;
mod limits;
mod presets;
mod settings;
mod toml_text;
mod values;

pub(crate) use limits::number;
pub(crate) use settings::Settings;
pub(crate) use toml_text::{flatten, parse_toml};
pub use values::Config;

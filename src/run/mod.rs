//! A trained model with what it came from: training it, storing it and using it.

mod calibrate;
mod cautions;
mod companion;
mod companion_arrays;
mod device_choice;
mod folder;
mod format;
mod import;
mod manifest;
mod metrics;
mod months;
mod options;
mod plan;
mod points;
mod pooling;
mod predict;
mod race;
mod request;
mod run_files;
mod session;
mod setup;
mod start;
mod store;
mod tensors;
mod time;
mod trained;
mod units;

pub use crate::train::Budget;
pub use options::{Event, TrainOptions};
pub use request::{ForecastOptions, Sampling};
pub(crate) use setup::Setup;
pub use time::Time;
pub use trained::Run;

//! A trained model with what it came from: `training` makes it, `storage` keeps it, and
//! `forecasting` uses it.

mod forecasting;
mod import;
pub(crate) mod migration;
mod storage;
mod trained;
mod training;

pub use crate::train::Budget;
pub use forecasting::{
    request::{ForecastOptions, Sampling},
    time::Time,
};
pub use trained::Run;
pub use training::options::{Event, TrainOptions};
pub(crate) use training::setup::Setup;

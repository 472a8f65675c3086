//! A trained model with what it came from: `training` makes it, or an equation is `discovered`; `storage` keeps it, and
//! `forecasting` and `reconstruction` use it.

mod discovered;
mod forecasting;
mod import;
pub(crate) mod migration;
mod reconstruction;
mod storage;
mod trained;
mod training;
mod verdict;

pub use crate::train::Budget;
pub(crate) use discovered::DiscoveredRun;
pub use forecasting::{
    request::{ForecastOptions, Sampling},
    scenario::Scenario,
    time::Time,
};
pub(crate) use reconstruction::check_reconstructible;
pub use reconstruction::{GapScore, GapScores, ReconstructOptions};
pub use trained::Run;
pub use training::options::{Event, TrainOptions};
pub(crate) use training::setup::Setup;

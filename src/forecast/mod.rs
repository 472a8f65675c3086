//! Posterior-predictive forecasts, their calibration and their scores.

mod calibration;
mod context;
mod ensemble;
mod forecaster;
mod normal;
mod output;
mod peers;
mod query;
mod sampler;
mod scores;
mod scoring;
mod spread_law;
mod tally;

pub use calibration::Calibration;
pub use forecaster::{ForecastConfig, Forecaster};
pub use normal::HALF_WIDTH_90;
pub use output::{Forecast, Quantile, Series};
pub use peers::{PeerData, Peers};
pub use query::{Draws, ForecastQuery};
pub use scores::{Score, Scores};
pub use scoring::Scorer;

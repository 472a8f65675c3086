//! Posterior-predictive forecasts, their calibration and their scores.

mod calibration;
mod calibrator;
pub mod companion;
mod context;
mod ensemble;
mod forecaster;
mod marginal;
mod member_scores;
mod normal;
mod output;
mod peers;
mod query;
mod range_guard;
mod sampler;
mod samples;
mod scored_frame;
mod scores;
mod scoring;
mod skew;
mod spread_law;
mod tally;
mod texture;
mod texture_fit;
mod trial;
mod widening;

pub use calibration::Calibration;
pub use calibrator::Calibrator;
pub use forecaster::{ForecastConfig, Forecaster, Respacing};
pub use marginal::{Marginal, Quantile};
pub use normal::HALF_WIDTH_90;
pub use output::{Forecast, Series};
pub use peers::{PeerData, Peers};
pub use query::{Draws, ForecastQuery};
pub use scores::{Score, Scores};
pub use scoring::Scorer;

//! Posterior-predictive forecasts, their calibration and their scores.

mod calibration;
mod ensemble;
mod normal;
mod output;
mod scores;

pub use calibration::Calibration;
pub use ensemble::{ForecastConfig, ForecastQuery, Forecaster};
pub use normal::HALF_WIDTH_90;
pub use output::{Forecast, Series};
pub use scores::{Score, Scores};

//! Posterior-predictive forecasts and their calibration.

mod calibration;
pub mod companion;
mod context;
mod ensemble;
mod forecaster;
mod hold;
mod marginal;
pub mod normal;
mod output;
mod query;
mod sampler;

pub use calibration::{Calibration, Calibrator};
pub use forecaster::{ForecastConfig, Forecaster, Respacing};
pub use marginal::{Family, Marginal, Quantile};
pub use normal::HALF_WIDTH_90;
pub use output::{Forecast, Series};
pub use query::{Draws, ForecastQuery};

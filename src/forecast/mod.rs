//! Posterior-predictive forecasts. Start reading at `pipeline`, which lists the steps in their order:
//! `assimilate`, a `roll_out`, then `hold`, `blend`, `calibration` and `bound`.

mod assimilate;
mod blend;
mod bound;
mod calibration;
pub mod companion;
mod context;
mod ensemble;
mod hold;
mod marginal;
pub mod normal;
mod output;
mod pipeline;
mod progress;
mod query;
mod roll_out;
mod sampler;
mod scenarios;

pub use blend::{Blend, Blending, PairedErrors};
pub use calibration::{Calibration, Calibrator, Distrust, Windows};
pub use hold::Hold;
pub use marginal::{Family, Marginal, Quantile};
pub use output::{Forecast, Series};
pub use pipeline::{Forecaster, Stage, Stages};
pub use progress::Progress;
pub use query::{Draws, ForecastQuery};
pub use roll_out::{ForecastConfig, Respacing, RollOuts};
pub use sampler::NoiseLevel;

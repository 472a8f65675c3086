//! Learn a PDE from scattered, irregular, partial observations of a field, and forecast it at any
//! time and place.
//!
//! The method is the latent neural PDE of Iakovlev, Heinonen and Lähdesmäki (2023).
//!
//! ```no_run
//! use fieldcast::{Budget, Data, DataOptions, Device, ForecastOptions, Run, TrainOptions};
//! use std::ops::ControlFlow;
//!
//! let mut reading = DataOptions::default();
//! reading.window = Some(13);
//! let data = Data::open("air.nc", &reading)?;
//! let device = Device::open("auto")?;
//!
//! let mut training = TrainOptions::default();
//! training.budget = Some(Budget::Minutes(5.0));
//! let run = Run::train(&data, "air", &device, &training, |_| ControlFlow::Continue(()))?;
//!
//! run.forecast(&data, &device, &ForecastOptions::default())?.save("forecast.nc")?;
//! # Ok::<(), fieldcast::Error>(())
//! ```
//!
//! The `gpu` feature, which is on by default, adds wgpu. Some types implement `clap`'s traits for the
//! command line's sake; those implementations are no part of the API.

#![warn(missing_docs)]

mod baselines;
mod bench;
#[doc(hidden)]
pub mod bindings;
mod cli;
mod config;
mod data;
mod discovery;
mod forecast;
mod geometry;
mod intervals;
mod methods;
mod model;
mod ode;
mod open;
mod ops;
mod plot;
mod run;
mod save;
mod score;
mod seasonal;
mod sensors;
mod simulate;
mod smoother;
mod study;
#[cfg(test)]
mod testing;
mod train;
mod verify;

use fieldcast_formats as formats;
use fieldcast_records::{error, files, memory, random, stats};

/// The binary's entry point, and no part of the API.
#[doc(hidden)]
pub use cli::main as command_line;
pub use config::Config;
pub use data::{Arrays, Data, DataOptions, Part};
pub use discovery::{Coefficient, DiscoverOptions, Discovery};
pub use error::{Error, Result};
pub use forecast::{Forecast, Series};
pub use model::{Expression, State, VectorField};
pub use ops::Device;
pub use run::{
    Budget, Event, ForecastOptions, GapScore, GapScores, ReconstructOptions, Run, Sampling,
    Scenario, Time, TrainOptions,
};
pub use score::{Score, Scores};

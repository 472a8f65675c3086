//! The command line, as a user meets it. Each test runs the binary in a `Sandbox` of its own.
//!
//! Set `FIELDCAST` to test another binary, such as an installed one.

mod assimilation;
mod awkward;
mod baselines;
mod checkpoints;
mod commands;
mod companion;
mod daily_use;
mod divergence;
mod drivers;
mod equation_first;
mod equations;
mod forecasts;
mod gpu;
mod handicaps;
mod learning;
mod manual;
mod mishaps;
mod mistakes;
mod outputs;
mod recipes;
mod reconstruction;
mod records;
mod repeatability;
mod sandbox;
mod sensors;
mod stages;
mod studies;
mod training;
mod uncertainty;

//! From a run and a user's request to forecasts and scores. Read `predict` first, and then `evaluate`.

mod backtest;
pub mod drivers;
mod evaluate;
pub mod familiarity;
mod months;
pub mod notes;
mod plan;
pub mod points;
pub mod predict;
pub mod request;
pub mod scenario;
pub mod time;
pub mod units;

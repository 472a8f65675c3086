//! The `calibrate` stage: it makes a forecast's spread match the errors on validation data.
//!
//! The `calibrator` fits a `spread_law`, a `skew`, a `correlation` in space and time, and a
//! `widening` for coarser nodes. Together they are what is `fitted`.

mod calibrator;
mod correlation;
mod correlation_fit;
mod distrust;
mod fitted;
mod handicaps;
mod margin;
mod samples;
pub(super) mod skew;
mod spread_law;
mod trial;
mod widening;

pub use calibrator::{Calibrator, Windows};
pub use distrust::Distrust;
pub use fitted::Calibration;

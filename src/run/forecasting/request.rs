//! What a run can be asked for.

use super::{scenario::Scenario, time::Time};
use crate::{
    data::Part,
    forecast::{Draws, ForecastQuery, Progress},
};
use std::sync::{Arc, atomic::AtomicBool};

/// Which trajectories to forecast, and how to sample the posterior.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sampling {
    /// The default is the test split.
    pub on: Part,
    /// The default is 10. With 0 the posterior means are used, with no noise.
    pub samples: usize,
    /// The seed of the draws.
    pub seed: u64,
    /// Give the model's own forecast: do not smooth its context, nor hold, blend, calibrate or bound it.
    pub raw: bool,
    /// Another thread may set this, and the work then ends soon with an error.
    pub stop: Option<Arc<AtomicBool>>,
    pub(crate) progress: Option<Arc<Progress>>,
}

impl Default for Sampling {
    fn default() -> Self {
        Self {
            on: Part::Test,
            samples: 10,
            seed: 0,
            raw: false,
            stop: None,
            progress: None,
        }
    }
}

impl Sampling {
    /// Adds these to the work whose progress is shown.
    pub(super) fn expect(&self, queries: &[ForecastQuery<'_>]) {
        if let Some(progress) = &self.progress {
            progress.expect(
                queries
                    .iter()
                    .map(|query| query.members() * query.times.len())
                    .sum(),
            );
        }
    }

    pub(super) fn draws(&self) -> Draws {
        Draws {
            samples: self.samples,
            seed: self.seed,
        }
    }
}

/// What [`Run::forecast`](crate::Run::forecast) is asked for.
///
/// The default is each test trajectory's frames after its context, at its own nodes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ForecastOptions {
    /// The trajectories and the draws.
    pub sampling: Sampling,
    /// Start from the last frames of each record, and forecast the future.
    pub latest: bool,
    /// Other times than the data's.
    pub times: Option<Vec<Time>>,
    /// Other points than the data's nodes: `[points, dimensions]`, in its coordinates.
    pub points: Option<Vec<f64>>,
    /// In place of `points`, a regular grid across the data with so many points along each axis.
    pub grid: Option<Vec<usize>>,
    /// Quantiles to save, between 0 and 1.
    pub quantiles: Vec<f64>,
    /// Save the probability of a value above each of these thresholds.
    pub exceed: Vec<f64>,
    /// Keep each sample too.
    pub keep_samples: bool,
    /// Save NetCDF and Zarr with the input's dimension names and layout.
    pub like_input: bool,
    /// Forecast under each of these, and not under the data's own drivers.
    pub scenarios: Vec<Scenario>,
}

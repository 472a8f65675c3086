//! How good forecasts were. Only observed values after the context count.

use super::{backtest::Backtest, peers::Peers};
use crate::stats::Moments;
use ndarray::Array3;
use serde::Serialize;

/// Scores over some of the forecast values, in the data's units. NaN if there were none.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// Mean absolute error of the mean.
    pub mae: f64,
    /// Root mean squared error of the mean.
    pub rmse: f64,
    /// The RMSE of a frame and channel over the true field's standard deviation there, averaged.
    pub vrmse: f64,
    /// Continuous ranked probability score of the Gaussian with the forecast's mean and spread.
    pub crps: f64,
    /// The share of values inside the central 90% interval.
    pub coverage90: f64,
    /// The MAE of repeating the last observation in the context.
    pub persistence_mae: f64,
    /// The MAE of each node's training mean.
    pub climatology_mae: f64,
    /// How many values were scored.
    pub count: usize,
    /// Mean squared error of the mean.
    pub mse: f64,
    /// The 2-norm of a trajectory's errors over that of its true values, averaged over trajectories.
    pub relative_l2: f64,
    /// The fair CRPS of the samples themselves.
    pub ensemble_crps: f64,
    /// The spread of the samples' area means, over the error of the forecast's. It should be 1.
    pub area_spread_ratio: f64,
    /// The MAE of the PDE alone, without a companion. It is `mae` if nothing was blended in.
    pub unblended_mae: f64,
}

/// The scores of one channel.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ChannelScore {
    pub name: String,
    pub unit: String,
    #[serde(flatten)]
    pub score: Score,
}

/// The scores of the `lead`-th frame after the context, which on average comes `time` after it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct LeadScore {
    pub lead: usize,
    pub time: f64,
    #[serde(flatten)]
    pub score: Score,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Reliability {
    pub nominal: f64,
    pub observed: f64,
}

/// Of absolute errors: `[trajectories, leads, channels]`.
#[derive(Clone, Debug)]
pub(crate) struct ErrorSums {
    pub model: Array3<f64>,
    pub persistence: Array3<f64>,
}

/// The scores of a run on a data set. It serialises as `evaluate --json` prints it.
#[derive(Clone, Debug, Serialize)]
pub struct Scores {
    #[serde(flatten)]
    pub(crate) overall: Score,
    pub(crate) trajectories: usize,
    pub(crate) samples: usize,
    pub(crate) diverged_samples: usize,
    pub(crate) calibrated: bool,
    /// The names of those that changed a forecast.
    pub(crate) stages: Vec<&'static str>,
    /// The index of the first lead at which a forecast was held.
    #[serde(skip)]
    pub(crate) first_held: Option<usize>,
    pub(crate) spread_error_correlation: f64,
    pub(crate) by_channel: Vec<ChannelScore>,
    pub(crate) by_lead: Vec<LeadScore>,
    pub(crate) reliability: Vec<Reliability>,
    /// In the lowest, middle and highest third of each channel's forecast values.
    pub(crate) coverage90_by_value: [f64; 3],
    /// Empty without samples.
    pub(crate) rank_histogram: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) peers: Option<Peers>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) backtest: Option<Backtest>,
    #[serde(skip)]
    pub(crate) error_sums: ErrorSums,
    /// The skill in a sentence. A run fills it in.
    pub(crate) verdict: String,
    pub(crate) notes: Vec<String>,
}

impl Scores {
    /// Over all channels and lead times.
    pub fn overall(&self) -> &Score {
        &self.overall
    }

    /// One score per channel.
    pub fn by_channel(&self) -> impl Iterator<Item = &Score> {
        self.by_channel.iter().map(|channel| &channel.score)
    }

    /// The MAE over that of persistence, on average over the channels.
    pub(crate) fn error_over_persistence(&self) -> f64 {
        let ratios = self
            .by_channel()
            .map(|score| score.mae / score.persistence_mae);
        Moments::from_iter(ratios).mean()
    }

    /// One score per frame after the context.
    pub fn by_lead(&self) -> impl Iterator<Item = &Score> {
        self.by_lead.iter().map(|lead| &lead.score)
    }

    /// How many samples diverged and were left out, over all trajectories.
    pub fn diverged_samples(&self) -> usize {
        self.diverged_samples
    }
}

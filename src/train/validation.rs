//! Scores weights on validation data by what a user will get from them: the ensemble's forecast.

use crate::{
    Result,
    data::Trajectory,
    forecast::{Draws, ForecastQuery, Forecaster},
    model::Model,
    score::{Scorer, Scores},
    stats::Moments,
};

/// An ensemble may always cost as much as a forecast of this many values.
const FREE_VALUES: usize = 500_000;
/// As many as a user gets by default.
const FULL_ENSEMBLE: usize = 10;
/// For data on which the full ensemble would take time from training.
const SMALL_ENSEMBLE: usize = 3;
/// Each share of the samples that diverges raises the score by this many times that share. So
/// such weights win only where no others are nearly as good.
const DIVERGENCE_PENALTY: f64 = 100.0;

#[derive(Clone, Copy)]
pub struct Validation {
    /// Of the posterior means, in the data's units.
    pub mae: f64,
    /// Likewise, over that of persistence.
    pub over_persistence: f64,
    /// What weights are chosen by: the MAE of the ensemble's mean, in scaled units.
    pub score: f64,
}

pub struct Validator {
    pub forecaster: Forecaster,
    pub trajectories: Vec<Trajectory>,
    context: usize,
    samples: usize,
    /// Those of the trajectories that an ensemble is drawn for.
    sampled: Vec<Trajectory>,
}

impl Validator {
    /// Uses at most `limit` of the `validation` trajectories.
    pub fn new(
        forecaster: Forecaster,
        validation: &[Trajectory],
        context: usize,
        limit: usize,
    ) -> Self {
        let trajectories = thin(validation, limit);
        let values: usize = trajectories.iter().map(|whole| whole.values().len()).sum();

        let samples = if FULL_ENSEMBLE * values <= FREE_VALUES {
            FULL_ENSEMBLE
        } else {
            SMALL_ENSEMBLE
        };
        let affordable = trajectories.len() * FREE_VALUES.max(values / 2) / (samples * values);
        Self {
            forecaster,
            sampled: thin(&trajectories, affordable.max(1)),
            trajectories,
            context,
            samples,
        }
    }

    /// Those that a validation takes, where a forecast is one member over one trajectory.
    pub fn forecasts(&self) -> usize {
        self.trajectories.len() + (self.samples + 1) * self.sampled.len()
    }

    /// To so many `forecasts`, as far as it can. Half of them are for the ensemble.
    pub fn thin_to(&mut self, forecasts: usize) {
        if self.forecasts() > forecasts {
            self.samples = SMALL_ENSEMBLE;
            self.trajectories = thin(&self.trajectories, (forecasts / 2).max(1));
            let affordable = forecasts / 2 / (self.samples + 1);
            self.sampled = thin(&self.trajectories, affordable.clamp(1, self.sampled.len()));
        }
    }

    /// Forecasts at most so many `frames` of the first trajectory, only for the time that it takes.
    pub fn rehearse(&mut self, model: &Model, frames: usize) {
        let mut query =
            ForecastQuery::rest_of(&self.trajectories[0], self.context, Draws::MEANS, 0);
        query.times = &query.times[..frames.min(query.times.len())];
        // A validation will meet any error too.
        let _ = self.forecaster.forecast(model, &query);
    }

    /// A divergence error if the posterior means diverge, or most samples of a trajectory.
    pub fn validate(&mut self, model: &Model) -> Result<Validation> {
        let means = Scorer::of_means(model, self.context);
        let of_means = means.score(&mut self.forecaster, &self.trajectories)?;

        let mut score = scaled_mae(&of_means, model);
        if model.method.is_variational() {
            score *= self.ensemble_over_means(&means, score)?;
        }
        Ok(Validation {
            mae: of_means.overall.mae,
            over_persistence: of_means.error_over_persistence(),
            score,
        })
    }

    /// On at most `limit` trajectories.
    pub fn scores_of_means(&mut self, model: &Model, limit: usize) -> Result<Scores> {
        let means = Scorer::of_means(model, self.context);
        means.score(&mut self.forecaster, &thin(&self.trajectories, limit))
    }

    /// Likewise. It is infinite if the means diverge.
    pub fn error_over_persistence(&mut self, model: &Model, limit: usize) -> Result<f64> {
        match self.scores_of_means(model, limit) {
            Err(error) if error.is_divergence() => Ok(f64::INFINITY),
            scores => Ok(scores?.error_over_persistence()),
        }
    }

    /// The ensemble's error over that of the posterior means. A few trajectories give this ratio
    /// far more exactly than they would give the error itself.
    fn ensemble_over_means(&mut self, means: &Scorer<'_>, mae_of_all: f64) -> Result<f64> {
        let ensemble = Scorer {
            draws: Draws {
                samples: self.samples,
                seed: 0,
            },
            ..*means
        };
        let of_ensemble = match ensemble.score(&mut self.forecaster, &self.sampled) {
            // These few trajectories may have nothing to score, which says nothing of the weights.
            Err(error) if error.is_bad_input() => return Ok(1.0),
            scores => scores?,
        };

        let mut mae_of_means = mae_of_all;
        if self.sampled.len() < self.trajectories.len() {
            let of_means = means.score(&mut self.forecaster, &self.sampled)?;
            mae_of_means = scaled_mae(&of_means, means.model);
        }

        let drawn = self.samples * self.sampled.len();
        let penalty = DIVERGENCE_PENALTY * of_ensemble.diverged_samples as f64 / drawn as f64;
        let ratio = scaled_mae(&of_ensemble, means.model) / mae_of_means.max(f64::MIN_POSITIVE);
        Ok(ratio * (1.0 + penalty))
    }
}

/// At most `limit` of the trajectories, evenly spaced.
pub fn thin(trajectories: &[Trajectory], limit: usize) -> Vec<Trajectory> {
    let kept = trajectories.len().min(limit);
    let indices = (0..kept).map(|index| index * trajectories.len() / kept);
    indices.map(|index| trajectories[index].clone()).collect()
}

/// The MAE in scaled units, so that a channel in pascals does not drown one in kelvins.
fn scaled_mae(scores: &Scores, model: &Model) -> f64 {
    let channels = scores.by_channel().zip(&model.normalisation.channels);
    let scaled: Moments = channels
        .map(|(score, scaling)| score.mae / scaling.scale)
        .collect();
    scaled.mean()
}

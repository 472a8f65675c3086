//! Fills the gaps in a record from the readings before, after and around them. [`smooth`] lists the
//! steps. All arrays are `[series, frames]`, as `lattice` describes.

mod anomalies;
mod between;
mod hiding;
mod lattice;
pub mod peers;
mod posterior;
mod regression;
mod stationary;
#[cfg(test)]
mod tests;
mod unrest;

pub use between::{Between, Estimate};
pub use hiding::{Hidden, hide};
pub use lattice::{Lattice, NEIGHBOURS, Places};

use crate::{
    Result,
    data::Bounds,
    forecast::HALF_WIDTH_90,
    stats::{Moments, quantile},
};
use anomalies::Anomalies;
use ndarray::{Array2, Zip};
use posterior::Posterior;
use regression::{Evidence, Regressions, each_series};
use stationary::Stationary;
use std::mem::replace;

/// How often the regressions are fitted anew to a draw of the record.
const ROUNDS: u64 = 3;
/// The dynamics are followed again while that lowers the error at the hidden readings by this
/// share, and at most so often.
const LEAST_GAIN: f64 = 0.02;
const MOST_PASSES: usize = 3;
/// Fewer hidden readings of a channel do not show where 90% of the errors lie.
const FEWEST_TO_CALIBRATE: usize = 30;

/// From a whole record, the forecast of each frame from those before it; NaN where there is none.
pub type Dynamics<'a> = &'a dyn Fn(Array2<f32>) -> Result<Array2<f32>>;

pub struct Task<'a> {
    pub lattice: &'a Lattice,
    pub dynamics: Dynamics<'a>,
    /// Of each channel.
    pub bounds: &'a [Bounds],
    /// The spread comes from so many draws.
    pub samples: usize,
    pub keep_samples: bool,
    pub seed: u64,
    /// Called after each of the [`steps`]. An error ends the work.
    pub step_done: &'a dyn Fn() -> Result<()>,
}

/// In the data's units, and not yet within the bounds.
pub struct Smoothed {
    pub mean: Array2<f32>,
    pub std: Array2<f32>,
    pub samples: Vec<Array2<f32>>,
    /// The share by which the dynamics lowered the error at the hidden readings; 0 if they are not used.
    pub gain_of_dynamics: f64,
    pub is_calibrated: bool,
}

/// A record, as anomalies, with what has been learned from it.
struct Smoother<'a> {
    task: &'a Task<'a>,
    anomalies: Anomalies,
    is_missing: Array2<bool>,
    /// The readings, and the mean of each missing value.
    mean: Array2<f32>,
    regressions: Regressions<'a>,
    /// Of the innovations.
    precisions: Array2<f32>,
    /// What the dynamics expect the innovations to be.
    drift: Option<Array2<f32>>,
}

/// How many large steps [`smooth`] takes for so many samples.
pub fn steps(samples: usize) -> usize {
    ROUNDS as usize + 2 * samples
}

/// `readings` are NaN where they are missing.
pub fn smooth(task: &Task<'_>, mut readings: Array2<f32>) -> Result<Smoothed> {
    let hidden = hide(&mut readings, task.seed, 0);
    let mut smoother = Smoother::learn(task, readings)?;
    let gain_of_dynamics = smoother.follow_dynamics(&hidden)?;
    let factors = smoother.calibrate(&hidden)?;

    smoother.reveal(&hidden);
    let (std, deviations) = smoother.spread(task.keep_samples)?;

    let Smoother {
        anomalies,
        mut mean,
        ..
    } = smoother;
    map_series(&mut mean, |series, anomaly| {
        anomalies.value(series, anomaly)
    });
    let in_units = |mut values: Array2<f32>| {
        let factor = |series: usize| factors[task.lattice.channel(series)].unwrap_or(1.0);
        map_series(&mut values, |series, value| {
            value * anomalies.scales[series] * factor(series)
        });
        values
    };
    Ok(Smoothed {
        std: in_units(std),
        samples: deviations
            .into_iter()
            .map(|deviation| in_units(deviation) + &mean)
            .collect(),
        mean,
        gain_of_dynamics,
        is_calibrated: factors.iter().all(Option::is_some),
    })
}

impl<'a> Smoother<'a> {
    /// Stochastic expectation–maximisation, from a stationary start.
    fn learn(task: &'a Task<'a>, mut readings: Array2<f32>) -> Result<Self> {
        let lattice = task.lattice;
        let anomalies = Anomalies::fit(lattice, &readings);
        let is_missing = readings.mapv(f32::is_nan);
        map_series(&mut readings, |series, value| anomalies.of(series, value));
        let channels = 0..lattice.channels;
        let prior = Vec::from_iter(
            channels.map(|channel| Stationary::fit(lattice, readings.view(), channel)),
        );

        let regressions = Regressions::fit(lattice, &prior, None);
        let mut smoother = Self {
            task,
            anomalies,
            is_missing,
            mean: readings.mapv_into(|value| if value.is_nan() { 0.0 } else { value }),
            precisions: regressions.table(|equation| equation.variance.recip()),
            regressions,
            drift: None,
        };
        smoother.settle();
        for round in 0..ROUNDS {
            (task.step_done)()?;
            smoother.refit(&prior, round);
            smoother.settle();
        }
        Ok(smoother)
    }

    fn refit(&mut self, prior: &[Stationary], round: u64) {
        let draw = self.posterior().deviation(self.task.seed, round) + &self.mean;

        // Only readings are targets, and those at calm times count for more.
        let mut weights = self.regressions.table(|equation| equation.variance) * &self.precisions;
        weights.zip_mut_with(&self.is_missing, |weight, &is_missing| {
            *weight *= f32::from(!is_missing)
        });
        let evidence = Evidence {
            values: draw.view(),
            weights: weights.view(),
        };
        self.regressions = Regressions::fit(self.task.lattice, prior, Some(evidence));

        let unrest = unrest::unrest(&self.regressions, &draw, &self.is_missing);
        let variances = unrest * self.regressions.table(|equation| equation.variance);
        self.precisions = variances.mapv_into(f32::recip);
    }

    /// Gauss–Newton steps of a weak-constraint variational fit: the dynamics say where each frame
    /// leads, and the regressions stand for their derivative. Returns the share of the error saved.
    fn follow_dynamics(&mut self, hidden: &[Hidden]) -> Result<f64> {
        if hidden.len() < FEWEST_TO_CALIBRATE {
            return Ok(0.0);
        }
        let mut share_left = 1.0;
        for _ in 0..MOST_PASSES {
            let drift = self.drift_of_dynamics()?;

            // A further solve gains a little by itself, so the step has to beat that.
            let start = self.mean.clone();
            self.settle();
            let error_without = self.error_at(hidden);
            let without = (replace(&mut self.mean, start), self.drift.replace(drift));
            self.settle();

            let share = self.error_at(hidden) / error_without;
            if share < 1.0 - LEAST_GAIN {
                share_left *= share;
            } else {
                (self.mean, self.drift) = without;
                break;
            }
        }
        Ok(1.0 - share_left)
    }

    /// The innovations of the forecast frames, shrunk as far as they fail to explain the readings'.
    fn drift_of_dynamics(&self) -> Result<Array2<f32>> {
        let anomalies = &self.anomalies;
        let mut record = self.mean.clone();
        map_series(&mut record, |series, anomaly| {
            anomalies.value(series, anomaly)
        });
        let mut forecast = (self.task.dynamics)(record)?;
        map_series(&mut forecast, |series, value| anomalies.of(series, value));

        let mut expected = self.regressions.innovations(&forecast, &self.mean);
        expected.mapv_inplace(|value| if value.is_finite() { value } else { 0.0 });
        let found = self.regressions.innovations(&self.mean, &self.mean);

        let (mut products, mut squares) = (0.0, f64::MIN_POSITIVE);
        let all = Zip::from(&expected)
            .and(&found)
            .and(&self.precisions)
            .and(&self.is_missing);
        all.for_each(|expected, found, precision, &is_missing| {
            if !is_missing {
                products += f64::from(precision * expected * found);
                squares += f64::from(precision * expected * expected);
            }
        });
        Ok(expected * (products / squares).clamp(0.0, 1.0) as f32)
    }

    /// The mean absolute error of the anomalies.
    fn error_at(&self, hidden: &[Hidden]) -> f64 {
        Moments::from_iter(hidden.iter().map(|one| self.miss(one).into())).mean()
    }

    fn miss(&self, &Hidden { at, value }: &Hidden) -> f32 {
        let [series, _] = at;
        let bounds = self.task.bounds[self.task.lattice.channel(series)];
        let mean = bounds.clamp(self.anomalies.value(series, self.mean[at]));
        (self.anomalies.of(series, mean) - self.anomalies.of(series, value)).abs()
    }

    /// For each channel, the factor on the spread at which the 90% interval holds 90% of `hidden`.
    fn calibrate(&self, hidden: &[Hidden]) -> Result<Vec<Option<f32>>> {
        let (std, _) = self.spread(false)?;
        let lattice = self.task.lattice;
        let factor = |channel: usize| {
            let own = hidden
                .iter()
                .filter(|one| lattice.channel(one.at[0]) == channel);
            let scores = own.map(|one| f64::from(self.miss(one) / std[one.at]));
            let mut scores = Vec::from_iter(scores.filter(|score| score.is_finite()));
            (scores.len() >= FEWEST_TO_CALIBRATE)
                .then(|| (quantile(&mut scores, 0.9) / HALF_WIDTH_90) as f32)
        };
        Ok((0..lattice.channels).map(factor).collect())
    }

    fn reveal(&mut self, hidden: &[Hidden]) {
        for &Hidden { at, value } in hidden {
            self.mean[at] = self.anomalies.of(at[0], value);
            self.is_missing[at] = false;
        }
        self.settle();
    }

    /// The standard deviations, and the draws less the mean if they are to be kept.
    fn spread(&self, keep: bool) -> Result<(Array2<f32>, Vec<Array2<f32>>)> {
        let posterior = self.posterior();
        let mut variance = Array2::zeros(self.mean.dim());
        let mut kept = Vec::new();
        for draw in (ROUNDS..).take(self.task.samples) {
            let deviation = posterior.deviation(self.task.seed, draw);
            variance.scaled_add(
                1.0 / self.task.samples as f32,
                &posterior.variance(&deviation),
            );
            kept.extend(keep.then_some(deviation));
            (self.task.step_done)()?;
        }
        Ok((variance.mapv_into(f32::sqrt), kept))
    }

    fn settle(&mut self) {
        let posterior = Posterior::new(&self.regressions, &self.precisions, &self.is_missing);
        posterior.settle(&mut self.mean, self.drift.as_ref());
    }

    fn posterior(&self) -> Posterior<'_> {
        Posterior::new(&self.regressions, &self.precisions, &self.is_missing)
    }
}

fn map_series(table: &mut Array2<f32>, rule: impl Fn(usize, f32) -> f32 + Sync) {
    each_series(table, |series, values| {
        for value in values {
            *value = rule(series, *value);
        }
    });
}

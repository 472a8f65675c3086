//! Fills the gaps in a record from the readings before, after and around them. [`smooth`] lists the
//! steps. All arrays are `[series, frames]`, as `lattice` describes.

mod anisotropy;
mod anomalies;
mod between;
mod calibration;
mod hiding;
mod kriging;
mod lattice;
mod observed;
mod pairs;
mod panel;
pub mod peers;
mod posterior;
mod regression;
mod scattered;
mod stationary;
#[cfg(test)]
mod tests;
mod unrest;

pub use between::Between;
pub use kriging::Estimate;
pub use observed::{Observed, Reading};
pub use panel::{Member, Panel, like};

use crate::{
    Result,
    data::Bounds,
    random::{Purpose, Random},
    stats::Moments,
};
use anomalies::Anomalies;
use calibration::{Calibration, Case, FEWEST_CASES};
use kriging::Readout;
use lattice::Lattice;
use ndarray::{Array2, Zip};
use posterior::Posterior;
use regression::{Evidence, PRIOR_FRAMES, Regressions, each_series};
use scattered::Scattered;
use stationary::Stationary;
use std::mem::replace;

/// How often the regressions are fitted anew to a draw of the record.
const ROUNDS: u64 = 3;
/// The dynamics are followed again while that lowers the error at the hidden readings by this
/// share, and at most so often.
const LEAST_GAIN: f64 = 0.02;
const MOST_PASSES: usize = 3;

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
    /// Of each channel's anomalies.
    covariances: Vec<Stationary>,
}

impl Smoothed {
    /// At the place and time of a `reading`.
    pub fn mean_at(&self, lattice: &Lattice, reading: &Reading) -> f32 {
        Readout::new(lattice, &self.covariances, reading).of(&self.mean)
    }
}

/// A record, as anomalies, with what has been learned from it.
struct Smoother<'a> {
    task: &'a Task<'a>,
    anomalies: Anomalies,
    /// Of each channel.
    covariances: Vec<Stationary>,
    /// Which cells have no reading.
    is_gap: Array2<bool>,
    scattered: Scattered,
    /// The readings at the nodes, and the mean of each other value.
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

pub fn smooth(task: &Task<'_>, mut observed: Observed) -> Result<Smoothed> {
    let hidden = observed.hide(task.seed, 0);
    let mut smoother = Smoother::learn(task, observed)?;
    let gain_of_dynamics = smoother.follow_dynamics(&hidden)?;
    let calibrations = smoother.calibrate(&hidden)?;

    smoother.reveal(&hidden);
    let (std, deviations) = smoother.spread(task.keep_samples)?;

    let mean = smoother.mean_in_units();
    let factors = smoother.factors(&calibrations);
    let sample = |deviation: Array2<f32>| deviation * &factors + &mean;
    Ok(Smoothed {
        std: std * &factors,
        samples: deviations.into_iter().map(sample).collect(),
        mean,
        gain_of_dynamics,
        is_calibrated: calibrations.iter().all(Option::is_some),
        covariances: smoother.covariances,
    })
}

/// The mean alone, from the record's own correlations: without some `later` readings, and then with them.
pub fn fill(lattice: &Lattice, observed: Observed, later: &[Reading]) -> Result<[Array2<f32>; 2]> {
    let task = Task {
        lattice,
        dynamics: &|record| Ok(record * f32::NAN),
        bounds: &[],
        samples: 0,
        keep_samples: false,
        seed: 0,
        step_done: &|| Ok(()),
    };
    let mut smoother = Smoother::learn(&task, observed)?;
    let without = smoother.mean_in_units();
    smoother.reveal(later);
    Ok([without, smoother.mean_in_units()])
}

impl<'a> Smoother<'a> {
    /// Stochastic expectation–maximisation, from a stationary start.
    fn learn(task: &'a Task<'a>, mut observed: Observed) -> Result<Self> {
        let lattice = task.lattice;
        let are_fixed = observed.scattered.is_empty();
        // A node's mean over a few frames would only make the anomalies rough.
        let anomalies = if are_fixed && lattice.frames() as f64 >= PRIOR_FRAMES {
            Anomalies::fit(lattice, &observed.table)
        } else {
            Anomalies::level(lattice, &observed.table)
        };
        map_series(&mut observed.table, |series, value| {
            anomalies.of(series, value)
        });
        for reading in &mut observed.scattered {
            reading.value = anomalies.of(reading.cell[0], reading.value);
        }
        let channels = 0..lattice.channels;
        let covariances =
            Vec::from_iter(channels.map(|channel| Stationary::fit(lattice, &observed, channel)));

        let mut scattered = Scattered::default();
        scattered.extend(lattice, &covariances, &observed.scattered);
        let regressions = Regressions::fit(lattice, &covariances, None);
        let mut smoother = Self {
            task,
            anomalies,
            covariances,
            is_gap: observed.table.mapv(f32::is_nan),
            scattered,
            mean: observed
                .table
                .mapv_into(|value| if value.is_nan() { 0.0 } else { value }),
            precisions: regressions.table(|equation| equation.variance.recip()),
            regressions,
            drift: None,
        };
        smoother.settle();
        for round in 0..ROUNDS {
            (task.step_done)()?;
            // Moving sensors give no node a reading of its own, and a fit to mere draws is worse than none.
            if are_fixed {
                smoother.refit(round);
                smoother.settle();
            }
        }
        Ok(smoother)
    }

    fn refit(&mut self, round: u64) {
        let draw = self.posterior().deviation(self.task.seed, round) + &self.mean;

        // Only readings are targets, and those at calm times count for more.
        let mut weights = self.regressions.table(|equation| equation.variance) * &self.precisions;
        weights.zip_mut_with(&self.is_gap, |weight, &is_gap| {
            *weight *= f32::from(!is_gap)
        });
        let evidence = Evidence {
            values: draw.view(),
            weights: weights.view(),
        };
        self.regressions = Regressions::fit(self.task.lattice, &self.covariances, Some(evidence));

        let unrest = unrest::unrest(&self.regressions, &draw, &self.is_gap);
        let variances = unrest * self.regressions.table(|equation| equation.variance);
        self.precisions = variances.mapv_into(f32::recip);
    }

    /// Gauss–Newton steps of a weak-constraint variational fit: the dynamics say where each frame
    /// leads, and the regressions stand for their derivative. Returns the share of the error saved.
    fn follow_dynamics(&mut self, hidden: &[Reading]) -> Result<f64> {
        if hidden.len() < FEWEST_CASES {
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
        let mut forecast = (self.task.dynamics)(self.mean_in_units())?;
        map_series(&mut forecast, |series, value| anomalies.of(series, value));

        let mut expected = self.regressions.innovations(&forecast, &self.mean);
        expected.mapv_inplace(|value| if value.is_finite() { value } else { 0.0 });
        let found = self.regressions.innovations(&self.mean, &self.mean);

        let (mut products, mut squares) = (0.0, f64::MIN_POSITIVE);
        let all = Zip::from(&expected)
            .and(&found)
            .and(&self.precisions)
            .and(&self.is_gap);
        all.for_each(|expected, found, precision, &is_gap| {
            if !is_gap {
                products += f64::from(precision * expected * found);
                squares += f64::from(precision * expected * expected);
            }
        });
        Ok(expected * (products / squares).clamp(0.0, 1.0) as f32)
    }

    /// The mean absolute error of the anomalies.
    fn error_at(&self, hidden: &[Reading]) -> f64 {
        Moments::from_iter(hidden.iter().map(|one| self.miss(one).into())).mean()
    }

    fn miss(&self, reading: &Reading) -> f32 {
        let [series, _] = reading.cell;
        let lattice = self.task.lattice;
        let anomaly = Readout::new(lattice, &self.covariances, reading).of(&self.mean);
        let mean =
            self.task.bounds[lattice.channel(series)].clamp(self.anomalies.value(series, anomaly));
        (self.anomalies.of(series, mean) - self.anomalies.of(series, reading.value)).abs()
    }

    /// For each channel.
    fn calibrate(&self, hidden: &[Reading]) -> Result<Vec<Option<Calibration>>> {
        let lattice = self.task.lattice;
        let (std, _) = self.spread(false)?;
        let activity = unrest::activity(lattice, &self.mean);

        let case = |reading: &Reading| Case {
            activity: activity[reading.cell].into(),
            score: (self.miss(reading) / std[reading.cell]).into(),
        };
        let of_channel = |channel: usize| {
            let own = hidden
                .iter()
                .filter(|one| lattice.channel(one.cell[0]) == channel);
            Calibration::fit(own.map(case).collect())
        };
        Ok((0..lattice.channels).map(of_channel).collect())
    }

    /// From the deviation of each anomaly to a calibrated one in the data's units.
    fn factors(&self, calibrations: &[Option<Calibration>]) -> Array2<f32> {
        let (lattice, scales) = (self.task.lattice, &self.anomalies.scales);
        let mut factors = unrest::activity(lattice, &self.mean);
        map_series(&mut factors, |series, activity| {
            let calibration = calibrations[lattice.channel(series)].as_ref();
            scales[series] * calibration.map_or(1.0, |own| own.factor(activity))
        });
        factors
    }

    fn reveal(&mut self, readings: &[Reading]) {
        let mut scattered = Vec::new();
        for reading in readings {
            let value = self.anomalies.of(reading.cell[0], reading.value);
            match reading.event {
                Some(_) => scattered.push(Reading { value, ..*reading }),
                None => self.mean[reading.cell] = value,
            }
            self.is_gap[reading.cell] = false;
        }
        self.scattered
            .extend(self.task.lattice, &self.covariances, &scattered);
        self.settle();
    }

    fn mean_in_units(&self) -> Array2<f32> {
        let (mut record, anomalies) = (self.mean.clone(), &self.anomalies);
        map_series(&mut record, |series, anomaly| {
            anomalies.value(series, anomaly)
        });
        record
    }

    /// The standard deviations, and the draws less the mean if they are to be kept.
    fn spread(&self, keep: bool) -> Result<(Array2<f32>, Vec<Array2<f32>>)> {
        let posterior = self.posterior();
        let Task { lattice, seed, .. } = *self.task;
        // A new reading of a moving sensor would also have an error of its own.
        let own = self.scattered.own_variances(lattice);
        let own = |series: usize| own[lattice.channel(series)];

        let mut variance = Array2::from_shape_fn(self.mean.dim(), |(series, _)| own(series));
        let mut kept = Vec::new();
        for draw in (ROUNDS..).take(self.task.samples) {
            let mut deviation = posterior.deviation(seed, draw);
            variance.scaled_add(
                1.0 / self.task.samples as f32,
                &posterior.variance(&deviation),
            );
            if keep {
                let mut random = Random::new(seed, Purpose::Forecast, draw);
                for ((series, _), value) in deviation.indexed_iter_mut() {
                    *value += own(series).sqrt() * random.normal() as f32;
                }
                kept.push(deviation);
            }
            (self.task.step_done)()?;
        }
        Ok((variance.mapv_into(f32::sqrt), kept))
    }

    fn settle(&mut self) {
        let posterior = Posterior::new(
            &self.regressions,
            &self.precisions,
            &self.is_gap,
            &self.scattered,
        );
        posterior.settle(&mut self.mean, self.drift.as_ref());
    }

    fn posterior(&self) -> Posterior<'_> {
        Posterior::new(
            &self.regressions,
            &self.precisions,
            &self.is_gap,
            &self.scattered,
        )
    }
}

fn map_series(table: &mut Array2<f32>, rule: impl Fn(usize, f32) -> f32 + Sync) {
    each_series(table, |series, values| {
        for value in values {
            *value = rule(series, *value);
        }
    });
}

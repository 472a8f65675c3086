//! Running sums, from which scores follow.

use super::{
    member_scores::MemberScores,
    scores::{Reliability, Score},
};
use crate::forecast::{Marginal, normal};
use std::sync::LazyLock;

/// The central intervals whose coverage is counted, in percent.
const LEVELS: [u8; 11] = [10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99];
const LEVEL_90: usize = 8;

/// Of each level's interval, in standard deviations.
static HALF_WIDTHS: LazyLock<[f64; LEVELS.len()]> =
    LazyLock::new(|| LEVELS.map(|level| normal::quantile(0.5 + f64::from(level) / 200.0)));

/// An observed value, and what each method forecast for it.
pub struct Comparison {
    pub truth: f64,
    pub forecast: Marginal,
    pub unblended: f64,
    pub persistence: f64,
    pub climatology: f64,
}

impl Comparison {
    pub fn error(&self) -> f64 {
        (f64::from(self.forecast.mean) - self.truth).abs()
    }

    pub fn is_within_90(&self) -> bool {
        self.forecast.covers(self.truth, HALF_WIDTHS[LEVEL_90])
    }
}

#[derive(Clone, Default)]
pub struct Tally {
    count: usize,
    absolute_error: f64,
    squared_error: f64,
    squared_truth: f64,
    crps: f64,
    unblended_error: f64,
    persistence_error: f64,
    climatology_error: f64,
    covered: [usize; LEVELS.len()],
    vrmse: f64,
    /// The fields, each one channel of one frame, that have a VRMSE.
    fields: usize,
    relative_l2: f64,
    /// The trajectories that have a relative error, which one of zeros alone does not.
    trajectories: usize,
    ensemble_crps: f64,
    /// The values that have an ensemble's CRPS.
    sampled: usize,
    /// These two are of the fields' area means, in scaled units.
    area_variance: f64,
    area_squared_error: f64,
}

impl Tally {
    pub fn count(&self) -> usize {
        self.count
    }

    /// The model's and persistence's.
    pub fn absolute_errors(&self) -> [f64; 2] {
        [self.absolute_error, self.persistence_error]
    }

    pub fn add(&mut self, value: &Comparison) {
        let error = value.error();
        self.count += 1;
        self.absolute_error += error;
        self.squared_error += error * error;
        self.squared_truth += value.truth * value.truth;
        self.crps += normal::crps(error, value.forecast.std.into());
        self.unblended_error += (value.unblended - value.truth).abs();
        self.persistence_error += (value.persistence - value.truth).abs();
        self.climatology_error += (value.climatology - value.truth).abs();

        for (count, half_width) in self.covered.iter_mut().zip(*HALF_WIDTHS) {
            *count += usize::from(value.forecast.covers(value.truth, half_width));
        }
    }

    /// Declares the values so far to be one field, whose true values have this `variance`.
    pub fn close_field(&mut self, variance: f64) {
        if self.count > 1 {
            self.vrmse = (self.squared_error / self.count as f64 / variance).sqrt();
            self.fields = 1;
        }
    }

    /// Adds the scores of a field's samples. Its mean is off by `bias` over the whole area, and its
    /// channel has this `scale`.
    pub fn add_members(&mut self, scores: &MemberScores, bias: f64, scale: f64) {
        self.ensemble_crps += scores.crps;
        self.sampled += scores.count;
        self.area_variance += scores.area_variance / scale.powi(2);
        self.area_squared_error += (bias / scale).powi(2);
    }

    /// Adds the values that one trajectory has.
    pub fn merge_trajectory(&mut self, trajectory: &Self) {
        self.merge(trajectory);
        if trajectory.squared_truth > 0.0 {
            self.relative_l2 += (trajectory.squared_error / trajectory.squared_truth).sqrt();
            self.trajectories += 1;
        }
    }

    /// Adds more values of the same trajectory.
    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.absolute_error += other.absolute_error;
        self.squared_error += other.squared_error;
        self.squared_truth += other.squared_truth;
        self.crps += other.crps;
        self.unblended_error += other.unblended_error;
        self.persistence_error += other.persistence_error;
        self.climatology_error += other.climatology_error;
        self.vrmse += other.vrmse;
        self.fields += other.fields;
        self.ensemble_crps += other.ensemble_crps;
        self.sampled += other.sampled;
        self.area_variance += other.area_variance;
        self.area_squared_error += other.area_squared_error;

        for (count, more) in self.covered.iter_mut().zip(other.covered) {
            *count += more;
        }
    }

    pub fn score(&self) -> Score {
        let count = self.count as f64;
        Score {
            mae: self.absolute_error / count,
            rmse: (self.squared_error / count).sqrt(),
            vrmse: self.vrmse / self.fields as f64,
            crps: self.crps / count,
            coverage90: self.covered[LEVEL_90] as f64 / count,
            persistence_mae: self.persistence_error / count,
            climatology_mae: self.climatology_error / count,
            unblended_mae: self.unblended_error / count,
            count: self.count,
            mse: self.squared_error / count,
            relative_l2: self.relative_l2 / self.trajectories as f64,
            ensemble_crps: self.ensemble_crps / self.sampled as f64,
            area_spread_ratio: (self.area_variance / self.area_squared_error).sqrt(),
        }
    }

    pub fn reliability(&self) -> Vec<Reliability> {
        let of_level = |(level, covered): (u8, usize)| Reliability {
            nominal: f64::from(level) / 100.0,
            observed: covered as f64 / self.count as f64,
        };
        LEVELS.into_iter().zip(self.covered).map(of_level).collect()
    }
}

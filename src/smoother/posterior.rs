//! The Gaussian distribution of the missing values, given the readings.
//!
//! With L the regressions' `differences`, the innovations L u − c are independent, with precisions
//! W. The most likely record makes their weighted squares least, by conjugate gradients on LᵀW L.
//! Readings of moving sensors add Hᵀ P H to that, and leave all values missing. Time and memory are linear in the record's size.

use super::{
    regression::{Regressions, each_series, row},
    scattered::Scattered,
};
use crate::random::{Purpose, Random};
use ndarray::{Array2, Zip};
use rayon::prelude::*;

/// A solve ends when a step gains less than this many squared standard deviations per missing value.
const LEAST_GAIN: f64 = 1e-4;
const MOST_STEPS: usize = 300;

/// All arrays are `[series, frames]`.
pub struct Posterior<'a> {
    regressions: &'a Regressions<'a>,
    /// W
    precisions: &'a Array2<f32>,
    scattered: &'a Scattered,
    /// The variance of a missing value if all others were known, and 0 for a reading.
    conditional_variances: Array2<f32>,
    missing: usize,
}

impl<'a> Posterior<'a> {
    pub fn new(
        regressions: &'a Regressions<'a>,
        precisions: &'a Array2<f32>,
        is_gap: &Array2<bool>,
        scattered: &'a Scattered,
    ) -> Self {
        let mut diagonal = Array2::zeros(is_gap.dim());
        regressions.spread_back(precisions, |weight| weight * weight, &mut diagonal);
        let ones = vec![1.0; scattered.values.len()];
        scattered.add_back(&ones, |weight| weight * weight, &mut diagonal);

        let is_missing = |is_gap: bool| is_gap || !scattered.is_empty();
        diagonal.zip_mut_with(is_gap, |entry, &is_gap| {
            *entry = if is_missing(is_gap) {
                entry.recip()
            } else {
                0.0
            };
        });
        Self {
            regressions,
            precisions,
            scattered,
            conditional_variances: diagonal,
            missing: is_gap.iter().filter(|&&is_gap| is_missing(is_gap)).count(),
        }
    }

    /// Moves the missing values of `record` to their mean. The innovations have the mean `drift`, or 0.
    pub fn settle(&self, record: &mut Array2<f32>, drift: Option<&Array2<f32>>) {
        let mut pull = -self.regressions.innovations(record, record);
        if let Some(drift) = drift {
            pull += drift;
        }
        pull *= self.precisions;

        let readings = self
            .scattered
            .values
            .iter()
            .zip(self.scattered.read(record));
        let misses = Vec::from_iter(readings.map(|(reading, found)| reading - found));
        self.follow(pull, &misses, record);
    }

    /// A draw of the record less its mean: the response to random innovations (Papandreou and
    /// Yuille 2010).
    pub fn deviation(&self, seed: u64, draw: u64) -> Array2<f32> {
        let mut pull = self.precisions.clone();
        each_series(&mut pull, |series, precisions| {
            let mut random = Random::new(seed, Purpose::Smoothing, draw << 32 | series as u64);
            for value in precisions {
                *value = value.sqrt() * random.normal() as f32;
            }
        });
        let mut random = Random::new(seed, Purpose::Smoothing, draw << 32 | pull.nrows() as u64);
        let precisions = self.scattered.precisions.iter();
        let errors = Vec::from_iter(precisions.map(|own| random.normal() as f32 / own.sqrt()));

        let mut deviation = Array2::zeros(pull.dim());
        self.follow(pull, &errors, &mut deviation);
        deviation
    }

    /// An unbiased estimate of each value's variance from one `deviation`. The part that remains
    /// when all other values are known is exact, so it is steadier than the square.
    pub fn variance(&self, deviation: &Array2<f32>) -> Array2<f32> {
        let mut variance = Array2::zeros(deviation.dim());
        self.stiffness(
            deviation,
            &mut Array2::zeros(deviation.dim()),
            &mut variance,
        );
        Zip::from(&mut variance)
            .and(deviation)
            .and(&self.conditional_variances)
            .for_each(|force, deviation, own| *force = own + (deviation - own * *force).powi(2));
        variance
    }

    /// (LᵀW L + HᵀP H) `input`
    fn stiffness(&self, input: &Array2<f32>, scratch: &mut Array2<f32>, out: &mut Array2<f32>) {
        self.regressions.differences(input, input, scratch);
        each_series(scratch, |series, differences| {
            for (difference, precision) in differences.iter_mut().zip(row(self.precisions, series))
            {
                *difference *= precision;
            }
        });
        self.regressions.spread_back(scratch, |weight| weight, out);
        self.scattered
            .add_back(&self.scattered.read(input), |weight| weight, out);
    }

    /// Adds to the missing values of `record` the x whose [`Self::stiffness`] is Lᵀ `pull` + HᵀP `misses`.
    fn follow(&self, pull: Array2<f32>, misses: &[f32], record: &mut Array2<f32>) {
        let scales = &self.conditional_variances;
        let mut residual = Array2::zeros(pull.dim());
        self.regressions
            .spread_back(&pull, |weight| weight, &mut residual);
        self.scattered
            .add_back(misses, |weight| weight, &mut residual);
        let mut scratch = pull;
        let mut direction = &residual * scales;
        let mut force = Array2::zeros(residual.dim());

        let mut size = dot(&residual, &direction);
        for _ in 0..MOST_STEPS {
            self.stiffness(&direction, &mut scratch, &mut force);
            let step = size / dot(&direction, &force);
            if !step.is_finite() {
                break;
            }
            combine(record, &direction, |value, direction| {
                value + step as f32 * direction
            });
            if step * size < LEAST_GAIN * self.missing as f64 {
                break;
            }

            combine(&mut residual, &force, |value, force| {
                value - step as f32 * force
            });
            each_series(&mut scratch, |series, scaled| {
                let pairs = row(&residual, series).iter().zip(row(scales, series));
                for (scaled, (residual, scale)) in scaled.iter_mut().zip(pairs) {
                    *scaled = residual * scale;
                }
            });
            let earlier_size = std::mem::replace(&mut size, dot(&residual, &scratch));
            let kept = (size / earlier_size) as f32;
            combine(&mut direction, &scratch, |direction, scaled| {
                scaled + kept * direction
            });
        }
    }
}

fn combine(ours: &mut Array2<f32>, theirs: &Array2<f32>, rule: impl Fn(f32, f32) -> f32 + Sync) {
    each_series(ours, |series, values| {
        for (value, &other) in values.iter_mut().zip(row(theirs, series)) {
            *value = rule(*value, other);
        }
    });
}

/// The series' sums are added in order, so the result is the same on any number of threads.
fn dot(a: &Array2<f32>, b: &Array2<f32>) -> f64 {
    let of_series = |series: usize| f64::from(a.row(series).dot(&b.row(series)));
    let sums: Vec<f64> = (0..a.nrows()).into_par_iter().map(of_series).collect();
    sums.iter().sum()
}

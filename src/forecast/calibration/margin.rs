//! A margin on the spread, for what a law that fits the validation split on the whole may still miss:
//! low or high values that are harder than the others, and harder weather than that split had.

use super::{
    spread_law::{Case, SpreadLaw},
    trial::{Trial, cases},
    widening::interpolate,
};
use crate::stats::Moments;
use serde::{Deserialize, Serialize};

const CLASSES_OF_VALUES: usize = 3;
/// A 90% quantile of fewer cases is mostly chance.
const FEWEST_CASES: usize = 200;
const MOST_BLOCKS: usize = 20;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Margin {
    /// (forecast value, factor), ascending.
    factors: Vec<(f64, f64)>,
}

/// What a margin is fitted to.
pub struct Evidence<'a> {
    /// Ascending in time.
    pub validation: &'a [Trial],
    /// How many trajectories that split has room for without overlaps.
    pub separate: usize,
    /// The model has learned these, so its errors on new data of their kind are no smaller.
    pub training: &'a [Trial],
}

impl Margin {
    /// A channel that `has_skew` has its validation errors tabulated by the forecast value already.
    pub fn fit(law: &SpreadLaw, evidence: &Evidence<'_>, channel: usize, has_skew: bool) -> Self {
        let [validation, training] = [evidence.validation, evidence.training].map(|trials| {
            let mut cases = cases(trials, channel);
            cases.sort_by(|a, b| a.value.total_cmp(&b.value));
            cases
        });
        let of_chance = standard_error(law, evidence, channel).exp();

        let mut factors = Vec::new();
        for class in validation.chunks(validation.len().div_ceil(CLASSES_OF_VALUES)) {
            let [low, high] = [&class[0], &class[class.len() - 1]].map(|case| case.value);
            let first = training.partition_point(|case| case.value < low);
            let end = training.partition_point(|case| case.value <= high);
            let shortfall = |cases: &[Case]| match cases.len() {
                FEWEST_CASES.. => law.overall_shortfall(cases),
                _ => f64::NAN,
            };

            let allowed_for = if has_skew { shortfall(class) } else { 1.0 };
            let needed = shortfall(class).max(shortfall(&training[first..end]));
            let factor = of_chance.max(needed / allowed_for);
            if factor.is_finite() {
                factors.push((class[class.len() / 2].value, factor));
            }
        }
        Self { factors }
    }

    pub fn at(&self, value: f64) -> f64 {
        interpolate(&self.factors, value).unwrap_or(1.0)
    }
}

/// Of the logarithm of the law's overall size, by how much that differs between blocks of trials.
fn standard_error(law: &SpreadLaw, evidence: &Evidence<'_>, channel: usize) -> f64 {
    let trials = evidence.validation;
    let blocks = evidence.separate.clamp(1, MOST_BLOCKS).min(trials.len());
    let of_block = |block: usize| {
        let own = &trials[block * trials.len() / blocks..(block + 1) * trials.len() / blocks];
        law.overall_shortfall(&cases(own, channel)).ln()
    };
    let logs: Moments = (0..blocks)
        .map(of_block)
        .filter(|log| log.is_finite())
        .collect();
    logs.standard_error().max(0.0)
}

//! The shape of a bounded quantity's errors, as measured on validation data.
//!
//! Where little rain is forecast, it mostly stays dry and sometimes pours. Where much is, errors
//! go either way. So the shape is tabulated for several classes of the forecast mean.

use crate::{forecast::normal, stats::HALF_WIDTH_90, stats::quantile};
use serde::{Deserialize, Serialize};

/// The normal scores that are tabulated run from minus this to this.
const LAST_SCORE: f32 = 3.0;
const SCORE_STEP: f32 = 0.25;
const SCORES: usize = 25;
/// The shares of the cases at which classes end. The shape changes fastest among rare values.
const CLASS_ENDS: [f64; 9] = [0.03, 0.1, 0.25, 0.5, 0.75, 0.875, 0.94, 0.97, 1.0];
const MIN_CASES_PER_CLASS: usize = 500;
/// A class that was almost never wrong still keeps some spread.
const MIN_FACTOR: f64 = 0.02;

/// One forecast value of the validation data.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub mean: f64,
    /// The truth less the mean, over the spread.
    pub deviation: f64,
}

/// How many spreads above the mean each quantile lies. A quantile goes by its normal score, which
/// is what that number would be for a Gaussian.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Shape([f32; SCORES]);

impl Shape {
    fn fit(deviations: &mut [f64]) -> Self {
        Self(std::array::from_fn(|index| {
            let score = index as f32 * SCORE_STEP - LAST_SCORE;
            quantile(deviations, normal::cdf(score.into())) as f32
        }))
    }

    /// Beyond the table it goes on as a Gaussian's would.
    pub fn deviation(&self, score: f32) -> f32 {
        let inside = score.clamp(-LAST_SCORE, LAST_SCORE);
        let place = (inside + LAST_SCORE) / SCORE_STEP;
        let index = (place as usize).min(SCORES - 2);
        let [low, high] = [self.0[index], self.0[index + 1]];
        low + (high - low) * (place - index as f32) + (score - inside)
    }

    /// The inverse of [`Self::deviation`]. Where that is flat, it is the highest score.
    pub fn score(&self, deviation: f32) -> f32 {
        match self.0.partition_point(|&known| known <= deviation) {
            0 => deviation - self.0[0] - LAST_SCORE,
            SCORES => deviation - self.0[SCORES - 1] + LAST_SCORE,
            after => {
                let [low, high] = [self.0[after - 1], self.0[after]];
                let place = (after - 1) as f32 + (deviation - low) / (high - low);
                place * SCORE_STEP - LAST_SCORE
            }
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Class {
    /// The median of its forecast means.
    level: f64,
    /// On the spread, so that the class by itself has the right one.
    factor: f64,
    shape: Shape,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Skew {
    /// Ascending.
    classes: Vec<Class>,
}

impl Skew {
    /// `None` if there are too few cases for a single class.
    pub fn fit(mut outcomes: Vec<Outcome>) -> Option<Self> {
        outcomes.retain(|outcome| outcome.deviation.is_finite());
        if outcomes.len() < MIN_CASES_PER_CLASS {
            return None;
        }
        outcomes.sort_by(|a, b| a.mean.total_cmp(&b.mean));
        let groups = group(&outcomes);

        let class_of = |group: &&[Outcome]| {
            let mut sizes: Vec<f64> = group.iter().map(|one| one.deviation.abs()).collect();
            Class {
                level: group[group.len() / 2].mean,
                factor: (quantile(&mut sizes, 0.9) / HALF_WIDTH_90).max(MIN_FACTOR),
                shape: Shape([0.0; SCORES]),
            }
        };
        let mut skew = Self {
            classes: groups.iter().map(class_of).collect(),
        };

        // The shapes are of what is left after the factors, as those will be interpolated.
        for (index, group) in groups.iter().enumerate() {
            let left = |outcome: &Outcome| outcome.deviation / skew.factor(outcome.mean);
            let mut deviations: Vec<f64> = group.iter().map(left).collect();
            skew.classes[index].shape = Shape::fit(&mut deviations);
        }
        Some(skew)
    }

    /// For means in other units.
    pub fn map_levels(&self, convert: impl Fn(f64) -> f64) -> Self {
        let mut skew = self.clone();
        for class in &mut skew.classes {
            class.level = convert(class.level);
        }
        skew
    }

    pub fn factor(&self, mean: f64) -> f64 {
        let (below, above, weight) = self.around(mean);
        below.factor + weight * (above.factor - below.factor)
    }

    pub fn shape(&self, mean: f64) -> Shape {
        let (below, above, weight) = self.around(mean);
        Shape(std::array::from_fn(|index| {
            let [low, high] = [below.shape.0[index], above.shape.0[index]];
            low + weight as f32 * (high - low)
        }))
    }

    /// The classes on either side of `mean`, and the weight of the second.
    fn around(&self, mean: f64) -> (&Class, &Class, f64) {
        let after = self.classes.partition_point(|class| class.level < mean);
        let below = &self.classes[after.saturating_sub(1)];
        let above = self.classes.get(after).unwrap_or(below);
        let width = above.level - below.level;
        let weight = if width > 0.0 {
            (mean - below.level) / width
        } else {
            0.0
        };
        (below, above, weight)
    }
}

/// Cuts `outcomes`, which ascend in the mean, into classes that are large enough and part no equal
/// means.
fn group(outcomes: &[Outcome]) -> Vec<&[Outcome]> {
    let mut groups = Vec::new();
    let mut start = 0;
    for share in CLASS_ENDS {
        let last = outcomes[((outcomes.len() - 1) as f64 * share) as usize].mean;
        let end = outcomes.partition_point(|outcome| outcome.mean <= last);
        let leaves_enough = end == outcomes.len() || outcomes.len() - end >= MIN_CASES_PER_CLASS;
        if end - start >= MIN_CASES_PER_CLASS && leaves_enough {
            groups.push(&outcomes[start..end]);
            start = end;
        }
    }
    groups
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, Random};

    /// Errors are exponential where the mean is below 1, and Gaussian above.
    fn fitted() -> Skew {
        let mut random = Random::new(0, Purpose::Probe, 0);
        let outcome = |_| {
            let mean = 2.0 * random.uniform();
            let exponential = -(1.0 - random.uniform()).ln() - 1.0;
            let deviation = if mean < 1.0 {
                exponential
            } else {
                random.normal()
            };
            Outcome { mean, deviation }
        };
        Skew::fit((0..100_000).map(outcome).collect()).unwrap()
    }

    #[test]
    fn each_level_gets_the_quantiles_of_its_own_errors() {
        let skew = fitted();
        for share in [0.05, 0.5, 0.95] {
            let score = normal::quantile(share);
            for (mean, expected) in [(0.4, -(1.0 - share).ln() - 1.0), (1.6, score)] {
                let found = skew.factor(mean) * f64::from(skew.shape(mean).deviation(score as f32));
                assert!((found - expected).abs() < 0.08, "{found} for {expected}");
            }
        }
    }

    #[test]
    fn the_score_is_the_inverse_of_the_deviation() {
        let shape = fitted().shape(1.0);
        for score in [-4.0, -1.1, 0.0, 2.9, 3.5] {
            assert!((shape.score(shape.deviation(score)) - score).abs() < 1e-4);
        }
    }
}

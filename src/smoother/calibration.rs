//! The factor on one channel's spread at which the 90% interval holds 90% of the hidden readings.
//!
//! It depends on how much the field is changing there. With one factor, the many dry cells of a rain
//! record would leave almost no spread for the few wet ones.

use crate::stats::{HALF_WIDTH_90, median, quantile};

/// Fewer hidden readings do not show where 90% of the errors lie.
pub const FEWEST_CASES: usize = 30;
/// Errors near each other go together, so a factor of its own needs so many.
const CASES_OF_A_CLASS: usize = 400;
const MOST_CLASSES: usize = 20;

/// A hidden reading.
pub struct Case {
    pub activity: f64,
    /// Its error in standard deviations.
    pub score: f64,
}

/// The factors at some ascending activities.
pub struct Calibration(Vec<(f64, f64)>);

impl Calibration {
    /// `None` if the `cases` are too few.
    pub fn fit(mut cases: Vec<Case>) -> Option<Self> {
        cases.retain(|case| case.score.is_finite());
        if cases.len() < FEWEST_CASES {
            return None;
        }
        cases.sort_by(|a, b| a.activity.total_cmp(&b.activity));

        let classes = (cases.len() / CASES_OF_A_CLASS).clamp(1, MOST_CLASSES);
        let of_class = |class: &[Case]| {
            let mut scores = Vec::from_iter(class.iter().map(|case| case.score));
            let activity = median(class.iter().map(|case| case.activity));
            (activity, quantile(&mut scores, 0.9) / HALF_WIDTH_90)
        };
        let classes = cases.chunks(cases.len().div_ceil(classes));
        Some(Self(classes.map(of_class).collect()))
    }

    pub fn factor(&self, activity: f32) -> f32 {
        interpolate(&self.0, activity.into()).unwrap_or(1.0) as f32
    }
}

/// Linear between some ascending `knots`, and constant beyond them.
pub fn interpolate(knots: &[(f64, f64)], at: f64) -> Option<f64> {
    let (before, after) = knots.split_at(knots.partition_point(|&(own, _)| own < at));
    match (before.last(), after.first()) {
        (Some(&(from, low)), Some(&(to, high))) => {
            Some(low + (high - low) * (at - from) / (to - from))
        }
        (Some(&(_, value)), None) | (None, Some(&(_, value))) => Some(value),
        (None, None) => None,
    }
}

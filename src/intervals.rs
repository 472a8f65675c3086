//! The time between frames. Each function takes the times of one or more records.

use crate::stats::{Moments, median, quantile};

/// An interval of more than this many usual steps is a gap in the record.
const GAP_STEPS: f64 = 10.0;

/// The step at which the frames were taken, even if some are missing. NaN for a single frame.
pub fn usual_step<'a>(records: impl IntoIterator<Item = &'a [f64]>) -> f64 {
    median(intervals(records))
}

/// How much time a frame stands for, without the gaps of a broken record. With frames at random
/// times it is longer than the usual step.
pub fn mean_interval<'a>(records: impl IntoIterator<Item = &'a [f64]>) -> f64 {
    let mut intervals: Vec<f64> = intervals(records).collect();
    let longest = GAP_STEPS * median(intervals.iter().copied());
    intervals.retain(|&interval| interval <= longest);
    Moments::from_iter(intervals).mean()
}

/// The step that three in four intervals do not pass, against which a pause is measured.
pub fn long_step<'a>(records: impl IntoIterator<Item = &'a [f64]>) -> f64 {
    quantile(&mut Vec::from_iter(intervals(records)), 0.75)
}

pub fn intervals<'a>(records: impl IntoIterator<Item = &'a [f64]>) -> impl Iterator<Item = f64> {
    let pairs = records.into_iter().flat_map(|times| times.array_windows());
    pairs.map(|[from, to]| to - from)
}

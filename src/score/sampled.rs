//! The scores that need the values in order, and so take only a sample of them.

use super::tally::Comparison;
use crate::stats::{Moments, rank_correlation};

/// About this many values are kept.
const MAX_VALUES: usize = 500_000;

pub struct SampledValues {
    stride: usize,
    /// Scaled, of all channels.
    spreads: Vec<f64>,
    errors: Vec<f64>,
    /// Per channel, the forecast mean and whether the 90% interval held.
    outcomes: Vec<Vec<(f32, bool)>>,
}

impl SampledValues {
    pub fn new(values: usize, channels: usize) -> Self {
        Self {
            stride: values / MAX_VALUES + 1,
            spreads: Vec::new(),
            errors: Vec::new(),
            outcomes: vec![Vec::new(); channels],
        }
    }

    /// Whether it is kept goes by its `number`.
    pub fn offer(&mut self, number: usize, value: &Comparison, channel: usize, scale: f64) {
        if number.is_multiple_of(self.stride) {
            self.spreads.push(f64::from(value.forecast.std) / scale);
            self.errors.push(value.error() / scale);
            self.outcomes[channel].push((value.forecast.mean, value.is_within_90()));
        }
    }

    pub fn spread_error_correlation(&self) -> f64 {
        rank_correlation(&self.spreads, &self.errors)
    }

    pub fn coverage_by_value(mut self) -> [f64; 3] {
        let mut thirds = [Moments::default(); 3];
        for outcomes in &mut self.outcomes {
            outcomes.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (rank, &(_, has_held)) in outcomes.iter().enumerate() {
                thirds[3 * rank / outcomes.len()].add(f64::from(has_held));
            }
        }
        thirds.map(|third| third.mean())
    }
}

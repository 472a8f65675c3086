//! Summaries of lists of numbers.

/// The value below which `share` of `values` lie; NaN if there are none. Reorders `values`.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let rank = ((values.len() - 1) as f64 * share).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&mut values.into_iter().collect::<Vec<_>>(), 0.5)
}

/// The smallest and largest finite value; (∞, −∞) if there is none.
pub fn bounds(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    })
}

/// Running mean and variance (Welford 1962). NaN values are passed over.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    count: f64,
    mean: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        if !value.is_nan() {
            self.count += 1.0;
            let change = value - self.mean;
            self.mean += change / self.count;
            self.squares += change * (value - self.mean);
        }
    }

    pub fn count(&self) -> usize {
        self.count as usize
    }

    /// NaN if there were no values.
    pub fn mean(&self) -> f64 {
        if self.count > 0.0 {
            self.mean
        } else {
            f64::NAN
        }
    }

    pub fn variance(&self) -> f64 {
        self.squares / self.count.max(1.0)
    }

    /// Of the mean; NaN for fewer than two values.
    pub fn standard_error(&self) -> f64 {
        if self.count > 1.0 {
            (self.sample_variance() / self.count).sqrt()
        } else {
            f64::NAN
        }
    }

    /// The unbiased estimate; 0 for a single value.
    pub fn sample_variance(&self) -> f64 {
        self.squares / (self.count - 1.0).max(1.0)
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|value| moments.add(value));
        moments
    }
}

/// Spearman's rank correlation; ties share their mean rank. NaN if either list is constant.
pub fn rank_correlation(first: &[f64], second: &[f64]) -> f64 {
    let (a, b) = (centred_ranks(first), centred_ranks(second));
    let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()
}

fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let mut ranks = vec![0.0; values.len()];
    let mut below = 0;
    for tied in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let rank = below as f64 + (tied.len() as f64 - values.len() as f64) / 2.0;
        tied.iter().for_each(|&index| ranks[index] = rank);
        below += tied.len();
    }
    ranks
}

/// `value` to `digits` significant digits, for settings that people read and retype.
pub fn round_to(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rank_correlation_matches_a_worked_example_with_ties() {
        // scipy.stats.spearmanr gives 0.8207826816681233.
        let rho = rank_correlation(&[1.0, 2.0, 3.0, 4.0, 5.0], &[5.0, 6.0, 7.0, 8.0, 7.0]);
        assert!((rho - 0.8207826816681233).abs() < 1e-12);
    }

    #[test]
    fn moments_survive_a_large_offset_and_skip_nan() {
        let moments: Moments = [1e9 + 4.0, f64::NAN, 1e9 + 7.0, 1e9 + 13.0, 1e9 + 16.0]
            .into_iter()
            .collect();
        assert_eq!(
            (moments.count(), moments.mean(), moments.sample_variance()),
            (4, 1e9 + 10.0, 30.0)
        );
    }
}

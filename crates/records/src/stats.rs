//! Summaries of lists of numbers.

/// Of a Gaussian's central 90% interval, in standard deviations.
pub const HALF_WIDTH_90: f64 = 1.644_853_626_951_472_2;

/// The one of `values` below which a `share` of them lie, with no interpolation; NaN if there are
/// none. Reorders `values`.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let rank = ((values.len() - 1) as f64 * share).round() as usize;
    let (_below, value, _above) = values.select_nth_unstable_by(rank, f64::total_cmp);
    *value
}

/// Of an even number of values, the upper of the middle two.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&mut values.into_iter().collect::<Vec<_>>(), 0.5)
}

/// The smallest and largest finite value; (∞, −∞) if there is none.
pub fn bounds(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let mut low = f64::INFINITY;
    let mut high = f64::NEG_INFINITY;
    for value in values.into_iter().filter(|value| value.is_finite()) {
        low = low.min(value);
        high = high.max(value);
    }
    (low, high)
}

/// Running mean and variance (Welford 1962). NaN values are passed over.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    count: f64,
    mean: f64,
    /// The sum of squared deviations from the mean.
    squares: f64,
}

impl Moments {
    #[inline]
    pub fn add(&mut self, value: f64) {
        if value.is_nan() {
            return;
        }
        self.count += 1.0;
        let from_old_mean = value - self.mean;
        self.mean += from_old_mean / self.count;
        self.squares += from_old_mean * (value - self.mean);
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

    /// The mean squared deviation; 0 if there were no values.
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
        for value in values {
            moments.add(value);
        }
        moments
    }
}

/// Spearman's rank correlation; ties share their mean rank. NaN if either list is constant.
pub fn rank_correlation(first: &[f64], second: &[f64]) -> f64 {
    let first = centred_ranks(first);
    let second = centred_ranks(second);
    dot(&first, &second) / (dot(&first, &first) * dot(&second, &second)).sqrt()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Each value's rank, less the mean of all ranks.
fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let mut ascending: Vec<usize> = (0..values.len()).collect();
    ascending.sort_by(|&a, &b| values[a].total_cmp(&values[b]));

    let mut ranks = vec![0.0; values.len()];
    let mut smaller = 0;
    for tied in ascending.chunk_by(|&a, &b| values[a] == values[b]) {
        let rank = smaller as f64 + (tied.len() as f64 - values.len() as f64) / 2.0;
        for &index in tied {
            ranks[index] = rank;
        }
        smaller += tied.len();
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
    fn moments_survive_a_large_offset() {
        let moments = Moments::from_iter([4.0, 7.0, 13.0, 16.0].map(|value| 1e9 + value));
        assert_eq!(moments.mean(), 1e9 + 10.0);
        assert_eq!(moments.sample_variance(), 30.0);
    }

    #[test]
    fn moments_skip_nan() {
        let moments = Moments::from_iter([1.0, f64::NAN, 3.0]);
        assert_eq!(moments.count(), 2);
        assert_eq!(moments.mean(), 2.0);
    }

    #[test]
    fn the_median_of_an_even_number_is_the_upper_middle_one() {
        assert_eq!(median([4.0, 1.0, 3.0, 2.0]), 3.0);
    }

    #[test]
    fn bounds_skip_what_is_not_finite() {
        assert_eq!(bounds([2.0, f64::NAN, -1.0, f64::INFINITY]), (-1.0, 2.0));
    }
}

//! Scores of an ensemble's samples themselves, which assume no distribution.

use crate::stats::Moments;
use ndarray::{Array1, ArrayView1, ArrayView2, Axis};

/// Of one channel of one frame.
pub struct MemberScores {
    /// Summed over the observed values.
    pub crps: f64,
    pub count: usize,
    /// Among the samples, of their means over the observed nodes.
    pub area_variance: f64,
}

/// How often the truth was below all samples, between the first two, and so on.
pub struct RankHistogram {
    counts: Array1<f64>,
}

impl RankHistogram {
    pub fn new(samples: usize) -> Self {
        Self {
            counts: Array1::zeros(samples + 1),
        }
    }

    /// Scores `samples [samples, nodes]`, and adds their ranks unless some are left out for having
    /// diverged. `None` if fewer than two are left, or if nothing is observed.
    pub fn score(
        &mut self,
        samples: ArrayView2<'_, f32>,
        truth: ArrayView1<'_, f32>,
    ) -> Option<MemberScores> {
        let mut crps = 0.0;
        let mut count = 0;
        let mut sums = Array1::<f64>::zeros(samples.nrows());
        let mut sorted = Vec::new();
        for (values, &truth) in samples.axis_iter(Axis(1)).zip(truth) {
            sorted.clear();
            sorted.extend(values.iter().filter(|value| !value.is_nan()));
            if truth.is_nan() || sorted.len() < 2 {
                continue;
            }
            sorted.sort_unstable_by(f32::total_cmp);

            crps += fair_crps(&sorted, truth);
            count += 1;
            sums.zip_mut_with(&values, |sum, &value| *sum += f64::from(value));
            if sorted.len() == samples.nrows() {
                self.add(&sorted, truth);
            }
        }

        let area_means: Moments = sums.iter().map(|sum| sum / count as f64).collect();
        (count > 0).then(|| MemberScores {
            crps,
            count,
            area_variance: area_means.sample_variance(),
        })
    }

    /// Ties, as between dry samples and a dry truth, share their ranks evenly.
    fn add(&mut self, sorted: &[f32], truth: f32) {
        let lowest = sorted.partition_point(|&value| value < truth);
        let highest = sorted.partition_point(|&value| value <= truth);
        for rank in lowest..=highest {
            self.counts[rank] += 1.0 / (highest - lowest + 1) as f64;
        }
    }

    /// Empty if nothing was ranked.
    pub fn shares(&self) -> Vec<f64> {
        let total = self.counts.sum();
        if total > 0.0 {
            (&self.counts / total).to_vec()
        } else {
            Vec::new()
        }
    }
}

/// The CRPS that endless samples of the same distribution would have on average (Ferro 2014).
fn fair_crps(sorted: &[f32], truth: f32) -> f64 {
    let count = sorted.len() as f64;
    let mut distance = 0.0;
    let mut mutual_distance = 0.0;
    for (rank, &value) in sorted.iter().enumerate() {
        let error = f64::from(value) - f64::from(truth);
        distance += error.abs();
        mutual_distance += (2.0 * rank as f64 + 1.0 - count) * error;
    }
    distance / count - mutual_distance / (count * (count - 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        forecast::normal,
        random::{Purpose, Random},
    };
    use ndarray::{Array2, array};

    #[test]
    fn three_gaussian_samples_have_the_crps_of_their_gaussian_on_average() {
        const NODES: usize = 40_000;
        let normals = Random::new(0, Purpose::Probe, 0).normals(3 * NODES);
        let samples = Array2::from_shape_vec((3, NODES), normals).unwrap();
        let truth = Array1::from_elem(NODES, 0.7);

        let scores = RankHistogram::new(3)
            .score(samples.view(), truth.view())
            .unwrap();

        assert!((scores.crps / NODES as f64 - normal::crps(0.7, 1.0)).abs() < 0.005);
    }

    #[test]
    fn tied_ranks_are_shared_and_missing_values_skipped() {
        let samples = array![[0.0, 1.0, 5.0], [2.0, 3.0, 9.0]];
        let mut ranks = RankHistogram::new(2);

        let scores = ranks.score(samples.view(), array![0.0, 4.0, f32::NAN].view());

        assert_eq!(ranks.shares(), [0.25, 0.25, 0.5]);
        assert_eq!(scores.unwrap().area_variance, 2.0);
    }
}

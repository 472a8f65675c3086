//! Every random number is drawn here, on the host, so that all devices see the same draws.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// What a stream of numbers is for. Streams are independent, so no use can disturb another.
///
/// A purpose's place in this list is part of its seed, so a new one goes at the end.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// A model's initial weights.
    Weights,
    /// A training step's batch, noise and dropout.
    TrainingStep,
    /// The members of a forecast's ensemble.
    Forecast,
    /// Placing nodes, or picking a subset of them.
    Nodes,
    /// A simulation's observation times.
    Times,
    /// A simulation's initial state.
    Flow,
    /// The inputs of checks, timings and tests.
    Probe,
    /// Observation noise.
    Observation,
    /// The noise and gaps that a study adds to its data.
    Degrading,
    /// The noise that gives calibrated samples their pattern.
    Texture,
    /// A companion's initial weights and batches.
    Companion,
    /// The draws of a reconstruction.
    Smoothing,
    /// The readings that are hidden to test a reconstruction.
    Hiding,
}

pub struct Random(ChaCha8Rng);

impl Random {
    /// A stream is a function of its arguments alone: a resumed run needs no generator state.
    pub fn new(seed: u64, purpose: Purpose, index: u64) -> Self {
        let key = [seed, purpose as u64, index, 0].map(u64::to_le_bytes);
        Self(ChaCha8Rng::from_seed(bytemuck::cast(key)))
    }

    /// Uniform on [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// Uniform on 0, …, `bound` − 1.
    pub fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound as u64) as usize
    }

    /// With mean 0 and variance 1.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn normals(&mut self, count: usize) -> Vec<f32> {
        (0..count).map(|_| self.normal() as f32).collect()
    }

    /// Up to `count` indices, ascending, drawn without replacement with chances proportional to
    /// `weights`. One of weight 0 is never drawn.
    pub fn choose(&mut self, weights: &[f64], count: usize) -> Vec<usize> {
        // Efraimidis and Spirakis (2006): the smallest exponential waiting times win.
        let mut race = Vec::new();
        for (index, weight) in weights.iter().enumerate() {
            let waiting_time = -(1.0 - self.uniform()).ln() / weight;
            if waiting_time.is_finite() {
                race.push((index, waiting_time));
            }
        }
        race.sort_by(|(_, a), (_, b)| a.total_cmp(b));

        let mut winners: Vec<usize> = race.iter().take(count).map(|&(index, _)| index).collect();
        winners.sort_unstable();
        winners
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_index_of_weight_zero_is_never_chosen() {
        let mut random = Random::new(0, Purpose::Probe, 0);
        assert_eq!(random.choose(&[1.0, 0.0, 2.0], 3), [0, 2]);
    }

    #[test]
    fn chances_are_proportional_to_the_weights() {
        let mut random = Random::new(0, Purpose::Probe, 0);
        let draws = (0..4000).map(|_| random.choose(&[1.0, 3.0], 1));
        let of_second = draws.filter(|chosen| chosen == &[1]).count();

        // The count's standard deviation is 27.
        assert!(of_second.abs_diff(3000) < 100, "{of_second}");
    }
}

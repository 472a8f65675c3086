//! Every random number is drawn here, on the host, so that all devices see the same draws.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// What a stream of numbers is for. Streams are independent, so no use can disturb another.
#[derive(Clone, Copy)]
pub enum Purpose {
    Weights,
    TrainingStep,
    Forecast,
    Nodes,
    Times,
    Flow,
    Probe,
    Observation,
    Degrading,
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

    pub fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound as u64) as usize
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn normals(&mut self, count: usize) -> Vec<f32> {
        (0..count).map(|_| self.normal() as f32).collect()
    }

    /// Up to `count` indices without replacement, with chances proportional to `weights`, ascending.
    pub fn choose(&mut self, weights: &[f64], count: usize) -> Vec<usize> {
        // Efraimidis and Spirakis (2006): the smallest exponential waiting times win.
        let waiting = weights
            .iter()
            .map(|weight| -(1.0 - self.uniform()).ln() / weight);
        let mut race: Vec<(usize, f64)> = waiting
            .enumerate()
            .filter(|(_, time)| time.is_finite())
            .collect();
        race.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut chosen: Vec<usize> = race.iter().take(count).map(|&(index, _)| index).collect();
        chosen.sort_unstable();
        chosen
    }
}

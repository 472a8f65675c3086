//! The Gaussian posterior q(θ) = N(μ, σ²) of some weights, and the way to and from the packed layout
//! in which a device gets them.

use super::weights::Weights;
use crate::ops::{Device, Field};
use std::ops::Range;

pub struct WeightPosterior {
    /// μ in the weights.
    pub mean: Range<usize>,
    /// ln σ in the weights; `None` for point estimates.
    pub(super) log_sigma: Option<Range<usize>>,
    /// One for each entry of `mean`.
    roles: Vec<WeightRole>,
    pub packed_len: usize,
}

pub struct WeightRole {
    /// Its place in the packed layout.
    pub packed: usize,
    /// The factor that it enters with.
    pub gain: f32,
}

impl WeightPosterior {
    /// Of the last of `weights`, one for each role. Adds their ln σ, if it has an initial value.
    pub fn new(
        name: &str,
        roles: Vec<WeightRole>,
        packed_len: usize,
        log_sigma: Option<f64>,
        weights: &mut Weights,
    ) -> Self {
        let mean = weights.values.len() - roles.len()..weights.values.len();
        let name = format!("{name}.log_sigma");
        let add_log_sigma = |initial| weights.add(&name, &[mean.len()], |_| initial);
        Self {
            log_sigma: log_sigma.map(add_log_sigma),
            mean,
            roles,
            packed_len,
        }
    }

    /// How many standard normal numbers ε one draw takes.
    pub fn noise_len(&self) -> usize {
        self.log_sigmas().len()
    }

    /// The packed draw θ = μ + σ·ε. An empty `epsilon` gives the mean.
    pub fn draw(&self, weights: &Weights, epsilon: &[f32]) -> Vec<f32> {
        let means = &weights.values[self.mean.clone()];
        let mut deviations = self.deviations(weights, epsilon);

        let mut packed = vec![0.0; self.packed_len];
        for (role, mean) in self.roles.iter().zip(means) {
            packed[role.packed] = role.gain * (mean + deviations.next().unwrap_or(0.0));
        }
        packed
    }

    /// [`Self::draw`] on a device, `[1, 1, len]`.
    pub fn upload(&self, device: &Device, weights: &Weights, epsilon: &[f32]) -> Field {
        device.field(self.draw(weights, epsilon), [1, 1, self.packed_len])
    }

    /// Carries the gradient of a packed draw back to μ and ln σ.
    pub fn add_gradient(
        &self,
        weights: &Weights,
        epsilon: &[f32],
        of_packed: &[f32],
        gradient: &mut [f32],
    ) {
        let roles = self.roles.iter();
        let of_theta = roles.map(|role| role.gain * of_packed[role.packed]);
        for (of_mean, of_theta) in gradient[self.mean.clone()].iter_mut().zip(of_theta.clone()) {
            *of_mean += of_theta;
        }

        let terms = of_theta.zip(self.deviations(weights, epsilon));
        for (of_log_sigma, (of_theta, deviation)) in
            gradient[self.log_sigmas()].iter_mut().zip(terms)
        {
            *of_log_sigma += of_theta * deviation;
        }
    }

    /// KL(q(θ) ‖ N(0, 1)), term (iv) or (v) of the ELBO. Adds its gradient.
    pub fn divergence(&self, weights: &Weights, gradient: &mut [f32]) -> f64 {
        let mut total = 0.0;
        for (at_mean, at_sigma) in self.mean.clone().zip(self.log_sigmas()) {
            let mean = weights.values[at_mean];
            let log_sigma = weights.values[at_sigma];
            let variance = (2.0 * log_sigma).exp();

            total += 0.5 * f64::from(variance + mean * mean - 1.0) - f64::from(log_sigma);
            gradient[at_mean] += mean;
            gradient[at_sigma] += variance - 1.0;
        }
        total
    }

    /// Lowers each ln σ to at most `limit`.
    pub fn limit_log_sigma(&self, weights: &mut Weights, limit: f32) {
        for log_sigma in &mut weights.values[self.log_sigmas()] {
            *log_sigma = log_sigma.min(limit);
        }
    }

    /// Empty for point estimates.
    fn log_sigmas(&self) -> Range<usize> {
        self.log_sigma.clone().unwrap_or_default()
    }

    /// σ·ε for each weight; nothing if `epsilon` is empty.
    fn deviations(&self, weights: &Weights, epsilon: &[f32]) -> impl Iterator<Item = f32> {
        let pairs = weights.values[self.log_sigmas()].iter().zip(epsilon);
        pairs.map(|(log_sigma, epsilon)| log_sigma.exp() * epsilon)
    }
}

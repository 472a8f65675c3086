//! σ_u, the standard deviation of an observation about the decoded latent field.
//!
//! It may grow with the lead ℓ, the frame intervals since a solve's start:
//!
//! ```text
//! σ_u(ℓ)² = σ² + (g ℓ^p)²
//! ```
//!
//! With one σ_u for all leads, the errors of the last frames would drown those of the first.

use super::{config::ObjectiveConfig, weights::Weights};
use std::ops::Range;

/// Data that the model fits exactly would otherwise drive σ to 0.
const MIN_NOISE: f32 = 1e-5;
/// The share of its limit at which the power p starts.
const INITIAL_POWER: f64 = 0.5;

/// Each range has one of the weights for each channel.
pub struct ObservationNoise {
    log_sigma: Range<usize>,
    growth: Option<Growth>,
}

struct Growth {
    log_gain: Range<usize>,
    power: Range<usize>,
    max_power: f32,
}

impl ObservationNoise {
    pub fn new(config: &ObjectiveConfig, channels: usize, weights: &mut Weights) -> Self {
        let initial = config.sigma_u.ln();
        let log_sigma = weights.add("noise.log_sigma", &[channels], |_| initial);
        let growth = (config.growth > 0.0).then(|| Growth {
            log_gain: weights.add("noise.log_gain", &[channels], |_| initial),
            power: weights.add("noise.power", &[channels], |_| {
                INITIAL_POWER * config.growth
            }),
            max_power: config.growth as f32,
        });
        Self { log_sigma, growth }
    }

    /// σ_u(`lead`) of each channel.
    pub fn at(&self, weights: &Weights, lead: f64) -> Vec<f32> {
        let of_channel = |channel| {
            let floor = self.floor(weights, channel);
            match self.grown(weights, channel, lead) {
                Some(grown) => floor.hypot(grown),
                None => floor,
            }
        };
        (0..self.log_sigma.len()).map(of_channel).collect()
    }

    /// Carries the gradient of one channel's ln σ_u(`lead`) back to the weights.
    pub fn add_gradient(
        &self,
        weights: &Weights,
        channel: usize,
        lead: f64,
        of_log_noise: f32,
        gradient: &mut [f32],
    ) {
        let mut grown_share = 0.0;
        if let (Some(growth), Some(grown)) = (&self.growth, self.grown(weights, channel, lead)) {
            grown_share = (grown / self.floor(weights, channel).hypot(grown)).powi(2);
            gradient[growth.log_gain.start + channel] += of_log_noise * grown_share;
            gradient[growth.power.start + channel] += of_log_noise * grown_share * lead.ln() as f32;
        }
        gradient[self.log_sigma.start + channel] += of_log_noise * (1.0 - grown_share);
    }

    /// Whether σ_u depends on the lead.
    pub fn grows(&self) -> bool {
        self.growth.is_some()
    }

    /// Brings each power back within its bounds.
    pub fn constrain(&self, weights: &mut Weights) {
        if let Some(growth) = &self.growth {
            for power in &mut weights.values[growth.power.clone()] {
                *power = power.clamp(0.0, growth.max_power);
            }
        }
    }

    /// σ
    fn floor(&self, weights: &Weights, channel: usize) -> f32 {
        weights.values[self.log_sigma.start + channel]
            .exp()
            .max(MIN_NOISE)
    }

    /// g ℓ^p, if there is any.
    fn grown(&self, weights: &Weights, channel: usize, lead: f64) -> Option<f32> {
        let growth = self.growth.as_ref().filter(|_| lead > 0.0)?;
        let gain = weights.values[growth.log_gain.start + channel].exp();
        Some(gain * (lead as f32).powf(weights.values[growth.power.start + channel]))
    }
}

//! An MLP's weights: their Gaussian posterior q(θ), and the way to and from the kernels' packed layout.

use super::{Weights, config::Prior};
use crate::{ops::Mlp, random::Random};
use std::ops::Range;

pub struct Network {
    pub mlp: Mlp,
    /// Layer by layer, matrix then bias, and last the linear term.
    pub mean: Range<usize>,
    /// `None` for point estimates.
    pub(super) log_sigma: Option<Range<usize>>,
    /// Per weight, its place in the packed layout and the factor that it enters with.
    places: Vec<(usize, f32)>,
    /// Per weight, the number of inputs of its layer.
    fan_ins: Vec<f32>,
}

pub struct Initialisation<'a> {
    pub name: &'a str,
    /// A factor on each output, which is folded into the last weights.
    pub gain: &'a dyn Fn(usize) -> f64,
    /// Whether the output starts at zero.
    pub silent: bool,
    /// The posterior's initial ln σ; `None` for point estimates.
    pub log_sigma: Option<f64>,
}

impl Network {
    pub fn new(
        mlp: Mlp,
        initialisation: &Initialisation<'_>,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let (name, widths, start) = (initialisation.name, mlp.widths(), weights.values.len());
        let mut places = Vec::new();
        let mut fan_ins = Vec::new();
        let linear = mlp.linear.then(|| {
            (
                "linear".to_string(),
                mlp.linear_term(),
                [widths[0], mlp.outputs],
            )
        });
        let layers = mlp.layers().into_iter().enumerate().map(|(index, matrix)| {
            (
                index.to_string(),
                matrix,
                [widths[index], widths[index + 1]],
            )
        });
        for (index, (label, matrix, [inputs, outputs])) in layers.chain(linear).enumerate() {
            let is_output = index >= mlp.hidden.len();
            let bound = if is_output && initialisation.silent {
                0.0
            } else {
                (inputs as f64).sqrt().recip()
            };
            let gain = |output: usize| {
                if is_output {
                    (initialisation.gain)(output) as f32
                } else {
                    1.0
                }
            };
            weights.add(
                &format!("{name}.{label}.weight"),
                &[outputs, inputs],
                |_| bound * (2.0 * random.uniform() - 1.0),
            );
            places.extend((0..outputs * inputs).map(|at| {
                (
                    matrix.start + at % inputs * matrix.columns + at / inputs,
                    gain(at / inputs),
                )
            }));
            if index <= mlp.hidden.len() {
                weights.add(&format!("{name}.{label}.bias"), &[outputs], |_| {
                    bound * (2.0 * random.uniform() - 1.0)
                });
                places.extend((0..outputs).map(|output| (matrix.end() + output, gain(output))));
            }
            fan_ins.resize(places.len(), inputs as f32);
        }
        let mean = start..weights.values.len();
        let log_sigma = initialisation
            .log_sigma
            .map(|initial| weights.add(&format!("{name}.log_sigma"), &[mean.len()], |_| initial));
        Self {
            mlp,
            mean,
            log_sigma,
            places,
            fan_ins,
        }
    }

    /// How many standard normal numbers one draw takes.
    pub fn noise_len(&self) -> usize {
        self.log_sigma.as_ref().map_or(0, Range::len)
    }

    /// σ·ε for each weight; nothing if `noise` is empty.
    fn deviations<'a>(
        &self,
        weights: &'a Weights,
        noise: &'a [f32],
    ) -> impl Iterator<Item = f32> + 'a {
        weights.values[self.log_sigma.clone().unwrap_or_default()]
            .iter()
            .zip(noise)
            .map(|(log_sigma, noise)| log_sigma.exp() * noise)
    }

    /// The packed draw θ = μ + σ·ε. Empty `noise` gives the mean.
    pub fn draw(&self, weights: &Weights, noise: &[f32]) -> Vec<f32> {
        let mut packed = vec![0.0; self.mlp.packed_len()];
        let deviations = self
            .deviations(weights, noise)
            .chain(std::iter::repeat(0.0));
        for ((&(place, gain), mean), deviation) in self
            .places
            .iter()
            .zip(&weights.values[self.mean.clone()])
            .zip(deviations)
        {
            packed[place] = gain * (mean + deviation);
        }
        packed
    }

    /// Carries the gradient of a packed draw back to μ and ln σ.
    pub fn add_gradient(
        &self,
        weights: &Weights,
        noise: &[f32],
        of_packed: &[f32],
        gradient: &mut [f32],
    ) {
        let of_weights = || {
            self.places
                .iter()
                .map(|&(place, gain)| gain * of_packed[place])
        };
        gradient[self.mean.clone()]
            .iter_mut()
            .zip(of_weights())
            .for_each(|(sum, value)| *sum += value);
        let of_log_sigma = of_weights()
            .zip(self.deviations(weights, noise))
            .map(|(value, deviation)| value * deviation);
        gradient[self.log_sigma.clone().unwrap_or_default()]
            .iter_mut()
            .zip(of_log_sigma)
            .for_each(|(sum, value)| *sum += value);
    }

    /// KL(q(θ) ‖ p(θ)), terms (iv) and (v) of the ELBO. Adds its gradient.
    pub fn divergence(&self, weights: &Weights, prior: Prior, gradient: &mut [f32]) -> f64 {
        let mut total = 0.0;
        let places = self
            .mean
            .clone()
            .zip(self.log_sigma.clone().unwrap_or_default());
        for ((at_mean, at_sigma), &fan_in) in places.zip(&self.fan_ins) {
            let precision = match prior {
                Prior::Standard => 1.0,
                Prior::FanIn => fan_in,
            };
            let mean = weights.values[at_mean];
            let log_sigma = weights.values[at_sigma];
            let variance = (2.0 * log_sigma).exp();

            total += 0.5 * f64::from(precision * (variance + mean * mean) - 1.0)
                - f64::from(log_sigma + 0.5 * precision.ln());
            gradient[at_mean] += precision * mean;
            gradient[at_sigma] += precision * variance - 1.0;
        }
        total
    }

    /// Lowers each ln σ to at most `limit`.
    pub fn limit_log_sigma(&self, weights: &mut Weights, limit: f32) {
        for log_sigma in &mut weights.values[self.log_sigma.clone().unwrap_or_default()] {
            *log_sigma = log_sigma.min(limit);
        }
    }
}

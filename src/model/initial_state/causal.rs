//! The causal encoder: a summary of each node's last frames, then a stencil network. The summary is
//! a polynomial in time, which smooths noise, or backward differences, which lose nothing. It
//! handles irregular times exactly, and sees the same input in training as in forecasting.

use super::{
    InitialState,
    posterior::{Posterior, StateRequest, StateTape},
};
use crate::{
    model::{
        config::{EncoderConfig, ModelSettings},
        filling::Filled,
        network::{Initialisation, Network},
        normalisation::Normalisation,
        weights::Weights,
    },
    ops::{Field, Mlp},
    random::Random,
};
use nalgebra::{DMatrix, DVector};
use ndarray::{Array2, Array3, Array4, ArrayViewMut3, s};

/// Keeps the fit defined when there are fewer frames than coefficients. One for each power; the
/// last serves all higher ones.
const RIDGE: [f64; 3] = [1e-6, 1e-4, 1e-3];
const MIN_LOG_TAU: f32 = -30.0;

/// The features of a node and channel. After these two come the polynomial's coefficients from the
/// first power on, so that power p is feature p + 1. With differences, order k is feature k.
const VALUE: usize = 0;
const FIT_LESS_VALUE: usize = 1;

pub struct CausalEncoder {
    network: Network,
    config: EncoderConfig,
    channels: usize,
    latent: usize,
}

impl CausalEncoder {
    pub(super) fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let config = settings.encoder.clone();
        let channels = normalisation.channels.len();
        let latent = settings.model.latent;

        let mlp = Mlp {
            points: settings.stencil.offsets(normalisation.domain.dims()).len(),
            channels: channels * features_per_channel(&config),
            statics: normalisation.static_inputs(settings),
            globals: normalisation.global_inputs(settings),
            products: 0,
            hidden: config.hidden.clone(),
            outputs: 2 * latent,
            activation: settings.model.activation,
            linear: config.linear,
        };
        let mut gains = vec![1.0; mlp.outputs];
        gains[..channels.min(latent)].fill(config.correction);
        let initialisation = Initialisation {
            name: "encoder",
            gain: &|output| gains[output],
            silent: config.linear,
            log_sigma: None,
        };

        Self {
            network: Network::new(mlp, &initialisation, weights, random),
            config,
            channels,
            latent,
        }
    }
}

impl InitialState for CausalEncoder {
    fn infer(&self, weights: &Weights, input: &StateRequest<'_>) -> Posterior {
        let theta = self
            .network
            .posterior
            .upload(input.subdomain.device(), weights, &[]);
        self.encode(std::slice::from_ref(input), theta)
    }

    fn train<'a>(
        &'a self,
        weights: &'a Weights,
        inputs: &[StateRequest<'_>],
        _dropout_seed: u64,
    ) -> (Posterior, StateTape<'a>) {
        let device = inputs[0].subdomain.device();
        let leaf = self
            .network
            .posterior
            .upload(device, weights, &[])
            .into_leaf();
        let posterior = self.encode(inputs, leaf.clone());

        let add_gradient = Box::new(move |of_leaf: &[f32], gradient: &mut [f32]| {
            self.network
                .posterior
                .add_gradient(weights, &[], of_leaf, gradient);
            Ok(())
        });
        (posterior, StateTape { leaf, add_gradient })
    }

    fn takes_several_requests(&self) -> bool {
        true
    }

    fn channels(&self) -> usize {
        self.network.mlp.channels
    }
}

impl CausalEncoder {
    fn encode(&self, inputs: &[StateRequest<'_>], theta: Field) -> Posterior {
        let subdomain = inputs[0].subdomain;
        let device = subdomain.device();
        let states = inputs.len() * inputs[0].frames.len();
        let nodes = subdomain.nodes.len();

        let per_channel = features_per_channel(&self.config);
        let mut features = Array4::zeros((states, nodes, per_channel, self.channels));
        let mut globals = Vec::new();
        for (state, features) in features.outer_iter_mut().enumerate() {
            let input = &inputs[state % inputs.len()];
            let frame = input.frames[state / inputs.len()];
            self.write_features(input, frame, features);
            globals.extend(input.scaled_record.globals(frame, 0.0));
        }

        // The network only corrects a first guess, in which γ is the observed value, and then as
        // many of its differences as there is room for.
        let mut guess = Array3::zeros((states, nodes, 2 * self.latent));
        let guessed = self.channels * (1 + self.config.differences.len());
        for place in 0..guessed.min(self.latent) {
            let feature = features.slice(s![.., .., place / self.channels, place % self.channels]);
            guess.slice_mut(s![.., .., place]).assign(&feature);
        }
        guess
            .slice_mut(s![.., .., self.latent..])
            .fill(self.config.log_tau as f32);

        let (features, _) = features.into_raw_vec_and_offset();
        let features = device.field(features, [states, nodes, self.network.mlp.channels]);
        let network = subdomain.network(&self.network.mlp, theta);
        let output = network.apply(features, globals) + device.field_of(guess);

        let gamma = output.clone().narrow(2, 0, self.latent);
        let log_tau = output.narrow(2, self.latent, self.latent);
        let log_tau = log_tau.clamp(MIN_LOG_TAU, self.config.max_log_tau as f32);
        Posterior {
            gamma,
            tau: log_tau.exp(),
        }
    }

    /// Fills `features [nodes, features, channels]` from the frames up to `frame`.
    fn write_features(
        &self,
        input: &StateRequest<'_>,
        frame: usize,
        mut features: ArrayViewMut3<'_, f32>,
    ) {
        let record = input.scaled_record;
        let first = (frame + 1).saturating_sub(self.config.frames);
        let mut ages = Vec::new();
        let mut frames: Vec<Filled> = Vec::new();
        for other in first.max(input.visible.start)..=frame {
            ages.push(record.elapsed(frame, record.record.times[other]) / self.config.window);
            frames.push(record.filled(other, input.subdomain));
        }
        let last = &frames[frames.len() - 1];
        let fit_without_gaps = self.fit(&ages, |_| 1.0);
        let differencing = self.differencing(&ages);

        for place in 0..last.values.len() {
            let confidence = |index: usize| f64::from(frames[index].confidence[place]);
            let has_gaps = (0..frames.len()).any(|index| confidence(index) != 1.0);
            let own_fit = has_gaps.then(|| self.fit(&ages, confidence));
            let fit = own_fit.as_ref().unwrap_or(&fit_without_gaps);
            let coefficient = |power: usize| -> f32 {
                let term = |index: usize| fit[[power, index]] * frames[index].values[place];
                (0..frames.len()).map(term).sum()
            };

            let node = place / self.channels;
            let channel = place % self.channels;
            if let Some(differencing) = &differencing {
                let mut summary = features.slice_mut(s![node, .., channel]);
                for (index, frame) in frames.iter().enumerate() {
                    // Where a frame has a gap, the polynomial stands in for it.
                    let mut value = frame.values[place];
                    if frame.confidence[place] < 1.0 {
                        let term =
                            |power| coefficient(power) * ages[index].powi(power as i32) as f32;
                        let fitted: f32 = (0..=self.config.degree).map(term).sum();
                        value = fitted + frame.confidence[place] * (value - fitted);
                    }
                    summary.scaled_add(value, &differencing.row(index));
                }
                continue;
            }

            // Where the last frame has a gap, the polynomial stands in for it.
            let fitted = coefficient(0);
            let value = fitted + last.confidence[place] * (last.values[place] - fitted);

            features[[node, VALUE, channel]] = value;
            features[[node, FIT_LESS_VALUE, channel]] = fitted - value;
            for power in 1..=self.config.degree {
                features[[node, power + 1, channel]] = coefficient(power);
            }
        }
    }

    /// `[frames, 1 + orders]`: the last value and its scaled divided differences, as a linear map of
    /// the frames' values. An order that needs more frames than there are is 0.
    fn differencing(&self, ages: &[f64]) -> Option<Array2<f32>> {
        let scales = &self.config.differences;
        if scales.is_empty() {
            return None;
        }

        let times: Vec<f64> = ages.iter().map(|age| age * self.config.window).collect();
        let mut map = Array2::zeros((ages.len(), 1 + scales.len()));
        for (order, scale) in [1.0].iter().chain(scales).enumerate().take(ages.len()) {
            let first = ages.len() - 1 - order;
            for (frame, weight) in (first..).zip(divided_difference(&times[first..])) {
                map[[frame, order]] = (weight / scale) as f32;
            }
        }
        Some(map)
    }

    /// `[powers, frames]`: weighted least squares as a linear map of the frames' values. A frame
    /// weighs its confidence times a Gaussian of its age.
    fn fit(&self, ages: &[f64], confidence: impl Fn(usize) -> f64) -> Array2<f32> {
        let frames = ages.len();
        let powers = self.config.degree + 1;

        let design = DMatrix::from_fn(frames, powers, |frame, power| {
            ages[frame].powi(power as i32)
        });
        let weighted = DMatrix::from_fn(powers, frames, |power, frame| {
            design[(frame, power)] * confidence(frame) * (-0.5 * ages[frame].powi(2)).exp()
        });
        let ridge = DVector::from_fn(powers, |power, _| RIDGE[power.min(RIDGE.len() - 1)]);
        let normal_matrix = &weighted * design + DMatrix::from_diagonal(&ridge);

        let Some(cholesky) = normal_matrix.cholesky() else {
            return Array2::zeros((powers, frames));
        };
        let map = cholesky.solve(&weighted);
        Array2::from_shape_fn((powers, frames), |index| map[index] as f32)
    }
}

fn features_per_channel(config: &EncoderConfig) -> usize {
    match config.differences.len() {
        0 => config.degree + 2,
        orders => 1 + orders,
    }
}

/// The weight of the value at each of `times` in their divided difference.
pub fn divided_difference(times: &[f64]) -> impl Iterator<Item = f64> {
    (0..times.len()).map(move |own| {
        let others = (0..times.len()).filter(|&other| other != own);
        others
            .map(|other| (times[own] - times[other]).recip())
            .product()
    })
}

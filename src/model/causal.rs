//! The causal encoder: a polynomial in time through each node's last frames, then a stencil network.
//!
//! It handles irregular times exactly, and sees the same input in training as in forecasting.

use super::{
    ModelSettings, Normalisation, Weights,
    config::EncoderConfig,
    encoder::{EncoderInput, Posterior, Tape},
    network::{Initialisation, Network},
    scaled_record::Filled,
};
use crate::{
    ops::{Mlp, Neighbourhood},
    random::Random,
};
use burn::tensor::Tensor;
use nalgebra::{DMatrix, DVector};

/// Keeps the fit defined when there are fewer frames than coefficients. The last serves all higher powers.
const RIDGE: [f64; 3] = [1e-6, 1e-4, 1e-3];
const LOG_TAU_OFFSET: f32 = -3.5;

pub struct Causal {
    pub(super) network: Network,
    config: EncoderConfig,
    channels: usize,
    latent: usize,
}

impl Causal {
    pub(super) fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let (config, channels, latent) = (
            settings.encoder.clone(),
            normalisation.channels.len(),
            settings.model.latent,
        );
        let mlp = Mlp {
            points: settings.stencil.offsets(normalisation.domain.dims()).len(),
            channels: channels * (config.degree + 2),
            statics: normalisation.static_inputs(settings),
            globals: normalisation.global_inputs(settings),
            hidden: config.hidden.clone(),
            outputs: 2 * latent,
            activation: settings.model.activation,
            linear: false,
        };
        let gain = |output: usize| {
            if output < channels.min(latent) {
                config.correction
            } else {
                1.0
            }
        };
        let network = Network::new(
            mlp,
            &Initialisation {
                name: "encoder",
                gain: &gain,
                silent: false,
                log_sigma: None,
            },
            weights,
            random,
        );
        Self {
            network,
            config,
            channels,
            latent,
        }
    }

    pub(super) fn infer(&self, weights: &Weights, input: &EncoderInput<'_>) -> Posterior {
        self.encode(
            input,
            input.subdomain.stencil.device().tensor(
                self.network.draw(weights, &[]),
                [1, self.network.mlp.packed_len()],
            ),
        )
    }

    pub(super) fn train<'a>(
        &'a self,
        weights: &'a Weights,
        input: &EncoderInput<'_>,
    ) -> (Posterior, Tape<'a>) {
        let leaf = input.subdomain.stencil.device().leaf(
            self.network.draw(weights, &[]),
            [1, self.network.mlp.packed_len()],
        );
        let finish = move |of_leaf: &[f32], gradient: &mut [f32]| {
            self.network.add_gradient(weights, &[], of_leaf, gradient);
            Ok(())
        };
        (
            self.encode(input, leaf.clone()),
            Tape {
                leaf,
                finish: Box::new(finish),
            },
        )
    }

    fn encode(&self, input: &EncoderInput<'_>, theta: Tensor<2>) -> Posterior {
        let (subdomain, states, width) = (
            input.subdomain,
            input.frames.len(),
            self.network.mlp.channels,
        );
        let (device, nodes) = (subdomain.stencil.device(), subdomain.nodes.len());
        let features: Vec<f32> = input
            .frames
            .iter()
            .flat_map(|&frame| self.features(input, frame))
            .collect();
        let mut offsets = vec![LOG_TAU_OFFSET; states * nodes * 2 * self.latent];
        for (offsets, features) in offsets
            .chunks_mut(2 * self.latent)
            .zip(features.chunks(width))
        {
            (0..self.latent).for_each(|channel| {
                offsets[channel] = if channel < self.channels {
                    features[channel]
                } else {
                    0.0
                }
            });
        }
        let network = Neighbourhood::new(
            &subdomain.stencil,
            &self.network.mlp,
            subdomain.statics.clone(),
            theta,
        );
        let output = network.apply(
            device.tensor(features, [states, nodes, width]),
            input
                .scaled_record
                .globals(input.frames, &vec![0.0; states]),
        );
        let output = output + device.tensor(offsets, [states, nodes, 2 * self.latent]);
        Posterior {
            gamma: output.clone().narrow(2, 0, self.latent),
            tau: output
                .narrow(2, self.latent, self.latent)
                .clamp(-30.0, self.config.max_log_tau as f32)
                .exp(),
        }
    }

    /// `[nodes, degree + 2, channels]`: the value at `frame`, the fit's departure from it, and the fit's derivatives.
    fn features(&self, input: &EncoderInput<'_>, frame: usize) -> Vec<f32> {
        let (scaled_record, terms) = (input.scaled_record, self.config.degree + 1);
        let recent = (frame + 1)
            .saturating_sub(self.config.frames)
            .max(input.visible.start)..frame + 1;
        let ages: Vec<f64> = recent
            .clone()
            .map(|other| {
                scaled_record.elapsed(frame, scaled_record.record.times[other]) / self.config.window
            })
            .collect();
        let frames: Vec<Filled> = recent
            .map(|other| scaled_record.filled(other, input.subdomain))
            .collect();
        let (last, complete) = (&frames[frames.len() - 1], self.fit(&ages, |_| 1.0));
        let mut features = vec![0.0; last.values.len() * (terms + 1)];
        for at in 0..last.values.len() {
            let gapped = frames
                .iter()
                .any(|frame| frame.confidence[at] != 1.0)
                .then(|| self.fit(&ages, |index| frames[index].confidence[at].into()));
            let mut coefficients = gapped
                .as_ref()
                .unwrap_or(&complete)
                .chunks(frames.len())
                .map(|row| {
                    row.iter()
                        .zip(&frames)
                        .map(|(weight, frame)| weight * frame.values[at])
                        .sum::<f32>()
                });
            let fitted = coefficients.next().unwrap_or(0.0);
            let value = fitted + last.confidence[at] * (last.values[at] - fitted);
            let slots = features
                [at / self.channels * self.channels * (terms + 1) + at % self.channels..]
                .iter_mut()
                .step_by(self.channels);
            [value, fitted - value]
                .into_iter()
                .chain(coefficients)
                .zip(slots)
                .for_each(|(feature, slot)| *slot = feature);
        }
        features
    }

    /// `[coefficients, frames]`: weighted least squares as a linear map of the frames' values.
    fn fit(&self, ages: &[f64], confidence: impl Fn(usize) -> f64) -> Vec<f32> {
        let terms = self.config.degree + 1;
        let powers = DMatrix::from_fn(ages.len(), terms, |frame, power| {
            ages[frame].powi(power as i32)
        });
        let weighted = DMatrix::from_fn(terms, ages.len(), |power, frame| {
            powers[(frame, power)] * confidence(frame) * (-0.5 * ages[frame].powi(2)).exp()
        });
        let ridge = DVector::from_fn(terms, |power, _| RIDGE[power.min(RIDGE.len() - 1)]);
        let solved = (&weighted * powers + DMatrix::from_diagonal(&ridge))
            .cholesky()
            .map(|factor| factor.solve(&weighted));
        solved.map_or_else(
            || vec![0.0; terms * ages.len()],
            |map| {
                map.transpose()
                    .iter()
                    .map(|&weight| weight as f32)
                    .collect()
            },
        )
    }
}

//! The paper's encoder: a linear map of the stencil, time-aware attention over each node's frames, and a linear read-out.

use super::{
    ModelSettings, Normalisation, Weights,
    config::EncoderConfig,
    encoder::{EncoderInput, Posterior, Tape},
};
use crate::{
    Result,
    ops::{Device, layer_norm},
    random::{Purpose, Random},
};
use burn::tensor::{
    Tensor,
    activation::{relu, softmax},
};
use std::ops::Range;

const MIN_TAU: f64 = 0.01;
/// Stands for a score of −∞, which shaders with fast math mishandle.
const BLOCKED: f32 = -1e9;
/// Frames times nodes that go through the layers together. Nodes are independent, so memory stays that of one chunk.
const CHUNK_TOKENS: usize = 2048;

/// A matrix `[outputs, inputs]` or, with one row, a vector; by its place in the weights.
#[derive(Clone)]
struct Slot {
    range: Range<usize>,
    rows: usize,
}

/// Adds a parameter by its name, shape, initial centre and fan-in.
type Add<'a> = &'a mut dyn FnMut(String, &[usize], f64, usize);

pub struct Transformer {
    config: EncoderConfig,
    pub(super) channels: usize,
    latent: usize,
    /// In the order in which `forward` takes them.
    slots: Vec<Slot>,
}

/// Everything about one trajectory that the layers need.
struct Pass {
    device: Device,
    /// `[nodes, frames, stencil]`
    stencils: Tensor<3>,
    times: Vec<f64>,
    /// The frames that enter each layer, and last the wanted ones. Frames that cannot reach those are left out.
    frames: Vec<Vec<usize>>,
    /// Seeds the dropout.
    seed: Option<u64>,
}

impl Transformer {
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
        let (width, inputs) = (
            config.width,
            channels * settings.stencil.offsets(normalisation.domain.dims()).len(),
        );
        let mut slots = Vec::new();
        // PyTorch's initialisation, as the authors have it: uniform within 1/√fan_in around `centre`.
        let mut add = |name: String, shape: &[usize], centre: f64, fan_in: usize| {
            let bound = if fan_in == 0 {
                0.0
            } else {
                (fan_in as f64).sqrt().recip()
            };
            let range = weights.add(&format!("encoder.{name}"), shape, |_| {
                centre + bound * (2.0 * random.uniform() - 1.0)
            });
            slots.push(Slot {
                range,
                rows: if shape.len() == 2 { shape[0] } else { 1 },
            });
        };
        let linear = |add: Add<'_>, name: String, outputs: usize, inputs: usize| {
            add(format!("{name}.weight"), &[outputs, inputs], 0.0, inputs);
            add(format!("{name}.bias"), &[outputs], 0.0, inputs);
        };
        linear(&mut add, "spatial".into(), width, inputs);
        add("position".into(), &[width], 0.0, 1);
        for layer in 0..config.layers {
            ["query", "key", "value"].iter().for_each(|name| {
                add(
                    format!("{layer}.{name}.weight"),
                    &[width, width],
                    0.0,
                    width,
                )
            });
            for norm in ["norm1", "norm2"] {
                add(format!("{layer}.{norm}.weight"), &[width], 1.0, 0);
                add(format!("{layer}.{norm}.bias"), &[width], 0.0, 0);
            }
            linear(&mut add, format!("{layer}.linear1"), 2 * width, width);
            linear(&mut add, format!("{layer}.linear2"), width, 2 * width);
        }
        linear(&mut add, "gamma".into(), latent, width);
        linear(&mut add, "tau".into(), latent, width);
        Self {
            config,
            channels,
            latent,
            slots,
        }
    }

    pub(super) fn infer(&self, weights: &Weights, input: &EncoderInput<'_>) -> Posterior {
        let pass = self.prepare(input, None);
        self.read_out(self.forward_all(weights, &pass), input.frames.len())
    }

    /// The layers run off the tape here. The backward pass runs them again, one chunk of nodes at a time.
    pub(super) fn train<'a>(
        &'a self,
        weights: &'a Weights,
        input: &EncoderInput<'_>,
        seed: u64,
    ) -> (Posterior, Tape<'a>) {
        let pass = self.prepare(input, Some(seed));
        let leaf = self.forward_all(weights, &pass).autodiff().require_grad();
        let finish = move |of_leaf: &[f32], gradient: &mut [f32]| {
            self.backward(weights, &pass, of_leaf, gradient)
        };
        (
            self.read_out(leaf.clone(), input.frames.len()),
            Tape {
                leaf,
                finish: Box::new(finish),
            },
        )
    }

    fn read_out(&self, output: Tensor<2>, states: usize) -> Posterior {
        let output = output
            .reshape([-1, states as i64, 2 * self.latent as i64])
            .swap_dims(0, 1);
        Posterior {
            gamma: output.clone().narrow(2, 0, self.latent),
            tau: output.narrow(2, self.latent, self.latent).exp() + MIN_TAU,
        }
    }

    fn prepare(&self, input: &EncoderInput<'_>, seed: Option<u64>) -> Pass {
        let (scaled_record, first) = (input.scaled_record, input.visible.start);
        let times: Vec<f64> = input
            .visible
            .clone()
            .map(|frame| scaled_record.elapsed(first, scaled_record.record.times[frame]))
            .collect();
        let mut frames = vec![
            input
                .frames
                .iter()
                .map(|frame| frame - first)
                .collect::<Vec<_>>(),
        ];
        for _ in 0..self.config.layers {
            let reached = (0..times.len()).filter(|&key| {
                frames[0]
                    .iter()
                    .any(|&query| self.time_bias(times[key] - times[query]) > BLOCKED)
            });
            frames.insert(0, reached.collect());
        }
        let device = input.subdomain.stencil.device().clone();
        let values = frames[0]
            .iter()
            .flat_map(|frame| scaled_record.filled(first + frame, input.subdomain).values)
            .collect();
        let stencils = input
            .subdomain
            .stencil
            .gather(device.tensor(
                values,
                [frames[0].len(), input.subdomain.nodes.len(), self.channels],
            ))
            .swap_dims(0, 1);
        Pass {
            device,
            stencils,
            times,
            frames,
            seed,
        }
    }

    /// ln(0.01)·(|Δt|/δ)^p. With p = ∞ it is a hard window.
    fn time_bias(&self, lag: f64) -> f32 {
        ((0.01f64.ln() * (lag.abs() / self.config.window).powf(self.config.power)) as f32)
            .max(BLOCKED)
    }

    fn chunks(pass: &Pass) -> Vec<Range<usize>> {
        let [nodes, frames, _] = pass.stencils.dims();
        let size = (CHUNK_TOKENS / frames).max(1);
        (0..nodes)
            .step_by(size)
            .map(|first| first..nodes.min(first + size))
            .collect()
    }

    fn upload(&self, weights: &Weights, device: &Device) -> Vec<Tensor<2>> {
        self.slots
            .iter()
            .map(|slot| {
                device.tensor(
                    weights.values[slot.range.clone()].to_vec(),
                    [slot.rows, slot.range.len() / slot.rows],
                )
            })
            .collect()
    }

    /// `[nodes * states, 2 * latent]`
    fn forward_all(&self, weights: &Weights, pass: &Pass) -> Tensor<2> {
        let parameters = self.upload(weights, &pass.device);
        Tensor::cat(
            pass.device.map(Self::chunks(pass), |nodes| {
                self.forward(&parameters, pass, nodes)
            }),
            0,
        )
    }

    fn backward(
        &self,
        weights: &Weights,
        pass: &Pass,
        of_output: &[f32],
        gradient: &mut [f32],
    ) -> Result<()> {
        let (parameters, states) = (
            self.upload(weights, &pass.device),
            pass.frames[self.config.layers].len(),
        );
        let of_chunk = |nodes: Range<usize>| {
            let leaves: Vec<Tensor<2>> = parameters
                .iter()
                .map(|parameter| parameter.clone().autodiff().require_grad())
                .collect();
            let seed = of_output
                [nodes.start * states * 2 * self.latent..nodes.end * states * 2 * self.latent]
                .to_vec();
            let seed = pass
                .device
                .tensor(seed, [nodes.len() * states, 2 * self.latent]);
            let grads = (self.forward(&leaves, pass, nodes) * seed).sum().backward();
            Tensor::<1>::cat(
                leaves
                    .iter()
                    .map(|leaf| {
                        leaf.grad(&grads)
                            .unwrap_or_else(|| leaf.zeros_like().without_autodiff())
                            .reshape([-1])
                    })
                    .collect(),
                0,
            )
        };
        let total = pass
            .device
            .map(Self::chunks(pass), of_chunk)
            .into_iter()
            .reduce(|sum, part| sum + part)
            .expect("there are nodes");
        gradient[self.slots[0].range.start..]
            .iter_mut()
            .zip(pass.device.read(total)?)
            .for_each(|(sum, value)| *sum += value);
        Ok(())
    }

    /// `[nodes * states, 2 * latent]`: γ and ln(τ − 0.01) of some nodes.
    fn forward(&self, parameters: &[Tensor<2>], pass: &Pass, nodes: Range<usize>) -> Tensor<2> {
        let mut parameters = parameters.iter().cloned();
        let mut next = || parameters.next().expect("one slot per use");
        let linear =
            |x: Tensor<2>, [weight, bias]: [Tensor<2>; 2]| x.matmul(weight.transpose()) + bias;
        let (count, width) = (nodes.len(), self.config.width);
        let per_node = |x: Tensor<2>| x.reshape([count as i64, -1, width as i64]);
        let mut random = pass
            .seed
            .filter(|_| self.config.dropout > 0.0)
            .map(|seed| Random::new(seed, Purpose::TrainingStep, nodes.start as u64));

        let mut x = linear(
            pass.stencils
                .clone()
                .narrow(0, nodes.start, count)
                .flatten(0, 1),
            [next(), next()],
        );
        let position = next();
        for pair in pass.frames.windows(2) {
            let (keys, queries) = (&pair[0], &pair[1]);
            let ([query, key, value], [norm1, norm2]) = (
                [next(), next(), next()],
                [[next(), next()], [next(), next()]],
            );
            let own = pick_frames(per_node(x.clone()), keys, queries).flatten(0, 1);
            // (Wq x_i)·(Wk x_j) = x_iᵀ (Wqᵀ Wk) x_j, which saves a product over all frames.
            let probes = own
                .clone()
                .matmul(query.transpose().matmul(key) / (width as f64).sqrt());
            let scores = per_node(probes).matmul(per_node(x.clone()).transpose())
                + self.score_bias(pass, keys, queries, count, random.as_mut());
            let attention = softmax(scores, 2);
            // The positional term is `e` times a scalar, so it needs no tensor per pair of frames.
            let lags = queries.iter().flat_map(|&i| {
                keys.iter().map(move |&j| {
                    ((pass.times[j] - pass.times[i]) / self.config.window).clamp(-1.0, 1.0) as f32
                })
            });
            let mean_lag: Tensor<2> = (attention.clone()
                * pass
                    .device
                    .tensor(lags.collect(), [1, queries.len(), keys.len()]))
            .sum_dim(2)
            .flatten(0, 1);
            let attended = attention
                .matmul(per_node(x))
                .flatten::<2>(0, 1)
                .matmul(value.transpose())
                + mean_lag.matmul(position.clone());
            x = layer_norm(&pass.device, own + attended, norm1);
            let hidden = relu(linear(x.clone(), [next(), next()]));
            x = layer_norm(&pass.device, x + linear(hidden, [next(), next()]), norm2);
        }
        Tensor::cat(
            vec![
                linear(x.clone(), [next(), next()]),
                linear(x, [next(), next()]),
            ],
            1,
        )
    }

    /// `[nodes or 1, queries, keys]`. Dropout spares a frame's own score and that of one adjacent frame.
    fn score_bias(
        &self,
        pass: &Pass,
        keys: &[usize],
        queries: &[usize],
        nodes: usize,
        random: Option<&mut Random>,
    ) -> Tensor<3> {
        let shared: Vec<f32> = queries
            .iter()
            .flat_map(|&i| {
                keys.iter()
                    .map(move |&j| self.time_bias(pass.times[j] - pass.times[i]))
            })
            .collect();
        let Some(random) = random else {
            return pass.device.tensor(shared, [1, queries.len(), keys.len()]);
        };
        let mut bias = shared.repeat(nodes);
        for (row, &query) in bias.chunks_mut(keys.len()).zip(queries.iter().cycle()) {
            let spared = if query == 0 || (query + 1 < pass.times.len() && random.uniform() < 0.5) {
                query + 1
            } else {
                query - 1
            };
            for (score, &key) in row.iter_mut().zip(keys) {
                if *score > BLOCKED
                    && key != query
                    && key != spared
                    && random.uniform() < self.config.dropout
                {
                    *score = BLOCKED;
                }
            }
        }
        pass.device.tensor(bias, [nodes, queries.len(), keys.len()])
    }
}

/// The `wanted` frames of `x [nodes, present, width]`.
fn pick_frames(x: Tensor<3>, present: &[usize], wanted: &[usize]) -> Tensor<3> {
    if present == wanted {
        return x;
    }
    let places: Vec<usize> = wanted
        .iter()
        .map(|frame| present.partition_point(|other| other < frame))
        .collect();
    Tensor::cat(
        places
            .chunk_by(|a, b| a + 1 == *b)
            .map(|run| x.clone().narrow(1, run[0], run.len()))
            .collect(),
        1,
    )
}

//! Running the layers. Nodes are independent, so they go through in chunks, and memory stays that
//! of one chunk.

use super::{
    attention::{LayerFrames, Timeline},
    layers::{Chunk, Layers},
    parameters::{ParameterList, ParameterTensors},
};
use crate::{
    Result,
    model::{
        config::{EncoderConfig, ModelSettings},
        initial_state::{
            InitialState,
            posterior::{Posterior, StateRequest, StateTape},
        },
        normalisation::Normalisation,
        slot::Slot,
        weights::Weights,
    },
    ops::{Device, Field},
    random::{Purpose, Random},
};
use burn::tensor::Tensor;
use ndarray::{ArrayView3, s};
use std::ops::Range;

const MIN_TAU: f32 = 0.01;
/// The frames times nodes of a chunk.
const CHUNK_TOKENS: usize = 2048;

pub struct Transformer {
    config: EncoderConfig,
    channels: usize,
    latent: usize,
    layers: Layers,
    /// Every parameter of the layers. They are adjacent in the weights.
    slots: Vec<Slot>,
}

/// One trajectory, made ready for the layers.
struct Sequence {
    device: Device,
    /// `[nodes, frames, inputs]`, at the frames that enter the first layer.
    stencils: Tensor<3>,
    timeline: Timeline,
    plan: Vec<LayerFrames>,
    /// The number of frames whose posterior is wanted.
    states: usize,
    dropout_seed: Option<u64>,
}

impl Sequence {
    fn nodes(&self) -> usize {
        self.stencils.dims()[0]
    }

    /// The nodes of each chunk.
    fn chunks(&self) -> Vec<Range<usize>> {
        let [nodes, frames, _] = self.stencils.dims();
        let size = (CHUNK_TOKENS / frames).max(1);
        let firsts = (0..nodes).step_by(size);
        firsts.map(|first| first..nodes.min(first + size)).collect()
    }
}

impl Transformer {
    pub fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let channels = normalisation.channels.len();
        let points = settings.stencil.offsets(normalisation.domain.dims()).len();
        let latent = settings.model.latent;

        let mut list = ParameterList::new(weights, random);
        let layers = Layers::new(&mut list, &settings.encoder, channels * points, latent);
        Self {
            config: settings.encoder.clone(),
            channels,
            latent,
            layers,
            slots: list.slots,
        }
    }
}

impl InitialState for Transformer {
    fn infer(&self, weights: &Weights, input: &StateRequest<'_>) -> Posterior {
        let sequence = self.prepare(input, None);
        self.posterior(self.forward(weights, &sequence))
    }

    /// The layers run off the tape here, and their output becomes a leaf of it. The backward pass
    /// runs them again.
    fn train<'a>(
        &'a self,
        weights: &'a Weights,
        inputs: &[StateRequest<'_>],
        dropout_seed: u64,
    ) -> (Posterior, StateTape<'a>) {
        assert_eq!(inputs.len(), 1);
        let sequence = self.prepare(&inputs[0], Some(dropout_seed));
        let leaf = self.forward(weights, &sequence).into_leaf();
        let posterior = self.posterior(leaf.clone());

        let add_gradient = Box::new(move |of_leaf: &[f32], gradient: &mut [f32]| {
            self.backward(weights, &sequence, of_leaf, gradient)
        });
        (posterior, StateTape { leaf, add_gradient })
    }

    fn takes_several_requests(&self) -> bool {
        false
    }

    fn channels(&self) -> usize {
        self.channels
    }
}

impl Transformer {
    fn prepare(&self, input: &StateRequest<'_>, dropout_seed: Option<u64>) -> Sequence {
        let record = input.scaled_record;
        let subdomain = input.subdomain;
        let first = input.visible.start;

        let times = record.record.times[input.visible.clone()].iter();
        let times = times.map(|&time| record.elapsed(first, time)).collect();
        let timeline = Timeline::new(&self.config, times);
        let wanted = input.frames.iter().map(|frame| frame - first).collect();
        let plan = timeline.plan(wanted, self.config.layers);

        let read_frames = &plan[0].keys;
        let mut values = Vec::new();
        for frame in read_frames {
            values.extend(record.filled(first + frame, subdomain).values);
        }
        let device = subdomain.device().clone();
        let shape = [read_frames.len(), subdomain.nodes.len(), self.channels];
        let stencils = subdomain.stencil.gather(device.field(values, shape));

        Sequence {
            device,
            stencils: stencils.into_tensor().swap_dims(0, 1),
            timeline,
            plan,
            states: input.frames.len(),
            dropout_seed,
        }
    }

    fn posterior(&self, output: Field) -> Posterior {
        Posterior {
            gamma: output.clone().narrow(2, 0, self.latent),
            tau: output.narrow(2, self.latent, self.latent).exp() + MIN_TAU,
        }
    }

    /// The layers' output at all nodes, `[states, nodes, 2 * latent]`.
    fn forward(&self, weights: &Weights, sequence: &Sequence) -> Field {
        let parameters = ParameterTensors::upload(&self.slots, weights, &sequence.device);
        let outputs = sequence.device.map(sequence.chunks(), |nodes| {
            self.forward_chunk(&parameters, sequence, nodes)
        });

        let shape = [sequence.nodes(), sequence.states, 2 * self.latent];
        let by_node = Tensor::cat(outputs, 0).reshape(shape);
        sequence.device.adopt(&by_node.swap_dims(0, 1).into())
    }

    /// `[nodes * states, 2 * latent]`
    fn forward_chunk(
        &self,
        parameters: &ParameterTensors,
        sequence: &Sequence,
        nodes: Range<usize>,
    ) -> Tensor<2> {
        // A chunk has its own stream, so the backward pass drops the same scores.
        let stream = |seed| Random::new(seed, Purpose::TrainingStep, nodes.start as u64);
        let chunk = Chunk {
            parameters,
            timeline: &sequence.timeline,
            nodes: nodes.len(),
            dropout: sequence.dropout_seed.map(stream),
        };
        let stencils = sequence.stencils.clone();
        let stencils = stencils.narrow(0, nodes.start, nodes.len());
        self.layers.forward(chunk, &sequence.plan, stencils)
    }

    /// Takes the gradient of [`Self::forward`]'s output, and adds that of the weights.
    fn backward(
        &self,
        weights: &Weights,
        sequence: &Sequence,
        of_output: &[f32],
        gradient: &mut [f32],
    ) -> Result<()> {
        let parameters = ParameterTensors::upload(&self.slots, weights, &sequence.device);
        let shape = [sequence.states, sequence.nodes(), 2 * self.latent];
        let by_state = ArrayView3::from_shape(shape, of_output).expect("it is like the output");
        let by_node = by_state.permuted_axes([1, 0, 2]);
        let per_chunk = sequence.device.map(sequence.chunks(), |nodes| {
            let of_chunk = by_node.slice(s![nodes.clone(), .., ..]);
            let of_chunk = of_chunk.iter().copied().collect();
            self.backward_chunk(&parameters, sequence, nodes, of_chunk)
        });

        let total = per_chunk.into_iter().reduce(|sum, part| sum + part);
        let total = sequence.device.read(total.expect("there are nodes"))?;
        let first_weight = self.slots[0].range.start;
        for (sum, value) in gradient[first_weight..].iter_mut().zip(total) {
            *sum += value;
        }
        Ok(())
    }

    /// One chunk's share of the gradient, laid out like the parameters.
    fn backward_chunk(
        &self,
        parameters: &ParameterTensors,
        sequence: &Sequence,
        nodes: Range<usize>,
        of_output: Vec<f32>,
    ) -> Tensor<1> {
        let leaves = parameters.to_leaves();
        let output = self.forward_chunk(&leaves, sequence, nodes);
        let of_output = sequence.device.tensor(of_output, output.dims());
        let tape_gradients = (output * of_output).sum().backward();

        let mut per_parameter = Vec::new();
        for leaf in &leaves.tensors {
            let unused = || leaf.zeros_like().without_autodiff();
            let of_leaf = leaf.grad(&tape_gradients).unwrap_or_else(unused);
            per_parameter.push(of_leaf.reshape([-1]));
        }
        Tensor::cat(per_parameter, 0)
    }
}

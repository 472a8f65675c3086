//! Neighbourhood evaluation: gather and an MLP in one pass over tiles of nodes.

use super::{Mlp, Stencil, cpu, device::Kernels, gpu, plain, record, wide};
use burn::tensor::Tensor;

/// A traced evaluation keeps its activations up to this many values. Larger ones are recomputed.
pub(super) const MAX_KEPT: usize = 1 << 20;

/// Everything that stays fixed while a network is evaluated on many fields.
#[derive(Clone)]
pub(super) struct Bound {
    pub stencil: Stencil,
    pub mlp: Mlp,
    /// `[nodes, statics]`; `None` if there are none.
    pub statics: Option<Tensor<2>>,
    /// Packed, `[1, len]` or one set per batch element.
    pub weights: Tensor<2>,
}

enum Engine {
    Cpu(Box<cpu::CpuEvaluator>),
    Gpu(Box<gpu::Network>),
    /// Too wide for a tile in workgroup memory.
    Wide(Box<wide::Network>),
    Plain,
}

/// A network with its weights, ready to be evaluated on a stencil many times.
pub struct Neighbourhood {
    bound: Bound,
    /// As given, perhaps on the tape.
    weights: Tensor<2>,
    engine: Engine,
}

/// What the backward pass needs of one evaluation.
pub struct Trace {
    field: Tensor<3>,
    globals: Vec<f32>,
    kept: Kept,
}

/// The activations, in the form of the engine that kept them.
#[derive(Default)]
struct Kept {
    cpu: Option<cpu::Activations>,
    gpu: Option<Tensor<3>>,
}

impl Neighbourhood {
    /// `weights` are packed as [`Mlp::layers`] says: `[1, len]`, or `[batch, len]` if no gradient is wanted.
    pub fn new(
        stencil: &Stencil,
        mlp: &Mlp,
        statics: Option<Tensor<2>>,
        weights: Tensor<2>,
    ) -> Self {
        assert_eq!(
            (stencil.table().points(), stencil.table().sources()),
            (mlp.points, stencil.table().nodes())
        );
        assert_eq!(
            statics
                .as_ref()
                .map_or([stencil.table().nodes(), 0], Tensor::dims),
            [stencil.table().nodes(), mlp.statics]
        );
        assert!(
            weights.dims()[1] == mlp.packed_len()
                && (weights.dims()[0] == 1 || !weights.is_autodiff())
        );
        let bound = Bound {
            stencil: stencil.clone(),
            mlp: mlp.clone(),
            statics,
            weights: weights.clone().without_autodiff(),
        };
        let engine = match stencil.device().kernels {
            Kernels::Cpu => Engine::Cpu(Box::new(cpu::CpuEvaluator::new(&bound))),
            Kernels::Gpu(limits) => gpu::Network::new(&bound, limits)
                .map(Box::new)
                .map_or_else(|| Engine::Wide(Box::default()), Engine::Gpu),
            Kernels::Plain => Engine::Plain,
        };
        Self {
            bound,
            weights,
            engine,
        }
    }

    /// One differentiable evaluation: `field [batch, nodes, channels]` and `globals [batch, globals]` to `[batch, nodes, outputs]`.
    pub fn apply(mut self, field: Tensor<3>, globals: Vec<f32>) -> Tensor<3> {
        if self.is_taped_by_burn() || !(field.is_autodiff() || self.weights.is_autodiff()) {
            return self.evaluate(field, globals);
        }
        let (output, trace) = self.evaluate_traced(field.clone().without_autodiff(), globals);
        let field_is_tracked = field.is_autodiff();
        record((field, self.weights.clone()), output, move |gradient| {
            let stencil_gradient = self.pull_back_to_stencil(trace, gradient);
            (
                field_is_tracked.then(|| self.bound.stencil.scatter(stencil_gradient)),
                Some(self.weight_gradient()),
            )
        })
    }

    /// The weights as they were given, perhaps on the tape.
    pub fn weights(&self) -> Tensor<2> {
        self.weights.clone()
    }

    /// Whether Burn differentiates [`Self::evaluate`] itself. Otherwise [`Self::pull_back`] does.
    pub fn is_taped_by_burn(&self) -> bool {
        matches!(self.engine, Engine::Plain)
    }

    pub fn evaluate(&self, field: Tensor<3>, globals: Vec<f32>) -> Tensor<3> {
        self.forward(field, &globals, false).0
    }

    pub fn evaluate_traced(&self, field: Tensor<3>, globals: Vec<f32>) -> (Tensor<3>, Trace) {
        let (output, kept) = self.forward(field.clone(), &globals, true);
        (
            output,
            Trace {
                field,
                globals,
                kept,
            },
        )
    }

    /// The gradient of a traced evaluation's field. That of the weights adds up until [`Self::weight_gradient`].
    pub fn pull_back(&mut self, trace: Trace, gradient: Tensor<3>) -> Tensor<3> {
        let stencil_gradient = self.pull_back_to_stencil(trace, gradient);
        self.bound.stencil.scatter(stencil_gradient)
    }

    /// The sum over all pull-backs so far, `[1, len]`.
    pub fn weight_gradient(self) -> Tensor<2> {
        match self.engine {
            Engine::Cpu(network) => network.weight_gradient(&self.bound),
            Engine::Gpu(network) => network.weight_gradient(&self.bound),
            Engine::Wide(network) => network.weight_gradient(&self.bound),
            Engine::Plain => unreachable!("Burn differentiates the plain twin"),
        }
    }

    fn forward(&self, field: Tensor<3>, globals: &[f32], keep: bool) -> (Tensor<3>, Kept) {
        let [batch, nodes, channels] = field.dims();
        assert_eq!(
            (nodes, channels, globals.len()),
            (
                self.bound.stencil.table().nodes(),
                self.bound.mlp.channels,
                batch * self.bound.mlp.globals
            )
        );
        assert!([1, batch].contains(&self.weights.dims()[0]));
        let mut kept = Kept::default();
        let output;
        match &self.engine {
            Engine::Cpu(network) => {
                (output, kept.cpu) = network.forward(&self.bound, field, globals, keep)
            }
            Engine::Gpu(network) => {
                (output, kept.gpu) = network.forward(&self.bound, field, globals, keep)
            }
            Engine::Wide(_) => {
                output = plain::neighbourhood(&self.bound, &self.bound.weights, field, globals)
            }
            Engine::Plain => {
                output = plain::neighbourhood(&self.bound, &self.weights, field, globals)
            }
        }
        (output, kept)
    }

    fn pull_back_to_stencil(&mut self, trace: Trace, gradient: Tensor<3>) -> Tensor<3> {
        let Trace {
            field,
            globals,
            kept,
        } = trace;
        match &mut self.engine {
            Engine::Cpu(network) => {
                network.backward(&self.bound, field, &globals, kept.cpu, gradient)
            }
            Engine::Gpu(network) => {
                network.backward(&self.bound, field, &globals, kept.gpu, gradient)
            }
            Engine::Wide(network) => network.backward(&self.bound, field, &globals, gradient),
            Engine::Plain => unreachable!("Burn differentiates the plain twin"),
        }
    }
}

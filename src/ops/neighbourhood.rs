//! Neighbourhood evaluation: gather and an MLP in one pass over tiles of nodes.

use super::{
    chain::Chain,
    cpu::{Activations, CpuEvaluator},
    device::Kernels,
    field::Field,
    gpu::{GpuActivations, GpuEvaluator, Recorder},
    kernel_inputs::KernelInputs,
    mix::mix,
    mlp::Mlp,
    plain,
    stencil::Stencil,
    sum::Sum,
    wide::WideEvaluator,
};

const TAPED_BY_BURN: &str = "Burn differentiates the plain twin";

/// A network with its weights, ready to be evaluated on a stencil many times.
pub struct Neighbourhood {
    stencil: Stencil,
    mlp: Mlp,
    /// As given, perhaps on the tape.
    weights: Field,
    engine: Box<Engine>,
    /// What a field goes through before its stencils are read.
    chain: Option<Chain>,
}

/// What an evaluation depends on besides the field. It has no gradient.
pub struct Forcing {
    /// `[batch, globals]`
    pub globals: Vec<f32>,
    /// Is added to the chain's result.
    pub offset: Sum,
}

impl From<Vec<f32>> for Forcing {
    fn from(globals: Vec<f32>) -> Self {
        Self {
            globals,
            offset: Sum::default(),
        }
    }
}

enum Engine {
    Cpu(Box<CpuEvaluator>, KernelInputs),
    Gpu(GpuEvaluator, Recorder),
    /// On a GPU, but with too many weights for our shaders.
    Wide(Box<WideEvaluator>, KernelInputs),
    Plain(KernelInputs),
}

/// What the backward pass needs of one evaluation.
pub struct Trace {
    field: Field,
    globals: Vec<f32>,
    kept: Kept,
}

/// The activations, if they were small enough, in the form of the engine that kept them.
#[derive(Default)]
struct Kept {
    cpu: Option<Activations>,
    gpu: Option<GpuActivations>,
}

impl Neighbourhood {
    /// `statics` are `[1, nodes, statics]`. `weights` are packed as [`Mlp::layers`] says:
    /// `[1, 1, len]` or, if no gradient is wanted, `[batch, 1, len]`.
    pub fn new(stencil: &Stencil, mlp: &Mlp, statics: Option<Field>, weights: Field) -> Self {
        let table = stencil.table();
        let [sets, _, packed_len] = weights.dims();
        let static_shape = statics.as_ref().map_or([1, table.nodes(), 0], Field::dims);
        assert_eq!(table.points(), mlp.points);
        assert_eq!(table.sources(), table.nodes());
        assert_eq!(static_shape, [1, table.nodes(), mlp.statics]);
        assert_eq!(packed_len, mlp.packed_len());
        assert!(sets == 1 || !weights.is_tracked());

        Self {
            stencil: stencil.clone(),
            mlp: mlp.clone(),
            engine: Box::new(Engine::new(stencil, mlp, statics, &weights)),
            weights,
            chain: None,
        }
    }

    /// The network then reads what `chain` makes of a field, which may have fewer channels.
    pub fn behind(self, chain: Option<Chain>) -> Self {
        Self { chain, ..self }
    }

    /// One differentiable evaluation: `field [batch, nodes, channels]` and
    /// `globals [batch, globals]` to `[batch, nodes, outputs]`.
    pub fn apply(mut self, field: Field, globals: Vec<f32>) -> Field {
        if self.stencil.device().is_plain() {
            return self.evaluate(field, globals);
        }

        let weights = self.weights();
        let field_is_tracked = field.is_tracked();
        let keep = field_is_tracked || weights.is_tracked();
        let (output, trace) =
            self.forward(self.stencil.device().adopt(&field), globals.into(), keep);

        Field::derived(output, [&field, &weights], move |of_output| {
            let of_stencil = self.pull_back_to_stencil(trace, of_output);
            let of_field = field_is_tracked.then(|| self.pull_back_to_field(of_stencil));
            [of_field, Some(self.weight_gradient())]
        })
    }

    /// The weights as they were given, perhaps on the tape.
    pub fn weights(&self) -> Field {
        self.weights.clone()
    }

    pub fn evaluate(&self, field: Field, forcing: impl Into<Forcing>) -> Field {
        self.forward(field, forcing.into(), false).0
    }

    pub fn evaluate_traced(&self, field: Field, forcing: impl Into<Forcing>) -> (Field, Trace) {
        self.forward(field, forcing.into(), true)
    }

    /// The gradient of a traced evaluation's field. That of the weights adds up until
    /// [`Self::weight_gradient`].
    pub fn pull_back(&mut self, trace: Trace, of_output: Field) -> Field {
        let of_stencil = self.pull_back_to_stencil(trace, of_output);
        self.pull_back_to_field(of_stencil)
    }

    /// The sum over all pull-backs so far, `[1, 1, len]`.
    pub fn weight_gradient(self) -> Field {
        match *self.engine {
            Engine::Cpu(evaluator, inputs) => evaluator.weight_gradient(&inputs).into(),
            Engine::Gpu(evaluator, _) => evaluator.weight_gradient().into(),
            Engine::Wide(evaluator, inputs) => evaluator.weight_gradient(&inputs).into(),
            Engine::Plain(_) => unreachable!("{TAPED_BY_BURN}"),
        }
    }

    fn forward(&self, mut field: Field, forcing: Forcing, keep: bool) -> (Field, Trace) {
        let keep = keep && self.stencil.device().may_keep_activations;
        let Forcing { globals, offset } = forcing;
        if let Some(chain) = &self.chain {
            let mapped = chain.apply(field);
            let mut sum = Sum::of(&mapped);
            sum.extend(offset);
            field = mix(self.stencil.device(), sum, mapped.dims());
        }

        let [batch, nodes, channels] = field.dims();
        assert_eq!(nodes, self.stencil.table().nodes());
        assert_eq!(channels, self.mlp.channels);
        assert_eq!(globals.len(), batch * self.mlp.globals);
        assert!([1, batch].contains(&self.weights.dims()[0]));

        let mut kept = Kept::default();
        let output: Field = match &*self.engine {
            Engine::Cpu(evaluator, inputs) => {
                let field = field.clone().into_tensor();
                let (output, activations) = evaluator.forward(inputs, field, &globals, keep);
                kept.cpu = activations;
                output.into()
            }
            Engine::Gpu(evaluator, gpu) => {
                let (output, activations) = evaluator.forward(&field.to_array(gpu), &globals, keep);
                kept.gpu = activations;
                output.into()
            }
            Engine::Wide(_, inputs) => {
                let output = plain::neighbourhood(inputs, field.clone(), &globals);
                self.stencil.device().adopt(&output.into())
            }
            Engine::Plain(inputs) => plain::neighbourhood(inputs, field.clone(), &globals).into(),
        };

        let trace = Trace {
            field,
            globals,
            kept,
        };
        (output, trace)
    }

    fn pull_back_to_field(&self, of_stencil: Field) -> Field {
        let of_read = self.stencil.scatter(of_stencil);
        match &self.chain {
            Some(chain) => chain.pull_back(of_read),
            None => of_read,
        }
    }

    fn pull_back_to_stencil(&mut self, trace: Trace, of_output: Field) -> Field {
        let globals = &trace.globals;
        match &mut *self.engine {
            Engine::Cpu(evaluator, inputs) => {
                let [field, of_output] = [trace.field, of_output].map(Field::into_tensor);
                let kept = trace.kept.cpu;
                Field::from(evaluator.backward(inputs, field, globals, kept, of_output))
            }
            Engine::Gpu(evaluator, gpu) => {
                let [field, of_output] = [trace.field, of_output].map(|one| one.to_array(gpu));
                Field::from(evaluator.backward(&field, globals, trace.kept.gpu, &of_output))
            }
            Engine::Wide(evaluator, inputs) => {
                let of_output = of_output.into_tensor();
                Field::from(evaluator.backward(inputs, trace.field, globals, of_output))
            }
            Engine::Plain(_) => unreachable!("{TAPED_BY_BURN}"),
        }
    }
}

impl Engine {
    fn new(stencil: &Stencil, mlp: &Mlp, statics: Option<Field>, weights: &Field) -> Self {
        let as_tensors = |weights: Field| KernelInputs {
            stencil: stencil.clone(),
            mlp: mlp.clone(),
            statics: statics.clone().map(Field::into_tensor),
            weights: weights.into_tensor(),
        };

        match stencil.device().kernels() {
            Kernels::Cpu => {
                let inputs = as_tensors(weights.detached());
                Self::Cpu(Box::new(CpuEvaluator::new(&inputs)), inputs)
            }
            Kernels::Gpu(gpu) if GpuEvaluator::can_run(mlp) => {
                let table = stencil.on_gpu(gpu).clone();
                let statics = statics.as_ref().map(|statics| statics.to_array(gpu));
                let evaluator = GpuEvaluator::new(mlp, table, statics, weights.to_array(gpu));
                Self::Gpu(evaluator, gpu.clone())
            }
            Kernels::Gpu(_) => Self::Wide(Box::default(), as_tensors(weights.detached())),
            Kernels::Plain => Self::Plain(as_tensors(weights.clone())),
        }
    }
}

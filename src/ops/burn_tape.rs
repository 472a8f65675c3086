//! Puts an operation with a hand-written backward pass on Burn's autodiff tape.

#[cfg(feature = "gpu")]
use burn::backend::Cube;
use burn::{
    backend::{
        Autodiff, Backend, BackendTensor, Dispatch, DispatchKindConversion, DispatchTensor, Flex,
        autodiff::{
            checkpoint::{base::Checkpointer, strategy::CheckpointStrategy},
            grads::Gradients,
            ops::{Backward, Ops, OpsKind},
        },
        backend_extension,
        tensor::FloatTensor,
    },
    tensor::Tensor,
};
use std::sync::{Arc, Mutex};

type PullBack = Box<dyn FnOnce(DispatchTensor) -> [Option<DispatchTensor>; 2] + Send>;

/// Burn wants a state that can be cloned; the backward pass runs once.
#[derive(Clone)]
struct Rule(Arc<Mutex<Option<PullBack>>>);

impl std::fmt::Debug for Rule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Rule")
    }
}

/// Declares `output`, which was computed off the tape, to be a function of `inputs`. `pull_back`
/// turns its gradient into theirs, and may skip one that is not tracked.
pub fn record<const D: usize>(
    inputs: [Tensor<D>; 2],
    output: Tensor<D>,
    pull_back: impl FnOnce(Tensor<D>) -> [Option<Tensor<D>>; 2] + Send + 'static,
) -> Tensor<D> {
    if !inputs.iter().any(Tensor::is_autodiff) {
        return output;
    }

    let pull_back: PullBack = Box::new(move |of_output| {
        let of_inputs = pull_back(Tensor::from_dispatch(of_output));
        of_inputs.map(|of_input| of_input.map(Tensor::into_dispatch))
    });
    let rule = Rule(Arc::new(Mutex::new(Some(pull_back))));
    let [first, second] = inputs.map(Tensor::into_dispatch);
    let output = output.into_dispatch();
    Tensor::from_dispatch(Dispatch::attach(first, second, output, rule))
}

#[backend_extension(Autodiff, Cube: cfg(feature = "gpu"), Flex)]
trait Attach: Backend {
    fn attach(
        first: FloatTensor<Self>,
        second: FloatTensor<Self>,
        output: FloatTensor<Self>,
        rule: Rule,
    ) -> FloatTensor<Self>;
}

impl Attach for Flex {
    fn attach(
        _: FloatTensor<Self>,
        _: FloatTensor<Self>,
        output: FloatTensor<Self>,
        _: Rule,
    ) -> FloatTensor<Self> {
        output
    }
}

#[cfg(feature = "gpu")]
impl Attach for Cube {
    fn attach(
        _: FloatTensor<Self>,
        _: FloatTensor<Self>,
        output: FloatTensor<Self>,
        _: Rule,
    ) -> FloatTensor<Self> {
        output
    }
}

impl<B: Attach, C: CheckpointStrategy> Attach for Autodiff<B, C>
where
    DispatchTensor: DispatchKindConversion<B>,
{
    fn attach(
        first: FloatTensor<Self>,
        second: FloatTensor<Self>,
        output: FloatTensor<Self>,
        rule: Rule,
    ) -> FloatTensor<Self> {
        let step = Backward::<B, 2>::prepare::<C>(ApplyRule, [first.node(), second.node()]);
        match step.compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish(rule, output.into_primitive()),
            OpsKind::UnTracked(step) => step.finish(output.into_primitive()),
        }
    }
}

#[derive(Debug)]
struct ApplyRule;

impl<B: Backend> Backward<B, 2> for ApplyRule
where
    DispatchTensor: DispatchKindConversion<B>,
{
    type State = Rule;

    fn backward(self, ops: Ops<Rule, 2>, grads: &mut Gradients, _: &mut Checkpointer) {
        let of_output = BackendTensor::Float(grads.consume::<B>(&ops.node));
        let of_output = <DispatchTensor as DispatchKindConversion<B>>::from_backend(of_output);
        let pull_back = ops.state.0.lock().ok().and_then(|mut slot| slot.take());
        let pull_back = pull_back.expect("a step runs backward once");

        for (input, of_input) in ops.parents.into_iter().zip(pull_back(of_output)) {
            let Some((input, of_input)) = input.zip(of_input) else {
                continue;
            };
            let of_input =
                <DispatchTensor as DispatchKindConversion<B>>::try_into_backend(of_input);
            let of_input = of_input.expect("a gradient stays on its device");
            grads.register::<B>(input.id, of_input.float());
        }
    }
}

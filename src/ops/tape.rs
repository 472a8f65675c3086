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

type Pullback = Box<dyn FnOnce(DispatchTensor) -> [Option<DispatchTensor>; 2] + Send>;

/// Burn wants a state that can be cloned; the backward pass runs once.
#[derive(Clone)]
struct Rule(Arc<Mutex<Option<Pullback>>>);

impl std::fmt::Debug for Rule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Rule")
    }
}

/// Declares `output`, which was computed off the tape, to be a function of `first` and `second`.
/// `backward` turns the gradient of `output` into those of the inputs, and may skip one that is not tracked.
pub fn record<const A: usize, const B: usize, const O: usize>(
    (first, second): (Tensor<A>, Tensor<B>),
    output: Tensor<O>,
    backward: impl FnOnce(Tensor<O>) -> (Option<Tensor<A>>, Option<Tensor<B>>) + Send + 'static,
) -> Tensor<O> {
    let pullback: Pullback = Box::new(move |gradient| {
        let (first, second) = backward(Tensor::from_dispatch(gradient));
        [
            first.map(Tensor::into_dispatch),
            second.map(Tensor::into_dispatch),
        ]
    });
    let rule = Rule(Arc::new(Mutex::new(Some(pullback))));
    Tensor::from_dispatch(Dispatch::attach(
        first.into_dispatch(),
        second.into_dispatch(),
        output.into_dispatch(),
        rule,
    ))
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
        match Backward::<B, 2>::prepare::<C>(ApplyRule, [first.node(), second.node()])
            .compute_bound()
            .stateful()
        {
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
        let gradient = <DispatchTensor as DispatchKindConversion<B>>::from_backend(
            BackendTensor::Float(grads.consume::<B>(&ops.node)),
        );
        let pullback = ops
            .state
            .0
            .lock()
            .ok()
            .and_then(|mut slot| slot.take())
            .expect("a step runs backward once");
        for (parent, gradient) in ops.parents.into_iter().zip(pullback(gradient)) {
            if let (Some(parent), Some(gradient)) = (parent, gradient) {
                let gradient =
                    <DispatchTensor as DispatchKindConversion<B>>::try_into_backend(gradient);
                grads.register::<B>(
                    parent.id,
                    gradient.expect("a gradient stays on its device").float(),
                );
            }
        }
    }
}

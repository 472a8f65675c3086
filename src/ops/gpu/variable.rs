//! Reverse-mode differentiation of arrays. It stands in for Burn's autodiff, whose operations
//! would each cost an upload and a submit.

use super::{array::Array, pointwise::Operation};
use std::{
    collections::BTreeMap,
    f32::consts::FRAC_PI_2,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
    },
};

/// Takes the gradient of a result, and returns those of its inputs. The flags say which are wanted.
type PullBack = Box<dyn FnOnce(Array, &[bool]) -> Vec<Option<Array>> + Send>;

/// An array that remembers how it was computed, if it depends on a leaf.
#[derive(Clone)]
pub struct Variable {
    pub value: Array,
    node: Option<Arc<Node>>,
}

struct Node {
    /// Greater than that of every input.
    order: u64,
    inputs: Vec<Option<Arc<Node>>>,
    /// `None` for a leaf, and once it has run.
    pull_back: Mutex<Option<PullBack>>,
}

impl Node {
    fn new(inputs: Vec<Option<Arc<Self>>>, pull_back: Option<PullBack>) -> Arc<Self> {
        static NODES: AtomicU64 = AtomicU64::new(0);
        Arc::new(Self {
            order: NODES.fetch_add(1, Ordering::Relaxed),
            inputs,
            pull_back: Mutex::new(pull_back),
        })
    }
}

impl Variable {
    pub fn constant(value: Array) -> Self {
        Self { value, node: None }
    }

    pub fn leaf(value: Array) -> Self {
        Self {
            value,
            node: Some(Node::new(Vec::new(), None)),
        }
    }

    /// Declares `value` to be a function of `inputs`.
    pub fn derived(
        value: Array,
        inputs: &[&Self],
        pull_back: impl FnOnce(Array, &[bool]) -> Vec<Option<Array>> + Send + 'static,
    ) -> Self {
        let nodes: Vec<_> = inputs.iter().map(|input| input.node.clone()).collect();
        let is_tracked = nodes.iter().any(Option::is_some);
        Self {
            value,
            node: is_tracked.then(|| Node::new(nodes, Some(Box::new(pull_back)))),
        }
    }

    pub fn is_tracked(&self) -> bool {
        self.node.is_some()
    }

    /// The gradients of `leaves`, for the sum of all values of each term times its weights.
    pub fn gradients(terms: &[(Self, Array)], leaves: &[Self]) -> Vec<Array> {
        let mut pending = PendingGradients::default();
        for (term, weights) in terms {
            pending.add(&term.node, weights.broadcast(term.value.shape()));
        }

        let mut of_leaves = BTreeMap::new();
        while let Some((order, (node, gradient))) = pending.0.pop_last() {
            let pull_back = node.pull_back.lock().ok().and_then(|mut slot| slot.take());
            let Some(pull_back) = pull_back else {
                of_leaves.insert(order, gradient);
                continue;
            };
            let wanted: Vec<bool> = node.inputs.iter().map(Option::is_some).collect();
            for (input, of_input) in node.inputs.iter().zip(pull_back(gradient, &wanted)) {
                if let Some(of_input) = of_input {
                    pending.add(input, of_input);
                }
            }
        }

        let of_leaf = |leaf: &Self| of_leaves.remove(&leaf.node.as_ref()?.order);
        let found: Option<Vec<Array>> = leaves.iter().map(of_leaf).collect();
        found.expect("the terms depend on every leaf")
    }
}

/// The gradients that have reached a node so far, by its order.
#[derive(Default)]
struct PendingGradients(BTreeMap<u64, (Arc<Node>, Array)>);

impl PendingGradients {
    fn add(&mut self, node: &Option<Arc<Node>>, gradient: Array) {
        let Some(node) = node else { return };
        let sum = match self.0.remove(&node.order) {
            Some((_, earlier)) => earlier.zip(Operation::Add, &gradient),
            None => gradient,
        };
        self.0.insert(node.order, (node.clone(), sum));
    }
}

const PRODUCT: Operation = Operation::Multiply { factor: 1.0 };

/// Each operation with its derivative. The second operand of two may have axes of length 1, unless
/// it is tracked.
impl Variable {
    pub fn plus(&self, other: &Self) -> Self {
        self.binary(other, Operation::Add, Array::clone, Array::clone)
    }

    pub fn minus(&self, other: &Self) -> Self {
        let negate = |gradient: &Array| gradient.map(Operation::times(-1.0));
        self.binary(other, Operation::Subtract, Array::clone, negate)
    }

    pub fn times(&self, other: &Self) -> Self {
        let times = |factor: Array| move |gradient: &Array| gradient.zip(PRODUCT, &factor);
        let of_self = times(other.value.clone());
        let of_other = times(self.value.clone());
        self.binary(other, PRODUCT, of_self, of_other)
    }

    pub fn shift(&self, shift: f32) -> Self {
        let shifted = self.value.map(Operation::Affine { factor: 1.0, shift });
        self.unary(shifted, |gradient| gradient)
    }

    pub fn square(&self) -> Self {
        let x = self.value.clone();
        self.unary(x.map(PRODUCT), move |gradient| {
            gradient.zip(Operation::Multiply { factor: 2.0 }, &x)
        })
    }

    pub fn exp(&self) -> Self {
        let y = self.value.map(Operation::Exp);
        self.unary(y.clone(), move |gradient| gradient.zip(PRODUCT, &y))
    }

    pub fn log(&self) -> Self {
        let x = self.value.clone();
        self.unary(x.map(Operation::Log), move |gradient| {
            gradient.zip(Operation::Divide, &x)
        })
    }

    pub fn sin(&self) -> Self {
        let x = self.value.clone();
        self.unary(x.map(Operation::Sin { phase: 0.0 }), move |gradient| {
            gradient.zip(PRODUCT, &x.map(Operation::Sin { phase: FRAC_PI_2 }))
        })
    }

    pub fn reciprocal(&self) -> Self {
        let y = self.value.map(Operation::Reciprocal);
        self.unary(y.clone(), move |gradient| {
            gradient.zip(Operation::Multiply { factor: -1.0 }, &y.map(PRODUCT))
        })
    }

    pub fn clamp(&self, bounds: [f32; 2]) -> Self {
        let x = self.value.clone();
        self.unary(x.map(Operation::Clamp { bounds }), move |gradient| {
            x.zip(Operation::PassWithin { bounds }, &gradient)
        })
    }

    pub fn narrow(&self, axis: usize, first: usize, len: usize) -> Self {
        let shape = self.value.shape();
        if len == shape[axis] {
            return self.clone();
        }
        let mut corner = [0; 3];
        corner[axis] = first;
        self.unary(self.value.narrow(axis, first, len), move |gradient| {
            gradient.padded(corner, shape)
        })
    }

    pub fn reshape(&self, shape: [usize; 3]) -> Self {
        let before = self.value.shape();
        self.unary(self.value.contiguous().reshaped(shape), move |gradient| {
            gradient.contiguous().reshaped(before)
        })
    }

    /// Joins `parts` along their first axis.
    pub fn concatenate(parts: &[Self]) -> Self {
        let values: Vec<Array> = parts.iter().map(|part| part.value.clone()).collect();
        let lengths: Vec<usize> = values.iter().map(|value| value.shape()[0]).collect();
        let inputs: Vec<&Self> = parts.iter().collect();

        Self::derived(Array::concatenate(&values), &inputs, move |gradient, _| {
            let mut first = 0;
            let mut of_parts = Vec::new();
            for len in lengths {
                of_parts.push(Some(gradient.narrow(0, first, len)));
                first += len;
            }
            of_parts
        })
    }

    fn unary(&self, value: Array, of_self: impl FnOnce(Array) -> Array + Send + 'static) -> Self {
        Self::derived(value, &[self], |gradient, _| vec![Some(of_self(gradient))])
    }

    fn binary(
        &self,
        other: &Self,
        operation: Operation,
        of_self: impl FnOnce(&Array) -> Array + Send + 'static,
        of_other: impl FnOnce(&Array) -> Array + Send + 'static,
    ) -> Self {
        assert!(!other.is_tracked() || other.value.shape() == self.value.shape());
        let value = self.value.zip(operation, &other.value);
        Self::derived(value, &[self, other], |gradient, wanted| {
            vec![
                wanted[0].then(|| of_self(&gradient)),
                wanted[1].then(|| of_other(&gradient)),
            ]
        })
    }
}

//! All that a solver and its adjoint know of an equation: ∂y/∂t is a term, or a sum of terms.

use crate::ops::Field;
use std::any::Any;

/// What a term keeps of one evaluation for the way back.
pub type Trace = Box<dyn Any + Send>;

/// A right-hand side f(t, y; θ) for a batch of fields, with its vector–Jacobian products. `times`
/// has one entry for each batch element, and `of_x` is the gradient of a loss with respect to x.
pub trait Term: Send {
    /// θ as it was given, perhaps on the tape.
    fn parameters(&self) -> Field;

    fn rate(&self, state: Field, times: &[f64]) -> Field;

    fn traced_rate(&self, state: Field, times: &[f64]) -> (Field, Trace);

    /// The gradient of a traced evaluation's state. That of θ adds up until the end.
    fn pull_back(&mut self, trace: Trace, of_rate: Field) -> Field;

    /// The sum over all pull-backs, in the shape of [`Self::parameters`].
    fn parameter_gradient(self: Box<Self>) -> Field;
}

/// A single term is its own sum, and so costs nothing more.
pub fn sum(terms: impl IntoIterator<Item = Box<dyn Term>>) -> Box<dyn Term> {
    let plus = |first, second| -> Box<dyn Term> { Box::new(Plus([first, second])) };
    terms.into_iter().reduce(plus).expect("there is a term")
}

struct Plus([Box<dyn Term>; 2]);

impl Term for Plus {
    fn parameters(&self) -> Field {
        in_one_column(self.0.each_ref().map(|term| term.parameters()))
    }

    fn rate(&self, state: Field, times: &[f64]) -> Field {
        self.0[0].rate(state.clone(), times) + self.0[1].rate(state, times)
    }

    fn traced_rate(&self, state: Field, times: &[f64]) -> (Field, Trace) {
        let (first, first_trace) = self.0[0].traced_rate(state.clone(), times);
        let (second, second_trace) = self.0[1].traced_rate(state, times);
        (first + second, Box::new([first_trace, second_trace]))
    }

    fn pull_back(&mut self, trace: Trace, of_rate: Field) -> Field {
        let [first, second]: [Trace; 2] = own_trace(trace);
        self.0[0].pull_back(first, of_rate.clone()) + self.0[1].pull_back(second, of_rate)
    }

    fn parameter_gradient(self: Box<Self>) -> Field {
        in_one_column(self.0.map(|term| term.parameter_gradient()))
    }
}

/// What a term put into `trace`.
pub fn own_trace<T: 'static>(trace: Trace) -> T {
    *trace.downcast().expect("a term gets its own traces back")
}

fn in_one_column(parts: [Field; 2]) -> Field {
    let as_column = |part: Field| {
        let len = part.dims().iter().product();
        part.reshape([len, 1, 1])
    };
    Field::concatenate(parts.map(as_column).into())
}

//! The discrete adjoint: the exact gradient of the steps that a solve took, by walking them back.
//!
//! It gives what taping every stage would, with a fraction of the dispatches, and rejected steps
//! cost nothing. A name `of_x` is the gradient of the loss with respect to x.

use super::{
    control::Step,
    problem::Problem,
    solve::Path,
    term::{Term, Trace},
};
use crate::{
    Result,
    ops::{Field, Sum, mix},
};

impl Problem {
    /// Solves ∂y/∂t = `term`, as one differentiable operation of `start` and the term's parameters.
    pub fn solve_through(self, mut term: Box<dyn Term>, start: Field) -> Result<Field> {
        // Burn differentiates the plain twins itself, which is what this adjoint is tested against.
        if self.device.is_plain() {
            let evaluate = |state, times: &[f64]| (term.rate(state, times), ());
            return Ok(self.solve(start, evaluate)?.0);
        }

        let evaluate = |state, times: &[f64]| term.traced_rate(state, times);
        let (outputs, path) = self.solve(self.device.adopt(&start), evaluate)?;

        let parameters = term.parameters();
        let pull_back = move |of_outputs: Field| {
            let adjoint = Adjoint {
                problem: &self,
                term: &mut *term,
                of_outputs: self.device.adopt(&of_outputs),
                of_end: Sum::default(),
                of_end_rate: Sum::default(),
            };
            let of_start = adjoint.walk_back(path);
            [Some(of_start), Some(term.parameter_gradient())]
        };
        Ok(Field::derived(outputs, [&start, &parameters], pull_back))
    }
}

struct Adjoint<'a> {
    problem: &'a Problem,
    term: &'a mut dyn Term,
    /// `[outputs * batch, nodes, channels]`
    of_outputs: Field,
    /// For the step to be walked next: what the later steps add to the gradients of its end, and of
    /// the rate there.
    of_end: Sum,
    of_end_rate: Sum,
}

impl Adjoint<'_> {
    /// The gradient of the start.
    fn walk_back(mut self, path: Path<Trace>) -> Field {
        for (step, traces) in path.steps.into_iter().rev() {
            self.step_back(step, traces);
        }

        let of_first_rate = std::mem::take(&mut self.of_end_rate);
        let through_rate = self.through_evaluation(path.first_trace, of_first_rate);
        let mut of_start = std::mem::take(&mut self.of_end);
        of_start.extend(through_rate);
        self.total(of_start)
    }

    fn step_back(&mut self, step: Step, traces: Vec<Trace>) {
        // The gradients of the stages' states, from the last stage back. The last one's state is
        // the step's end, so that one alone finds terms from later steps.
        let mut of_states: Vec<Field> = Vec::new();
        for (index, trace) in traces.into_iter().enumerate().rev() {
            let of_rate = self.of_rate(step, index + 1, &of_states);
            let mut of_state = self.through_evaluation(trace, of_rate);
            of_state.extend(std::mem::take(&mut self.of_end));
            of_states.push(self.total(of_state));
        }

        // This step's first rate and state are those at the end of the step before.
        self.of_end_rate = self.of_rate(step, 0, &of_states);
        for of_state in &of_states {
            self.of_end.extend(Sum::of(of_state));
        }
        for output in 0..self.problem.outputs() {
            let weights = self.problem.start_weights(step, output);
            self.of_end.add_layer(&self.of_outputs, output, weights);
        }
    }

    /// A stage's rate enters the states of all later stages, and the outputs within the step.
    fn of_rate(&mut self, step: Step, stage: usize, of_later_states: &[Field]) -> Sum {
        let problem = self.problem;
        let mut of_rate = std::mem::take(&mut self.of_end_rate);

        let later_coefficients = problem.tableau().a.iter().rev();
        for (coefficients, of_state) in later_coefficients.zip(of_later_states) {
            of_rate.add(of_state, problem.rate_weights(step, coefficients[stage]));
        }
        for output in 0..problem.outputs() {
            let weights = problem.dense_weights(step, output, stage);
            of_rate.add_layer(&self.of_outputs, output, weights);
        }
        of_rate
    }

    fn through_evaluation(&mut self, trace: Trace, of_rate: Sum) -> Sum {
        let of_rate = self.total(of_rate);
        Sum::of(&self.term.pull_back(trace, of_rate))
    }

    fn total(&self, sum: Sum) -> Field {
        let [_, nodes, channels] = self.of_outputs.dims();
        let shape = [self.problem.batch(), nodes, channels];
        mix(&self.problem.device, sum, shape)
    }
}

//! Stepping through a problem. A `rate` takes a state and each batch element's time.

use super::{
    control::{Step, StepSizeController},
    problem::Problem,
};
use crate::{
    Result,
    ops::{Field, Sum, mix, stack},
};
use burn::tensor::Tensor;

/// The accepted steps of a solve, with a trace `T` of each evaluation for the way back.
pub struct Path<T> {
    /// Of the rate at the start.
    pub(super) first_trace: T,
    /// The traces of a step start with its second stage. The first is the last of the step before.
    pub(super) steps: Vec<(Step, Vec<T>)>,
}

/// One try at a step.
struct Stages<T> {
    /// Of every stage.
    rates: Vec<Field>,
    /// From the second stage on.
    traces: Vec<T>,
    end: Field,
}

/// Collects the terms of each output, whose batch elements may lie in different steps.
struct PendingOutputs {
    sums: Vec<Sum>,
    /// How many outputs have been handed on.
    emitted: usize,
}

impl Problem {
    /// All outputs as a stack `[outputs * batch, nodes, channels]`, and the path for the adjoint.
    pub(super) fn solve<T>(
        &self,
        start: Field,
        rate: impl FnMut(Field, &[f64]) -> (Field, T),
    ) -> Result<(Field, Path<T>)> {
        let shape = start.dims();
        let mut outputs = Vec::new();
        let path = self.integrate(start, rate, |_, output| {
            outputs.push(output);
            Ok(())
        })?;
        Ok((stack(&self.device, &outputs, shape), path))
    }

    /// Like [`Self::solve`] for any `rate` in Burn's operations, with every stage on Burn's tape.
    pub fn solve_taped(
        mut self,
        start: Tensor<3>,
        mut rate: impl FnMut(Tensor<3>, &[f64]) -> Tensor<3>,
    ) -> Result<Tensor<3>> {
        self.device = self.device.plain();
        let (states, _) = self.solve(start.into(), |state, times| {
            (rate(state.into_tensor(), times).into(), ())
        })?;
        Ok(states.into_tensor())
    }

    /// Hands each output to `emit` as soon as it is known, and keeps nothing.
    pub fn stream(
        &self,
        start: Field,
        mut rate: impl FnMut(Field, &[f64]) -> Field,
        mut emit: impl FnMut(usize, Field) -> Result<()>,
    ) -> Result<()> {
        let shape = start.dims();
        self.integrate(
            start,
            |state, times| (rate(state, times), ()),
            |index, output| emit(index, mix(&self.device, output, shape)),
        )?;
        Ok(())
    }

    fn integrate<T>(
        &self,
        start: Field,
        mut rate: impl FnMut(Field, &[f64]) -> (Field, T),
        mut emit: impl FnMut(usize, Sum) -> Result<()>,
    ) -> Result<Path<T>> {
        let mut controller = StepSizeController::new(&self.config, self.steps);
        let mut outputs = PendingOutputs {
            sums: vec![Sum::default(); self.outputs()],
            emitted: 0,
        };
        let mut steps = Vec::new();

        let mut state = start;
        let (mut first_rate, first_trace) = rate(state.clone(), &self.times_at(0.0));
        while let Some(step) = controller.propose()? {
            let mut stages = self.try_step(step, &state, &first_rate, &mut rate);
            let error_ratio = self.error_ratio(step, &state, &stages)?;
            if !controller.judge(step, error_ratio) {
                continue;
            }

            outputs.add_step(self, step, &state, &stages.rates);
            outputs.emit_complete(self, step, &mut emit)?;

            state = stages.end;
            first_rate = stages.rates.pop().expect("a step has stages");
            steps.push((step, stages.traces));
        }
        Ok(Path { first_trace, steps })
    }

    /// Evaluates k_i = f(t + c_i h, y + h Σ_j a_ij k_j), stage after stage.
    fn try_step<T>(
        &self,
        step: Step,
        start: &Field,
        first_rate: &Field,
        rate: &mut impl FnMut(Field, &[f64]) -> (Field, T),
    ) -> Stages<T> {
        let mut stages = Stages {
            rates: vec![first_rate.clone()],
            traces: Vec::new(),
            end: start.clone(),
        };

        for coefficients in &self.tableau().a[1..] {
            let state = self.add_rates(Sum::of(start), step, coefficients, &stages.rates);
            let point = step.start + coefficients.iter().sum::<f64>() * step.size();
            let (stage_rate, trace) = rate(state.clone(), &self.times_at(point));

            stages.rates.push(stage_rate);
            stages.traces.push(trace);
            stages.end = state;
        }
        stages
    }

    /// `sum` + h Σ_j coefficient_j rate_j
    fn add_rates(&self, mut sum: Sum, step: Step, coefficients: &[f64], rates: &[Field]) -> Field {
        for (&coefficient, rate) in coefficients.iter().zip(rates) {
            sum.add(rate, self.rate_weights(step, coefficient));
        }
        mix(&self.device, sum, rates[0].dims())
    }

    /// The estimated error over the tolerance, for the worst batch element. `None` for fixed steps.
    fn error_ratio<T>(&self, step: Step, start: &Field, stages: &Stages<T>) -> Result<Option<f64>> {
        if !self.config.is_adaptive() {
            return Ok(None);
        }

        let error = self.add_rates(Sum::default(), step, self.tableau().error, &stages.rates);
        let fields = [error, start.clone(), stages.end.clone()];
        let [error, before, after] = self.device.read_each(fields)?;

        let field_len = error.len() / self.batch();
        let states = before.chunks(field_len).zip(after.chunks(field_len));
        let mut worst: f64 = 0.0;
        for (error, (before, after)) in error.chunks(field_len).zip(states) {
            worst = worst.max(self.config.error_ratio(error, before, after));
        }
        Ok(Some(worst))
    }
}

impl PendingOutputs {
    /// Adds the dense output of an accepted step wherever it is wanted.
    fn add_step(&mut self, problem: &Problem, step: Step, start: &Field, rates: &[Field]) {
        for (output, sum) in self.sums.iter_mut().enumerate().skip(self.emitted) {
            if !problem.has_reached(step, output).any(|reached| reached) {
                break;
            }
            sum.add(start, problem.start_weights(step, output));
            for (stage, rate) in rates.iter().enumerate() {
                sum.add(rate, problem.dense_weights(step, output, stage));
            }
        }
    }

    /// Hands on the outputs that every batch element has reached.
    fn emit_complete(
        &mut self,
        problem: &Problem,
        step: Step,
        emit: &mut impl FnMut(usize, Sum) -> Result<()>,
    ) -> Result<()> {
        for (output, sum) in self.sums.iter_mut().enumerate().skip(self.emitted) {
            if !problem.has_reached(step, output).all(|reached| reached) {
                break;
            }
            emit(output, std::mem::take(sum))?;
            self.emitted += 1;
        }
        Ok(())
    }
}

//! The discrete adjoint: the exact gradient of the steps that a solve took, by walking them backwards.
//!
//! It gives what taping every stage would, with a fraction of the dispatches, and rejected steps cost nothing.

use super::{Problem, solve::Path};
use crate::{
    Result,
    ops::{Neighbourhood, Sum, mix, record},
};
use burn::tensor::Tensor;

impl Problem {
    /// Solves with a stencil network as the rate, as one differentiable operation of `start` and the network's weights.
    /// `globals` gives the network's global inputs from each batch element's time.
    pub fn solve_through(
        self,
        mut rate: Neighbourhood,
        start: Tensor<3>,
        globals: impl Fn(&[f64]) -> Vec<f32>,
    ) -> Result<Tensor<3>> {
        if rate.is_taped_by_burn() {
            return self.solve_taped(start, |state, times| rate.evaluate(state, globals(times)));
        }
        let (states, path) = self.solve(start.clone().without_autodiff(), |state, times| {
            rate.evaluate_traced(state, globals(times))
        })?;
        Ok(record((start, rate.weights()), states, move |gradient| {
            let of_start = self.adjoint(path, &gradient, |trace, of_rate| {
                rate.pull_back(trace, of_rate)
            });
            (Some(of_start), Some(rate.weight_gradient()))
        }))
    }

    /// The gradient of the start, given that of the outputs' stack. `pull_back` turns the gradient of one traced
    /// evaluation's rate into that of its state.
    fn adjoint<T>(
        &self,
        path: Path<T>,
        gradient: &Tensor<3>,
        mut pull_back: impl FnMut(T, Tensor<3>) -> Tensor<3>,
    ) -> Tensor<3> {
        let (tableau, [_, nodes, channels]) = (self.config.method.tableau(), gradient.dims());
        let total = |sum: Sum| mix(&self.device, sum, [self.durations.len(), nodes, channels]);
        // The gradients of a step's end and of the rate there, as far as later steps give them.
        let (mut of_end, mut of_end_rate) = (Sum::default(), Sum::default());
        for (step, mut traces) in path.steps.into_iter().rev() {
            // The gradients of the stages' states, last stage first.
            let mut of_stages: Vec<Tensor<3>> = Vec::new();
            for stage in (0..=tableau.last_stage()).rev() {
                let mut of_rate = std::mem::take(&mut of_end_rate);
                for (weights, of_stage) in tableau.a.iter().rev().zip(&of_stages) {
                    of_rate.add(of_stage, self.scaled(&step, weights[stage]));
                }
                (0..self.outputs()).for_each(|output| {
                    of_rate.add_layer(gradient, output, self.dense_weights(&step, output, stage))
                });
                let Some(trace) = traces.pop() else {
                    // The first stage's rate belongs to the step before.
                    of_end_rate = of_rate;
                    break;
                };
                let mut of_stage = Sum::of(&pull_back(trace, total(of_rate)));
                of_stage.extend(std::mem::take(&mut of_end));
                of_stages.push(total(of_stage));
            }
            of_stages
                .iter()
                .for_each(|of_stage| of_end.extend(Sum::of(of_stage)));
            (0..self.outputs()).for_each(|output| {
                of_end.add_layer(gradient, output, self.within(&step, output, |_, _| 1.0))
            });
        }
        of_end.extend(Sum::of(&pull_back(path.first, total(of_end_rate))));
        total(of_end)
    }
}

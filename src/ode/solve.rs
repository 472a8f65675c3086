//! Stepping. Each batch element has its own duration: all are stretched to [0, 1] and share their steps.

use super::{SolverConfig, control::Controller};
use crate::{
    Result,
    ops::{Device, Sum, mix, stack},
};
use burn::tensor::Tensor;
use std::ops::Range;

/// An initial value problem for a batch of fields `[batch, nodes, channels]`.
#[derive(Clone)]
pub struct Problem {
    pub(super) device: Device,
    pub(super) config: SolverConfig,
    /// `[batch][outputs]`, as shares of the element's duration.
    shares: Vec<Vec<f64>>,
    pub(super) durations: Vec<f64>,
}

/// The accepted steps of a solve, with a trace `T` of each evaluation for the way back.
pub struct Path<T> {
    pub(super) first: T,
    pub(super) steps: Vec<(Range<f64>, Vec<T>)>,
}

impl Problem {
    /// `times [batch][outputs]` are where states are wanted: ascending, from 0, and equally many for each element.
    pub fn new(device: &Device, config: &SolverConfig, times: &[Vec<f64>]) -> Self {
        let durations: Vec<f64> = times
            .iter()
            .map(|times| times.last().copied().unwrap_or(0.0))
            .collect();
        let shares = times.iter().zip(&durations).map(|(times, &duration)| {
            times
                .iter()
                .map(|time| if duration > 0.0 { time / duration } else { 0.0 })
                .collect()
        });
        Self {
            device: device.clone(),
            config: config.clone(),
            shares: shares.collect(),
            durations,
        }
    }

    pub(super) fn outputs(&self) -> usize {
        self.shares[0].len()
    }

    /// Per batch element, `weight` of how far through `step` its `output` lies; 0 if that is in another step.
    pub(super) fn within(
        &self,
        step: &Range<f64>,
        output: usize,
        weight: impl Fn(usize, f64) -> f64,
    ) -> Vec<f64> {
        let per_element = self.shares.iter().map(|shares| shares[output]).enumerate();
        let inside = |share: f64| share <= step.end && (share > step.start || step.start == 0.0);
        per_element
            .map(|(element, share)| {
                if inside(share) {
                    weight(element, (share - step.start) / (step.end - step.start))
                } else {
                    0.0
                }
            })
            .collect()
    }

    /// The weights of `stage`'s rate in `output`.
    pub(super) fn dense_weights(&self, step: &Range<f64>, output: usize, stage: usize) -> Vec<f64> {
        let tableau = self.config.method.tableau();
        self.within(step, output, |element, theta| {
            (step.end - step.start) * self.durations[element] * tableau.dense(stage, theta)
        })
    }

    /// `weight` times each element's step size.
    pub(super) fn scaled(&self, step: &Range<f64>, weight: f64) -> impl Iterator<Item = f64> {
        let share = step.end - step.start;
        self.durations
            .iter()
            .map(move |duration| weight * share * duration)
    }

    /// All outputs as a stack `[outputs * batch, nodes, channels]`, and the path for the adjoint.
    /// `rate` takes a state and each element's time.
    pub(super) fn solve<T>(
        &self,
        start: Tensor<3>,
        rate: impl FnMut(Tensor<3>, &[f64]) -> (Tensor<3>, T),
    ) -> Result<(Tensor<3>, Path<T>)> {
        let (shape, mut outputs) = (start.dims(), Vec::new());
        let path = self.integrate(start, rate, |_, sum| {
            outputs.push(sum);
            Ok(())
        })?;
        Ok((stack(&self.device, &outputs, shape), path))
    }

    /// Like [`Self::solve`] for any `rate` in Burn's operations, with every stage on Burn's tape.
    pub fn solve_taped(
        self,
        start: Tensor<3>,
        mut rate: impl FnMut(Tensor<3>, &[f64]) -> Tensor<3>,
    ) -> Result<Tensor<3>> {
        Ok(Self {
            device: self.device.plain(),
            ..self
        }
        .solve(start, |state, times| (rate(state, times), ()))?
        .0)
    }

    /// Hands each output to `emit` as soon as it is known, and keeps nothing.
    pub fn stream(
        &self,
        start: Tensor<3>,
        mut rate: impl FnMut(Tensor<3>, &[f64]) -> Tensor<3>,
        mut emit: impl FnMut(usize, Tensor<3>) -> Result<()>,
    ) -> Result<()> {
        let shape = start.dims();
        self.integrate(
            start,
            |state, times| (rate(state, times), ()),
            |output, sum| emit(output, mix(&self.device, sum, shape)),
        )
        .map(drop)
    }

    fn integrate<T>(
        &self,
        mut state: Tensor<3>,
        mut rate: impl FnMut(Tensor<3>, &[f64]) -> (Tensor<3>, T),
        mut emit: impl FnMut(usize, Sum) -> Result<()>,
    ) -> Result<Path<T>> {
        let (tableau, shape) = (self.config.method.tableau(), state.dims());
        let mut controller = Controller::new(
            &self.config,
            self.durations.iter().copied().fold(0.0, f64::max),
        );
        let (mut first_rate, first) = rate(state.clone(), &vec![0.0; shape[0]]);
        let mut path = Path {
            first,
            steps: Vec::new(),
        };
        let mut pending = vec![Sum::default(); self.outputs()];
        let mut emitted = 0;
        while let Some(step) = controller.propose()? {
            let weighted = |mut sum: Sum, weights: &[f64], rates: &[Tensor<3>]| {
                weights
                    .iter()
                    .zip(rates)
                    .for_each(|(&weight, rate)| sum.add(rate, self.scaled(&step, weight)));
                mix(&self.device, sum, shape)
            };
            let (mut rates, mut traces, mut end) =
                (vec![first_rate.clone()], Vec::new(), state.clone());
            for weights in &tableau.a[1..] {
                let share = step.start + weights.iter().sum::<f64>() * (step.end - step.start);
                end = weighted(Sum::of(&state), weights, &rates);
                let (value, trace) = rate(
                    end.clone(),
                    &self
                        .durations
                        .iter()
                        .map(|duration| share * duration)
                        .collect::<Vec<_>>(),
                );
                rates.push(value);
                traces.push(trace);
            }
            let mut error = None;
            if !tableau.error.is_empty() {
                let fields = [
                    weighted(Sum::default(), tableau.error, &rates),
                    state.clone(),
                    end.clone(),
                ];
                let read = self.device.read_all(
                    fields
                        .map(|field| field.without_autodiff().reshape([-1]))
                        .to_vec(),
                )?;
                error = Some(controller.error_ratio(&read[0], &read[1], &read[2], shape[0]));
            }
            if !controller.judge(&step, error) {
                continue;
            }
            for (output, sum) in pending.iter_mut().enumerate().skip(emitted) {
                if self.shares.iter().all(|shares| shares[output] > step.end) {
                    break;
                }
                sum.add(&state, self.within(&step, output, |_, _| 1.0));
                rates.iter().enumerate().for_each(|(stage, rate)| {
                    sum.add(rate, self.dense_weights(&step, output, stage))
                });
            }
            while emitted < pending.len()
                && self.shares.iter().all(|shares| shares[emitted] <= step.end)
            {
                emit(emitted, std::mem::take(&mut pending[emitted]))?;
                emitted += 1;
            }
            (state, first_rate) = (end, rates.swap_remove(tableau.last_stage()));
            path.steps.push((step, traces));
        }
        Ok(path)
    }
}

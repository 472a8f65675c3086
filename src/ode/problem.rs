//! When the states of a solve are wanted, and what each step's stages add to them.
//!
//! Each batch element has its own duration. All are stretched to run from 0 to 1 and share their
//! steps, so every weight here is a list with one entry for each element.

use super::{
    control::{SolverConfig, Step},
    tableau::Tableau,
};
use crate::ops::Device;

/// An initial value problem for a batch of fields `[batch, nodes, channels]`.
#[derive(Clone)]
pub struct Problem {
    pub(super) device: Device,
    pub(super) config: SolverConfig,
    /// The number of fixed steps, or of those with which an adaptive solver starts.
    pub(super) steps: f64,
    elements: Vec<Element>,
}

#[derive(Clone)]
struct Element {
    duration: f64,
    /// As shares of the duration, ascending.
    outputs: Vec<f64>,
}

impl Element {
    fn new(times: &[f64]) -> Self {
        let duration = times.last().copied().unwrap_or(0.0);
        let share = |time: &f64| if duration > 0.0 { time / duration } else { 0.0 };
        Self {
            duration,
            outputs: times.iter().map(share).collect(),
        }
    }

    /// The same outputs, in a solve that runs on past them.
    fn prolonged(&self, factor: f64) -> Self {
        Self {
            duration: self.duration * factor,
            outputs: self.outputs.iter().map(|share| share / factor).collect(),
        }
    }
}

impl Problem {
    /// `times [batch][outputs]` are where states are wanted: ascending, from 0, and equally many
    /// for each element.
    pub fn new(device: &Device, config: &SolverConfig, times: &[Vec<f64>]) -> Self {
        let elements: Vec<Element> = times.iter().map(|times| Element::new(times)).collect();
        let durations = elements.iter().map(|element| element.duration);
        Self {
            device: device.clone(),
            config: config.clone(),
            steps: config.steps_over(durations.fold(0.0, f64::max)),
            elements,
        }
    }

    /// Joins problems of one shape: element `e` of problem `p` becomes `e * problems.len() + p`.
    ///
    /// With fixed steps, each gives what it would alone. It keeps its step size, and one that needs
    /// fewer steps than the others runs on past its last output.
    pub fn side_by_side(problems: &[Self]) -> Self {
        let steps = problems.iter().map(|problem| problem.steps);
        let steps = steps.fold(1.0, f64::max);

        let mut elements = Vec::new();
        for element in 0..problems[0].batch() {
            for problem in problems {
                elements.push(problem.elements[element].prolonged(steps / problem.steps));
            }
        }
        Self {
            steps,
            elements,
            ..problems[0].clone()
        }
    }

    pub(super) fn tableau(&self) -> &'static Tableau {
        self.config.method.tableau()
    }

    pub(super) fn batch(&self) -> usize {
        self.elements.len()
    }

    pub(super) fn outputs(&self) -> usize {
        self.elements[0].outputs.len()
    }

    /// Each element's time at a `point` of the solve.
    pub(super) fn times_at(&self, point: f64) -> Vec<f64> {
        let durations = self.elements.iter().map(|element| element.duration);
        durations.map(|duration| point * duration).collect()
    }

    /// For each element, whether its `output` lies no later than the end of `step`.
    pub(super) fn has_reached(&self, step: Step, output: usize) -> impl Iterator<Item = bool> {
        let elements = self.elements.iter();
        elements.map(move |element| element.outputs[output] <= step.end)
    }

    /// The weights of a rate that enters a step with a `coefficient` of the tableau.
    pub(super) fn rate_weights(&self, step: Step, coefficient: f64) -> Vec<f64> {
        self.times_at(coefficient * step.size())
    }

    /// The weights of a step's first state in `output`: 1 where that lies in the step, else 0.
    pub(super) fn start_weights(&self, step: Step, output: usize) -> Vec<f64> {
        let is_inside = |element: &Element| step.position_of(element.outputs[output]).is_some();
        self.elements.iter().map(is_inside).map(f64::from).collect()
    }

    /// The weights of the rate of a step's `stage` in `output`.
    pub(super) fn dense_weights(&self, step: Step, output: usize, stage: usize) -> Vec<f64> {
        let weight = |element: &Element| match step.position_of(element.outputs[output]) {
            Some(theta) => step.size() * element.duration * self.tableau().dense(stage, theta),
            None => 0.0,
        };
        self.elements.iter().map(weight).collect()
    }
}

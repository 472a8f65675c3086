//! Step control: which stretch of the solve comes next, and whether a step was good enough.

use super::tableau::Scheme;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

/// Below this share of the solve, a step no longer moves an f32 state.
const SMALLEST_STEP: f64 = 1e-7;
/// The usual rule for the next step's size (Hairer, Nørsett and Wanner 1993, section II.4).
const SAFETY: f64 = 0.9;
const ERROR_EXPONENT: f64 = -0.2;
const MIN_FACTOR: f64 = 0.2;
const MAX_FACTOR: f64 = 10.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SolverConfig {
    pub method: Scheme,
    pub step: f64,
    pub rtol: f64,
    pub atol: f64,
    pub max_steps: usize,
}

impl SolverConfig {
    /// Whether its steps depend on the solution.
    pub fn is_adaptive(&self) -> bool {
        !self.method.tableau().error.is_empty()
    }

    /// The fewest equal steps over `duration`, none longer than `step`.
    pub(super) fn steps_over(&self, duration: f64) -> f64 {
        // The slack keeps rounding from adding a step to a whole number of them.
        (duration / self.step - 1e-6).ceil().max(1.0)
    }

    /// The root mean square of one field's `error` over the tolerance, for a step from `before` to
    /// `after`. It is infinite if the step has diverged.
    pub(super) fn error_ratio(&self, error: &[f32], before: &[f32], after: &[f32]) -> f64 {
        let mut squares = 0.0;
        for ((&error, before), after) in error.iter().zip(before).zip(after) {
            let tolerance = self.atol + self.rtol * f64::from(before.abs().max(after.abs()));
            squares += (f64::from(error) / tolerance).powi(2);
        }

        let ratio = (squares / error.len() as f64).sqrt();
        if ratio.is_nan() { f64::INFINITY } else { ratio }
    }
}

/// A stretch of a solve, which runs from 0 to 1.
#[derive(Clone, Copy)]
pub struct Step {
    pub start: f64,
    pub end: f64,
}

impl Step {
    pub fn size(self) -> f64 {
        self.end - self.start
    }

    /// How far through the step a point of the solve lies; `None` if it belongs to another step.
    pub fn position_of(self, point: f64) -> Option<f64> {
        let is_inside = point <= self.end && (point > self.start || self.start == 0.0);
        is_inside.then(|| (point - self.start) / self.size())
    }
}

pub struct StepSizeController<'a> {
    config: &'a SolverConfig,
    /// The share of the solve that is behind.
    done: f64,
    size: f64,
    attempts: usize,
}

impl<'a> StepSizeController<'a> {
    /// Starts with the size of so many equal `steps`.
    pub fn new(config: &'a SolverConfig, steps: f64) -> Self {
        Self {
            config,
            done: 0.0,
            size: 1.0 / steps,
            attempts: 0,
        }
    }

    /// The next step to try; `None` at the end. The last one ends at exactly 1.
    pub fn propose(&mut self) -> Result<Option<Step>> {
        if self.done == 1.0 {
            return Ok(None);
        }

        self.attempts += 1;
        if self.attempts > self.config.max_steps {
            return Err(self.out_of_steps());
        }
        if self.size < SMALLEST_STEP && self.attempts == 1 {
            return Err(Error::input(
                format!(
                    "the time span is {:.1e} times solver.step",
                    self.size.recip()
                ),
                "ask for earlier times",
            ));
        }
        if self.size < SMALLEST_STEP {
            return Err(Error::divergence(
                "the solver's step shrank to nothing: the dynamics diverge, \
                 or the tolerance is beyond single precision",
                "raise solver.rtol and solver.atol, or train with a lower train.lr",
            ));
        }

        let end = self.done + self.size;
        let leaves_a_sliver = end > 1.0 - 0.01 * self.size;
        Ok(Some(Step {
            start: self.done,
            end: if leaves_a_sliver { 1.0 } else { end },
        }))
    }

    /// Takes a step's error over the tolerance, if the scheme has one, and says whether the step
    /// stands.
    pub fn judge(&mut self, step: Step, error_ratio: Option<f64>) -> bool {
        if let Some(ratio) = error_ratio {
            let factor = SAFETY * ratio.powf(ERROR_EXPONENT);
            self.size = step.size() * factor.clamp(MIN_FACTOR, MAX_FACTOR);
        }

        let is_accepted = error_ratio.is_none_or(|ratio| ratio <= 1.0);
        if is_accepted {
            self.done = step.end;
        }
        is_accepted
    }

    fn out_of_steps(&self) -> Error {
        let looser = if self.config.is_adaptive() {
            "solver.rtol and solver.atol"
        } else {
            "solver.step"
        };
        let steps = self.config.max_steps;
        let percent = 100.0 * self.done;
        Error::divergence(
            format!("the solver used its {steps} steps on {percent:.0}% of the time span"),
            format!("raise solver.max_steps, or {looser}, or ask for earlier times"),
        )
    }
}

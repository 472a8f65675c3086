//! Step control: which stretch of the solve comes next, and whether a step was good enough.

use super::tableau::Method;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SolverConfig {
    pub method: Method,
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
}

/// Below this share of the solve, a step no longer moves an f32 state.
const SMALLEST_STEP: f64 = 1e-7;

/// Walks from 0 to 1, the share of the solve that is done.
pub struct Controller<'a> {
    config: &'a SolverConfig,
    done: f64,
    size: f64,
    attempts: usize,
}

impl<'a> Controller<'a> {
    pub fn new(config: &'a SolverConfig, duration: f64) -> Self {
        // The slack keeps rounding from adding a step to a whole number of them.
        let steps = (duration / config.step - 1e-6).ceil().max(1.0);
        Self {
            config,
            done: 0.0,
            size: 1.0 / steps,
            attempts: 0,
        }
    }

    /// The next step to try; `None` at the end. The last one ends at exactly 1.
    pub fn propose(&mut self) -> Result<Option<Range<f64>>> {
        if self.done == 1.0 {
            return Ok(None);
        }
        self.attempts += 1;
        if self.attempts > self.config.max_steps {
            let looser = if self.config.method == Method::Rk4 {
                "solver.step"
            } else {
                "solver.rtol and solver.atol"
            };
            let cause = format!(
                "the solver used its {} steps on {:.0}% of the time span",
                self.config.max_steps,
                100.0 * self.done
            );
            return Err(Error::divergence(
                cause,
                format!("raise solver.max_steps, or {looser}, or ask for earlier times"),
            ));
        }
        if self.size < SMALLEST_STEP {
            let cause = "the solver's step shrank to nothing: the dynamics diverge, or the tolerance is beyond single precision";
            return Err(Error::divergence(
                cause,
                "raise solver.rtol and solver.atol, or train with a lower train.lr",
            ));
        }
        let end = self.done + self.size;
        Ok(Some(
            self.done..if end > 1.0 - 0.01 * self.size {
                1.0
            } else {
                end
            },
        ))
    }

    /// Takes a step's error in units of the tolerance, if the method has one, and says whether the step stands.
    pub fn judge(&mut self, step: &Range<f64>, error: Option<f64>) -> bool {
        if let Some(error) = error {
            let factor = if error.is_finite() {
                (0.9 * error.powf(-0.2)).clamp(0.2, 10.0)
            } else {
                0.2
            };
            self.size = (step.end - step.start) * factor;
        }
        let accepted = error.is_none_or(|error| error <= 1.0);
        if accepted {
            self.done = step.end;
        }
        accepted
    }

    /// The root mean square of `error` over the tolerance, for the worst of `batch` elements.
    pub fn error_ratio(&self, error: &[f32], before: &[f32], after: &[f32], batch: usize) -> f64 {
        let length = error.len() / batch;
        let ratio = |at: usize| {
            f64::from(error[at])
                / (self.config.atol
                    + self.config.rtol * f64::from(before[at].abs().max(after[at].abs())))
        };
        let norms = (0..batch).map(|element| {
            ((element * length..(element + 1) * length)
                .map(|at| ratio(at).powi(2))
                .sum::<f64>()
                / length as f64)
                .sqrt()
        });
        norms.fold(0.0, |worst, norm| {
            if norm.is_nan() {
                f64::INFINITY
            } else {
                norm.max(worst)
            }
        })
    }
}

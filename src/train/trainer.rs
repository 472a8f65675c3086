//! A training step, and what happens when one goes wrong.

use super::{batches::Batches, config::TrainConfig, optimiser::Optimiser};
use crate::{
    Error, Result,
    model::{Example, Model, Terms},
    ops::Device,
    random::{Purpose, Random},
};
use serde::{Deserialize, Serialize};

/// After this many failed steps in a row the weights themselves are to blame.
const FAILURES_BEFORE_ROLLBACK: u32 = 3;
/// So they are when failures come so often that they have cut the rate to less than this share.
const RATE_BEFORE_ROLLBACK: f64 = 0.15;
/// Training gives up when failures have cut the rate to this share.
const LOWEST_RATE: f64 = 1e-3;
/// Each good step wins this much of the rate back.
const RECOVERY: f64 = 1.002;

/// With the weights and the optimiser's state, all that a trainer needs to go on exactly.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Progress {
    /// Steps tried. Each step's random numbers follow from this and the seed.
    pub step: u64,
    /// Updates since the optimiser started.
    updates: u64,
    /// The factor on the learning rate that failures have left.
    #[serde(rename = "caution")]
    rate_factor: f64,
    failures_in_a_row: u32,
}

pub enum Outcome {
    Updated {
        terms: Terms,
        rate: f64,
    },
    /// The weights were left alone, or rolled back, as the text says.
    Failed(String),
}

pub struct Trainer {
    pub model: Model,
    pub optimiser: Optimiser,
    pub progress: Progress,
    /// The best weights so far, to roll back to.
    pub best_weights: Vec<f32>,
    pub config: TrainConfig,
    batches: Batches,
    pub seed: u64,
}

impl Trainer {
    pub fn new(model: Model, config: &TrainConfig, batches: Batches, seed: u64) -> Self {
        Self {
            optimiser: Optimiser::new(config.optimiser, config.whitening, &model.weights),
            progress: Progress {
                step: 0,
                updates: 0,
                rate_factor: 1.0,
                failures_in_a_row: 0,
            },
            best_weights: model.weights.values.clone(),
            config: config.clone(),
            batches,
            model,
            seed,
        }
    }

    pub fn device(&self) -> &Device {
        self.batches.device()
    }

    /// Builds the geometry of every training record, which steps would otherwise do on the way.
    pub fn prepare(&mut self) -> Result<()> {
        let device = self.device().clone();
        device.run(|| self.batches.prepare(&self.model))
    }

    /// The next step's examples, and the stream that the rest of its draws come from.
    pub fn batch(&mut self, done: f64) -> Result<(Vec<Example>, Random)> {
        let mut random = Random::new(self.seed, Purpose::TrainingStep, self.progress.step);
        let batch = self
            .batches
            .draw(&self.model, &self.config, done, &mut random)?;
        Ok((batch, random))
    }

    /// The loss and gradient of the next step's batch.
    pub fn gradient(&mut self, done: f64) -> Result<(Terms, Vec<f32>)> {
        let (batch, mut random) = self.batch(done)?;
        self.model.method.loss(&self.model, &batch, &mut random)
    }

    /// One step, when a share `done` of the round is behind.
    pub fn step(&mut self, done: f64) -> Result<Outcome> {
        let device = self.device().clone();
        let attempt = device.run(|| {
            let (terms, gradient) = self.gradient(done)?;
            self.update(terms, gradient, done)
        });

        match attempt {
            Ok(outcome) => {
                self.progress.step += 1;
                Ok(outcome)
            }
            Err(error) if error.is_divergence() => {
                self.progress.step += 1;
                self.recover(error.cause())
            }
            Err(error) => Err(error),
        }
    }

    /// Forgets the gradients so far. The learning rate warms up again.
    pub fn restart_optimiser(&mut self) {
        let config = &self.config;
        self.optimiser = Optimiser::new(config.optimiser, config.whitening, &self.model.weights);
        self.progress.updates = 0;
    }

    fn update(&mut self, terms: Terms, mut gradient: Vec<f32>, done: f64) -> Result<Outcome> {
        let squares = gradient.iter().map(|&value| f64::from(value).powi(2));
        let norm = squares.sum::<f64>().sqrt();
        if !(terms.loss.is_finite() && norm.is_finite()) {
            return Err(Error::divergence(
                "the loss or its gradient is not finite",
                "",
            ));
        }
        if self.config.clip > 0.0 && norm > self.config.clip {
            let factor = self.config.clip / norm;
            for value in &mut gradient {
                *value = (f64::from(*value) * factor) as f32;
            }
        }

        self.progress.updates += 1;
        let rate = self.learning_rate(done);
        let mut weights = self.model.weights.values.clone();
        self.optimiser
            .apply(&mut weights, &gradient, rate, self.progress.updates);
        if !(is_finite(&weights) && self.optimiser.state().all(|(_, state)| is_finite(state))) {
            self.restart_optimiser();
            return Err(Error::divergence(
                "the optimiser's update is not finite",
                "",
            ));
        }

        self.model.weights.values = weights;
        self.model.method.constrain(&mut self.model.weights);
        self.progress.rate_factor = (self.progress.rate_factor * RECOVERY).min(1.0);
        self.progress.failures_in_a_row = 0;
        Ok(Outcome::Updated { terms, rate })
    }

    fn learning_rate(&self, done: f64) -> f64 {
        let config = &self.config;
        let warming = (self.progress.updates as f64 / config.warmup.max(1) as f64).min(1.0);
        let decaying = if config.decay > 0.0 {
            ((1.0 - done) / config.decay).clamp(0.0, 1.0)
        } else {
            1.0
        };
        let cooling = match config.plateau {
            0 => 1.0,
            plateau => (plateau as f64 / self.progress.step.max(plateau) as f64).sqrt(),
        };
        config.lr * warming * decaying * self.progress.rate_factor * cooling
    }

    fn recover(&mut self, cause: &str) -> Result<Outcome> {
        let step = self.progress.step;
        self.progress.rate_factor /= 2.0;
        if self.progress.rate_factor < LOWEST_RATE {
            return Err(Error::failure(
                format!("training keeps diverging, last at step {step}: {cause}"),
                "start again with a lower train.lr, or a smaller solver.step or dynamics.gain, \
                 and check the data for outliers",
            ));
        }

        self.progress.failures_in_a_row += 1;
        let mut action = "skipped it";
        let failures = self.progress.failures_in_a_row;
        let are_frequent = self.progress.rate_factor < RATE_BEFORE_ROLLBACK;
        if failures.is_multiple_of(FAILURES_BEFORE_ROLLBACK) || are_frequent {
            self.model.weights.values.clone_from(&self.best_weights);
            self.restart_optimiser();
            action = "went back to the best weights so far";
        }
        Ok(Outcome::Failed(format!(
            "step {step}: {cause}; {action} and halved the learning rate"
        )))
    }
}

/// Without an early exit, so that the loop is vectorised.
fn is_finite(values: &[f32]) -> bool {
    values
        .iter()
        .fold(true, |all, value| all & value.is_finite())
}

//! A training step, and what happens when one goes wrong.

use super::{
    batches::Batches,
    optimiser::{Method, Optimiser},
};
use crate::{
    Error, Result,
    data::Trajectory,
    model::{Example, Model, Terms},
    ops::Device,
    random::{Purpose, Random},
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TrainConfig {
    pub optimiser: Method,
    pub lr: f64,
    pub warmup: u64,
    pub decay: f64,
    pub clip: f64,
    pub batch: usize,
    pub first_block: f64,
    pub steps: u64,
    pub patch: usize,
    pub validation: usize,
}

/// After this many failed steps in a row the weights themselves are to blame.
const FAILURES_BEFORE_ROLLBACK: u32 = 3;
/// Training gives up when failures have cut the rate to this share.
const LOWEST_CAUTION: f64 = 1e-3;
/// Each good step wins this much of the rate back.
const RECOVERY: f64 = 1.002;

/// With the weights and the optimiser's state, all that a run needs to go on exactly.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Progress {
    /// Steps tried. Each step's random numbers follow from this and the seed.
    pub step: u64,
    /// Updates since the optimiser started.
    updates: u64,
    /// The factor on the learning rate that failures have left.
    caution: f64,
    failures_in_a_row: u32,
}

pub enum Outcome {
    Updated {
        terms: Terms,
        rate: f64,
    },
    /// The weights were left alone, or rolled back.
    Failed(String),
}

pub struct Trainer {
    pub model: Model,
    pub optimiser: Optimiser,
    pub progress: Progress,
    /// The weights to roll back to.
    pub fallback: Vec<f32>,
    config: TrainConfig,
    batches: Batches,
    device: Device,
    seed: u64,
}

impl Trainer {
    /// `window` is the length of a trajectory, if the `training` stretches are yet to be cut.
    pub fn new(
        model: Model,
        config: &TrainConfig,
        device: &Device,
        training: Vec<Trajectory>,
        (window, context): (Option<usize>, usize),
        seed: u64,
    ) -> Self {
        Self {
            optimiser: Optimiser::new(config.optimiser, &model.weights),
            progress: Progress {
                step: 0,
                updates: 0,
                caution: 1.0,
                failures_in_a_row: 0,
            },
            fallback: model.weights.values.clone(),
            config: config.clone(),
            batches: Batches::new(
                device,
                &model.normalisation.schema,
                training,
                window,
                context,
            ),
            device: device.clone(),
            model,
            seed,
        }
    }

    /// Builds the geometry of every training record, which steps would otherwise do as they meet it.
    pub fn prepare(&mut self) -> Result<()> {
        self.batches.prepare(&self.model)
    }

    /// The next step's examples, and the stream that the rest of its draws come from.
    pub fn batch(&mut self, done: f64) -> Result<(Vec<Example>, Random)> {
        let mut random = Random::new(self.seed, Purpose::TrainingStep, self.progress.step);
        let batch = (0..self.config.batch)
            .map(|_| {
                self.batches
                    .draw(&self.model, &self.config, done, &mut random)
            })
            .collect::<Result<_>>()?;
        Ok((batch, random))
    }

    /// The loss and gradient of the next step's batch.
    pub fn gradient(&mut self, done: f64) -> Result<(Terms, Vec<f32>)> {
        let (batch, mut random) = self.batch(done)?;
        self.model.method.loss(&self.model, &batch, &mut random)
    }

    /// One step, when a share `done` of the training is behind.
    pub fn step(&mut self, done: f64) -> Result<Outcome> {
        self.device.clone().run(|| {
            let result = match self.gradient(done) {
                Err(error) if !error.is_divergence() => return Err(error),
                result => result,
            };
            self.progress.step += 1;
            result
                .and_then(|(terms, gradient)| self.update(terms, gradient, done))
                .or_else(|error| self.recover(error.cause()))
        })
    }

    fn update(&mut self, terms: Terms, mut gradient: Vec<f32>, done: f64) -> Result<Outcome> {
        let norm = gradient
            .iter()
            .map(|&value| f64::from(value).powi(2))
            .sum::<f64>()
            .sqrt();
        if !(terms.loss.is_finite() && norm.is_finite()) {
            return Err(Error::divergence(
                "the loss or its gradient is not finite",
                "",
            ));
        }
        if self.config.clip > 0.0 && norm > self.config.clip {
            let factor = self.config.clip / norm;
            gradient
                .iter_mut()
                .for_each(|value| *value = (f64::from(*value) * factor) as f32);
        }
        let progress = &mut self.progress;
        progress.updates += 1;
        let warming = (progress.updates as f64 / self.config.warmup.max(1) as f64).min(1.0);
        let decaying = if self.config.decay > 0.0 {
            ((1.0 - done) / self.config.decay).clamp(0.0, 1.0)
        } else {
            1.0
        };
        let rate = self.config.lr * warming * decaying * progress.caution;
        let mut values = self.model.weights.values.clone();
        self.optimiser
            .apply(&mut values, &gradient, rate, progress.updates);
        if !(values.iter().all(|value| value.is_finite())
            && self
                .optimiser
                .state()
                .all(|(_, state)| state.iter().all(|value| value.is_finite())))
        {
            self.restart_optimiser();
            return Err(Error::divergence(
                "the optimiser's update is not finite",
                "",
            ));
        }
        self.model.weights.values = values;
        (progress.caution, progress.failures_in_a_row) =
            ((progress.caution * RECOVERY).min(1.0), 0);
        Ok(Outcome::Updated { terms, rate })
    }

    fn restart_optimiser(&mut self) {
        (self.optimiser, self.progress.updates) = (
            Optimiser::new(self.config.optimiser, &self.model.weights),
            0,
        );
    }

    fn recover(&mut self, cause: &str) -> Result<Outcome> {
        self.progress.caution /= 2.0;
        self.progress.failures_in_a_row += 1;
        if self.progress.caution < LOWEST_CAUTION {
            let cause = format!(
                "training keeps diverging, last at step {}: {cause}",
                self.progress.step
            );
            return Err(Error::failure(
                cause,
                "start again with a lower train.lr, or a smaller solver.step or dynamics.gain, and check the data for outliers",
            ));
        }
        let mut action = "skipped it";
        if self
            .progress
            .failures_in_a_row
            .is_multiple_of(FAILURES_BEFORE_ROLLBACK)
        {
            self.model.weights.values.clone_from(&self.fallback);
            self.restart_optimiser();
            action = "went back to the best weights so far";
        }
        Ok(Outcome::Failed(format!(
            "step {}: {cause}; {action} and halved the learning rate",
            self.progress.step
        )))
    }
}

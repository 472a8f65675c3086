//! The training loop: steps, validation, checkpoints and calibration. It reports through events and prints nothing.

use super::{
    Row, Run, Setup,
    folder::{Best, Folder, Manifest},
    metrics,
};
use crate::{
    Config, Data, Error, Result,
    data::Trajectory,
    forecast::{Calibration, Forecaster, Scores},
    ops::Device,
    stats::{Moments, round_to},
    train::{Outcome, Trainer},
};
use serde::{Deserialize, Serialize};
use std::{ops::ControlFlow, path::Path, time::Instant};

/// How long to train.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Budget {
    /// Repeats bit for bit on one device.
    Steps(u64),
    /// Of steps and validation. The number of steps then depends on the machine.
    Minutes(f64),
}

/// What [`Run::train`] takes besides the data. With `resume`, a `None` means "as the run was started".
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrainOptions {
    /// The default is the `fast` preset.
    pub config: Option<Config>,
    /// The default is the config's `train.steps`.
    pub budget: Option<Budget>,
    /// The default is 0.
    pub seed: Option<u64>,
    /// Go on from the folder's last checkpoint, if it has one.
    pub resume: bool,
    /// Replace a run that is in the folder.
    pub force: bool,
    /// Leave out the calibration, where only the mean is wanted.
    pub(crate) uncalibrated: bool,
}

/// News from a training run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// Something that was derived, assumed or begun.
    Note(String),
    /// Something went wrong, and training goes on.
    Warning(String),
    /// A step was taken.
    #[non_exhaustive]
    Step {
        /// Counted from 1.
        step: u64,
        /// The share of the budget that is spent.
        done: f64,
        /// Per observation.
        loss: f64,
        /// Of this step alone.
        seconds: f64,
    },
    /// The posterior means were scored on validation data.
    #[non_exhaustive]
    Validated {
        /// The last step before it.
        step: u64,
        /// In the data's units.
        mae: f64,
    },
}

/// The seconds between checkpoints double from the first to the second, unless saving would take over a fiftieth of the time.
const CHECKPOINT_SECONDS: [f64; 2] = [0.1, 5.0];

impl Budget {
    pub(crate) fn check(self) -> Result<()> {
        match self {
            Self::Steps(1..) => Ok(()),
            Self::Minutes(minutes) if minutes > 0.0 && minutes.is_finite() => Ok(()),
            _ => Err(Error::input(
                "there is no time to train",
                "give --steps or --minutes a value above 0",
            )),
        }
    }

    /// How many validations are due when a share `done` is spent. They are denser early on, when a small data set
    /// is at its best, and the last is at the end.
    fn validations(self, done: f64) -> f64 {
        let count = match self {
            Self::Steps(steps) => (steps / 400).clamp(2, 10) as f64,
            Self::Minutes(minutes) => (2.0 * minutes).ceil().clamp(3.0, 10.0),
        };
        (count * done.sqrt()).floor()
    }
}

impl Run {
    /// Trains a model on `data` and stores it in the folder `out`.
    ///
    /// `listen` hears of the progress. If it breaks, a checkpoint is saved and an error says how to go on.
    pub fn train(
        data: &Data,
        out: impl AsRef<Path>,
        device: &Device,
        options: &TrainOptions,
        mut listen: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Self> {
        let folder = Folder::at(out.as_ref());
        let resuming = options.resume && folder.is_run();
        if !resuming {
            folder.check_vacant(options.force)?;
        }
        options.budget.map_or(Ok(()), Budget::check)?;
        let stored = resuming.then(|| folder.read()).transpose()?;
        let config = options
            .config
            .clone()
            .or(stored.as_ref().map(|stored| stored.1.clone()))
            .unwrap_or_default();
        let setup = Setup::new(data, &config)?;
        let horizon = setup.validation[0].frames.len() - setup.settings.forecast.context;
        let mut manifest = Manifest {
            seed: options.seed.unwrap_or(0),
            budget: options
                .budget
                .or(Some(Budget::Steps(setup.settings.train.steps))),
            data: data.path.display().to_string(),
            data_sha256: Data::fingerprint(&[&setup.training, &setup.validation]),
            ..Manifest::new(device, &setup.data.options, horizon, &setup.normalisation)
        };
        let mut notes = setup.notes.clone();
        let mut old_budget = manifest.budget;
        if let Some((stored, stored_config, _)) = stored {
            check_same_run(&stored, &stored_config, &manifest, &setup.config, options)
                .map_err(|error| error.in_file(folder.path()))?;
            old_budget = stored.budget;
            manifest = Manifest {
                budget: options.budget.or(stored.budget),
                ..stored
            };
        }
        let mut trainer = setup.trainer(device, manifest.seed)?;
        // Geometry that cannot work should be found before an old run is replaced.
        device.run(|| trainer.prepare())?;

        let _lock = folder.lock()?;
        if !resuming {
            folder.check_vacant(options.force)?;
            folder.create(&manifest, &setup.config, &trainer.model.climate)?;
        }
        let mut session = Session::open(&folder, &setup, trainer, device, &manifest)?;
        if old_budget != manifest.budget {
            session.done = session.spent(session.seconds());
            session.checkpoint()?;
            folder.write_manifest(&manifest)?;
            notes.push("the budget has changed, and the learning rate follows the new one".into());
        }
        if resuming {
            notes.push(format!(
                "resuming at step {}",
                session.trainer.progress.step
            ));
        }
        let mut stop = false;
        let mut tell = |event: Event| {
            stop |= listen(event).is_break();
            stop
        };
        notes
            .into_iter()
            .for_each(|note| _ = tell(Event::Note(note)));
        session.train(&mut tell)?;
        session.finish(options.uncalibrated, &mut tell)?;
        Self::open(folder.path())
    }
}

fn check_same_run(
    stored: &Manifest,
    stored_config: &Config,
    now: &Manifest,
    config: &Config,
    options: &TrainOptions,
) -> Result<()> {
    let remedy = "resume with the same data and settings, or start a new run with another --out";
    let changed = stored_config.changes_in(config);
    let cause = if stored.budget.is_none() {
        "it was imported, and has no training to resume".into()
    } else if stored.data_sha256 != now.data_sha256
        || stored.normalisation.schema.periods != now.normalisation.schema.periods
        || stored.normalisation.schema.geographic != now.normalisation.schema.geographic
    {
        format!(
            "the data, or the way it is read, has changed since the run started on {}",
            stored.data
        )
    } else if !changed.is_empty() {
        format!("the run was not started with {}", changed.join(", "))
    } else if options.seed.is_some_and(|seed| seed != stored.seed) {
        format!("the run was started with --seed {}", stored.seed)
    } else {
        return Ok(());
    };
    Err(Error::input(cause, remedy))
}

struct Session<'a> {
    folder: &'a Folder,
    setup: &'a Setup,
    device: &'a Device,
    trainer: Trainer,
    validator: Forecaster,
    /// The validation trajectories that choose the best weights.
    validation: Vec<Trajectory>,
    budget: Budget,
    done: f64,
    best: Option<Best>,
    rows: Vec<Row>,
    /// The clock, and the seconds that earlier processes spent.
    started: (Instant, f64),
}

impl<'a> Session<'a> {
    fn open(
        folder: &'a Folder,
        setup: &'a Setup,
        mut trainer: Trainer,
        device: &'a Device,
        manifest: &Manifest,
    ) -> Result<Self> {
        let mut weights = trainer.model.weights.clone();
        let best = folder.read_best(&mut weights)?;
        trainer.fallback = weights.values;
        let done = folder.read_latest(&mut trainer)?;
        let mut rows = metrics::read(&folder.metrics())?;
        rows.retain(|row| row.step <= trainer.progress.step);
        let budget = manifest
            .budget
            .unwrap_or(Budget::Steps(setup.settings.train.steps));
        let seconds = rows.last().map_or(0.0, |row| row.seconds);
        let (all, kept) = (
            setup.validation.len(),
            setup.validation.len().min(setup.settings.train.validation),
        );
        let validation = (0..kept)
            .map(|index| setup.validation[index * all / kept].clone())
            .collect();
        let validator = Forecaster::new(device, &setup.data.schema, &setup.settings.forecast, None);
        Ok(Self {
            folder,
            setup,
            device,
            trainer,
            validator,
            validation,
            budget,
            done,
            best,
            rows,
            started: (Instant::now(), seconds),
        })
    }

    fn seconds(&self) -> f64 {
        self.started.1 + self.started.0.elapsed().as_secs_f64()
    }

    fn spent(&self, seconds: f64) -> f64 {
        match self.budget {
            Budget::Steps(steps) => self.trainer.progress.step as f64 / steps as f64,
            Budget::Minutes(minutes) => seconds / (60.0 * minutes),
        }
        .min(1.0)
    }

    fn train(&mut self, tell: &mut impl FnMut(Event) -> bool) -> Result<()> {
        let (mut losses, mut rate, mut checkpoint_due, mut validation_seconds) = (
            Moments::default(),
            0.0,
            self.seconds() + CHECKPOINT_SECONDS[0],
            0.0,
        );
        while self.done < 1.0 {
            let before = self.seconds();
            let outcome = self.trainer.step(self.done)?;
            // A budget of time leaves room for the last validation.
            let (step, done) = (
                self.trainer.progress.step,
                self.spent(self.seconds() + validation_seconds)
                    .max(self.done),
            );
            let mut stop = match outcome {
                Outcome::Updated { terms, rate: used } => {
                    let loss = terms.loss / terms.observations.max(1.0);
                    losses.add(if terms.observations > 0.0 {
                        loss
                    } else {
                        f64::NAN
                    });
                    rate = used;
                    tell(Event::Step {
                        step,
                        done,
                        loss,
                        seconds: self.seconds() - before,
                    })
                }
                Outcome::Failed(warning) => tell(Event::Warning(warning)),
            };
            let validating = self.budget.validations(done) > self.budget.validations(self.done);
            self.done = done;
            let mut val_mae = None;
            if validating {
                let before = self.seconds();
                val_mae = self.validate()?;
                validation_seconds = self.seconds() - before;
                stop |= tell(val_mae.map_or_else(
                    || Event::Warning(format!("step {step}: the validation forecast diverged")),
                    |mae| Event::Validated { step, mae },
                ));
            }
            let saving = stop || validating || self.seconds() >= checkpoint_due;
            if saving || step.is_multiple_of((step / 100 + 1).next_power_of_two()) {
                let loss =
                    Some(std::mem::take(&mut losses).mean() as f32).filter(|loss| loss.is_finite());
                self.rows.push(Row {
                    step,
                    seconds: round_to(self.seconds(), 6),
                    loss,
                    lr: rate as f32,
                    val_mae,
                });
            }
            if saving {
                let before = self.seconds();
                self.checkpoint()?;
                let pause = self
                    .started
                    .0
                    .elapsed()
                    .as_secs_f64()
                    .clamp(CHECKPOINT_SECONDS[0], CHECKPOINT_SECONDS[1]);
                checkpoint_due = self.seconds() + pause.max(50.0 * (self.seconds() - before));
            }
            if stop && self.done < 1.0 {
                let cause = format!("training was stopped at step {step}, and is saved");
                return Err(
                    Error::failure(cause, "run the same command with --resume to go on")
                        .in_file(self.folder.path()),
                );
            }
        }
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        metrics::write(&self.folder.metrics(), &self.rows)?;
        self.folder.write_latest(&mut self.trainer, self.done)
    }

    /// Scores the posterior means, and keeps the weights if they are the best so far. `None` if they diverge.
    fn validate(&mut self) -> Result<Option<f64>> {
        let model = &self.trainer.model;
        let scores = match Scores::measure(
            model,
            &mut self.validator,
            &self.validation,
            self.setup.settings.forecast.context,
            (0, 0),
            None,
        ) {
            Err(error) if error.is_divergence() => return Ok(None),
            scores => scores?,
        };
        let score = scores.scaled_mae(model);
        if self
            .best
            .as_ref()
            .and_then(|best| best.score)
            .is_none_or(|best| score < best)
        {
            let best = Best {
                step: self.trainer.progress.step,
                val_mae: Some(scores.overall.mae),
                score: Some(score),
                calibration: None,
            };
            self.folder.write_best(&model.weights, &best)?;
            (self.best, self.trainer.fallback) = (Some(best), model.weights.values.clone());
        }
        Ok(Some(scores.overall.mae))
    }

    /// Calibrates the best weights, unless an earlier process did.
    fn finish(mut self, uncalibrated: bool, tell: &mut impl FnMut(Event) -> bool) -> Result<()> {
        // A budget that was cut on resuming may have ended before the first validation.
        if self.best.is_none() {
            self.validate()?;
        }
        let no_best = || {
            Error::failure(
                "every validation forecast diverged",
                "train again with a lower train.lr, a smaller solver.step or more steps",
            )
            .in_file(self.folder.path())
        };
        let mut best = self.best.take().ok_or_else(no_best)?;
        if uncalibrated || best.calibration.is_some() {
            return Ok(());
        }
        tell(Event::Note(format!(
            "calibrating the spread of step {} on validation data",
            best.step
        )));
        let (model, settings) = (&mut self.trainer.model, &self.setup.settings);
        model.weights.values = self.trainer.fallback;
        if self.validation.len() < self.setup.validation.len() {
            match Scores::measure(
                model,
                &mut self.validator,
                &self.setup.validation,
                settings.forecast.context,
                (0, 0),
                None,
            ) {
                Err(error) if error.is_divergence() => {
                    _ = tell(Event::Warning(error.cause().into()))
                }
                scores => best.val_mae = Some(scores?.overall.mae),
            }
        }
        // Ten samples of every trajectory would take an emulated GPU longer than the training did.
        if self.device.info().software {
            self.validator = Forecaster::new(
                &Device::cpu(),
                &self.setup.data.schema,
                &settings.forecast,
                None,
            );
        }
        match Calibration::fit(
            model,
            &mut self.validator,
            &self.validation,
            settings.forecast.context,
        ) {
            Err(error) if error.is_divergence() => {
                _ = tell(Event::Warning(format!(
                    "the spread stays uncalibrated: {}",
                    error.cause()
                )))
            }
            calibration => best.calibration = Some(calibration?),
        }
        self.folder.write_best(&model.weights, &best)
    }
}

//! The training loop: steps, validation, checkpoints and calibration. It reports through events
//! and prints nothing.

use super::{
    calibrate::{calibrate, windows},
    companion::fit_companion,
    equation_first::Simple,
    known_physics::share_of_rate,
    options::Event,
    pace::{OtherWork, Pace},
    setup::Setup,
};
use crate::{
    Error, Result,
    forecast::Blending,
    run::{
        migration,
        storage::{
            manifest::{Best, Manifest},
            metrics::Row,
            store::Store,
        },
        trained::Run,
    },
    score::Scorer,
    stats::{Moments, round_to},
    train::{Budget, Outcome, Round, Schedule, Spent, Trainer, Validation, Validator, thin},
};
use std::{ops::ControlFlow, sync::Arc};
use web_time::Instant;

/// The seconds between checkpoints double from the first to the second.
const FIRST_CHECKPOINT_SECONDS: f64 = 0.1;
const LATER_CHECKPOINT_SECONDS: f64 = 5.0;
/// Checkpoints are rarer still if they would take more than this share of the time.
const CHECKPOINT_SHARE: f64 = 0.02;

const ADVICE_ON_DIVERGENCE: &str = "train again with a lower train.lr or model.max_log_sigma, \
    or a smaller solver.step, and check the data for outliers";

pub struct Session<'a> {
    store: Store,
    setup: &'a Setup,
    trainer: Trainer,
    validator: Validator,
    schedule: Schedule,
    best: Option<Best>,
    curve: LearningCurve,
    clock: Clock,
    /// On the clock.
    checkpoint_due: f64,
    /// What the last validation took. A budget of time leaves room for one more.
    validation_seconds: f64,
    /// How many forecasts the last scores and the spread may each rest on.
    forecasts_at_end: usize,
    /// On the clock. A calibration does without the handicaps that it has not begun by then.
    no_extras_after: f64,
    listen: &'a mut dyn FnMut(Event) -> ControlFlow<()>,
    is_asked_to_stop: bool,
}

/// The seconds that a run has trained, in this process and in earlier ones.
struct Clock {
    started: Instant,
    earlier_seconds: f64,
}

impl Clock {
    fn own_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.own_seconds()
    }
}

struct LearningCurve {
    rows: Vec<Row>,
    /// Since the last row.
    losses: Moments,
    learning_rate: f64,
}

impl LearningCurve {
    /// Rows thin out as steps go by, so that the file stays small.
    fn wants_row(step: u64) -> bool {
        step.is_multiple_of((step / 100 + 1).next_power_of_two())
    }

    fn add_row(&mut self, spent: Spent, val_mae: Option<f64>) {
        let loss = std::mem::take(&mut self.losses).mean() as f32;
        self.rows.push(Row {
            step: spent.steps,
            seconds: round_to(spent.seconds, 6),
            loss: loss.is_finite().then_some(loss),
            lr: self.learning_rate as f32,
            val_mae,
        });
    }
}

impl<'a> Session<'a> {
    /// Starts from the last checkpoint in `store`, if there is one.
    pub fn open(
        store: Store,
        setup: &'a Setup,
        mut trainer: Trainer,
        budget: Budget,
        listen: &'a mut dyn FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Self> {
        let mut best_weights = trainer.model.weights.clone();
        let best = store.files.best(&mut best_weights)?;
        trainer.best_weights = best_weights.values;

        let mut schedule = Schedule::new(budget, Round::first(setup.settings.train.round));
        if let Some(latest) = store.files.latest(&mut trainer)? {
            schedule.done = latest.done;
            schedule.round.progress = latest.done;
            schedule.round = latest.round.unwrap_or(schedule.round);
        }

        let mut rows = store.files.metrics()?;
        rows.retain(|row| row.step <= trainer.progress.step);
        let earlier_seconds = rows.last().map_or(0.0, |row| row.seconds);

        let mut session = Self {
            store,
            setup,
            validator: setup.validator(trainer.device()),
            trainer,
            schedule,
            best,
            curve: LearningCurve {
                rows,
                losses: Moments::default(),
                learning_rate: 0.0,
            },
            clock: Clock {
                started: Instant::now(),
                earlier_seconds,
            },
            checkpoint_due: earlier_seconds + FIRST_CHECKPOINT_SECONDS,
            validation_seconds: 0.0,
            forecasts_at_end: usize::MAX,
            no_extras_after: f64::INFINITY,
            listen,
            is_asked_to_stop: false,
        };
        for note in &setup.notes {
            session.tell(Event::Note(note.clone()));
        }
        if let Some(derivation) = setup.derivation() {
            session.tell(Event::Detail(derivation));
        }
        Ok(session)
    }

    /// Plans the validations and what follows the last step, so that the whole keeps to the `budget`.
    /// The time since a new run `began` counts as spent.
    pub fn keep_to(&mut self, budget: Budget, began: Option<Instant>) {
        let pace = Pace::of(budget, &mut self.validator, &self.trainer.model);
        self.validator.thin_to(pace.forecasts_in_validation());
        self.forecasts_at_end = pace.forecasts_at_end();
        if let Some(began) = began {
            self.clock.started = began;
            self.schedule.begin_after(self.clock.seconds());
        }

        let setup = self.setup;
        let windows = windows(setup, self.forecasts_at_end);
        let other = OtherWork {
            seconds_before: began.map_or(0.0, |_| self.clock.seconds()),
            validation: self.validator.forecasts(),
            calibration: windows.forecasts(setup.settings.forecast.context),
            least_calibration: windows.least_forecasts(),
            has_companion: setup.settings.forecast.companion && setup.data.is_split_in_time(),
        };
        let plan = pace.plan(budget, &other);
        self.schedule.budget = plan.steps_until;
        self.no_extras_after = plan.no_extras_after;
        if let Some(warning) = plan.warning {
            self.tell(Event::Warning(warning));
        }
    }

    /// For first weights that are trained already. They are saved, and stay the best unless training
    /// improves on them.
    pub fn keep_first_weights(&mut self) -> Result<()> {
        self.checkpoint()?;
        self.validate().map(drop)
    }

    /// Goes on under `manifest`, whose budget and device may be new.
    pub fn resume(&mut self, manifest: &Manifest, budget_has_changed: bool) -> Result<()> {
        if budget_has_changed {
            self.schedule.rescale(self.spent());
            self.checkpoint()?;
            let note = "the budget has changed, and the learning rate follows the new one";
            self.tell(Event::Note(note.into()));
        }
        if budget_has_changed || !self.schedule.is_over() {
            self.store.put_manifest(manifest)?;
        }

        if migration::has_outdated_score(manifest) && !self.schedule.is_over() {
            self.rescore_best()?;
        }
        let step = self.trainer.progress.step;
        self.tell(Event::Note(format!("resuming at step {step}")));
        Ok(())
    }

    /// Trains to the end, and calibrates the best weights unless they are to stay `uncalibrated`.
    /// A `rival` that forecasts better takes their place.
    pub fn run(mut self, rival: Option<Simple>, uncalibrated: bool) -> Result<Run> {
        while !self.schedule.is_over() {
            if let Err(error) = self.advance() {
                // The weights lie on the host, so a device that is lost takes none with it.
                if error.is_device_loss() {
                    self.checkpoint()?;
                }
                return Err(error);
            }
            if self.is_asked_to_stop && !self.schedule.is_over() {
                return Err(self.stopped());
            }
        }

        // A budget that was cut on resuming may have ended before the first validation.
        if self.best.is_none() {
            self.validate()?;
        }
        if let Some(rival) = rival {
            let error = self.error_of_best()?;
            if rival.error <= error {
                return rival
                    .chosen(Some(error), self.listen)
                    .store_in(self.store.emptied()?);
            }
        }
        let Some(best) = self.best.take() else {
            return Err(self.unusable("every validation forecast diverged"));
        };
        if self.schedule.done < 1.0 {
            self.tell(Event::Note(format!(
                "stopped early at step {}: validation has not clearly improved since step {}, \
                 and more steps would only overfit (override: --set train.round=0)",
                self.trainer.progress.step, best.step
            )));
        }

        if !uncalibrated && best.calibration.is_none() {
            match self.calibrate(best) {
                Err(error) if error.is_divergence() => return Err(self.unusable(error.cause())),
                result => result?,
            }
        }
        Run::from_files(self.store.files)
    }

    /// One step, and whatever is due after it.
    fn advance(&mut self) -> Result<()> {
        let before = self.clock.seconds();
        let outcome = self.trainer.step(self.schedule.round.progress)?;
        let mut committed = self.spent();
        let step_seconds = committed.seconds - before;
        committed.seconds += self.validation_seconds;
        let is_validating = self.schedule.advance(committed);
        self.report(outcome, step_seconds);

        let best_score = self.best.as_ref().and_then(|best| best.score);
        let validation = if is_validating {
            self.validate()?
        } else {
            None
        };
        let spent = self.spent();
        let last_score = validation.map(|validation| validation.score);
        if self.schedule.close_round(spent, last_score, best_score) {
            self.trainer.restart_optimiser();
        }

        let is_saving =
            self.is_asked_to_stop || is_validating || spent.seconds >= self.checkpoint_due;
        if is_saving || LearningCurve::wants_row(spent.steps) {
            self.curve
                .add_row(spent, validation.map(|validation| validation.mae));
        }
        if is_saving {
            self.checkpoint()?;
        }
        Ok(())
    }

    fn report(&mut self, outcome: Outcome, seconds: f64) {
        match outcome {
            Outcome::Updated { terms, rate } => {
                let loss = terms.loss / terms.observations.max(1.0);
                if terms.observations > 0.0 {
                    self.curve.losses.add(loss);
                }
                self.curve.learning_rate = rate;
                self.tell(Event::Step {
                    step: self.trainer.progress.step,
                    done: self.schedule.done,
                    loss,
                    seconds,
                });
            }
            Outcome::Failed(warning) => self.tell(Event::Warning(warning)),
        }
    }

    fn checkpoint(&mut self) -> Result<()> {
        let before = self.clock.seconds();
        let rows = &self.curve.rows;
        if let Some(warning) = self
            .store
            .put_checkpoint(&self.trainer, &self.schedule, rows)?
        {
            self.tell(Event::Warning(warning));
        }

        let now = self.clock.seconds();
        let own_seconds = self.clock.own_seconds();
        let pause = own_seconds.clamp(FIRST_CHECKPOINT_SECONDS, LATER_CHECKPOINT_SECONDS);
        self.checkpoint_due = now + pause.max((now - before) / CHECKPOINT_SHARE);
        Ok(())
    }

    /// Scores the weights, and keeps them if they are the best so far. `None` if they diverge.
    fn validate(&mut self) -> Result<Option<Validation>> {
        let step = self.trainer.progress.step;
        let before = self.clock.seconds();
        let validation = self.validator.validate(&self.trainer.model);
        self.validation_seconds = self.clock.seconds() - before;

        let validation @ Validation { mae, score, .. } = match validation {
            Err(error) if error.is_divergence() => {
                let warning = format!("step {step}: in validation, {}", error.cause());
                self.tell(Event::Warning(warning));
                return Ok(None);
            }
            validation => validation?,
        };

        let best_score = self.best.as_ref().and_then(|best| best.score);
        if self.schedule.is_better(score, best_score) {
            let best = Best {
                step,
                val_mae: Some(mae),
                val_over_persistence: Some(validation.over_persistence),
                score: Some(score),
                ..Best::default()
            };
            let weights = &self.trainer.model.weights;
            self.store.put_best(weights, &best)?;
            self.trainer.best_weights.clone_from(&weights.values);
            self.best = Some(best);
        }
        self.tell(Event::Validated { step, mae });
        Ok(Some(validation))
    }

    fn rescore_best(&mut self) -> Result<()> {
        let Some(best) = &mut self.best else {
            return Ok(());
        };
        let trainer = &mut self.trainer;
        std::mem::swap(&mut trainer.model.weights.values, &mut trainer.best_weights);
        let validation = self.validator.validate(&trainer.model);
        std::mem::swap(&mut trainer.model.weights.values, &mut trainer.best_weights);

        best.score = match validation {
            Err(error) if error.is_divergence() => None,
            validation => Some(validation?.score),
        };
        Ok(())
    }

    /// On validation data, over that of persistence.
    fn error_of_best(&mut self) -> Result<f64> {
        let model = &mut self.trainer.model;
        model.weights.values.clone_from(&self.trainer.best_weights);
        self.validator.error_over_persistence(model, usize::MAX)
    }

    /// Fits the companion and the spread of the best weights, which also shows that they can
    /// forecast.
    fn calibrate(&mut self, mut best: Best) -> Result<()> {
        let note = format!(
            "calibrating the spread of step {} on validation data",
            best.step
        );
        self.tell(Event::Note(note));
        let model = &mut self.trainer.model;
        model.weights.values.clone_from(&self.trainer.best_weights);

        let context = self.setup.settings.forecast.context;
        let forecaster = &mut self.validator.forecaster;
        let scored = thin(&self.setup.validation, self.forecasts_at_end);
        if self.validator.trajectories.len() < scored.len() {
            let means = Scorer::of_means(model, context);
            let scores = means.score(forecaster, &scored)?;
            best.val_mae = Some(scores.overall.mae);
            best.val_over_persistence = Some(scores.error_over_persistence());
        }

        let model = &self.trainer.model;
        best.known_share = share_of_rate(self.setup, model)?;
        let inherited = self.setup.origin.as_ref().map_or(0, |origin| origin.steps);
        let steps = inherited + self.trainer.progress.step;
        let validator = &mut self.validator;
        let mut blending = None;
        if let Some(fit) = fit_companion(self.setup, model, validator, steps, self.trainer.seed)? {
            validator.forecaster.stages.blend = Some(Blending::new(Arc::new(fit.trial)));
            best.companion = Some(Arc::new(fit.last));
            best.companion_gain = Some(fit.gain);
            blending = Some(Event::Note(fit.note));
        }

        let windows = windows(self.setup, self.forecasts_at_end);
        let has_time = || self.clock.seconds() < self.no_extras_after;
        let (calibration, events) = calibrate(
            self.setup,
            model,
            &mut validator.forecaster,
            &windows,
            &has_time,
        )?;
        for event in blending.into_iter().chain(events) {
            self.tell(event);
        }
        best.calibration = Some(calibration);
        self.store.put_best(&self.trainer.model.weights, &best)
    }

    fn spent(&self) -> Spent {
        Spent {
            steps: self.trainer.progress.step,
            seconds: self.clock.seconds(),
        }
    }

    fn tell(&mut self, event: Event) {
        self.is_asked_to_stop |= (self.listen)(event).is_break();
    }

    fn stopped(&self) -> Error {
        let stopped = format!(
            "training was stopped at step {}",
            self.trainer.progress.step
        );
        if !self.store.has_folder() {
            return Error::failure(stopped, "train in a folder to be able to resume");
        }
        let remedy = "run the same command with --resume to go on";
        Error::failure(stopped + ", and is saved", remedy).in_file(self.store.files.origin())
    }

    fn unusable(&self, why: &str) -> Error {
        let cause = format!("it cannot forecast its own validation data: {why}");
        Error::failure(cause, ADVICE_ON_DIVERGENCE).in_file(self.store.files.origin())
    }
}

//! Finds the model's shape by a race: a short training of each, scored on validation data.
//!
//! No simple measure tells whether the observed channels are the whole state, but a few hundred
//! steps do. The race runs on the CPU, so that every device gets the same shape, and its weights
//! are thrown away, so that the stored settings alone say how a run was trained.

use super::{
    options::{Event, Listener},
    setup::Setup,
};
use crate::{
    Error, Result,
    ops::Device,
    train::{Budget, Round, Schedule, Spent},
};
use web_time::Instant;

const TRIAL_STEPS: u64 = 300;
/// A budget of steps, or of time, is at least this many times a trial's.
const TRIALS_IN_STEPS: u64 = 3;
const TRIALS_IN_TIME: f64 = 20.0;
/// A smaller budget has no room for trials that mean anything.
const LEAST_STEPS: u64 = 500;
const LEAST_MINUTES: f64 = 0.5;
const SCORED_TRAJECTORIES: usize = 6;
/// Where trajectories have their own nodes, the geometry of all would take longer than the trial.
const NODE_SETS: usize = 8;
/// A law that leaves more than this share of persistence's error is out at once.
const MAX_LAW_ERROR: f64 = 0.8;
/// The general shape learns more slowly, so a law must have at most this share of its error.
const CLEAR_LEAD: f64 = 0.75;

pub struct Race<'a> {
    pub budget: Budget,
    pub seed: u64,
    pub listen: Listener<'a>,
}

impl Race<'_> {
    /// Returns the winner, with a note that says why it won.
    pub fn run(mut self, mut general: Setup) -> Result<Setup> {
        let Some(mut law) = general.as_law()? else {
            return Ok(general);
        };
        let Some(budget) = self.trial_budget() else {
            general.notes.push(format!(
                "the model's shape is `general`; with at least {LEAST_STEPS} steps or \
                 {LEAST_MINUTES} minutes, `law` would be tried too (override: --set model.shape)"
            ));
            return Ok(general);
        };
        self.tell(Event::Note(
            "trying which shape of the model suits the data".into(),
        ))?;

        let of_law = self.trial(&law, budget)?;
        let mut reason = format!("`law` {}", describe(of_law));
        let mut law_wins = false;
        if of_law <= MAX_LAW_ERROR {
            let of_general = self.trial(&general, budget)?;
            reason += &format!(" and `general` {}", describe(of_general));
            law_wins = of_law <= CLEAR_LEAD * of_general;
        }

        let (winner, name) = if law_wins {
            (&mut law, "law")
        } else {
            (&mut general, "general")
        };
        winner.notes.push(format!(
            "the model's shape is `{name}`: in a short trial, {reason} \
             (override: --set model.shape)"
        ));
        Ok(if law_wins { law } else { general })
    }

    fn trial_budget(&self) -> Option<Budget> {
        match self.budget {
            Budget::Steps(steps) if steps >= LEAST_STEPS => {
                Some(Budget::Steps(steps / TRIALS_IN_STEPS))
            }
            Budget::Minutes(minutes) if minutes >= LEAST_MINUTES => {
                Some(Budget::Minutes(minutes / TRIALS_IN_TIME))
            }
            _ => None,
        }
    }

    /// The validation error after a short training, over that of persistence. It is infinite if
    /// the shape diverges.
    fn trial(&mut self, setup: &Setup, budget: Budget) -> Result<f64> {
        let device = Device::cpu();
        let setup = setup.for_trial(NODE_SETS)?;
        let mut trainer = setup.trainer(&device, self.seed)?;
        trainer.prepare()?;

        let started = Instant::now();
        let mut schedule = Schedule::new(budget, Round::first(TRIAL_STEPS));
        while schedule.round.progress < 1.0 {
            match trainer.step(schedule.round.progress) {
                Err(error) if error.is_bad_input() => return Err(error),
                Err(_) => return Ok(f64::INFINITY),
                Ok(_) => self.tell(Event::Trial)?,
            }
            schedule.advance(Spent {
                steps: trainer.progress.step,
                seconds: started.elapsed().as_secs_f64(),
            });
        }

        let mut validator = setup.validator(&device);
        match validator.error_over_persistence(&trainer.model, SCORED_TRAJECTORIES) {
            Err(error) if error.is_divergence() => Ok(f64::INFINITY),
            result => result,
        }
    }

    fn tell(&mut self, event: Event) -> Result<()> {
        if (self.listen)(event).is_break() {
            return Err(Error::failure(
                "training was stopped before its first step",
                "run the same command again",
            ));
        }
        Ok(())
    }
}

fn describe(error: f64) -> String {
    if !error.is_finite() {
        return "diverged".into();
    }
    format!("had {:.0}% of persistence's error", 100.0 * error)
}

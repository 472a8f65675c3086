//! The short trainings by which a recipe is chosen.
//!
//! They depend on the data and the budget alone: they count steps and not seconds, run on the CPU with
//! a seed of their own, and leave out the user's settings and terms. Their weights are thrown away, so the stored
//! settings alone say how a run was trained.

use super::{
    equation_first::stopped_before_first_step,
    options::{Event, Listener},
    setup::Setup,
};
use crate::{
    Result,
    config::{Recipe, Trials},
    ops::Device,
    train::Budget,
};

const MOST_STEPS: u64 = 300;
/// A budget of steps is at least this many times a trial's.
const TRIALS_IN_STEPS: u64 = 3;
/// A minute's budget allows a trial so many steps times stencil points, which take two cores about
/// three seconds. Even the smallest step counts as the second number.
const POINTS_PER_MINUTE: f64 = 2e6;
const LEAST_POINTS: usize = 5000;
/// A shorter trial would mean nothing.
const LEAST_STEPS: u64 = 50;
const SCORED_TRAJECTORIES: usize = 6;

pub struct ShortTrainings<'a> {
    /// Once they are prepared, it is a cheap likeness of the real one.
    setup: Setup,
    budget: Budget,
    steps: u64,
    listen: Listener<'a>,
}

impl<'a> ShortTrainings<'a> {
    pub fn new(setup: &Setup, budget: Budget, listen: Listener<'a>) -> Self {
        Self {
            setup: setup.clone(),
            budget,
            steps: 0,
            listen,
        }
    }

    fn tell(&mut self, event: Event) -> Result<()> {
        if (self.listen)(event).is_break() {
            return Err(stopped_before_first_step());
        }
        Ok(())
    }
}

impl Trials for ShortTrainings<'_> {
    fn prepare(&mut self) -> Result<Option<u64>> {
        if !self.budget.allows_trials() {
            return Ok(None);
        }
        self.setup.cheapen()?;

        self.steps = MOST_STEPS.min(match self.budget {
            Budget::Steps(steps) => steps / TRIALS_IN_STEPS,
            Budget::Minutes(minutes) => {
                let points = self.setup.stencil_points().max(LEAST_POINTS);
                (minutes * POINTS_PER_MINUTE / points as f64) as u64
            }
        });
        Ok(Some(self.steps).filter(|&steps| steps >= LEAST_STEPS))
    }

    fn error_of(&mut self, recipe: Recipe) -> Result<f64> {
        self.tell(Event::Note(format!("trying the recipe `{}`", recipe.name)))?;
        self.setup.follow(recipe)?;
        let device = Device::cpu();
        let mut trainer = self.setup.trainer(&device, 0)?;
        trainer.prepare()?;

        for step in 0..self.steps {
            match trainer.step(step as f64 / self.steps as f64) {
                Err(error) if error.is_bad_input() => return Err(error),
                Err(_) => return Ok(f64::INFINITY),
                Ok(_) => self.tell(Event::Trial)?,
            }
        }

        let mut validator = self.setup.validator(&device);
        validator.error_over_persistence(&trainer.model, SCORED_TRAJECTORIES)
    }
}

//! The stored outcomes, as means and standard errors over the seeds.

use crate::{
    plot::Estimate,
    stats::Moments,
    study::{
        folder::StudyFolder,
        open::Study,
        outcome::{Finished, Outcome, TestScores},
        plan::{Cell, Sweep},
    },
};
use std::collections::BTreeSet;

/// A number that every finished training has.
#[derive(Clone, Copy)]
pub enum Metric {
    Mae,
    FirstChannelMae,
    PersistenceMae,
    ValidationMae,
    Seconds,
    Steps,
}

impl Metric {
    fn of(self, training: &Finished, scores: &TestScores) -> f64 {
        match self {
            Self::Mae => scores.mae,
            Self::FirstChannelMae => scores.first_channel_mae,
            Self::PersistenceMae => scores.persistence_mae,
            Self::ValidationMae => training.val_mae.unwrap_or(f64::NAN),
            Self::Seconds => training.seconds,
            Self::Steps => training.steps as f64,
        }
    }
}

/// How many trainings are in each state.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub finished: usize,
    pub failed: usize,
    pub waiting: usize,
}

pub struct Summary<'a> {
    pub study: &'a Study,
    pub tally: Tally,
    /// The names of those that trainings have finished on.
    pub devices: BTreeSet<String>,
    /// One for each of the plan's trainings; `None` if it has not been run.
    outcomes: Vec<Option<Outcome>>,
}

/// A cell with its results.
pub struct Row<'a> {
    pub cell: &'a Cell,
    /// The name of the cell's data set.
    pub dataset: &'a str,
    /// One for each seed that failed.
    pub errors: Vec<&'a str>,
    /// One for each seed that has scores.
    scored: Vec<(&'a Finished, &'a TestScores)>,
}

impl<'a> Summary<'a> {
    pub fn read(study: &'a Study, folder: &StudyFolder) -> Self {
        let trainings = study.plan.trainings.iter();
        let outcomes: Vec<_> = trainings.map(|training| folder.outcome(training)).collect();

        let mut tally = Tally::default();
        let mut devices = BTreeSet::new();
        for outcome in &outcomes {
            match outcome {
                Some(Outcome::Finished(finished)) => {
                    tally.finished += 1;
                    devices.insert(finished.device.clone());
                }
                Some(Outcome::Failed(_)) => tally.failed += 1,
                None => tally.waiting += 1,
            }
        }
        Self {
            study,
            tally,
            devices,
            outcomes,
        }
    }

    pub fn sweeps(&self) -> &[Sweep] {
        &self.study.plan.sweeps
    }

    pub fn rows(&'a self, sweep: &'a Sweep) -> Vec<Row<'a>> {
        sweep.cells.iter().map(|cell| self.row(cell)).collect()
    }

    fn row(&'a self, cell: &'a Cell) -> Row<'a> {
        let mut row = Row {
            cell,
            dataset: &self.study.datasets[cell.dataset].name,
            errors: Vec::new(),
            scored: Vec::new(),
        };
        for &training in &cell.trainings {
            match &self.outcomes[training] {
                Some(Outcome::Finished(finished)) => {
                    match finished.test_on(cell.test_nodes).map(|test| &test.scores) {
                        Some(Ok(scores)) => row.scored.push((finished, scores)),
                        Some(Err(error)) => row.errors.push(error),
                        None => {}
                    }
                }
                Some(Outcome::Failed(error)) => row.errors.push(error),
                None => {}
            }
        }
        row
    }
}

impl Row<'_> {
    /// How many have scores.
    pub fn seeds(&self) -> usize {
        self.scored.len()
    }

    pub fn estimate(&self, metric: Metric) -> Estimate {
        let seeds = self.scored.iter();
        let moments: Moments = seeds
            .map(|(training, scores)| metric.of(training, scores))
            .collect();
        Estimate {
            mean: moments.mean(),
            standard_error: moments.standard_error(),
        }
    }
}

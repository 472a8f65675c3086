//! The results so far, as means and standard errors over the seeds.

use super::{Study, Workplace, plan::Cell, work::Outcome};
use crate::{
    Result, files,
    formats::write::as_text,
    stats::{Moments, round_to},
};
use std::{collections::BTreeSet, path::PathBuf};

/// The figures of a row, in the order of its `moments`.
pub const FIGURES: [&str; 6] = [
    "mae",
    "first_channel_mae",
    "persistence_mae",
    "val_mae",
    "seconds",
    "steps",
];

#[derive(Default)]
pub struct Row {
    pub moments: [Moments; FIGURES.len()],
    /// How many seeds have a result.
    pub seeds: usize,
    pub errors: Vec<String>,
}

pub struct Summary {
    /// Per sweep and cell.
    pub(super) rows: Vec<Vec<Row>>,
    pub(super) devices: BTreeSet<String>,
    /// Counts of trainings.
    pub finished: usize,
    pub failed: usize,
    pub waiting: usize,
    pub files: Vec<PathBuf>,
}

impl Row {
    fn new(cell: &Cell, outcomes: &[Option<Outcome>]) -> Self {
        let mut row = Self::default();
        for outcome in cell
            .trainings
            .iter()
            .filter_map(|&training| outcomes[training].as_ref())
        {
            match outcome {
                Outcome::Failed(error) => row.errors.push(error.clone()),
                Outcome::Finished(done) => match done
                    .tests
                    .iter()
                    .find(|test| test.nodes == cell.test_nodes)
                    .map(|test| &test.scores)
                {
                    Some(Ok(scores)) => {
                        let figures = scores.iter().copied().chain([
                            done.val_mae,
                            Some(done.seconds),
                            Some(done.steps as f64),
                        ]);
                        row.moments
                            .iter_mut()
                            .zip(figures)
                            .for_each(|(moments, figure)| moments.add(figure.unwrap_or(f64::NAN)));
                        row.seeds += 1;
                    }
                    Some(Err(error)) => row.errors.push(error.clone()),
                    None => {}
                },
            }
        }
        row
    }

    /// The mean and standard error of one of [`FIGURES`].
    pub fn figure(&self, name: &str) -> [f64; 2] {
        let moments = self.moments[FIGURES
            .iter()
            .position(|&known| known == name)
            .expect("a known figure")];
        [moments.mean(), moments.standard_error()]
    }
}

impl Summary {
    /// Writes the table, the plots and the report of whatever has finished.
    pub fn write(study: &Study, place: &Workplace) -> Result<Self> {
        let _lock = place.lock()?;
        let outcomes: Vec<Option<Outcome>> = study
            .trainings
            .iter()
            .map(|training| place.outcome(training))
            .collect();
        let finished = || {
            outcomes.iter().flatten().filter_map(|outcome| {
                if let Outcome::Finished(done) = outcome {
                    Some(done)
                } else {
                    None
                }
            })
        };
        let waiting = outcomes.iter().filter(|outcome| outcome.is_none()).count();
        let mut summary = Self {
            rows: study
                .sweeps
                .iter()
                .map(|sweep| {
                    sweep
                        .cells
                        .iter()
                        .map(|cell| Row::new(cell, &outcomes))
                        .collect()
                })
                .collect(),
            devices: finished().map(|done| done.device.clone()).collect(),
            finished: finished().count(),
            failed: outcomes.len() - waiting - finished().count(),
            waiting,
            files: vec![place.0.join("report.html"), place.0.join("table.csv")],
        };
        summary.write_table(study)?;
        let plots = summary.draw(study, &place.0)?;
        files::write(&summary.files[0], summary.page(study, &plots)?.as_bytes())?;
        summary.files.extend(plots);
        Ok(summary)
    }

    fn write_table(&self, study: &Study) -> Result<()> {
        let keys: BTreeSet<&String> = study.sweeps.iter().flat_map(|sweep| &sweep.keys).collect();
        let text = |label: &str| {
            if label.parse::<f64>().is_ok() {
                label.into()
            } else {
                as_text(label)
            }
        };
        let number = |value: f64| {
            if value.is_nan() {
                String::new()
            } else {
                round_to(value, 6).to_string()
            }
        };
        files::write_with(&self.files[1], |file| {
            let mut table = csv::Writer::from_writer(file);
            let mut header = vec!["sweep".to_string(), "data".into()];
            header.extend(keys.iter().map(|key| text(key)).chain(["seeds".into()]));
            header.extend(
                FIGURES
                    .iter()
                    .flat_map(|name| [name.to_string(), format!("{name}_se")]),
            );
            table.write_record(header.into_iter().chain(["failed".into(), "error".into()]))?;
            for (sweep, rows) in study.sweeps.iter().zip(&self.rows) {
                for (cell, row) in sweep.cells.iter().zip(rows) {
                    let label = |key: &String| {
                        sweep
                            .keys
                            .iter()
                            .position(|own| own == key)
                            .map_or(String::new(), |at| text(&cell.labels[at]))
                    };
                    let mut cells =
                        vec![text(&sweep.title), text(&study.samples[cell.sample].name)];
                    cells.extend(
                        keys.iter()
                            .map(|key| label(key))
                            .chain([row.seeds.to_string()]),
                    );
                    cells.extend(FIGURES.iter().flat_map(|name| row.figure(name).map(number)));
                    cells.extend([
                        row.errors.len().to_string(),
                        text(row.errors.first().map_or("", String::as_str)),
                    ]);
                    table.write_record(cells)?;
                }
            }
            table.flush()
        })
    }
}

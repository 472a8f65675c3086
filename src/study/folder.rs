//! The folder of a study, in which each training has its run and its outcome.

use super::{
    outcome::Outcome,
    plan::{Plan, Training},
};
use crate::{
    Error, Result,
    files::{self, File},
};
use std::{
    fs,
    path::{Path, PathBuf},
};

pub struct StudyFolder {
    path: PathBuf,
}

impl StudyFolder {
    /// The folder need not exist.
    pub fn at(path: &Path) -> Self {
        Self { path: path.into() }
    }

    /// Makes the folder, unless it is there. Refuses one whose table or page is not a study's.
    pub fn create(&self) -> Result<()> {
        let results = self.results();
        let has_report = self.table().exists() || self.page().exists();
        if has_report && !results.is_dir() {
            let cause = "it has files that a study would overwrite";
            return Err(Error::input(cause, "use another --out").in_file(&self.path));
        }
        fs::create_dir_all(&results).map_err(|error| Error::writing(&results, error))
    }

    pub fn table(&self) -> PathBuf {
        self.path.join("table.csv")
    }

    pub fn page(&self) -> PathBuf {
        self.path.join("report.html")
    }

    pub fn job_script(&self) -> PathBuf {
        self.path.join("study.sbatch")
    }

    /// Of the sweep with this index.
    pub(super) fn plot(&self, sweep: usize) -> PathBuf {
        self.path.join(format!("plot-{}.png", sweep + 1))
    }

    pub(super) fn run(&self, training: &Training) -> PathBuf {
        self.path.join("runs").join(&training.id)
    }

    fn results(&self) -> PathBuf {
        self.path.join("results")
    }

    fn result(&self, training: &Training) -> PathBuf {
        self.results().join(format!("{}.json", training.id))
    }

    /// `None` if there is no readable one. The run can give it again.
    pub(super) fn outcome(&self, training: &Training) -> Option<Outcome> {
        let bytes = fs::read(self.result(training)).ok()?;
        serde_json::from_slice(&bytes).ok()
    }

    pub(super) fn store(&self, training: &Training, outcome: &Outcome) -> Result<()> {
        files::write_with(&self.result(training), |file| {
            Ok(serde_json::to_writer_pretty(file, outcome)?)
        })
    }

    pub(super) fn has_begun(&self, training: &Training) -> bool {
        self.run(training).exists() || self.result(training).exists()
    }

    /// Whether it is trained, and has had every test that its cells ask for.
    pub(super) fn has_finished(&self, training: &Training) -> bool {
        let Some(Outcome::Finished(finished)) = self.outcome(training) else {
            return false;
        };
        let mut wanted = training.test_nodes.iter();
        wanted.all(|&nodes| finished.test_on(nodes).is_some())
    }

    /// Waits until no other process writes the report, and holds them off while the file lives.
    pub(super) fn lock_report(&self) -> Result<File> {
        let path = self.results().join(".lock");
        let file = files::system::lock_file(&path).map_err(|error| Error::writing(&path, error))?;
        // Some network file systems have no locks.
        let _ = file.lock();
        Ok(file)
    }

    /// Copies the outcomes that `other` has of the plan's trainings, unless they are finished here.
    pub(super) fn merge(&self, other: &Self, plan: &Plan) -> Result<()> {
        let mut found_any = false;
        for training in &plan.trainings {
            let Some(outcome) = other.outcome(training) else {
                continue;
            };
            found_any = true;
            if !self.has_finished(training) {
                self.store(training, &outcome)?;
            }
        }

        if !found_any {
            let remedy = "give a shard's --out, with the same study, data, settings, budget and \
                          seeds as it had";
            return Err(Error::input("it has no result of this study", remedy).in_file(&other.path));
        }
        Ok(())
    }
}

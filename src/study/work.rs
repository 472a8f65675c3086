//! Running a study's trainings on several devices, and keeping each result as it comes.

use super::{Study, plan::Training};
use crate::{Device, Error, Result, Run, Sampling, TrainOptions, error::panic_text, files};
use serde::{Deserialize, Serialize};
use std::{
    fs::{self, File},
    ops::ControlFlow,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    path::{Path, PathBuf},
    sync::atomic::{AtomicUsize, Ordering},
};

const RESULTS: &str = "results";

/// Part `index` of `count`, counted from 1.
#[derive(Clone, Copy)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

/// `results/ID.json`
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Finished(Finished),
    Failed(String),
}

#[derive(Serialize, Deserialize)]
pub struct Finished {
    pub name: String,
    pub device: String,
    pub steps: u64,
    pub seconds: f64,
    pub val_mae: Option<f64>,
    pub tests: Vec<Test>,
}

#[derive(Serialize, Deserialize)]
pub struct Test {
    pub nodes: f64,
    /// The MAE, that of the first channel and that of persistence; or why there are none.
    pub scores: std::result::Result<[Option<f64>; 3], String>,
}

/// The folder of a study.
pub struct Workplace(pub(super) PathBuf);

impl Workplace {
    pub fn open(path: &Path) -> Result<Self> {
        let results = path.join(RESULTS);
        if !results.is_dir()
            && ["table.csv", "report.html"]
                .iter()
                .any(|name| path.join(name).exists())
        {
            return Err(Error::input(
                "it has files that a study would overwrite",
                "use another --out",
            )
            .in_file(path));
        }
        fs::create_dir_all(&results).map_err(|error| Error::writing(&results, error))?;
        Ok(Self(path.into()))
    }

    fn result_path(&self, training: &Training) -> PathBuf {
        self.0.join(RESULTS).join(format!("{}.json", training.id))
    }

    /// `None` if there is no readable result. The run folder can give it again.
    pub(super) fn outcome(&self, training: &Training) -> Option<Outcome> {
        serde_json::from_slice(&fs::read(self.result_path(training)).ok()?).ok()
    }

    fn is_finished(&self, training: &Training) -> bool {
        let has_all = |done: &Finished| {
            training
                .tests
                .iter()
                .all(|&nodes| done.tests.iter().any(|test| test.nodes == nodes))
        };
        matches!(self.outcome(training), Some(Outcome::Finished(done)) if has_all(&done))
    }

    fn keep(&self, training: &Training, outcome: &Outcome) -> Result<()> {
        files::write_with(&self.result_path(training), |file| {
            Ok(serde_json::to_writer_pretty(file, outcome)?)
        })
    }

    /// Waits until no other process writes the report.
    pub(super) fn lock(&self) -> Result<File> {
        let path = self.0.join(RESULTS).join(".lock");
        let file = File::create(&path).map_err(|error| Error::writing(&path, error))?;
        // Some network file systems have no locks.
        let _ = file.lock();
        Ok(file)
    }

    /// Takes over the results of `study` that another folder has and this one lacks.
    pub fn merge(&self, study: &Study, other: &Path) -> Result<()> {
        let theirs = Self(other.into());
        let found: Vec<_> = study
            .trainings
            .iter()
            .filter_map(|training| Some((training, theirs.outcome(training)?)))
            .collect();
        if found.is_empty() {
            let remedy = "give a shard's --out, with the same study, data, settings, budget and seeds as it had";
            return Err(Error::input("it has no result of this study", remedy).in_file(other));
        }
        found
            .iter()
            .filter(|(training, _)| !self.is_finished(training))
            .try_for_each(|(training, outcome)| self.keep(training, outcome))
    }

    /// Runs what is left of `shard`, one training at a time on each device. A failed one is recorded, and tried again next time.
    pub fn work(
        &self,
        study: &Study,
        shard: Shard,
        devices: &[Device],
        tell: &(dyn Fn(String) + Sync),
        stopped: &(dyn Fn() -> bool + Sync),
    ) -> Result<()> {
        let own = study
            .trainings
            .iter()
            .skip(shard.index - 1)
            .step_by(shard.count);
        let left: Vec<&Training> = own
            .clone()
            .filter(|training| !self.is_finished(training))
            .collect();
        tell(format!(
            "{} of {} trainings are left",
            left.len(),
            own.count()
        ));
        let next = AtomicUsize::new(0);
        let worker = |device: &Device| {
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for number in numbers.take_while(|&number| number < left.len() && !stopped()) {
                let training = left[number];
                let result = catch_unwind(AssertUnwindSafe(|| {
                    self.train(study, training, device, stopped)
                }))
                .unwrap_or_else(|payload| {
                    Err(Error::failure(
                        format!("internal error: {}", panic_text(&*payload)),
                        "report it",
                    ))
                });
                let (status, outcome) = match result {
                    Ok(done) => (
                        format!("{} steps in {:.0} s", done.steps, done.seconds),
                        Outcome::Finished(done),
                    ),
                    Err(_) if stopped() || self.is_finished(training) => continue,
                    Err(error) => (
                        format!("FAILED: {error}"),
                        Outcome::Failed(format!("{}; {}", error.cause(), error.remedy())),
                    ),
                };
                self.keep(training, &outcome)?;
                tell(format!(
                    "[{}/{}] {}: {status}",
                    number + 1,
                    left.len(),
                    training.name
                ));
            }
            Ok(())
        };
        // Each worker has threads of its own, which it cannot lend to another's backward pass.
        let threads = (rayon::current_num_threads()
            / devices
                .iter()
                .filter(|device| device.kind() == "cpu")
                .count()
                .max(1))
        .max(1);
        let in_pool =
            |device: &Device| match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
                Ok(pool) => pool.install(|| {
                    worker(&if device.kind() == "cpu" {
                        Device::cpu()
                    } else {
                        device.clone()
                    })
                }),
                Err(error) => Err(Error::failure(
                    format!("threads cannot be started: {error}"),
                    "use fewer --devices",
                )),
            };
        std::thread::scope(|scope| {
            let workers: Vec<_> = devices
                .iter()
                .map(|device| scope.spawn(|| in_pool(device)))
                .collect();
            workers
                .into_iter()
                .try_for_each(|worker| worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
        })
    }

    fn train(
        &self,
        study: &Study,
        training: &Training,
        device: &Device,
        stopped: &(dyn Fn() -> bool + Sync),
    ) -> Result<Finished> {
        let Training {
            variant,
            config,
            seed,
            ..
        } = training;
        let data_on = |nodes: f64| {
            variant.apply(
                &study.samples[training.sample],
                nodes,
                config.scaling_and_context()?.1,
                *seed,
            )
        };
        let (data, folder) = (
            data_on(variant.nodes)?,
            self.0.join("runs").join(&training.id),
        );
        let options = TrainOptions {
            config: Some(config.clone()),
            budget: Some(study.budget),
            seed: Some(*seed),
            resume: true,
            force: false,
            uncalibrated: true,
        };
        let run = Run::train(&data, folder, device, &options, |_| {
            if stopped() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        let test = |&nodes: &f64| {
            let other = (nodes != variant.nodes)
                .then(|| data_on(nodes))
                .transpose()?;
            let scores = match run.evaluate(
                other.as_ref().unwrap_or(&data),
                device,
                &Sampling {
                    samples: 0,
                    ..Sampling::default()
                },
            ) {
                Ok(scores) => Ok([
                    scores.overall.mae,
                    scores.by_channel[0].score.mae,
                    scores.overall.persistence_mae,
                ]
                .map(Some)),
                // These would come again, unlike a lost device.
                Err(error) if error.is_divergence() || error.is_bad_input() => {
                    Err(error.cause().into())
                }
                Err(error) => return Err(error),
            };
            Ok(Test { nodes, scores })
        };
        let (steps, seconds) = run
            .metrics()?
            .last()
            .map_or((0, 0.0), |row| (row.step, row.seconds));
        let tests = training.tests.iter().map(test).collect::<Result<_>>()?;
        Ok(Finished {
            name: training.name.clone(),
            device: device.to_string(),
            steps,
            seconds,
            val_mae: run.validation_mae(),
            tests,
        })
    }
}

//! Running a study's trainings on several devices, and storing each outcome as it comes.

use super::{
    folder::StudyFolder,
    open::Study,
    outcome::{Finished, Outcome, Test, TestScores},
    plan::Training,
};
use crate::{Data, Device, Error, Result, Run, Sampling, TrainOptions, error::catching_panics};
use std::{
    ops::ControlFlow,
    panic::resume_unwind,
    sync::atomic::{AtomicUsize, Ordering},
    thread,
};

/// Part `index` of `count`, counted from 1. The trainings are dealt to the shards in turn.
#[derive(Clone, Copy)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

pub struct Runner<'a> {
    pub study: &'a Study,
    pub folder: &'a StudyFolder,
    /// Hears of the progress, a line at a time.
    pub report: &'a (dyn Fn(String) + Sync),
    /// Whether the user has asked to stop.
    pub is_stopped: &'a (dyn Fn() -> bool + Sync),
}

/// The trainings that are left. Each device takes the next when it is free.
struct Queue<'a> {
    trainings: Vec<&'a Training>,
    next: AtomicUsize,
}

impl Runner<'_> {
    /// Runs what is left of `shard`, one training at a time on each device. A training that fails
    /// is recorded as such, and is tried again by the next call.
    pub fn run(&self, shard: Shard, devices: &[Device]) -> Result<()> {
        let all = self.study.plan.trainings.iter();
        let mut trainings: Vec<_> = all.skip(shard.index - 1).step_by(shard.count).collect();
        let total = trainings.len();
        trainings.retain(|training| !self.folder.has_finished(training));
        (self.report)(format!("{} of {total} trainings are left", trainings.len()));

        let queue = Queue {
            trainings,
            next: AtomicUsize::new(0),
        };
        let cpu_workers = devices.iter().filter(|device| is_cpu(device)).count();
        let threads_each = (rayon::current_num_threads() / cpu_workers.max(1)).max(1);

        thread::scope(|scope| {
            let mut workers = Vec::new();
            for device in devices {
                workers.push(scope.spawn(|| self.work_in_own_pool(&queue, device, threads_each)));
            }
            for worker in workers {
                worker.join().unwrap_or_else(|panic| resume_unwind(panic))?;
            }
            Ok(())
        })
    }

    /// In a shared pool, a waiting thread could be lent to another worker's backward pass.
    fn work_in_own_pool(&self, queue: &Queue<'_>, device: &Device, threads: usize) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool.map_err(|error| {
            Error::failure(
                format!("threads cannot be started: {error}"),
                "use fewer --devices",
            )
        })?;

        pool.install(|| {
            // Opened again here, the CPU's name has this pool's number of threads.
            let device = if is_cpu(device) {
                Device::cpu()
            } else {
                device.clone()
            };
            self.work(queue, &device)
        })
    }

    fn work(&self, queue: &Queue<'_>, device: &Device) -> Result<()> {
        while !(self.is_stopped)() {
            let index = queue.next.fetch_add(1, Ordering::Relaxed);
            let Some(training) = queue.trainings.get(index) else {
                break;
            };

            // A bug in one training should not end the study.
            let status = match catching_panics(|| self.train_and_test(training, device)) {
                Ok(finished) => {
                    let status = format!("{} steps in {:.0} s", finished.steps, finished.seconds);
                    self.folder.store(training, &Outcome::Finished(finished))?;
                    status
                }
                // Being stopped is no failure, nor being turned away by a process that finished it.
                Err(_) if (self.is_stopped)() || self.folder.has_finished(training) => continue,
                Err(error) => {
                    let text = format!("{}; {}", error.cause(), error.remedy());
                    self.folder.store(training, &Outcome::Failed(text))?;
                    format!("FAILED: {error}")
                }
            };

            let count = queue.trainings.len();
            (self.report)(format!(
                "[{}/{count}] {}: {status}",
                index + 1,
                training.name
            ));
        }
        Ok(())
    }

    fn train_and_test(&self, training: &Training, device: &Device) -> Result<Finished> {
        let training_nodes = training.degradation.nodes;
        let data = self.data_for(training, training_nodes)?;
        let run = self.train(training, &data, device)?;

        let mut tests = Vec::new();
        for &nodes in &training.test_nodes {
            let scores = if nodes == training_nodes {
                test(&run, &data, device)?
            } else {
                test(&run, &self.data_for(training, nodes)?, device)?
            };
            tests.push(Test { nodes, scores });
        }

        let metrics = run.metrics()?;
        Ok(Finished {
            name: training.name.clone(),
            device: device.to_string(),
            steps: metrics.last().map_or(0, |row| row.step),
            seconds: metrics.last().map_or(0.0, |row| row.seconds),
            val_mae: run.validation_mae(),
            tests,
        })
    }

    /// The training's data, on a share of the nodes.
    fn data_for(&self, training: &Training, nodes: f64) -> Result<Data> {
        let data = self.study.datasets[training.dataset].data()?;
        let context = training.config.provisional_settings()?.forecast.context;
        let degradation = training.degradation.on_nodes(nodes);
        degradation.apply(data, context, training.seed)
    }

    fn train(&self, training: &Training, data: &Data, device: &Device) -> Result<Run> {
        let options = TrainOptions {
            config: Some(training.config.clone()),
            budget: Some(self.study.budget),
            seed: Some(training.seed),
            resume: true,
            // Only the posterior means are scored.
            uncalibrated: true,
            needs_network: true,
            ..TrainOptions::default()
        };
        Run::train(data, self.folder.run(training), device, &options, |_| {
            if (self.is_stopped)() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })
    }
}

fn is_cpu(device: &Device) -> bool {
    device.kind() == "cpu"
}

/// The scores of the posterior means, or why this model can have none on this data.
fn test(
    run: &Run,
    data: &Data,
    device: &Device,
) -> Result<std::result::Result<TestScores, String>> {
    let means = Sampling {
        samples: 0,
        ..Sampling::default()
    };
    match run.evaluate(data, device, &means) {
        Ok(scores) => Ok(Ok(TestScores {
            mae: scores.overall.mae,
            first_channel_mae: scores.by_channel[0].score.mae,
            persistence_mae: scores.overall.persistence_mae,
        })),
        // These would come again, unlike a lost device, so they are a result.
        Err(error) if error.is_divergence() || error.is_bad_input() => {
            Ok(Err(error.cause().into()))
        }
        Err(error) => Err(error),
    }
}

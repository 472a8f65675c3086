//! Which device trains a run, and how wide its batch is: decided by timing the user's own steps.

use super::setup::Setup;
use crate::{
    Result,
    ops::{AdapterInfo, Device},
    train::{Trainer, worth_in_steps},
};
use web_time::Instant;

const WIDER_BATCHES: [usize; 5] = [2, 4, 8, 16, 32];
/// Steps are timed until there are this many, or until they have taken this long.
const TIMED_STEPS: u64 = 8;
const TIMED_SECONDS: f64 = 0.3;
/// Blocks grow during a round, so its middle has the typical step.
const HALFWAY: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Processor {
    Cpu,
    Gpu,
}

/// What the user has left open, for a run that has a hardware GPU.
#[derive(Clone, Copy)]
pub struct Freedom {
    pub processor: bool,
    pub batch: bool,
}

#[derive(Debug)]
pub struct Choice {
    pub processor: Processor,
    pub batch: usize,
    pub notes: Vec<String>,
}

/// `seconds_per_step` times a step with a batch of some size.
pub fn choose(
    freedom: Freedom,
    batch: usize,
    mut seconds_per_step: impl FnMut(Processor, usize) -> Result<f64>,
) -> Result<Choice> {
    let mut choice = Choice {
        processor: Processor::Gpu,
        batch,
        notes: Vec::new(),
    };
    if !freedom.processor && !freedom.batch {
        return Ok(choice);
    }

    let mut on_gpu = match seconds_per_step(Processor::Gpu, batch) {
        Err(error) if freedom.processor => {
            // Data that no device can train on is reported as such.
            seconds_per_step(Processor::Cpu, batch)?;
            choice.processor = Processor::Cpu;
            let note = format!(
                "training on the CPU, since the GPU failed: {}",
                error.cause()
            );
            choice.notes.push(note);
            return Ok(choice);
        }
        seconds => seconds?,
    };

    // Batches are compared by the time in which they learn as much.
    let effort = |seconds: f64, batch: usize| seconds / worth_in_steps(batch);
    for wider in WIDER_BATCHES.into_iter().filter(|_| freedom.batch) {
        // A batch that fails, for want of memory say, is merely too wide.
        let seconds = seconds_per_step(Processor::Gpu, wider).unwrap_or(f64::INFINITY);
        if effort(seconds, wider) >= effort(on_gpu, choice.batch) {
            break;
        }
        (on_gpu, choice.batch) = (seconds, wider);
    }

    if freedom.processor {
        let on_cpu = seconds_per_step(Processor::Cpu, batch)?;
        let mut winner = "GPU";
        let examples = match choice.batch {
            own if own == batch => String::new(),
            own => format!(" with {own} examples"),
        };
        if effort(on_cpu, batch) <= effort(on_gpu, choice.batch) {
            (choice.processor, choice.batch) = (Processor::Cpu, batch);
            winner = "CPU";
        }
        choice.notes.push(format!(
            "a step takes {:.1} ms on the CPU and {:.1} ms on the GPU{examples}, so the {winner} trains \
             (override: --device)",
            1e3 * on_cpu,
            1e3 * on_gpu,
        ));
    }

    if choice.batch != batch {
        choice.notes.push(format!(
            "the GPU learns fastest with {0} examples in a step, so train.batch = {0} (override: --set)",
            choice.batch
        ));
    }
    Ok(choice)
}

/// Times the steps of a throw-away model.
pub struct Stopwatch<'a> {
    setup: &'a Setup,
    gpu: &'a Device,
    /// By processor, made when first needed.
    trainers: [Option<Trainer>; 2],
}

impl<'a> Stopwatch<'a> {
    pub fn new(setup: &'a Setup, gpu: &'a Device) -> Self {
        Self {
            setup,
            gpu,
            trainers: [None, None],
        }
    }

    pub fn seconds_per_step(&mut self, processor: Processor, batch: usize) -> Result<f64> {
        let trainer = match (&mut self.trainers[processor as usize], processor) {
            (Some(trainer), _) => trainer,
            (slot, Processor::Cpu) => slot.insert(self.setup.trainer(&Device::cpu(), 0)?),
            (slot, Processor::Gpu) => slot.insert(self.setup.trainer(self.gpu, 0)?),
        };
        trainer.config.batch = batch;

        // The steps are taken twice. The first time also builds their geometry and shaders.
        trainer.progress.step = 0;
        trainer.step(HALFWAY)?;
        let warming = Instant::now();
        while trainer.progress.step < TIMED_STEPS && warming.elapsed().as_secs_f64() < TIMED_SECONDS
        {
            trainer.step(HALFWAY)?;
        }

        let steps = std::mem::take(&mut trainer.progress.step);
        let started = Instant::now();
        for _ in 0..steps {
            trainer.step(HALFWAY)?;
        }
        Ok(started.elapsed().as_secs_f64() / steps as f64)
    }
}

/// The `--device` that selects, among those `present`, the one that a run `used` so far.
pub fn same_device<'a>(used: &AdapterInfo, present: &'a [AdapterInfo]) -> Option<&'a str> {
    let is_same = |other: &&AdapterInfo| {
        let is_same_gpu = other.name == used.name && other.backend == used.backend;
        (used.is_cpu() && other.is_cpu()) || is_same_gpu
    };
    let alike: Vec<&AdapterInfo> = present.iter().filter(is_same).collect();
    let in_same_place = alike.iter().find(|other| other.device == used.device);
    in_same_place
        .or(alike.first())
        .map(|other| other.device.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    const ALL_OPEN: Freedom = Freedom {
        processor: true,
        batch: true,
    };

    /// A CPU that takes 20 ms an example, and a GPU that takes `gpu(batch)` ms a step.
    fn choice(freedom: Freedom, gpu: impl Fn(usize) -> Result<f64>) -> Result<Choice> {
        choose(freedom, 1, |processor, batch| match processor {
            Processor::Cpu => Ok(0.02 * batch as f64),
            Processor::Gpu => Ok(1e-3 * gpu(batch)?),
        })
    }

    fn out_of_memory() -> Result<f64> {
        Err(Error::failure("out of memory", ""))
    }

    fn adapter(device: &str, name: &str) -> AdapterInfo {
        AdapterInfo {
            device: device.into(),
            name: name.into(),
            backend: "vulkan".into(),
            driver: String::new(),
            software: false,
        }
    }

    #[test]
    fn a_slower_gpu_loses_and_both_figures_are_given() {
        let choice = choice(ALL_OPEN, |batch| Ok(35.0 * batch as f64)).unwrap();
        assert_eq!((choice.processor, choice.batch), (Processor::Cpu, 1));
        assert!(choice.notes[0].contains("20.0 ms on the CPU and 35.0 ms on the GPU"));
    }

    /// With 4 ms a step and 1 ms an example, (4 + b)(1 + 4/b) is least at b = 4.
    #[test]
    fn a_gpu_takes_the_widest_batch_that_still_pays() {
        let widest = |gpu: fn(f64) -> f64| {
            choice(ALL_OPEN, |batch| Ok(gpu(batch as f64)))
                .unwrap()
                .batch
        };
        assert_eq!(widest(|batch| 4.0 + batch), 4);
        assert_eq!(widest(|_| 5.0), 32);
    }

    #[test]
    fn a_gpu_that_is_slower_for_one_example_can_win_with_many() {
        let choice = choice(ALL_OPEN, |_| Ok(35.0)).unwrap();
        assert_eq!((choice.processor, choice.batch), (Processor::Gpu, 32));
        assert!(choice.notes[0].contains("35.0 ms on the GPU with 32 examples"));
    }

    #[test]
    fn a_fixed_batch_stays_as_it_is() {
        let freedom = Freedom {
            batch: false,
            ..ALL_OPEN
        };
        let choice = choice(freedom, |_| Ok(5.0)).unwrap();
        assert_eq!((choice.processor, choice.batch), (Processor::Gpu, 1));
    }

    #[test]
    fn a_batch_that_does_not_fit_is_not_taken() {
        let gpu = |batch| if batch > 4 { out_of_memory() } else { Ok(5.0) };
        assert_eq!(choice(ALL_OPEN, gpu).unwrap().batch, 4);
    }

    #[test]
    fn a_gpu_that_fails_leaves_the_job_to_the_cpu_and_says_why() {
        let choice = choice(ALL_OPEN, |_| out_of_memory()).unwrap();
        assert_eq!(choice.processor, Processor::Cpu);
        assert!(choice.notes[0].contains("out of memory"));
    }

    #[test]
    fn a_gpu_that_was_asked_for_is_kept_however_slow_and_its_failure_is_an_error() {
        let freedom = Freedom {
            processor: false,
            ..ALL_OPEN
        };
        assert_eq!(
            choice(freedom, |_| Ok(500.0)).unwrap().processor,
            Processor::Gpu
        );
        assert!(choice(freedom, |_| out_of_memory()).is_err());
    }

    #[test]
    fn a_resumed_run_finds_its_device_by_name() {
        let present = [
            adapter("cpu", "4 threads"),
            adapter("gpu:0", "Large"),
            adapter("gpu:1", "Small"),
        ];
        assert_eq!(
            same_device(&adapter("cpu", "2 threads"), &present),
            Some("cpu")
        );
        assert_eq!(
            same_device(&adapter("gpu:0", "Small"), &present),
            Some("gpu:1")
        );
        assert_eq!(same_device(&adapter("gpu:0", "Gone"), &present), None);
    }
}

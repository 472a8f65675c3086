//! Timing whole training steps and forecasts.

use super::sample::{Sample, sample};
use crate::{
    Result,
    forecast::{Draws, ForecastQuery, Forecaster},
    ops::{Activity, Detail, Device},
    run::Setup,
    train::Trainer,
};
use serde::Serialize;
use web_time::Instant;

/// Blocks grow during training, so the middle has the typical step.
const HALFWAY: f64 = 0.5;
const USUAL_SAMPLES: usize = 10;
/// How many sizes of batch, and of ensemble, are timed.
pub const WIDTHS: usize = 3;
const BATCHES: [usize; WIDTHS] = [1, 8, 32];
const ENSEMBLES: [usize; WIDTHS] = [1, USUAL_SAMPLES, 100];
/// A wider job is left out if, at the pace of the one before, it would take longer than this.
const MAX_JOB_SECONDS: f64 = 15.0;

/// A training step of so many examples, or a forecast of so many samples.
#[derive(Serialize)]
pub struct Width {
    pub width: usize,
    pub seconds: f64,
    /// Examples or samples.
    pub per_second: f64,
    /// What the host did not spend waiting for a GPU. No GPU can make the job faster than this.
    pub host_seconds: f64,
    pub dispatches: usize,
    pub submits: usize,
    pub read_backs: usize,
}

pub struct Jobs<'a> {
    device: &'a Device,
    setup: &'a Setup,
    /// To spend on each figure.
    seconds: f64,
    trainer: Trainer,
    forecaster: Forecaster,
    pub geometry_seconds: f64,
    pub first_step_seconds: f64,
}

impl<'a> Jobs<'a> {
    /// Builds the geometry and takes a first step.
    pub fn start(device: &'a Device, setup: &'a Setup, seconds: f64) -> Result<Self> {
        let mut trainer = setup.trainer(device, 0)?;
        let started = Instant::now();
        trainer.prepare()?;
        let geometry_seconds = started.elapsed().as_secs_f64();
        trainer.step(0.0)?;
        let first_step_seconds = started.elapsed().as_secs_f64() - geometry_seconds;

        Ok(Self {
            device,
            setup,
            seconds,
            trainer,
            forecaster: setup.forecaster(device),
            geometry_seconds,
            first_step_seconds,
        })
    }

    pub fn time_step(&mut self) -> Result<Sample> {
        let step = || self.trainer.step(HALFWAY).map(drop);
        sample(self.device, 4.0 * self.seconds, step)
    }

    pub fn time_usual_forecast(&mut self) -> Result<Sample> {
        // The twin on an emulated GPU would take minutes over ten samples.
        let is_emulated = self.device.info().software;
        self.time_forecast(if is_emulated { 1 } else { USUAL_SAMPLES })
    }

    pub fn time_batches(&mut self) -> Result<Vec<Width>> {
        let widths = time_widths(BATCHES, |batch| {
            self.trainer.config.batch = batch;
            self.time_step()
        });
        self.trainer.config.batch = self.setup.settings.train.batch;
        widths
    }

    pub fn time_ensembles(&mut self) -> Result<Vec<Width>> {
        time_widths(ENSEMBLES, |samples| self.time_forecast(samples))
    }

    /// The dispatches of one step, each timed on the device.
    pub fn profile_step(&mut self) -> Result<Activity> {
        let step = || self.trainer.step(HALFWAY);
        let (outcome, activity) = self.device.watch(Detail::KernelTimes, step);
        outcome.map(|_| activity)
    }

    fn time_forecast(&mut self, samples: usize) -> Result<Sample> {
        let context = self.setup.settings.forecast.context;
        let draws = Draws { samples, seed: 0 };
        let query = ForecastQuery::rest_of(&self.setup.validation[0], context, draws, 0);
        let forecast = || {
            self.forecaster
                .forecast(&self.trainer.model, &query)
                .map(drop)
        };
        sample(self.device, self.seconds, forecast)
    }
}

fn time_widths(
    widths: [usize; WIDTHS],
    mut time: impl FnMut(usize) -> Result<Sample>,
) -> Result<Vec<Width>> {
    let mut timed: Vec<Width> = Vec::new();
    for width in widths {
        let is_too_slow = |last: &Width| width as f64 / last.per_second > MAX_JOB_SECONDS;
        if timed.last().is_some_and(is_too_slow) {
            break;
        }

        let sample = time(width)?;
        timed.push(Width {
            width,
            seconds: sample.seconds,
            per_second: width as f64 / sample.seconds,
            host_seconds: sample.host_seconds,
            dispatches: sample.dispatches,
            submits: sample.submits,
            read_backs: sample.read_backs,
        });
    }
    Ok(timed)
}

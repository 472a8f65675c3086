//! `fieldcast train`

use super::{
    output::{Output, number, word},
    shared::{ConfigArgs, DeviceArg, read_data, watch_for_interrupt},
};
use crate::{
    Budget, Data, DataOptions, Device, Event, Part, Result, Run, TrainOptions, stats::median,
};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use std::{
    ops::ControlFlow,
    path::{Path, PathBuf},
    time::Instant,
};

/// Learn a model from data
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  fieldcast train air.nc --window 13 --context 5 --minutes 5 --out air"
)]
pub struct Args {
    /// A file or folder of observations
    data: PathBuf,
    /// The folder for the run
    #[arg(long, value_name = "RUN")]
    out: PathBuf,
    /// Train for this many steps (default: train.steps)
    #[arg(long, value_name = "N", conflicts_with = "minutes")]
    steps: Option<u64>,
    /// Train for this long instead
    #[arg(long, value_name = "M")]
    minutes: Option<f64>,
    /// Of the initial weights and of every draw (default: 0)
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Go on from RUN's last checkpoint
    #[arg(long, conflicts_with = "force")]
    resume: bool,
    /// Replace an existing RUN
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    device: DeviceArg,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let started = Instant::now();
    let config = args
        .config
        .is_given()
        .then(|| args.config.build("fast"))
        .transpose()?;
    let remembered = if args.resume {
        Run::remembered_options(&args.out)?
    } else {
        None
    };
    let device = args.device.open(output)?;
    let data = read_data(
        &args.data,
        &args.options.or(&remembered.unwrap_or_default()),
        &[Part::Train, Part::Val],
        output,
    )?;
    data.guesses().iter().for_each(|guess| output.note(guess));
    let budget = args
        .steps
        .map(Budget::Steps)
        .or(args.minutes.map(Budget::Minutes));
    let options = TrainOptions {
        config,
        budget,
        seed: args.seed,
        resume: args.resume,
        force: args.force,
        uncalibrated: false,
    };
    let (run, seconds_per_step) = train(&data, &args.out, &device, &options, output)?;

    let (steps, seconds) = (
        run.metrics()?.last().map_or(0, |row| row.step),
        started.elapsed().as_secs_f64(),
    );
    let report = json!({
        "steps": steps, "seconds": seconds, "seconds_per_step": seconds_per_step, "device": device.kind(), "adapter": device.info(),
        "val_mae": run.validation_mae(), "best_step": run.best.step, "run": args.out.to_string_lossy(),
    });
    let (out, mae) = (
        word(&args.out),
        number(run.validation_mae().unwrap_or(f64::NAN)),
    );
    output.result(
        &report,
        &format!(
            "{steps} steps in {seconds:.0} s; validation MAE {mae}\nwrote {out}\nnext: fieldcast evaluate {out} {}",
            word(&args.data)
        ),
    );
    Ok(())
}

/// Trains with a progress display, and saves on Ctrl-C. Also returns the median seconds of a step.
pub fn train(
    data: &Data,
    out: &Path,
    device: &Device,
    options: &TrainOptions,
    output: &Output,
) -> Result<(Run, f64)> {
    let stopped = watch_for_interrupt();
    let mut display = Display::new(output);
    let run = Run::train(data, out, device, options, |event| {
        display.show(event);
        if stopped() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    display.bar.finish_and_clear();
    Ok((run?, median(display.step_seconds)))
}

/// A bar on a terminal; in a log, a line every few seconds.
struct Display<'a> {
    output: &'a Output,
    bar: ProgressBar,
    step_seconds: Vec<f64>,
    loss: Option<f64>,
    val_mae: f64,
    /// When the first step ended, and the share that was done then.
    first: Option<(Instant, f64)>,
    last_line: Option<Instant>,
}

impl<'a> Display<'a> {
    const LENGTH: f64 = 1000.0;
    const SECONDS_PER_LINE: f64 = 15.0;

    fn new(output: &'a Output) -> Self {
        let style = ProgressStyle::with_template("{bar:24} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(Self::LENGTH as u64).with_style(style);
        Self {
            output,
            bar,
            step_seconds: Vec::new(),
            loss: None,
            val_mae: f64::NAN,
            first: None,
            last_line: None,
        }
    }

    fn show(&mut self, event: Event) {
        match event {
            Event::Note(text) => self.bar.suspend(|| self.output.note(text)),
            Event::Warning(text) => self.bar.suspend(|| self.output.warning(text)),
            Event::Validated { step, mae } => {
                self.val_mae = mae;
                if self.bar.is_hidden() {
                    self.output
                        .note(format!("step {step}: validation MAE {}", number(mae)));
                }
            }
            Event::Step {
                step,
                done,
                loss,
                seconds,
            } => {
                self.step_seconds.push(seconds);
                let loss = *self
                    .loss
                    .insert(self.loss.map_or(loss, |smooth| 0.95 * smooth + 0.05 * loss));
                let (since, from) = *self.first.get_or_insert((Instant::now(), done));
                let left = (since.elapsed().as_secs_f64() / (done - from) * (1.0 - done)) as u64;
                let left = if done > from {
                    format!("{}:{:02}", left / 60, left % 60)
                } else {
                    "?".into()
                };
                let status = format!(
                    "{:3.0}%  step {step}  loss {}  val MAE {}  {left} left",
                    100.0 * done,
                    number(loss),
                    number(self.val_mae)
                );
                if self.bar.is_hidden()
                    && self
                        .last_line
                        .is_none_or(|line| line.elapsed().as_secs_f64() > Self::SECONDS_PER_LINE)
                {
                    self.last_line = Some(Instant::now());
                    self.output.note(&status);
                }
                self.bar.set_position((done * Self::LENGTH) as u64);
                self.bar.set_message(status);
            }
        }
    }
}

//! `fieldcast train`

use super::{
    output::{Output, number, word},
    shared::{ConfigArgs, DeviceArg, read_data, text_or_file, watch_for_interrupt},
    training_display::TrainingDisplay,
};
use crate::{Budget, Data, DataOptions, Device, Part, Result, Run, TrainOptions};
use serde_json::json;
use std::{
    ops::ControlFlow,
    path::{Path, PathBuf},
};
use web_time::Instant;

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
    /// Take this long instead, reading and calibration included
    #[arg(long, value_name = "M")]
    minutes: Option<f64>,
    /// Of the initial weights and of every draw (default: 0)
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// The part of the law that you know, or a file that holds it. A few more terms complete it, or else the network
    #[arg(long, value_name = "TEXT|FILE")]
    equation: Option<String>,
    /// Start from this run's weights, settings and data options, and leave it as it is
    #[arg(long, value_name = "OLD_RUN")]
    from: Option<PathBuf>,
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

impl Args {
    fn train_options(&self) -> Result<TrainOptions> {
        let config = self.config.is_given().then(|| self.config.build("fast"));
        let steps = self.steps.map(Budget::Steps);
        Ok(TrainOptions {
            config: config.transpose()?,
            budget: steps.or(self.minutes.map(Budget::Minutes)),
            seed: self.seed,
            equation: self.equation.as_deref().map(text_or_file).transpose()?,
            from: self.from.clone(),
            resume: self.resume,
            force: self.force,
            ..TrainOptions::default()
        })
    }

    /// Unless flags say otherwise, the data is read as it was for the run that is resumed or started from.
    fn data_options(&self) -> Result<DataOptions> {
        let mut remembered = None;
        if self.resume {
            remembered = Run::remembered_options(&self.out)?;
        }
        if let (None, Some(from)) = (&remembered, &self.from) {
            remembered = Some(Run::open(from)?.data_options().clone());
        }
        Ok(self.options.or(&remembered.unwrap_or_default()))
    }
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let started = Instant::now();
    let options = TrainOptions {
        began: Some(started),
        ..args.train_options()?
    };
    let reading = args.data_options()?;
    let device = args.device.open(output)?;

    let data = read_data(&args.data, &reading, &[Part::Train, Part::Val], output)?;
    for guess in data.guesses() {
        output.note(guess);
    }
    let (run, seconds_per_step) = train(&data, &args.out, &device, &options, output)?;

    let steps = run.metrics()?.last().map_or(0, |row| row.step);
    let seconds = started.elapsed().as_secs_f64();
    let verdict = run.verdict_of_training();
    let adapter = &run.manifest.device;
    let report = json!({
        "steps": steps,
        "seconds": seconds,
        "seconds_per_step": seconds_per_step,
        "device": adapter.kind(),
        "adapter": adapter,
        "val_mae": run.validation_mae(),
        "verdict": verdict,
        "best_step": run.best.step,
        "recipe": run.manifest.recipe,
        "equation": run.manifest.discovered.as_ref().map(|discovered| &discovered.text),
        "known_share": run.known_share(),
        "constants": run.constants(),
        "run": args.out.to_string_lossy(),
    });

    let out = word(&args.out);
    let mae = number(run.validation_mae().unwrap_or(f64::NAN));
    let work = match run.manifest.discovered {
        Some(_) => "an equation".into(),
        None => format!("{steps} steps"),
    };
    let text = format!(
        "{work} in {seconds:.0} s; validation MAE {mae}\n\
         {}{verdict}{}wrote {out}\n\
         next: fieldcast evaluate {out} {}",
        describe_known_terms(&run),
        if verdict.is_empty() { "" } else { "\n" },
        word(&args.data)
    );
    output.result(&report, &text);
    Ok(())
}

fn describe_known_terms(run: &Run) -> String {
    let Some(share) = run.known_share() else {
        return String::new();
    };
    let percent = (100.0 * share).round() + 0.0;
    let rest = if run.manifest.is_equation() {
        "the further terms"
    } else {
        "the network"
    };
    let remark = if (0.0..=100.0).contains(&percent) {
        ""
    } else {
        ", so the two partly cancel"
    };
    let mut text = format!(
        "the given equation accounts for {percent}% of the rate of change, and {rest} for {}%{remark}\n",
        100.0 - percent
    );
    for (name, value) in run.constants() {
        text += &format!("{name} = {}\n", number(value));
    }
    text
}

/// Trains with a progress display, and saves on Ctrl-C or SIGTERM. Also returns the median seconds
/// of a step.
pub fn train(
    data: &Data,
    out: &Path,
    device: &Device,
    options: &TrainOptions,
    output: &Output,
) -> Result<(Run, f64)> {
    let is_interrupted = watch_for_interrupt();
    let mut display = TrainingDisplay::new(output);
    let run = Run::train(data, out, device, options, |event| {
        display.show(event);
        if is_interrupted() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });

    let seconds_per_step = display.finish();
    Ok((run?, seconds_per_step))
}

/// The same for a run that is not stored. Ctrl-C then just ends the program.
pub fn train_in_memory(
    data: &Data,
    device: &Device,
    options: &TrainOptions,
    output: &Output,
) -> Result<Run> {
    let mut display = TrainingDisplay::new(output);
    let run = Run::fit(data, device, options, |event| {
        display.show(event);
        ControlFlow::Continue(())
    });
    display.finish();
    run
}

//! `fieldcast study`

use super::{
    invocation,
    output::{Output, names, word, wrote},
    shared::{ConfigArgs, watch_for_interrupt},
};
use crate::{
    Budget, DataOptions, Device, Error, Result, files,
    study::{Overrides, Report, Runner, Shard, Study, StudyFolder, definition_text, write_report},
};
use serde_json::json;
use std::{
    env,
    path::{Path, PathBuf},
};

/// Train a grid of settings over seeds, and write a table, plots and a report
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fieldcast study latent-size --out latent\n  \
    fieldcast study models --data air.nc --window 13 --minutes 1 --out models"
)]
pub struct Args {
    /// latent-size, grids, models, neighbourhoods, block-length, noise, trajectories,
    /// or a .toml file
    #[arg(value_name = "NAME|FILE.toml")]
    study: PathBuf,
    /// The folder for everything. A study that is there goes on
    #[arg(long, value_name = "DIR", required_unless_present = "print")]
    out: Option<PathBuf>,
    /// Observations, or a system to simulate, in place of the study's own; may be repeated
    #[arg(long, value_name = "DATA")]
    data: Vec<PathBuf>,
    /// Train each model for this many steps (default: the study's budget)
    #[arg(long, value_name = "N", conflicts_with = "minutes")]
    steps: Option<u64>,
    /// Train each for this long instead
    #[arg(long, value_name = "M")]
    minutes: Option<f64>,
    /// Repeat each cell with this many seeds (default: the study's)
    #[arg(long, value_name = "K")]
    seeds: Option<u64>,
    /// One training at a time on each, such as gpu:0,gpu:1. cpu,cpu shares the threads between two
    #[arg(
        long,
        visible_alias = "device",
        value_delimiter = ',',
        default_value = "auto",
        value_name = "DEVICE,…"
    )]
    devices: Vec<String>,
    /// Run only part I of N, counted from 1
    #[arg(long, value_name = "I/N", value_parser = parse_shard, default_value = "1/1")]
    shard: Shard,
    /// Train nothing: gather the results in these folders of shards, and write the report
    #[arg(long, value_name = "DIR", num_args = 0.., conflicts_with = "shard")]
    merge: Option<Vec<PathBuf>>,
    /// Train nothing: write a Slurm job array of N shards
    #[arg(
        long,
        value_name = "N",
        value_parser = clap::value_parser!(u32).range(1..),
        conflicts_with_all = ["shard", "merge"]
    )]
    slurm: Option<u32>,
    /// Print the study's file, to copy and change
    #[arg(long, conflicts_with = "out")]
    print: bool,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    options: DataOptions,
}

fn parse_shard(text: &str) -> std::result::Result<Shard, &'static str> {
    const HELP: &str = "write it as I/N with I from 1 to N, such as 2/4";
    let (index, count) = text.split_once('/').ok_or(HELP)?;
    match (index.parse(), count.parse()) {
        (Ok(index), Ok(count)) if (1..=count).contains(&index) => Ok(Shard { index, count }),
        _ => Err(HELP),
    }
}

impl Args {
    fn overrides(&self) -> Result<Overrides> {
        let steps = self.steps.map(Budget::Steps);
        Ok(Overrides {
            data: self.data.clone(),
            options: self.options.clone(),
            config: self.config.build("fast")?,
            budget: steps.or(self.minutes.map(Budget::Minutes)),
            seeds: self.seeds,
        })
    }
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    // Only `--print` goes without a folder.
    let Some(out) = &args.out else {
        let text = definition_text(&args.study)?.text;
        output.result(&json!({ "toml": text }), &text);
        return Ok(());
    };

    let mut folders = vec![StudyFolder::at(out)];
    folders.extend(
        args.merge
            .iter()
            .flatten()
            .map(|path| StudyFolder::at(path)),
    );
    let study = Study::open(&args.study, &args.overrides()?, &folders)?;
    for remark in &study.remarks {
        output.note(remark);
    }

    let folder = &folders[0];
    if let Some(shards) = args.slurm {
        folder.create()?;
        return write_job_array(&folder.job_script(), shards, &args.devices, output);
    }

    let is_stopped = watch_for_interrupt();
    if args.merge.is_some() {
        folder.create()?;
        for shard in &folders[1..] {
            study.merge(shard, folder)?;
        }
    } else {
        let devices = open_devices(&args.devices, output)?;
        folder.create()?;
        let runner = Runner {
            study: &study,
            folder,
            report: &|line| output.note(line),
            is_stopped: &is_stopped,
        };
        runner.run(args.shard, &devices)?;
    }

    let report = write_report(&study, folder)?;
    let trainings = report.trainings;
    if is_stopped() && trainings.waiting > 0 {
        let cause = format!(
            "the study was stopped with {} trainings left",
            trainings.waiting
        );
        return Err(Error::failure(cause, "run the same command to go on").in_file(out));
    }
    if trainings.finished == 0 && trainings.failed > 0 {
        let remedy = "the table has the causes; the same command tries again";
        return Err(Error::failure("every training failed", remedy).in_file(&folder.table()));
    }
    print_report(&report, folder, output);
    Ok(())
}

fn open_devices(names: &[String], output: &Output) -> Result<Vec<Device>> {
    let mut devices = Vec::new();
    for name in names {
        let device = Device::open(name)?;
        output.note(format!("device: {device}"));
        devices.push(device);
    }
    Ok(devices)
}

fn print_report(report: &Report, folder: &StudyFolder, output: &Output) {
    let finished = report.trainings.finished;
    let failed = report.trainings.failed;
    let waiting = report.trainings.waiting;
    let json = json!({
        "finished": finished,
        "failed": failed,
        "waiting": waiting,
        "files": names(&report.files),
    });

    let mut text =
        format!("trainings: {finished} finished, {failed} failed, {waiting} not yet run\n");
    text += &wrote(&report.files);
    if waiting > 0 {
        text += "next: run the other shards, and --merge their folders if they are elsewhere";
    } else {
        text += &format!("next: open {}", word(&folder.page()));
    }
    output.result(&json, &text);
}

/// Writes this very command as a Slurm job array. Each shard rewrites the report as it ends, so the
/// last one leaves the whole.
fn write_job_array(path: &Path, shards: u32, devices: &[String], output: &Output) -> Result<()> {
    let lost = |error| {
        let cause = format!("this program's own path or folder is unknown: {error}");
        Error::failure(cause, "run it from a folder that exists")
    };
    let program = word(&invocation::program().map_err(lost)?);
    let working_folder = word(&env::current_dir().map_err(lost)?);
    let arguments = arguments_without_slurm().join(" ");

    let mut script = String::from("#!/bin/sh\n#SBATCH --job-name=fieldcast-study\n");
    script += &format!("#SBATCH --array=1-{shards}\n");
    if let Some(last_gpu) = devices.iter().filter_map(|name| gpu_index(name)).max() {
        // Slurm numbers a job's GPUs from 0.
        script += &format!("#SBATCH --gres=gpu:{}\n", u64::from(last_gpu) + 1);
    } else if devices.iter().any(|name| name == "auto") {
        output.note("the job asks for no GPU; for one, add --device gpu");
    }
    script += &format!("cd {working_folder} || exit 1\n");
    script += &format!("exec {program} {arguments} --shard \"$SLURM_ARRAY_TASK_ID/{shards}\"\n");
    files::write(path, script.as_bytes())?;

    let files = [path.to_path_buf()];
    let next = format!(
        "next: sbatch --cpus-per-task=4 {}, with your cluster's partition and time limit",
        word(path)
    );
    output.result(&json!({ "files": names(&files) }), &(wrote(&files) + &next));
    Ok(())
}

/// The adapter that a device's name asks for. It need not exist here, on a cluster's login node.
fn gpu_index(device: &str) -> Option<u32> {
    match device {
        "gpu" => Some(0),
        _ => device.strip_prefix("gpu:")?.parse().ok(),
    }
}

/// This process's arguments but for `--slurm N`, quoted for a shell.
fn arguments_without_slurm() -> Vec<String> {
    let mut kept = Vec::new();
    let mut arguments = invocation::words().into_iter().skip(1);
    while let Some(argument) = arguments.next() {
        if argument == "--slurm" {
            arguments.next();
        } else if !argument.to_string_lossy().starts_with("--slurm=") {
            kept.push(word(Path::new(&argument)));
        }
    }
    kept
}

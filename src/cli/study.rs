//! `fieldcast study`

use super::{
    output::{Output, names, word, wrote},
    shared::{ConfigArgs, watch_for_interrupt},
};
use crate::{
    Budget, DataOptions, Device, Error, Result, files,
    study::{Overrides, Shard, Study, Summary, Workplace},
};
use serde_json::json;
use std::path::{Path, PathBuf};

/// Train a grid of settings over seeds, and write a table, plots and a report
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fieldcast study latent-size --out latent\n  \
    fieldcast study models --data air.nc --window 13 --minutes 1 --out models"
)]
pub struct Args {
    /// latent-size, grids, models, neighbourhoods, block-length, noise, trajectories, or a .toml file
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
    #[arg(long, value_name = "I/N", value_parser = shard, default_value = "1/1")]
    shard: Shard,
    /// Train nothing: gather the results in these folders of shards, and write the report
    #[arg(long, value_name = "DIR", num_args = 0.., conflicts_with = "shard")]
    merge: Option<Vec<PathBuf>>,
    /// Train nothing: write a Slurm job array of N shards
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), conflicts_with_all = ["shard", "merge"])]
    slurm: Option<u32>,
    /// Print the study's file, to copy and change
    #[arg(long, conflicts_with = "out")]
    print: bool,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    options: DataOptions,
}

fn shard(text: &str) -> std::result::Result<Shard, &'static str> {
    let numbers = text.split_once('/').and_then(|(index, count)| {
        Some(Shard {
            index: index.parse().ok()?,
            count: count.parse().ok()?,
        })
    });
    numbers
        .filter(|shard| (1..=shard.count).contains(&shard.index))
        .ok_or("write it as I/N with I from 1 to N, such as 2/4")
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let Some(out) = &args.out else {
        let (text, _) = Study::text(&args.study)?;
        output.result(&json!({ "toml": text }), &text);
        return Ok(());
    };
    let budget = args
        .steps
        .map(Budget::Steps)
        .or(args.minutes.map(Budget::Minutes));
    let overrides = Overrides {
        data: args.data,
        options: args.options,
        config: args.config.build("fast")?,
        budget,
        seeds: args.seeds,
    };
    let study = Study::open(&args.study, &overrides)?;
    study.remarks.iter().for_each(|remark| output.note(remark));
    let names_of_devices = if args.slurm.is_none() && args.merge.is_none() {
        &args.devices[..]
    } else {
        &[]
    };
    let devices = names_of_devices
        .iter()
        .map(|name| Device::open(name))
        .collect::<Result<Vec<_>>>()?;
    let place = Workplace::open(out)?;
    if let Some(shards) = args.slurm {
        return write_job_array(&out.join("study.sbatch"), shards, output);
    }
    let stopped = watch_for_interrupt();
    if let Some(folders) = &args.merge {
        folders
            .iter()
            .try_for_each(|folder| place.merge(&study, folder))?;
    } else {
        devices
            .iter()
            .for_each(|device| output.note(format!("device: {device}")));
        place.work(
            &study,
            args.shard,
            &devices,
            &|text| output.note(text),
            &stopped,
        )?;
    }
    let Summary {
        finished,
        failed,
        waiting,
        files,
        ..
    } = Summary::write(&study, &place)?;
    if stopped() && waiting > 0 {
        return Err(Error::failure(
            format!("the study was stopped with {waiting} trainings left"),
            "run the same command to go on",
        )
        .in_file(out));
    }
    if finished == 0 && failed > 0 {
        return Err(Error::failure(
            "every training failed",
            "the table has the causes; the same command tries again",
        )
        .in_file(&files[1]));
    }
    let next = if waiting > 0 {
        "run the other shards, and --merge their folders if they are elsewhere".into()
    } else {
        format!("open {}", word(&files[0]))
    };
    output.result(
        &json!({ "finished": finished, "failed": failed, "waiting": waiting, "files": names(&files) }),
        &format!("trainings: {finished} finished, {failed} failed, {waiting} not yet run\n{}next: {next}", wrote(&files)),
    );
    Ok(())
}

/// This very command as a job array. Each shard rewrites the report as it ends, so the last leaves the whole.
fn write_job_array(path: &Path, shards: u32, output: &Output) -> Result<()> {
    let lost = |error| {
        Error::failure(
            format!("this program's own path or folder is unknown: {error}"),
            "run it from a folder that exists",
        )
    };
    let (program, folder) = (
        std::env::current_exe().map_err(lost)?,
        std::env::current_dir().map_err(lost)?,
    );
    let (mut command, mut words) = (word(&program), std::env::args_os().skip(1));
    while let Some(text) = words.next() {
        if text == "--slurm" {
            words.next();
        } else if !text.to_string_lossy().starts_with("--slurm=") {
            command += &format!(" {}", word(Path::new(&text)));
        }
    }
    let script = format!(
        "#!/bin/sh\n#SBATCH --job-name=fieldcast-study\n#SBATCH --array=1-{shards}\n\
         cd {} || exit 1\nexec {command} --shard \"$SLURM_ARRAY_TASK_ID/{shards}\"\n",
        word(&folder)
    );
    files::write(path, script.as_bytes())?;
    let text = format!(
        "wrote {0}\nnext: sbatch --cpus-per-task=4 {0}, with your cluster's partition and time limit",
        word(path)
    );
    output.result(&json!({ "files": names(&[path.into()]) }), &text);
    Ok(())
}

//! Flags that several commands have.

use super::output::Output;
use crate::{Config, Data, DataOptions, Device, Error, Part, Result, Run, Sampling};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

#[derive(clap::Args)]
pub struct DeviceArg {
    /// auto, cpu, gpu or gpu:N. `gpu` accepts a software adapter; `auto` takes a hardware GPU or else the CPU
    #[arg(long, default_value = "auto")]
    device: String,
}

impl DeviceArg {
    pub fn open(&self, output: &Output) -> Result<Device> {
        let device = Device::open(&self.device)?;
        let why = if self.device == "auto" && device.kind() == "cpu" {
            "; no hardware GPU was found"
        } else {
            ""
        };
        output.note(format!("device: {device}{why}"));
        Ok(device)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Settings (`fieldcast config` describes them)")]
pub struct ConfigArgs {
    /// fast, paper-shallow-water, paper-navier-stokes or paper-scalar-flow
    #[arg(long, value_name = "NAME")]
    preset: Option<String>,
    /// latent-pde (the default), or a baseline: node, fen, nspde, dino or magnet
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// A TOML file of settings, on top of the preset and model
    #[arg(long, value_name = "FILE.toml")]
    config: Option<PathBuf>,
    /// One setting, on top of all; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl ConfigArgs {
    pub fn is_given(&self) -> bool {
        self.preset.is_some()
            || self.model.is_some()
            || self.config.is_some()
            || !self.set.is_empty()
    }

    pub fn build(&self, default_preset: &str) -> Result<Config> {
        let mut config = Config::preset(self.preset.as_deref().unwrap_or(default_preset))?;
        if let Some(name) = &self.model {
            config = config.model(name)?;
        }
        if let Some(path) = &self.config {
            config = config.merge_file(path)?;
        }
        self.set.iter().try_fold(config, |config, text| {
            assignment(text).and_then(|(key, value)| config.set(key, value))
        })
    }
}

fn assignment(text: &str) -> Result<(&str, &str)> {
    text.split_once('=').ok_or_else(|| {
        Error::input(
            format!("--set {text} has no value"),
            "write it as key=value, such as --set train.lr=1e-3",
        )
    })
}

/// A run, the data to use it on, and how to sample.
#[derive(clap::Args)]
pub struct UseArgs {
    /// The folder that `train` wrote
    pub run: PathBuf,
    /// A file or folder of observations
    pub data: PathBuf,
    /// Which trajectories of DATA
    #[arg(long, value_enum, default_value = "test", value_name = "SPLIT")]
    on: Part,
    /// Posterior samples; 0 uses the posterior means, with no noise
    #[arg(long, default_value_t = 10, value_name = "K")]
    samples: usize,
    /// Of the samples
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    /// Give the posterior's own spread, without the calibration
    #[arg(long)]
    raw: bool,
    /// Change a solver.* or forecast.* setting for this command; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    device: DeviceArg,
}

impl UseArgs {
    pub fn sampling(&self) -> Sampling {
        Sampling {
            on: self.on,
            samples: self.samples,
            seed: self.seed,
            raw: self.raw,
            stop: None,
        }
    }

    /// `whole` reads every trajectory, whatever `--on` says.
    pub fn open(
        &self,
        options: &DataOptions,
        whole: bool,
        output: &Output,
    ) -> Result<(Run, Data, Device)> {
        let mut run = Run::open(&self.run)?;
        self.set
            .iter()
            .try_for_each(|text| assignment(text).and_then(|(key, value)| run.set(key, value)))?;
        let data = read_data(
            &self.data,
            &options.or(run.data_options()),
            &[if whole { Part::All } else { self.on }],
            output,
        )?;
        Ok((run, data, self.device.open(output)?))
    }
}

pub fn read_data(
    path: &Path,
    options: &DataOptions,
    parts: &[Part],
    output: &Output,
) -> Result<Data> {
    let data = Data::open_parts(path, options, parts)?;
    data.warnings()
        .iter()
        .for_each(|warning| output.warning(warning));
    Ok(data)
}

/// Takes over Ctrl-C and SIGTERM, and returns a way to ask whether one of them came.
pub fn watch_for_interrupt() -> impl Fn() -> bool + Sync {
    static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let interrupted = Arc::new(AtomicBool::new(false));
        // A second Ctrl-C does not wait; the last checkpoint is whole in any case. A second SIGTERM
        // does wait, since Slurm and a job's script may each send one.
        let _ = flag::register_conditional_shutdown(SIGINT, 1, Arc::clone(&interrupted));
        for signal in [SIGINT, SIGTERM] {
            let _ = flag::register(signal, Arc::clone(&interrupted));
        }
        interrupted
    });

    let interrupted = Arc::clone(&INTERRUPTED);
    move || interrupted.load(Ordering::Relaxed)
}

pub fn refuse_to_overwrite(input: &Path, out: &Path) -> Result<()> {
    match (input.canonicalize(), out.canonicalize()) {
        (Ok(input), Ok(target)) if target.starts_with(&input) => Err(Error::input(
            "it is part of the input, and would be overwritten",
            "use another --out",
        )
        .in_file(out)),
        _ => Ok(()),
    }
}

#[derive(clap::Args)]
pub struct EveryDevice {
    /// Only this one: auto, cpu, gpu or gpu:N (default: all)
    #[arg(long)]
    device: Option<String>,
}

impl EveryDevice {
    pub fn open(&self) -> Result<Vec<Device>> {
        let names = self.device.clone().map_or_else(
            || Device::list().into_iter().map(|info| info.device).collect(),
            |name| vec![name],
        );
        names.iter().map(|name| Device::open(name)).collect()
    }
}

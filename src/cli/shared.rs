//! Flags that several commands have.

pub use super::reading::read_data;
use super::{output::Output, waiting::Waiting};
use crate::{
    Config, Data, DataOptions, Device, Error, Part, Result, Run, Sampling, files,
    forecast::Progress, formats::read::decode_text,
};
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

#[derive(clap::Args)]
pub struct DeviceArg {
    /// auto, cpu, gpu or gpu:N. `gpu` accepts a software adapter; `auto` takes the CPU unless a hardware GPU trains faster
    #[arg(long, default_value = "auto")]
    device: String,
}

impl DeviceArg {
    pub fn open(&self, output: &Output) -> Result<Device> {
        let device = Device::open(&self.device)?;
        announce(&device, output);
        Ok(device)
    }

    /// Under `auto`, a run is used on the device that was the faster in its training.
    pub fn open_for(&self, run: &Run, output: &Output) -> Result<Device> {
        let device = run.device_for(&Device::open(&self.device)?);
        announce(&device, output);
        Ok(device)
    }
}

fn announce(device: &Device, output: &Output) {
    match device.why_not_gpu() {
        Some(reason) => output.note(format!("device: {device}; {reason}")),
        None => output.note(format!("device: {device}")),
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Settings (`fieldcast config` describes them)")]
pub struct ConfigArgs {
    /// fast (the default), plain, paper-shallow-water, paper-navier-stokes or paper-scalar-flow; or one of the recipes that fast chooses among: rough, noisy, smooth, precise, law or grid-law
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
        for text in &self.set {
            let (key, value) = assignment(text)?;
            config = config.set(key, value)?;
        }
        Ok(config)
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
    /// The folder that `train` or `discover` wrote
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
    /// Give the model's own forecast: do not smooth its context, nor hold, blend, calibrate or bound it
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
        let waiting = Waiting::new("forecasting".into());
        Sampling {
            progress: Some(Arc::new(Progress::new(move |share| waiting.show(share)))),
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
        for text in &self.set {
            let (key, value) = assignment(text)?;
            run.set(key, value)?;
        }

        let part = if whole { Part::All } else { self.on };
        let data = read_data(&self.data, &options.or(run.data_options()), &[part], output)?;
        let device = self.device.open_for(&run, output)?;
        Ok((run, data, device))
    }
}

/// Takes over Ctrl-C and SIGTERM, and returns a way to ask whether one of them came.
#[cfg(not(target_family = "wasm"))]
pub fn watch_for_interrupt() -> impl Fn() -> bool + Sync {
    use signal_hook::{
        consts::{SIGINT, SIGTERM},
        flag,
    };
    use std::sync::{
        LazyLock,
        atomic::{AtomicBool, Ordering},
    };

    static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let interrupted = Arc::new(AtomicBool::new(false));
        // A second Ctrl-C does not wait; the last checkpoint is whole in any case. A second SIGTERM
        // does wait, since Slurm and a job's script may each send one.
        let _ = flag::register_conditional_shutdown(SIGINT, 1, Arc::clone(&interrupted));
        for signal in [SIGINT, SIGTERM] {
            let _ = flag::register(signal, Arc::clone(&interrupted));
        }
        // Ctrl-Break, which is also all that one program can send another there.
        #[cfg(windows)]
        let _ = flag::register(signal_hook::consts::SIGBREAK, Arc::clone(&interrupted));
        interrupted
    });

    let interrupted = Arc::clone(&INTERRUPTED);
    move || interrupted.load(Ordering::Relaxed)
}

/// The page has a button for it.
#[cfg(target_family = "wasm")]
pub fn watch_for_interrupt() -> impl Fn() -> bool + Sync {
    super::page::is_interrupted
}

/// No equation lacks `=`, and hardly any file's name has one.
pub fn text_or_file(given: &str) -> Result<String> {
    if given.contains('=') {
        return Ok(given.into());
    }
    let path = Path::new(given);
    let (text, _) = decode_text(&files::read(path)?, None).map_err(|error| error.in_file(path))?;
    Ok(text.to_string())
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

/// A run remembers its driver file, so that file may be an input that no argument names.
pub fn protect_driver_file(data: &Data, out: &Path) -> Result<()> {
    match &data.options.driver_file {
        Some(file) => refuse_to_overwrite(file, out),
        None => Ok(()),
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
        if let Some(name) = &self.device {
            return Ok(vec![Device::open(name)?]);
        }
        let all = Device::list().into_iter();
        all.map(|info| Device::open(&info.device)).collect()
    }
}

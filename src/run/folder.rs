//! The files of a run. `docs/runs.md` describes the format; a change to it needs a new version and a fixture.

use super::{
    Budget,
    tensors::{Tensors, damaged},
};
use crate::{
    Config, DataOptions, Error, Result,
    data::Nodes,
    files,
    forecast::Calibration,
    model::{Climate, Model, Normalisation, Weights},
    ops::{AdapterInfo, Device},
    train::{Progress, Trainer},
};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::Arc,
};

const FORMAT: u64 = 1;
const MANIFEST: &str = "run.json";
const CONFIG: &str = "config.toml";
const CLIMATE: &str = "climate.safetensors";
const BEST: &str = "best.safetensors";
const LATEST: &str = "latest.safetensors";
const METRICS: &str = "metrics.csv";
const LOCK: &str = ".lock";
/// The manifest first: without it the others are no run.
const FILES: [&str; 6] = [MANIFEST, BEST, LATEST, METRICS, CONFIG, CLIMATE];

/// Where a run came from, and what it took from its data.
#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u64,
    pub fieldcast_version: String,
    pub command: Vec<String>,
    pub seed: u64,
    pub device: AdapterInfo,
    /// `None` for an imported run.
    pub budget: Option<Budget>,
    pub data: String,
    pub data_sha256: String,
    pub options: DataOptions,
    /// The frames after the context in a validation trajectory.
    pub horizon: usize,
    #[serde(rename = "design")]
    pub normalisation: Normalisation,
}

impl Manifest {
    /// The manifest of a run that this process starts, but for its seed, budget and data.
    pub fn new(
        device: &Device,
        options: &DataOptions,
        horizon: usize,
        normalisation: &Normalisation,
    ) -> Self {
        Self {
            format_version: FORMAT,
            fieldcast_version: env!("CARGO_PKG_VERSION").into(),
            command: std::env::args_os()
                .map(|word| word.to_string_lossy().into())
                .collect(),
            seed: 0,
            device: device.info().clone(),
            budget: None,
            data: String::new(),
            data_sha256: String::new(),
            options: options.clone(),
            horizon,
            normalisation: normalisation.clone(),
        }
    }
}

/// What belongs to the best weights, and is stored in their file.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Best {
    pub step: u64,
    pub val_mae: Option<f64>,
    /// The validation score that chose them, in scaled units.
    pub score: Option<f64>,
    /// Fitted when training ends.
    pub calibration: Option<Calibration>,
}

#[derive(Serialize, Deserialize)]
struct Latest {
    progress: Progress,
    /// The share of the budget that is spent.
    done: f64,
}

pub struct Folder(PathBuf);

impl Folder {
    pub fn at(path: &Path) -> Self {
        Self(path.into())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn metrics(&self) -> PathBuf {
        self.0.join(METRICS)
    }

    pub fn is_run(&self) -> bool {
        self.0.join(MANIFEST).exists()
    }

    /// Makes the folder and keeps other processes from writing to it, until the returned file is dropped.
    pub fn lock(&self) -> Result<File> {
        let path = self.0.join(LOCK);
        fs::create_dir_all(&self.0).map_err(|error| Error::writing(&self.0, error))?;
        let file = File::create(&path).map_err(|error| Error::writing(&path, error))?;
        match file.try_lock() {
            Err(fs::TryLockError::WouldBlock) => Err(Error::input(
                "another process is training this run",
                "wait for it to end, or use another --out",
            )
            .in_file(&self.0)),
            // Some network file systems have no locks. Training there is better than refusing.
            _ => Ok(file),
        }
    }

    /// Refuses to start a run where that would destroy something, unless `force` allows it.
    pub fn check_vacant(&self, force: bool) -> Result<()> {
        let holds_weights = [BEST, LATEST].iter().any(|name| self.0.join(name).exists());
        // A start that was killed leaves the lock file; a `config.toml` without one is the user's own.
        let is_foreign =
            !self.0.join(LOCK).exists() && FILES.iter().any(|name| self.0.join(name).exists());
        if !force && (self.is_run() || holds_weights || is_foreign) {
            let cause = if self.is_run() {
                "a run is already there"
            } else {
                "it has files that a run would overwrite"
            };
            return Err(Error::input(
                cause,
                "go on with --resume, replace it with --force, or use another --out",
            )
            .in_file(&self.0));
        }
        Ok(())
    }

    /// Starts a run. Only a run's own files are replaced.
    pub fn create(&self, manifest: &Manifest, config: &Config, climate: &Climate) -> Result<()> {
        for path in FILES
            .iter()
            .map(|name| self.0.join(name))
            .filter(|path| path.exists())
        {
            fs::remove_file(&path).map_err(|error| Error::writing(&path, error))?;
        }
        let mut tensors = Tensors::default();
        tensors.put_f64(
            "nodes",
            &[climate.nodes.len(), climate.nodes.dims()],
            climate.nodes.coordinates(),
        );
        tensors.put(
            "means",
            &[
                climate.nodes.len(),
                climate.means.len() / climate.nodes.len(),
            ],
            &climate.means,
        );
        tensors.write(&self.0.join(CLIMATE), &())?;
        files::write(&self.0.join(CONFIG), config.to_toml().as_bytes())?;
        self.write_manifest(manifest)
    }

    pub fn write_manifest(&self, manifest: &Manifest) -> Result<()> {
        let path = self.0.join(MANIFEST);
        let mut value =
            serde_json::to_value(manifest).map_err(|error| Error::writing(&path, error.into()))?;
        value["config_sha256"] = self.config_text()?.1.into();
        value["sha256"] = checksum(&value).into();
        files::write(&path, format!("{value:#}\n").as_bytes())
    }

    /// The text of the config and its checksum, whatever a copy did to its line ends.
    fn config_text(&self) -> Result<(String, String)> {
        let text =
            String::from_utf8_lossy(&files::read(&self.0.join(CONFIG))?).replace("\r\n", "\n");
        let checksum = files::checksum([text.as_bytes()]);
        Ok((text, checksum))
    }

    /// The manifest, the config, and the model with its initial weights.
    pub fn read(&self) -> Result<(Manifest, Config, Model)> {
        let path = self.0.join(MANIFEST);
        if !self.is_run() {
            let cause = if self.0.exists() {
                format!("it is not a run: it has no {MANIFEST}")
            } else {
                "there is no such run".into()
            };
            return Err(
                Error::input(cause, "give the folder that `fieldcast train --out` wrote")
                    .in_file(&self.0),
            );
        }
        let mut value: Value =
            serde_json::from_slice(&files::read(&path)?).map_err(|error| damaged(&path, error))?;
        if let Some(version) = value["format_version"]
            .as_u64()
            .filter(|&version| version > FORMAT)
        {
            let cause = format!(
                "the run has format version {version}, from a newer fieldcast; this one reads up to {FORMAT}"
            );
            return Err(Error::input(cause, "upgrade fieldcast").in_file(&path));
        }
        let stored = value
            .as_object_mut()
            .and_then(|fields| fields.remove("sha256"));
        if stored != Some(checksum(&value).into()) {
            return Err(damaged(&path, "its checksum does not match"));
        }
        let (text, config_checksum) = self.config_text()?;
        if value["config_sha256"] != config_checksum {
            let remedy = "restore it; to change a solver.* or forecast.* setting, use --set with evaluate or forecast";
            return Err(
                Error::input("it is truncated or was altered after training", remedy)
                    .in_file(&self.0.join(CONFIG)),
            );
        }
        let config = Config::default()
            .merge_text(&text)
            .map_err(|error| error.in_file(&self.0.join(CONFIG)))?;
        let manifest: Manifest =
            serde_json::from_value(value).map_err(|error| damaged(&path, error))?;
        let model = config.settings()?.build(
            manifest.normalisation.clone(),
            self.read_climate(&manifest.normalisation)?,
            manifest.seed,
        )?;
        Ok((manifest, config, model))
    }

    fn read_climate(&self, normalisation: &Normalisation) -> Result<Climate> {
        let (path, dims) = (self.0.join(CLIMATE), normalisation.schema.axes.len());
        let arrays = Tensors::read::<()>(&path)?
            .and_then(|(tensors, ())| tensors.get_f64("nodes").zip(tensors.get("means")));
        let fitting = arrays.filter(|(nodes, means)| {
            !nodes.is_empty()
                && nodes.len().is_multiple_of(dims)
                && nodes.len() / dims * normalisation.channels.len() == means.len()
        });
        let (nodes, means) =
            fitting.ok_or_else(|| damaged(&path, "it is missing, or from another run"))?;
        Ok(Climate {
            nodes: Arc::new(Nodes::new(dims, nodes)),
            means,
        })
    }

    pub fn write_best(&self, weights: &Weights, best: &Best) -> Result<()> {
        named(weights).write(&self.0.join(BEST), best)
    }

    /// Loads the best weights into `weights`, if there are any yet.
    pub fn read_best(&self, weights: &mut Weights) -> Result<Option<Best>> {
        let path = self.0.join(BEST);
        Tensors::read(&path)?
            .map(|(tensors, best)| load(&tensors, &path, weights).map(|()| best))
            .transpose()
    }

    pub fn write_latest(&self, trainer: &mut Trainer, done: f64) -> Result<()> {
        let mut tensors = named(&trainer.model.weights);
        trainer
            .optimiser
            .state()
            .for_each(|(name, state)| tensors.put(name, &[state.len()], state));
        tensors.write(
            &self.0.join(LATEST),
            &Latest {
                progress: trainer.progress.clone(),
                done,
            },
        )
    }

    /// Puts `trainer` where the last checkpoint was, if there is one. Returns the share of the budget that is spent.
    pub fn read_latest(&self, trainer: &mut Trainer) -> Result<f64> {
        let path = self.0.join(LATEST);
        let Some((tensors, Latest { progress, done })) = Tensors::read(&path)? else {
            return Ok(0.0);
        };
        load(&tensors, &path, &mut trainer.model.weights)?;
        trainer
            .optimiser
            .state()
            .try_for_each(|(name, state)| tensors.fill(&path, name, state))?;
        trainer.progress = progress;
        Ok(done)
    }
}

fn checksum(manifest: &Value) -> String {
    let mut sorted = manifest.clone();
    sorted.sort_all_objects();
    files::checksum([sorted.to_string().as_bytes()])
}

fn named(weights: &Weights) -> Tensors {
    let mut tensors = Tensors::default();
    weights.parameters.iter().for_each(|parameter| {
        tensors.put(
            &parameter.name,
            &parameter.shape,
            &weights.values[parameter.range.clone()],
        )
    });
    tensors
}

fn load(tensors: &Tensors, path: &Path, weights: &mut Weights) -> Result<()> {
    weights.parameters.iter().try_for_each(|parameter| {
        tensors.fill(
            path,
            &parameter.name,
            &mut weights.values[parameter.range.clone()],
        )
    })
}

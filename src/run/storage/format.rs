//! What each file of a run holds. `docs/how-to/train.md` describes the format; a change to it needs a new
//! version and a fixture.

use super::{
    companion_arrays::{CompanionNote, get_companion, put_companion},
    manifest::{Best, FORMAT, Manifest},
    metrics::{self, Row},
    run_files::{BEST, CLIMATE, CONFIG, LATEST, MANIFEST, METRICS, RunFiles},
    tensors::{Defect, Tensors},
};
use crate::{
    Config, Error, Result,
    data::{Nodes, TrainedOn},
    files::checksum,
    model::{Climate, Model, Normalisation, Weights},
    run::migration,
    train::{Progress, Round, Schedule, Trainer},
};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::sync::Arc;

/// What is fixed when a run starts.
pub struct Definition {
    pub manifest: Manifest,
    pub config: Config,
    /// With its initial weights.
    pub model: Model,
}

/// The note of a checkpoint.
#[derive(Serialize, Deserialize)]
pub struct Latest {
    pub progress: Progress,
    /// The share of the budget that is spent.
    pub done: f64,
    /// `None` in format 1, where one round spans the budget.
    pub round: Option<Round>,
}

/// The note of the best weights.
#[derive(Serialize, Deserialize)]
struct BestNote {
    #[serde(flatten)]
    best: Best,
    #[serde(skip_serializing_if = "Option::is_none")]
    companion: Option<CompanionNote>,
}

impl RunFiles {
    pub fn definition(&self) -> Result<Definition> {
        let fields = self.manifest_fields()?;
        let config_text = self.config_text();
        if fields["config_sha256"] != checksum([config_text.as_bytes()]) {
            let error = Error::input(
                "it is truncated or was altered after training",
                "restore it; to change a solver.* or forecast.* setting, \
                 use --set with evaluate or forecast",
            );
            return Err(error.in_file(&self.origin().join(CONFIG)));
        }

        let mut manifest: Manifest =
            serde_json::from_value(fields).map_err(|error| self.damaged(MANIFEST, error))?;
        let config = migration::format_1_defaults()
            .merge_text(&config_text)
            .map_err(|error| error.in_file(&self.origin().join(CONFIG)))?;

        let normalisation = &manifest.normalisation;
        let climate = self.decode(CLIMATE, |bytes| decode_climate(bytes, normalisation))?;
        let climate = climate.ok_or_else(|| self.damaged(CLIMATE, "it is missing"))?;
        manifest.options.trained = TrainedOn {
            schema: Some(Arc::new(normalisation.schema.clone())),
            channels: manifest.options.channels.clone(),
            nodes: Some(climate.nodes.clone()),
            positions: manifest.positions.clone().map(Arc::new),
            ..TrainedOn::default()
        };
        migration::complete(&mut manifest, &config)?;

        let normalisation = manifest.normalisation.clone();
        let model = manifest.model(&config.settings()?, normalisation, climate)?;
        Ok(Definition {
            manifest,
            config,
            model,
        })
    }

    /// Loads the best weights into `weights`, if there are any yet.
    pub fn best(&self, weights: &mut Weights) -> Result<Option<Best>> {
        self.decode(BEST, |bytes| {
            let (
                tensors,
                BestNote {
                    mut best,
                    companion,
                },
            ) = Tensors::decode(bytes)?;
            load_weights(&tensors, weights)?;
            if let Some(note) = companion {
                best.companion = Some(Arc::new(get_companion(&tensors, note)?));
            }
            Ok(best)
        })
    }

    /// Puts `trainer` where the last checkpoint was, if there is one.
    pub fn latest(&self, trainer: &mut Trainer) -> Result<Option<Latest>> {
        self.decode(LATEST, |bytes| {
            let (tensors, latest): (Tensors, Latest) = Tensors::decode(bytes)?;
            load_weights(&tensors, &mut trainer.model.weights)?;
            for (name, state) in trainer.optimiser.state_mut() {
                tensors.fill(name, state)?;
            }
            trainer.progress = latest.progress.clone();
            Ok(latest)
        })
    }

    pub fn metrics(&self) -> Result<Vec<Row>> {
        let rows = self.decode(METRICS, |bytes| Ok(metrics::decode(bytes)?))?;
        Ok(rows.unwrap_or_default())
    }

    /// The config must be among the files already, since the manifest holds its checksum.
    pub fn encode_manifest(&self, manifest: &Manifest) -> Vec<u8> {
        let mut fields = serde_json::to_value(manifest).expect("a manifest is plain data");
        fields["config_sha256"] = checksum([self.config_text().as_bytes()]).into();
        fields["sha256"] = checksum_of_fields(&fields).into();
        format!("{fields:#}\n").into_bytes()
    }

    /// `None` if there is no such file.
    fn decode<T>(
        &self,
        name: &str,
        decode: impl FnOnce(&[u8]) -> std::result::Result<T, Defect>,
    ) -> Result<Option<T>> {
        let decoded = self.get(name).map(decode).transpose();
        decoded.map_err(|defect| self.damaged(name, defect))
    }

    /// The manifest as JSON, once its version and checksum have been checked.
    fn manifest_fields(&self) -> Result<Value> {
        let fields = self.decode(MANIFEST, |bytes| Ok(serde_json::from_slice(bytes)?))?;
        let mut fields: Value = fields.ok_or_else(|| {
            let error = Error::input(
                format!("it is not a run: it has no {MANIFEST}"),
                "give the folder that `fieldcast train --out` wrote",
            );
            error.in_file(self.origin())
        })?;

        let version = fields["format_version"].as_u64().unwrap_or(0);
        if version > FORMAT {
            let cause = format!(
                "the run has format version {version}, from a newer fieldcast; \
                 this one reads up to {FORMAT}"
            );
            let error = Error::input(cause, "upgrade fieldcast");
            return Err(error.in_file(&self.origin().join(MANIFEST)));
        }

        let stored = fields
            .as_object_mut()
            .and_then(|fields| fields.remove("sha256"));
        if stored != Some(checksum_of_fields(&fields).into()) {
            return Err(self.damaged(MANIFEST, "its checksum does not match"));
        }
        Ok(fields)
    }

    /// The text of the config, whatever a copy did to its line ends.
    fn config_text(&self) -> String {
        String::from_utf8_lossy(self.get(CONFIG).unwrap_or_default()).replace("\r\n", "\n")
    }
}

pub fn encode_best(weights: &Weights, best: &Best) -> Vec<u8> {
    let mut tensors = named_weights(weights);
    let companion = best.companion.as_ref();
    let note = BestNote {
        best: best.clone(),
        companion: companion.map(|companion| put_companion(&mut tensors, companion)),
    };
    tensors.encode(&note)
}

pub fn encode_latest(trainer: &Trainer, schedule: &Schedule) -> Vec<u8> {
    let mut tensors = named_weights(&trainer.model.weights);
    for (name, state) in trainer.optimiser.state() {
        tensors.put(name, &[state.len()], state);
    }
    tensors.encode(&Latest {
        progress: trainer.progress.clone(),
        done: schedule.done,
        round: Some(schedule.round.clone()),
    })
}

pub fn encode_climate(climate: &Climate) -> Vec<u8> {
    let nodes = &climate.nodes;
    let channels = climate.means.len() / nodes.len();

    let mut tensors = Tensors::default();
    tensors.put_f64("nodes", &[nodes.len(), nodes.dims()], nodes.coordinates());
    tensors.put("means", &[nodes.len(), channels], &climate.means);
    tensors.encode(&())
}

fn decode_climate(
    bytes: &[u8],
    normalisation: &Normalisation,
) -> std::result::Result<Climate, Defect> {
    let (tensors, ()) = Tensors::decode(bytes)?;
    let coordinates = tensors.get_f64("nodes").unwrap_or_default();
    let means = tensors.get("means").unwrap_or_default();

    let dims = normalisation.schema.axes.len();
    let nodes = means.len() / normalisation.channels.len();
    let is_whole = means.len().is_multiple_of(normalisation.channels.len());
    if nodes == 0 || !is_whole || coordinates.len() != nodes * dims {
        return Err("it is from another run".into());
    }
    Ok(Climate {
        nodes: Arc::new(Nodes::new(dims, coordinates)),
        means,
    })
}

fn checksum_of_fields(manifest: &Value) -> String {
    let mut sorted = manifest.clone();
    sorted.sort_all_objects();
    checksum([sorted.to_string().as_bytes()])
}

fn named_weights(weights: &Weights) -> Tensors {
    let mut tensors = Tensors::default();
    for parameter in &weights.parameters {
        let values = &weights.values[parameter.range.clone()];
        tensors.put(&parameter.name, &parameter.shape, values);
    }
    tensors
}

fn load_weights(tensors: &Tensors, weights: &mut Weights) -> std::result::Result<(), Defect> {
    for parameter in &weights.parameters {
        tensors.fill(
            &parameter.name,
            &mut weights.values[parameter.range.clone()],
        )?;
    }
    Ok(())
}

//! One of a study's data sets: a user's observations, or a built-in system.

use crate::{Data, DataOptions, Part, Result, simulate::System};
use clap::ValueEnum;
use serde_json::{Map, Value, json};
use std::{path::Path, sync::LazyLock};

type LoadData = Box<dyn FnOnce() -> Result<Data> + Send>;

/// The size of a simulated data set.
#[derive(Clone, Copy)]
pub struct SimulationSize {
    pub nodes: usize,
    /// Trajectories for training, validation and the test.
    pub splits: [usize; 3],
}

pub struct Dataset {
    pub name: String,
    /// Changes whenever the numbers do. It is part of a training's ID.
    pub identity: Value,
    /// What was assumed in reading it, and what was odd.
    pub remarks: Vec<String>,
    pub channels: usize,
    /// A system is simulated only when a training needs it.
    data: LazyLock<Result<Data>, LoadData>,
}

/// The built-in system that `name` stands for.
pub fn system_named(name: &Path) -> Option<System> {
    System::from_str(&name.to_string_lossy(), false).ok()
}

impl Dataset {
    pub fn simulated(system: System, size: SimulationSize, options: &DataOptions) -> Self {
        let name = system.to_possible_value().expect("every system has a name");
        let mut remarks = Vec::new();
        if *options != DataOptions::default() {
            remarks.push("it is simulated, so the data options do not apply".into());
        }

        Self {
            name: name.get_name().into(),
            identity: json!([name.get_name(), size.nodes, size.splits]),
            remarks,
            channels: system.channels(),
            data: LazyLock::new(Box::new(move || system.benchmark(size.nodes, size.splits))),
        }
    }

    /// Reads the file or folder `name`, which is relative to `folder`.
    pub fn read(folder: &Path, name: &Path, options: &DataOptions) -> Result<Self> {
        let data = Data::open(folder.join(name), options)?;
        let fingerprint = Data::fingerprint(&[&data.frames_of(Part::All)]);
        let name = name.file_name().unwrap_or(name.as_os_str());

        Ok(Self {
            name: name.to_string_lossy().into(),
            identity: json!([fingerprint, data.parts, options_identity(options)]),
            remarks: [data.warnings(), data.guesses()].concat(),
            channels: data.schema.channels.len(),
            data: LazyLock::new(Box::new(|| Ok(data))),
        })
    }

    pub fn data(&self) -> Result<Data> {
        (*self.data).clone()
    }
}

/// The options that version 0.1 hashed, given or not, and then any later one that is given.
/// Adding an option thus changes no stored ID.
fn options_identity(options: &DataOptions) -> Map<String, Value> {
    const ALWAYS_HASHED: &str = "var channels periodic context nodes window split trajectories \
        statics time axes coordinates positions missing date_order decimal encoding skip every \
        downsample smooth pick";

    let mut identity = Map::new();
    for name in ALWAYS_HASHED.split(' ') {
        identity.insert(name.into(), Value::Null);
    }
    if let Value::Object(all) = json!(options) {
        identity.extend(all.into_iter().filter(|(_, value)| !value.is_null()));
    }
    identity
}

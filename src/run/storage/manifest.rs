//! What a run stores about itself, besides its settings and weights.

use super::seen::Seen;
use crate::{
    DataOptions, Result,
    config::{Choice, Settings},
    forecast::{Calibration, companion::Companion},
    model::{Climate, Equation, Model, Normalisation},
    ops::{AdapterInfo, Device},
    train::Budget,
};
use fieldcast_equations::Law;
use fieldcast_records::PositionsCopy;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Arc};

/// The version of the run format that is written. Every earlier one is read too.
pub const FORMAT: u64 = 3;

/// Where a run came from, and what it took from its data.
#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u64,
    pub fieldcast_version: String,
    pub command: Vec<String>,
    pub seed: u64,
    pub device: AdapterInfo,
    /// The device was chosen by timing it against another.
    #[serde(default)]
    pub device_was_timed: bool,
    /// `None` for an imported or discovered run.
    pub budget: Option<Budget>,
    pub data: String,
    pub data_sha256: String,
    pub options: DataOptions,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub positions: Option<PositionsCopy>,
    /// The frames after the context in a validation trajectory.
    pub horizon: usize,
    pub seen: Option<Seen>,
    pub from: Option<Origin>,
    #[serde(rename = "design")]
    pub normalisation: Normalisation,
    /// `None` if the settings left no choice.
    pub recipe: Option<Choice>,
    /// Those that the recipe and its sizes followed from. They are only for people to read.
    #[serde(default)]
    pub measures: serde_json::Value,
    /// The known terms of the dynamics.
    pub equation: Option<Equation>,
    /// An equation alone takes the network's place, unless that ends up better.
    #[serde(default)]
    pub has_rival: bool,
    /// The whole model, in a run that is an equation alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discovered: Option<Discovered>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Discovered {
    /// As `discover` prints it. It is only for people to read.
    pub text: String,
    /// Whether the readings singled it out, and it explained them.
    pub was_found: bool,
    /// Those that the user named, in the data's units.
    pub constants: BTreeMap<String, f64>,
    /// In the model's units.
    pub law: Law,
}

/// The run whose weights another started from.
#[derive(Clone, Serialize, Deserialize)]
pub struct Origin {
    pub run: String,
    /// Those that the weights had behind them, in that run and its own origins.
    pub steps: u64,
}

impl Manifest {
    /// The manifest of a run that this process starts, but for its seed, budget and data.
    pub fn new(
        device: &Device,
        options: &DataOptions,
        horizon: usize,
        normalisation: &Normalisation,
    ) -> Self {
        let words = std::env::args_os().map(|word| word.to_string_lossy().into());
        Self {
            format_version: FORMAT,
            fieldcast_version: env!("CARGO_PKG_VERSION").into(),
            command: words.collect(),
            seed: 0,
            device: device.info().clone(),
            device_was_timed: false,
            budget: None,
            data: String::new(),
            data_sha256: String::new(),
            options: options.clone(),
            positions: options.trained.positions.as_deref().cloned(),
            horizon,
            seen: None,
            from: None,
            normalisation: normalisation.clone(),
            recipe: None,
            measures: serde_json::Value::Null,
            equation: None,
            has_rival: false,
            discovered: None,
        }
    }

    /// An imported run has seen none.
    pub fn has_seen_data(&self) -> bool {
        self.budget.is_some() || self.is_equation()
    }

    /// Whether the run is an equation alone, with no network.
    pub fn is_equation(&self) -> bool {
        self.discovered.is_some()
    }

    /// With its initial weights, and with this `normalisation` in place of its own.
    pub fn model(
        &self,
        settings: &Settings,
        normalisation: Normalisation,
        climate: Climate,
    ) -> Result<Model> {
        match &self.discovered {
            Some(discovered) => Ok(Model::of_law(
                &discovered.law,
                &settings.model,
                normalisation,
                climate,
            )),
            None => settings.build(normalisation, climate, self.equation.as_ref(), self.seed),
        }
    }
}

/// What belongs to the best weights, and is stored in their file.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Best {
    pub step: u64,
    pub val_mae: Option<f64>,
    /// That error over persistence's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub val_over_persistence: Option<f64>,
    /// The validation score that chose them, in scaled units.
    pub score: Option<f64>,
    /// See [`Run::known_share`](crate::Run::known_share).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub known_share: Option<f64>,
    /// Fitted when training ends.
    pub calibration: Option<Calibration>,
    /// The share of the validation error that the companion saves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub companion_gain: Option<f64>,
    /// Fitted when training ends, and stored as arrays.
    #[serde(skip)]
    pub companion: Option<Arc<Companion>>,
}

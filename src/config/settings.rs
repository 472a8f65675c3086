//! The typed settings that a model and its training are built from.

use crate::{
    Result,
    forecast::{ForecastConfig, Hold},
    methods::{BaselineSettings, build_model},
    model::{Climate, Equation, Kind, Model, ModelSettings, Normalisation},
    train::TrainConfig,
};
use serde::{Deserialize, Serialize};

/// A config with nothing left to derive. Each module owns its part.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Settings {
    #[serde(flatten)]
    pub model: ModelSettings,
    #[serde(flatten)]
    pub baselines: BaselineSettings,
    pub train: TrainConfig,
    pub forecast: ForecastConfig,
}

impl Settings {
    /// For a run that is validated so many `frames` ahead. A baseline is there for comparison, and so
    /// stays as it was published. An equation's solution may well leave the data's range.
    pub fn hold(&self, frames: usize) -> Option<Hold> {
        let is_held = self.model.model.kind == Kind::LatentPde;
        is_held.then(|| Hold::after(frames, self.forecast.margin))
    }

    /// The model that these settings describe, with freshly initialised weights.
    pub fn build(
        &self,
        normalisation: Normalisation,
        climate: Climate,
        equation: Option<&Equation>,
        seed: u64,
    ) -> Result<Model> {
        build_model(
            &self.model,
            &self.baselines,
            normalisation,
            climate,
            equation,
            seed,
        )
    }
}

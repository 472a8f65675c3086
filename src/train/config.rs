//! The settings of training. `assets/presets/fast.toml` says what each one means.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum OptimiserKind {
    Soap,
    Adam,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TrainConfig {
    pub optimiser: OptimiserKind,
    pub whitening: f64,
    pub lr: f64,
    pub warmup: u64,
    pub plateau: u64,
    pub decay: f64,
    pub clip: f64,
    pub batch: usize,
    pub first_block: f64,
    pub steps: u64,
    pub round: u64,
    pub patch: usize,
    pub validation: usize,
}

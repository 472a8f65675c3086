//! The settings of training. `assets/presets/fast.toml` says what each one means.

use serde::{Deserialize, Serialize};

/// Beyond this batch, a step is limited more by the loss's curvature than by its gradient's noise.
const CRITICAL_BATCH: f64 = 4.0;

/// How many steps of one example a step of a `batch` is worth (McCandlish et al. 2018).
pub fn worth_in_steps(batch: usize) -> f64 {
    (1.0 + CRITICAL_BATCH) / (1.0 + CRITICAL_BATCH / batch as f64)
}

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

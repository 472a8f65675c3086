use serde::{Deserialize, Serialize};

/// `assets/presets/fast.toml` says what each setting means.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DinoConfig {
    pub code: usize,
    pub hidden: Vec<usize>,
    pub layers: usize,
    pub filters: usize,
    pub frequency: f64,
}

use serde::{Deserialize, Serialize};

/// `assets/presets/fast.toml` says what each setting means.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MagnetConfig {
    pub width: usize,
    pub layers: usize,
    pub rounds: usize,
    pub radius: f64,
    pub parents: f64,
}

impl MagnetConfig {
    /// The widths of every MLP's hidden layers.
    pub fn hidden(&self) -> Vec<usize> {
        vec![self.width; self.layers - 1]
    }
}

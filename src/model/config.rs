//! The model's settings. `assets/presets/fast.toml` says what each one means.

use crate::{
    geometry::{EdgeCondition, StencilConfig},
    ode::SolverConfig,
    ops::Activation,
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModelSettings {
    pub scaling: ScalingConfig,
    pub stencil: StencilConfig,
    pub inputs: InputsConfig,
    pub model: LatentConfig,
    pub dynamics: DynamicsConfig,
    pub encoder: EncoderConfig,
    pub decoder: DecoderConfig,
    pub objective: ObjectiveConfig,
    pub solver: SolverConfig,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ScalingKind {
    Standard,
    Unit,
    None,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScalingConfig {
    pub kind: ScalingKind,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InputsConfig {
    pub boundary: bool,
    pub position: bool,
    pub waves: Vec<Vec<i32>>,
    pub climatology: bool,
    pub cycles: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    LatentPde,
    Node,
    Fen,
    Nspde,
    Dino,
    Magnet,
    /// Only `discover` makes one.
    Equation,
}

impl Kind {
    pub fn is_baseline(self) -> bool {
        ![Self::LatentPde, Self::Equation].contains(&self)
    }
}

/// Which rules the "auto" settings follow.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    General,
    Law,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LatentConfig {
    pub kind: Kind,
    pub shape: Shape,
    pub latent: usize,
    pub spacing: f64,
    pub pool: bool,
    pub activation: Activation,
    pub log_sigma: f64,
    pub max_log_sigma: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DynamicsConfig {
    pub network: bool,
    pub hidden: Vec<usize>,
    pub linear: bool,
    pub products: usize,
    pub reach: Vec<EdgeCondition>,
    pub gain: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EncoderKind {
    Causal,
    Transformer,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EncoderConfig {
    pub kind: EncoderKind,
    pub window: f64,
    pub frames: usize,
    pub degree: usize,
    pub differences: Vec<f64>,
    pub linear: bool,
    pub correction: f64,
    pub log_tau: f64,
    pub max_log_tau: f64,
    pub hidden: Vec<usize>,
    pub width: usize,
    pub layers: usize,
    pub power: f64,
    pub dropout: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DecoderKind {
    Selector,
    Mlp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DecoderConfig {
    pub kind: DecoderKind,
    pub hidden: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shooting {
    /// An example is one block from a random start.
    Random,
    /// An example is a whole trajectory, cut into blocks.
    All,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ObjectiveConfig {
    pub shooting: Shooting,
    pub block: usize,
    pub sigma_u: f64,
    pub learn_sigma_u: bool,
    pub growth: f64,
    pub sigma_c: f64,
    pub state_weight: f64,
}

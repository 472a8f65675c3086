//! The built-in settings. Each is a layer of TOML on top of the `fast` preset.

use super::recipes::Recipe;
use crate::{Error, Result, error::suggest};

/// Every setting, with its meaning.
pub const FAST: &str = include_str!("../../assets/presets/fast.toml");

pub const EQUATION: &str = include_str!("../../assets/models/equation.toml");

const PLAIN: &str = include_str!("../../assets/presets/plain.toml");
const PAPER: &str = include_str!("../../assets/presets/paper.toml");
const SHALLOW_WATER: &str = include_str!("../../assets/presets/paper-shallow-water.toml");
const NAVIER_STOKES: &str = include_str!("../../assets/presets/paper-navier-stokes.toml");
const SCALAR_FLOW: &str = include_str!("../../assets/presets/paper-scalar-flow.toml");

const PRESETS: [(&str, &[&str]); 5] = [
    ("fast", &[]),
    ("plain", &[Recipe::ROUGH.text, PLAIN]),
    ("paper-shallow-water", &[PAPER, SHALLOW_WATER]),
    ("paper-navier-stokes", &[PAPER, NAVIER_STOKES]),
    ("paper-scalar-flow", &[PAPER, SCALAR_FLOW]),
];

/// The training that suits each model.
const MODELS: [(&str, &str); 6] = [
    ("latent-pde", ""),
    ("node", include_str!("../../assets/models/node.toml")),
    ("fen", include_str!("../../assets/models/fen.toml")),
    ("nspde", include_str!("../../assets/models/nspde.toml")),
    ("dino", include_str!("../../assets/models/dino.toml")),
    ("magnet", include_str!("../../assets/models/magnet.toml")),
];

/// A recipe is a preset too.
pub fn preset_layers(name: &str) -> Result<Vec<&'static str>> {
    let presets = PRESETS.map(|(name, layers)| (name, layers.to_vec()));
    let recipes = Recipe::ALL.map(|recipe| (recipe.name, vec![recipe.text]));
    let all = [&presets[..], &recipes].concat();

    match all.iter().find(|(known, _)| *known == name) {
        Some((_, layers)) => Ok(layers.clone()),
        None => Err(Error::input(
            format!("there is no preset `{name}`"),
            suggest(name, &Vec::from_iter(all.iter().map(|(known, _)| known))),
        )),
    }
}

pub fn model_layer(name: &str) -> Result<&'static str> {
    match MODELS
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(name))
    {
        Some((_, layer)) => Ok(layer),
        None => Err(Error::input(
            format!("there is no model `{name}`"),
            suggest(name, &MODELS.map(|(known, _)| known)),
        )),
    }
}

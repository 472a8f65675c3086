//! The choice of model: the latent PDE or one of the baselines, as `model.kind` says.

use crate::{
    Error, Result,
    baselines::{
        Dino, DinoConfig, Fen, FenConfig, Magnet, MagnetConfig, NeuralOde, NeuralOdeConfig,
        NeuralSpde, NeuralSpdeConfig, ParameterBuilder,
    },
    model::{
        Climate, Equation, Kind, LatentPde, Model, ModelSettings, Normalisation, SolvedLaw,
        Trainable, Weights,
    },
    random::{Purpose, Random},
};
use serde::{Deserialize, Serialize};

/// One field for each baseline's section in `assets/presets/fast.toml`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BaselineSettings {
    node: NeuralOdeConfig,
    fen: FenConfig,
    nspde: NeuralSpdeConfig,
    dino: DinoConfig,
    magnet: MagnetConfig,
}

/// The model that the settings describe, with initial weights drawn from `seed`.
pub fn build_model(
    settings: &ModelSettings,
    baselines: &BaselineSettings,
    normalisation: Normalisation,
    climate: Climate,
    equation: Option<&Equation>,
    seed: u64,
) -> Result<Model> {
    if settings.model.kind.is_baseline() && !normalisation.drivers.is_empty() {
        return Err(Error::input(
            "the baselines cannot read drivers",
            "leave out --model or --drivers",
        ));
    }

    let mut weights = Weights::default();
    let mut random = Random::new(seed, Purpose::Weights, 0);
    let builder = &mut ParameterBuilder {
        settings,
        normalisation: &normalisation,
        climate: &climate,
        weights: &mut weights,
        random: &mut random,
    };

    let method: Box<dyn Trainable> = match settings.model.kind {
        Kind::LatentPde => Box::new(LatentPde::new(
            settings,
            &normalisation,
            equation,
            builder.weights,
            builder.random,
        )?),
        Kind::Equation => return Err(SolvedLaw::has_no_weights()),
        Kind::Node => Box::new(NeuralOde::new(&baselines.node, builder)?),
        Kind::Fen => Box::new(Fen::new(&baselines.fen, builder)?),
        Kind::Nspde => Box::new(NeuralSpde::new(&baselines.nspde, builder)?),
        Kind::Dino => Box::new(Dino::new(&baselines.dino, builder)),
        Kind::Magnet => Box::new(Magnet::new(&baselines.magnet, builder)),
    };

    Ok(Model {
        settings: settings.clone(),
        normalisation,
        climate,
        weights,
        method,
    })
}

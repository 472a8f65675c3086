//! A checkpoint of the authors' implementation as a run.

use super::{
    storage::{
        folder::Folder,
        manifest::{Best, Manifest},
        store::Store,
    },
    trained::Run,
};
use crate::{
    Config, DataOptions, Error, Result,
    config::Recipe,
    data::{Quantity, Schema},
    formats::read::{self, Array},
    model::{Climate, Kind, Measures, Model, ModelSettings, Normalisation},
    ops::Device,
};
use std::{collections::HashMap, path::Path};

/// The frames after the context in the authors' trajectories.
const HORIZON: usize = 20;

/// The authors' model is for 2-D data.
const DIMS: usize = 2;
/// The weight of h_spatial, `[encoder width, stencil points * channels]`.
const SPATIAL_WEIGHT: &str = "q.h.hS.f.0.weight";
/// The bias of the read-out of γ, `[latent channels]`.
const GAMMA_BIAS: &str = "q.h.hR.f_gamma.0.bias";

impl Run {
    /// Sizes that the checkpoint shows are taken from it, and `config` gives the rest. Returns the
    /// run, and the settings that the checkpoint changed.
    pub(crate) fn import(
        checkpoint: &Path,
        out: &Path,
        config: &Config,
        options: &DataOptions,
        force: bool,
    ) -> Result<(Self, Vec<String>)> {
        options.check()?;
        let state_dict = StateDict::read(checkpoint)?;

        let mut sized = state_dict.set_sizes(config.clone().set("scaling.kind", "none")?)?;
        let taken = config.changes_in(&sized);
        if let Some(context) = options.context {
            sized = sized.set("forecast.context", &context.to_string())?;
        }
        let resolved = sized.resolve(Recipe::ROUGH, &authors_measures());
        let settings = resolved.settings()?;
        if settings.model.model.kind != Kind::LatentPde {
            return Err(Error::input(
                "the authors' checkpoints hold the latent PDE, and model.kind is a baseline",
                "leave model.kind as it is",
            ));
        }

        let channels = state_dict.observed_channels(&settings.model)?;
        let normalisation = Normalisation::unscaled(authors_schema(channels, options)?);
        let mut model = settings.build(
            normalisation.clone(),
            Climate::flat(&normalisation),
            None,
            0,
        )?;
        state_dict.copy_weights_to(&mut model)?;

        let manifest = Manifest {
            data: checkpoint.display().to_string(),
            data_sha256: crate::files::checksum([&crate::files::read(checkpoint)?[..]]),
            ..Manifest::new(&Device::cpu(), options, HORIZON, &normalisation)
        };
        let mut store = Store::claim(&Folder::at(out), force)?;
        store.define(&manifest, &resolved, &model.climate)?;
        store.put_best(&model.weights, &Best::default())?;
        Ok((Self::open(out)?, taken))
    }
}

/// A checkpoint comes without data, so `auto` settings follow from what the authors' data is like.
fn authors_measures() -> Measures {
    Measures {
        spacing: 0.1 / 3.0,
        rate: 1.0,
        ..Measures::typical()
    }
}

fn authors_schema(channels: usize, options: &DataOptions) -> Result<Schema> {
    let periods = options.periodic.clone().unwrap_or_default();
    if !periods.is_empty() && periods.len() != DIMS {
        return Err(Error::input(
            "the authors' model is 2-D",
            "give --periodic two values, such as 1,1",
        ));
    }
    Ok(Schema {
        channels: Quantity::numbered("u", channels),
        axes: Quantity::axes(DIMS),
        periods,
        ..Schema::default()
    })
}

/// A checkpoint's tensors, by the authors' names.
struct StateDict<'a> {
    path: &'a Path,
    tensors: HashMap<String, Array>,
}

impl<'a> StateDict<'a> {
    fn read(path: &'a Path) -> Result<Self> {
        let tensors = read::state_dict(path)?;
        Ok(Self { path, tensors })
    }

    /// Sets the sizes that the tensors' shapes show.
    fn set_sizes(&self, config: Config) -> Result<Config> {
        let width = self.size(SPATIAL_WEIGHT, 0)?;
        let latent = self.size(GAMMA_BIAS, 0)?;
        let has_layer = |layer: &usize| {
            let name = format!("q.h.hT.f.{layer}.linear1.weight");
            self.tensors.contains_key(&name)
        };
        let layers = (0..).take_while(has_layer).count();

        config
            .set("encoder.width", &width.to_string())?
            .set("encoder.layers", &layers.to_string())?
            .set("model.latent", &latent.to_string())
    }

    fn observed_channels(&self, settings: &ModelSettings) -> Result<usize> {
        let inputs = self.size(SPATIAL_WEIGHT, 1)?;
        let points = settings.stencil.offsets(DIMS).len();
        if inputs == 0 || !inputs.is_multiple_of(points) {
            return Err(self.mismatch(format!(
                "its encoder reads {inputs} values, which a stencil of {points} points cannot give"
            )));
        }
        Ok(inputs / points)
    }

    fn copy_weights_to(&self, model: &mut Model) -> Result<()> {
        for (name, range) in model.authors_layout() {
            let values = &self.tensor(&name)?.values;
            if values.len() != range.len() {
                return Err(self.mismatch(format!(
                    "its {name} has {} values, and these settings need {}",
                    values.len(),
                    range.len()
                )));
            }
            for (weight, &value) in model.weights.values[range].iter_mut().zip(values) {
                *weight = value as f32;
            }
        }
        Ok(())
    }

    fn tensor(&self, name: &str) -> Result<&Array> {
        self.tensors.get(name).ok_or_else(|| {
            self.mismatch(format!(
                "it has no {name}, so it is not a checkpoint of the authors' model, or not of \
                 these settings"
            ))
        })
    }

    /// 0 if the tensor has no such axis.
    fn size(&self, name: &str, axis: usize) -> Result<usize> {
        Ok(self.tensor(name)?.shape.get(axis).copied().unwrap_or(0))
    }

    fn mismatch(&self, cause: String) -> Error {
        let remedy = "give the --preset that it was trained with, and any change with --set, such \
                      as dynamics.hidden=[24,24] or stencil.rings=1";
        Error::input(cause, remedy).in_file(self.path)
    }
}

//! A checkpoint of the authors' implementation as a run.

use super::{
    folder::Folder,
    manifest::{Best, Manifest},
    store::Store,
    trained::Run,
};
use crate::{
    Config, DataOptions, Error, Result,
    data::{Quantity, Schema},
    formats::read,
    model::{Climate, Kind, Measures, Normalisation},
    ops::Device,
};
use std::path::Path;

/// The frames after the context in the authors' trajectories.
const HORIZON: usize = 20;

impl Run {
    /// Sizes that the checkpoint shows are taken from it; `config` gives the rest. Returns the run and those sizes.
    pub(crate) fn import(
        checkpoint: &Path,
        out: &Path,
        config: &Config,
        options: &DataOptions,
        force: bool,
    ) -> Result<(Self, Vec<String>)> {
        options.check()?;
        let tensors = read::state_dict(checkpoint)?;
        let mismatch = |cause: String| {
            let remedy = "give the --preset that it was trained with, and any change with --set, such as dynamics.hidden=[24,24] or stencil.rings=1";
            Error::input(cause, remedy).in_file(checkpoint)
        };
        let find = |name: &str| {
            tensors.get(name).ok_or_else(|| {
                mismatch(format!("it has no {name}, so it is not a checkpoint of the authors' model, or not of these settings"))
            })
        };
        let size = |name: &str, axis: usize| {
            find(name).map(|tensor| tensor.shape.get(axis).copied().unwrap_or(0))
        };
        let layers = (0..)
            .take_while(|layer| tensors.contains_key(&format!("q.h.hT.f.{layer}.linear1.weight")))
            .count();
        let mut resolved = config.clone().set("scaling.kind", "none")?;
        for (key, value) in [
            ("encoder.width", size("q.h.hS.f.0.weight", 0)?),
            ("encoder.layers", layers),
            ("model.latent", size("q.h.hR.f_gamma.0.bias", 0)?),
        ] {
            resolved = resolved.set(key, &value.to_string())?;
        }
        let taken = config.changes_in(&resolved);
        if let Some(context) = options.context {
            resolved = resolved.set("forecast.context", &context.to_string())?;
        }
        let resolved = resolved.resolve(&Measures {
            channels: 1,
            dims: 2,
            spacing: 0.1 / 3.0,
            frame_spacing: 1.0 / 24.0,
            rate: 1.0,
            context: 5,
            ..Default::default()
        });
        let settings = resolved.settings()?;

        if settings.model.model.kind != Kind::LatentPde {
            return Err(Error::input(
                "the authors' checkpoints hold the latent PDE, and model.kind is a baseline",
                "leave model.kind as it is",
            ));
        }
        let (inputs, points) = (
            size("q.h.hS.f.0.weight", 1)?,
            settings.model.stencil.offsets(2).len(),
        );
        if inputs == 0 || !inputs.is_multiple_of(points) {
            return Err(mismatch(format!(
                "its encoder reads {inputs} values, which a stencil of {points} points cannot give"
            )));
        }
        let periods = options.periodic.clone().unwrap_or_default();
        if ![0, 2].contains(&periods.len()) {
            return Err(Error::input(
                "the authors' model is 2-D",
                "give --periodic two values, such as 1,1",
            ));
        }
        let normalisation = Normalisation::unscaled(Schema {
            channels: Quantity::numbered("u", inputs / points),
            axes: Quantity::axes(2),
            periods,
            ..Schema::default()
        });
        let mut model = settings.build(normalisation.clone(), Climate::flat(&normalisation), 0)?;
        for (name, range) in model.authors_layout() {
            let values = &find(&name)?.values;
            if values.len() != range.len() {
                return Err(mismatch(format!(
                    "its {name} has {} values, and these settings need {}",
                    values.len(),
                    range.len()
                )));
            }
            model.weights.values[range]
                .iter_mut()
                .zip(values)
                .for_each(|(weight, &value)| *weight = value as f32);
        }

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

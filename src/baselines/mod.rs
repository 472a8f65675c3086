//! The five models that the paper compares with. `docs/baselines.md` says where each departs from its source.
//!
//! A [`Baseline`] only says how it predicts. Gradients, training, the run folder and the scores are shared.

mod builder;
mod dino;
mod fen;
mod magnet;
mod node;
mod nspde;
mod pass;
#[cfg(test)]
mod tests;

pub use builder::ParameterBuilder;

use crate::{
    Result,
    geometry::Mesh,
    model::{Emit, Example, ForecastRequest, Kind, LatentPde, Layout, Method, Model, Terms},
    ops::Device,
    random::Random,
};
use burn::tensor::Tensor;
use pass::ForwardContext;
use serde::{Deserialize, Serialize};

/// `assets/presets/fast.toml` says what each setting means.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BaselineSettings {
    node: node::Config,
    fen: fen::Config,
    nspde: nspde::Config,
    dino: dino::Config,
    magnet: magnet::Config,
}

impl BaselineSettings {
    /// The method that `model.kind` names.
    pub fn build(&self, mut builder: ParameterBuilder<'_>) -> Result<Box<dyn Method>> {
        Ok(match builder.settings.model.kind {
            Kind::LatentPde => Box::new(LatentPde::new(
                builder.settings,
                builder.normalisation,
                builder.weights,
                builder.random,
            )?),
            Kind::Node => Box::new(node::Node::new(&self.node, &mut builder)?),
            Kind::Fen => Box::new(fen::Fen::new(&self.fen, &mut builder)?),
            Kind::Nspde => Box::new(nspde::Nspde::new(&self.nspde, &mut builder)?),
            Kind::Dino => Box::new(dino::Dino::new(&self.dino, &mut builder)),
            Kind::Magnet => Box::new(magnet::Magnet::new(&self.magnet, &mut builder)),
        })
    }
}

/// A deterministic model of the observed channels.
trait Baseline: Send + Sync + 'static {
    /// What it computes once for a set of nodes.
    type Layout: Send + Sync;

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Self::Layout>;

    /// Scaled fields `[times, nodes, channels]`, from the pass's context.
    fn predict<'a>(&'a self, pass: &ForwardContext<'a>, layout: &Self::Layout)
    -> Result<Tensor<3>>;

    /// The training loss when a share `done` of the training is behind.
    fn loss<'a>(
        &'a self,
        pass: &ForwardContext<'a>,
        layout: &Self::Layout,
        _done: f64,
        _random: &mut Random,
    ) -> Result<Tensor<1>> {
        Ok(pass
            .residuals(self.predict(pass, layout)?, pass.targets())
            .abs()
            .mean())
    }
}

fn layout_of<'a, B: Baseline>(pass: &ForwardContext<'a>) -> &'a B::Layout {
    pass.scaled_record
        .discretisation
        .layout
        .downcast_ref()
        .expect("a discretisation is laid out by its own model")
}

impl<B: Baseline> Method for B {
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Layout> {
        Ok(Box::new(Baseline::lay_out(self, mesh, device)?))
    }

    fn loss(
        &self,
        model: &Model,
        batch: &[Example],
        random: &mut Random,
    ) -> Result<(Terms, Vec<f32>)> {
        let (mut loss, mut gradient) = (0.0, vec![0.0; model.weights.values.len()]);
        for example in batch {
            let pass = ForwardContext::training(model, example);
            let share = Baseline::loss(self, &pass, layout_of::<B>(&pass), example.done, random)?
                / batch.len() as f64;
            loss += pass.backward(share, &mut gradient)?;
        }
        Ok((
            Terms {
                log_likelihood: -loss,
                loss,
                observations: 1.0,
                ..Terms::default()
            },
            gradient,
        ))
    }

    fn forecast(&self, model: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()> {
        let pass = ForwardContext::forecasting(model, request);
        let fields = pass
            .device()
            .read(self.predict(&pass, layout_of::<B>(&pass))?)?;
        // Every member is the same. The calibration gives the spread.
        let mut frames = fields
            .chunks(fields.len() / request.times.len())
            .enumerate();
        frames.try_for_each(|(time, field)| {
            (0..request.samples.max(1)).try_for_each(|member| emit(time, member, field))
        })
    }

    fn noise(&self, model: &Model) -> Vec<f32> {
        vec![0.0; model.normalisation.channels.len()]
    }
}

//! What a baseline has to provide, and how that makes it a [`Method`].

use super::forward_context::ForwardContext;
use crate::{
    Result,
    geometry::Mesh,
    model::{Emit, Example, ForecastRequest, Layout, Method, Model, Terms, Trainable},
    ops::Device,
    random::Random,
};
use burn::tensor::Tensor;

/// A deterministic model of the observed channels.
pub(super) trait Baseline: Send + Sync + 'static {
    /// What the model computes once for a set of nodes, such as its graph.
    type Layout: Send + Sync;

    /// Refuses nodes that the model cannot work on.
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Self::Layout>;

    /// The scaled fields `[leads, nodes, channels]` at `forward.leads`.
    fn predict<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        layout: &Self::Layout,
    ) -> Result<Tensor<3>>;

    /// The loss of one training example. `progress` runs from 0 to 1 over the training.
    fn loss<'a>(
        &'a self,
        forward: &ForwardContext<'a>,
        layout: &Self::Layout,
        _progress: f64,
        _random: &mut Random,
    ) -> Result<Tensor<1>> {
        let fields = self.predict(forward, layout)?;
        Ok(forward.mean_absolute_error(fields, forward.target_frames()))
    }
}

impl<B: Baseline> Method for B {
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Layout> {
        Ok(Box::new(Baseline::lay_out(self, mesh, device)?))
    }

    fn forecast(&self, model: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()> {
        let forward = ForwardContext::forecasting(model, request);
        let layout = request.layout.downcast_ref().expect("it is from `lay_out`");
        let fields = self.predict(&forward, layout)?;
        let fields = forward.device().read(fields)?;

        // Every member is the same. The calibration gives the spread.
        let field_len = forward.nodes() * forward.channels();
        for (time, field) in fields.chunks(field_len).enumerate() {
            for member in 0..request.samples.max(1) {
                emit(time, member, field)?;
            }
        }
        Ok(())
    }
}

impl<B: Baseline> Trainable for B {
    fn loss(
        &self,
        model: &Model,
        batch: &[Example],
        random: &mut Random,
    ) -> Result<(Terms, Vec<f32>)> {
        let mut mean_loss = 0.0;
        let mut gradient = vec![0.0; model.weights.values.len()];
        for example in batch {
            let forward = ForwardContext::training(model, example);
            let loss = Baseline::loss(self, &forward, forward.layout(), example.done, random)?;
            mean_loss += forward.backward(loss / batch.len() as f64, &mut gradient)?;
        }

        let terms = Terms {
            log_likelihood: -mean_loss,
            loss: mean_loss,
            observations: 1.0,
            ..Terms::default()
        };
        Ok((terms, gradient))
    }
}

//! The latent PDE as the [`Method`] that training and forecasting know it by.

use super::{
    discretisation::Layout,
    elbo::{Elbo, Noise},
    latent_pde::LatentPde,
    method::{Emit, Example, ForecastRequest, Method, Model, Terms},
    predictive::Predictive,
    weights::Weights,
};
use crate::{Error, Result, geometry::Mesh, ops::Device, random::Random};
use std::any::Any;

impl Model {
    /// `None` for a baseline.
    pub fn latent_pde(&self) -> Option<&LatentPde> {
        (&*self.method as &dyn Any).downcast_ref()
    }
}

impl Method for LatentPde {
    /// The discretisation's stencil is all that it needs.
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Layout> {
        let nodes = mesh.nodes().len();
        let mlp = &self.dynamics.network.mlp;
        let widest_input = mlp.statics.max(self.encoder.channels());
        if nodes * widest_input.max(2 * mlp.outputs).max(mlp.channels) > device.max_values() {
            return Err(Error::input(
                format!("a field on {nodes} nodes does not fit one GPU buffer"),
                "use --device cpu, or fewer --nodes",
            ));
        }
        Ok(Box::new(()))
    }

    fn loss(
        &self,
        model: &Model,
        batch: &[Example],
        random: &mut Random,
    ) -> Result<(Terms, Vec<f32>)> {
        let noise = Noise::draw(self, batch, random);
        Elbo { pde: self, model }.loss(batch, &noise)
    }

    fn forecast(&self, model: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()> {
        Predictive::new(self, model, request)?.sample(emit)
    }

    fn constrain(&self, weights: &mut Weights) {
        for network in self.networks_with_posterior() {
            network.limit_log_sigma(weights, self.max_log_sigma);
        }
        self.noise.constrain(weights);
    }

    fn noise(&self, model: &Model) -> Vec<f32> {
        self.noise.at(&model.weights, 0.0)
    }
}

//! The latent PDE as the [`Method`] that training and forecasting know it by.

use super::{
    discretisation::Layout,
    dynamics::neural::NeuralStencil,
    elbo::{Elbo, Noise},
    latent_pde::LatentPde,
    method::{Emit, Example, ForecastRequest, Method, Model, Terms, Trainable},
    network::Network,
    predictive::Predictive,
    weights::Weights,
};
use crate::{Error, Result, geometry::Mesh, ops::Device, random::Random};
use std::any::Any;

impl Model {
    /// For what looks inside a model, such as a check against a reference. `None` for a baseline.
    pub fn latent_pde(&self) -> Option<&LatentPde> {
        (&*self.method as &dyn Any).downcast_ref()
    }

    /// That of the latent PDE's learned term, if there is one.
    pub fn dynamics_network(&self) -> Option<&Network> {
        Some(&self.latent_pde()?.dynamics.term::<NeuralStencil>()?.network)
    }
}

impl Method for LatentPde {
    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Result<Layout> {
        let nodes = mesh.nodes().len();
        if nodes * self.widest_field > device.max_values() {
            return Err(Error::input(
                format!("a field on {nodes} nodes does not fit one GPU buffer"),
                "use --device cpu, or fewer --nodes",
            ));
        }
        Ok(self.dynamics.lay_out(mesh, device))
    }

    fn forecast(&self, model: &Model, request: &ForecastRequest<'_>, emit: Emit<'_>) -> Result<()> {
        Predictive::new(self, model, request)?.sample(emit)
    }

    fn noise(&self, model: &Model, lead: f64) -> Vec<f32> {
        self.noise.at(&model.weights, lead)
    }
}

impl Trainable for LatentPde {
    fn loss(
        &self,
        model: &Model,
        batch: &[Example],
        random: &mut Random,
    ) -> Result<(Terms, Vec<f32>)> {
        let noise = Noise::draw(self, model.settings.model.latent, batch, random);
        Elbo { pde: self, model }.loss(batch, &noise)
    }

    fn constrain(&self, weights: &mut Weights) {
        for posterior in self.posteriors() {
            posterior.limit_log_sigma(weights, self.max_log_sigma);
        }
        self.noise.constrain(weights);
    }

    fn is_variational(&self) -> bool {
        true
    }

    fn is_local(&self) -> bool {
        true
    }
}

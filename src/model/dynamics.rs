//! The latent PDE ∂z/∂t = F_θ(z(t, N_S(x))), as a system of ODEs at the nodes (section 3.1 of the paper).

use super::{
    ModelSettings, Normalisation, ScaledRecord, Subdomain, Weights,
    network::{Initialisation, Network},
};
use crate::{
    Result,
    ode::{Problem, SolverConfig},
    ops::{Mlp, Neighbourhood},
    random::Random,
};
use burn::tensor::Tensor;

pub struct Dynamics {
    pub network: Network,
}

/// Latent fields to be carried forward together.
pub struct Rollout<'a> {
    pub scaled_record: &'a ScaledRecord,
    pub subdomain: &'a Subdomain,
    pub solver: &'a SolverConfig,
    /// The frame at which each batch element starts.
    pub frames: &'a [usize],
    /// `[batch][outputs]`, on the record's time axis.
    pub times: &'a [Vec<f64>],
}

impl Rollout<'_> {
    fn problem(&self) -> Problem {
        let elapsed = |(&frame, times): (&usize, &Vec<f64>)| {
            times
                .iter()
                .map(|&time| self.scaled_record.elapsed(frame, time))
                .collect()
        };
        Problem::new(
            self.subdomain.stencil.device(),
            self.solver,
            &self
                .frames
                .iter()
                .zip(self.times)
                .map(elapsed)
                .collect::<Vec<_>>(),
        )
    }
}

impl Dynamics {
    pub(super) fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let (config, latent) = (&settings.dynamics, settings.model.latent);
        let mlp = Mlp {
            points: settings.stencil.offsets(normalisation.domain.dims()).len(),
            channels: latent,
            statics: normalisation.static_inputs(settings),
            globals: normalisation.global_inputs(settings),
            hidden: config.hidden.clone(),
            outputs: latent,
            activation: settings.model.activation,
            linear: config.linear,
        };
        let initialisation = Initialisation {
            name: "dynamics",
            gain: &|_| config.gain,
            silent: config.linear,
            log_sigma: Some(settings.model.log_sigma),
        };
        Self {
            network: Network::new(mlp, &initialisation, weights, random),
        }
    }

    /// F_θ on a subdomain, for packed weights `theta [1 or batch, len]`.
    fn rate(&self, subdomain: &Subdomain, theta: Tensor<2>) -> Neighbourhood {
        Neighbourhood::new(
            &subdomain.stencil,
            &self.network.mlp,
            subdomain.statics.clone(),
            theta,
        )
    }

    /// z at all of the rollout's times, `[outputs * batch, nodes, latent]`, from `start [batch, nodes, latent]`.
    /// Differentiable in `start` and `theta`.
    pub fn solve(
        &self,
        rollout: &Rollout<'_>,
        theta: Tensor<2>,
        start: Tensor<3>,
    ) -> Result<Tensor<3>> {
        rollout
            .problem()
            .solve_through(self.rate(rollout.subdomain, theta), start, |elapsed| {
                rollout.scaled_record.globals(rollout.frames, elapsed)
            })
    }

    /// Hands z `[batch, nodes, latent]` at each of the rollout's times to `emit`, without gradients.
    pub fn stream(
        &self,
        rollout: &Rollout<'_>,
        theta: Tensor<2>,
        start: Tensor<3>,
        emit: impl FnMut(usize, Tensor<3>) -> Result<()>,
    ) -> Result<()> {
        let rate = self.rate(rollout.subdomain, theta);
        rollout.problem().stream(
            start,
            |z, elapsed| rate.evaluate(z, rollout.scaled_record.globals(rollout.frames, elapsed)),
            emit,
        )
    }
}

//! The latent PDE ∂z/∂t = F_θ(z(t, N_S(x))), as a system of ODEs at the nodes (section 3.1 of the paper).

use super::{
    Design, Episode, ModelSettings, View, Weights,
    network::{Blueprint, Network},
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
pub struct Flight<'a> {
    pub episode: &'a Episode,
    pub view: &'a View,
    pub solver: &'a SolverConfig,
    /// The frame at which each batch element starts.
    pub frames: &'a [usize],
    /// `[batch][outputs]`, on the record's time axis.
    pub times: &'a [Vec<f64>],
}

impl Flight<'_> {
    fn problem(&self) -> Problem {
        let elapsed = |(&frame, times): (&usize, &Vec<f64>)| {
            times
                .iter()
                .map(|&time| self.episode.elapsed(frame, time))
                .collect()
        };
        Problem::new(
            self.view.stencil.device(),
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
        design: &Design,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let (config, latent) = (&settings.dynamics, settings.model.latent);
        let mlp = Mlp {
            points: settings.stencil.offsets(design.domain.dims()).len(),
            channels: latent,
            statics: design.static_inputs(settings),
            globals: design.global_inputs(settings),
            hidden: config.hidden.clone(),
            outputs: latent,
            activation: settings.model.activation,
            linear: config.linear,
        };
        let blueprint = Blueprint {
            name: "dynamics",
            gain: &|_| config.gain,
            silent: config.linear,
            log_sigma: Some(settings.model.log_sigma),
        };
        Self {
            network: Network::new(mlp, &blueprint, weights, random),
        }
    }

    /// F_θ on a view, for packed weights `theta [1 or batch, len]`.
    fn rate(&self, view: &View, theta: Tensor<2>) -> Neighbourhood {
        Neighbourhood::new(
            &view.stencil,
            &self.network.mlp,
            view.statics.clone(),
            theta,
        )
    }

    /// z at all of the flight's times, `[outputs * batch, nodes, latent]`, from `start [batch, nodes, latent]`.
    /// Differentiable in `start` and `theta`.
    pub fn solve(
        &self,
        flight: &Flight<'_>,
        theta: Tensor<2>,
        start: Tensor<3>,
    ) -> Result<Tensor<3>> {
        flight
            .problem()
            .solve_through(self.rate(flight.view, theta), start, |elapsed| {
                flight.episode.globals(flight.frames, elapsed)
            })
    }

    /// Hands z `[batch, nodes, latent]` at each of the flight's times to `emit`, without gradients.
    pub fn stream(
        &self,
        flight: &Flight<'_>,
        theta: Tensor<2>,
        start: Tensor<3>,
        emit: impl FnMut(usize, Tensor<3>) -> Result<()>,
    ) -> Result<()> {
        let rate = self.rate(flight.view, theta);
        flight.problem().stream(
            start,
            |z, elapsed| rate.evaluate(z, flight.episode.globals(flight.frames, elapsed)),
            emit,
        )
    }
}

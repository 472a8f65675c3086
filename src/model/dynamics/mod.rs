//! The latent PDE as a system of ODEs at the nodes: ∂z/∂t is a sum of terms.
//!
//! There are two kinds so far, the `neural` one and a `known` equation. Another kind implements
//! [`DynamicsTerm`] and is added in [`Dynamics::new`]; the ELBO and the solver stay as they are.

mod exterior;
pub mod known;
pub mod neural;
pub mod rollout;

use super::{
    config::ModelSettings,
    discretisation::Layout,
    method::{Model, StateLimit},
    normalisation::Normalisation,
    scaled_record::ScaledRecord,
    weight_posterior::WeightPosterior,
    weights::Weights,
};
use crate::{
    Error, Result,
    geometry::Mesh,
    ode::{Term, term},
    ops::{Device, Field},
    random::Random,
};
use known::{Equation, EquationTerm};
use neural::NeuralStencil;
use rollout::{RecordSolves, Rollout};
use std::{any::Any, sync::Arc};

/// A term as a model holds it: on no nodes yet, and with a posterior in place of its parameters θ.
pub trait DynamicsTerm: Any + Send + Sync {
    fn posterior(&self) -> &WeightPosterior;

    /// What it computes once for a set of nodes.
    fn lay_out(&self, _mesh: &Mesh, _device: &Device) -> Layout {
        Box::new(())
    }

    /// The term for the solver. `theta` is a packed draw, or one for each batch element.
    fn bind(&self, rollout: &Rollout<'_>, layout: &Layout, theta: Field) -> Box<dyn Term>;

    /// Of the widest field that it reads at a node.
    fn channels(&self) -> usize;

    /// If so, the size of the errors must show a blow-up, since the loss will not.
    fn stays_finite_in_a_blow_up(&self) -> bool {
        false
    }
}

impl Model {
    /// The latent PDE's terms with their posterior means, on all nodes of a `record` at one `frame`.
    pub fn mean_terms(&self, record: &Arc<ScaledRecord>, frame: usize) -> Vec<Box<dyn Term>> {
        let Some(pde) = self.latent_pde() else {
            return Vec::new();
        };
        let subdomain = &record.whole();
        let solves = RecordSolves {
            scaled_record: record,
            starts: vec![frame],
            times: vec![vec![record.record.times[frame]]],
        };
        let rollout = Rollout {
            subdomain,
            solver: &self.settings.solver,
            records: vec![solves],
        };

        let terms = pde.dynamics.terms.iter();
        let thetas = terms.map(|term| {
            term.posterior()
                .upload(subdomain.device(), &self.weights, &[])
        });
        pde.dynamics.bind(&rollout, &Vec::from_iter(thetas))
    }
}

pub struct Dynamics {
    pub terms: Vec<Box<dyn DynamicsTerm>>,
}

impl Dynamics {
    pub(super) fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        equation: Option<&Equation>,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Result<Self> {
        let mut terms: Vec<Box<dyn DynamicsTerm>> = Vec::new();
        if settings.dynamics.network {
            terms.push(Box::new(NeuralStencil::new(
                settings,
                normalisation,
                weights,
                random,
            )));
        }
        if let Some(equation) = equation {
            terms.push(Box::new(EquationTerm::new(equation, settings, weights)));
        }

        if terms.is_empty() {
            return Err(Error::input(
                "dynamics.network is false and no known term is given, so nothing would move",
                "leave dynamics.network true, or give --equation",
            ));
        }
        Ok(Self { terms })
    }

    /// The term of this kind, if there is one.
    pub fn term<T: DynamicsTerm>(&self) -> Option<&T> {
        let mut terms = self.terms.iter();
        terms.find_map(|term| (&**term as &dyn Any).downcast_ref())
    }

    pub(super) fn lay_out(&self, mesh: &Mesh, device: &Device) -> Layout {
        let of_terms = self.terms.iter().map(|term| term.lay_out(mesh, device));
        Box::new(of_terms.collect::<Vec<Layout>>())
    }

    /// Of the widest field that a term reads at a node.
    pub(super) fn channels(&self) -> usize {
        self.terms
            .iter()
            .map(|term| term.channels())
            .fold(0, usize::max)
    }

    /// z at all of the rollout's times, `[outputs * batch, nodes, latent]`, from
    /// `start [batch, nodes, latent]`. Differentiable in `start` and in each term's θ.
    pub fn solve(&self, rollout: &Rollout<'_>, thetas: &[Field], start: Field) -> Result<Field> {
        rollout
            .problem()
            .solve_through(self.sum(rollout, thetas), start)
    }

    /// Hands z `[batch, nodes, latent]` at each of the rollout's times to `emit`, without gradients.
    ///
    /// Once a `limit` applies, the terms never see values beyond it, and z is drawn back from there
    /// within about a solver step. It then stays bounded for ever.
    pub fn stream(
        &self,
        rollout: &Rollout<'_>,
        thetas: &[Field],
        start: Field,
        limit: Option<StateLimit>,
        emit: impl FnMut(usize, Field) -> Result<()>,
    ) -> Result<()> {
        let sum = self.sum(rollout, thetas);
        let stiffness = vec![rollout.solver.step.recip() as f32];
        let stiffness = limit.map(|_| rollout.subdomain.device().field(stiffness, [1, 1, 1]));

        let rate = |z: Field, elapsed: &[f64]| {
            let limit = limit.filter(|limit| elapsed[0] > limit.after);
            let (Some(StateLimit { magnitude, .. }), Some(stiffness)) = (limit, &stiffness) else {
                return sum.rate(z, elapsed);
            };
            let within = z.clone().clamp(-magnitude, magnitude);
            sum.rate(within.clone(), elapsed) + (within - z) * stiffness.clone()
        };
        rollout.problem().stream(start, rate, emit)
    }

    fn sum(&self, rollout: &Rollout<'_>, thetas: &[Field]) -> Box<dyn Term> {
        term::sum(self.bind(rollout, thetas))
    }

    fn bind(&self, rollout: &Rollout<'_>, thetas: &[Field]) -> Vec<Box<dyn Term>> {
        let layout = &rollout.records[0].scaled_record.discretisation.layout;
        let layouts: &Vec<Layout> = layout.downcast_ref().expect("it is from `lay_out`");

        let parts = self.terms.iter().zip(layouts).zip(thetas);
        parts
            .map(|((term, layout), theta)| term.bind(rollout, layout, theta.clone()))
            .collect()
    }
}

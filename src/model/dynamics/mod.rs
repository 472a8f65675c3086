//! The latent PDE ∂z/∂t = F_θ(z(t, N_S(x))), as a system of ODEs at the nodes (section 3.1 of the
//! paper). F may also read the potentials of z on the stencil, which reach across the domain.

mod exterior;

use super::{
    config::ModelSettings,
    network::{Initialisation, Network},
    normalisation::Normalisation,
    scaled_record::{ScaledRecord, Subdomain},
    weights::Weights,
};
use crate::{
    Result,
    ode::{Problem, SolverConfig},
    ops::{Field, Forcing, Mlp, Neighbourhood},
    random::Random,
};
use exterior::{Exterior, Span};

pub struct Dynamics {
    pub network: Network,
}

/// Latent fields to be carried forward together. The batch has the first start in each record,
/// then the second of each, and so on.
pub struct Rollout<'a> {
    pub subdomain: &'a Subdomain,
    pub solver: &'a SolverConfig,
    /// With equally many starts, and equally many times for each.
    pub records: Vec<RecordSolves<'a>>,
}

/// Solves within one record.
pub struct RecordSolves<'a> {
    pub scaled_record: &'a ScaledRecord,
    /// The frames that they start from.
    pub starts: Vec<usize>,
    /// `[starts][outputs]`, on the record's time axis.
    pub times: Vec<Vec<f64>>,
}

impl RecordSolves<'_> {
    /// `[starts][outputs]`: the model's time since the start.
    fn elapsed(&self) -> Vec<Vec<f64>> {
        let mut elapsed = Vec::new();
        for (&start, times) in self.starts.iter().zip(&self.times) {
            let since_start = |&time: &f64| self.scaled_record.elapsed(start, time);
            elapsed.push(times.iter().map(since_start).collect());
        }
        elapsed
    }

    /// The frames from start number `index` to its last output.
    fn span(&self, index: usize) -> Span<'_> {
        let start = self.starts[index];
        let end = self.times[index].last().copied().unwrap_or(f64::MIN);
        let later = &self.scaled_record.record.times[start + 1..];
        Span {
            scaled_record: self.scaled_record,
            frames: start..=start + later.partition_point(|&time| time <= end),
        }
    }
}

impl Rollout<'_> {
    fn problem(&self) -> Problem {
        let device = self.subdomain.device();
        let problem =
            |solves: &RecordSolves<'_>| Problem::new(device, self.solver, &solves.elapsed());
        Problem::side_by_side(&self.records.iter().map(problem).collect::<Vec<_>>())
    }

    /// The network's global inputs, when each batch element is so far on from its start.
    fn globals(&self, elapsed: &[f64]) -> Vec<f32> {
        let mut globals = Vec::new();
        for (index, of_records) in elapsed.chunks(self.records.len()).enumerate() {
            for (solves, &elapsed) in self.records.iter().zip(of_records) {
                globals.extend(solves.scaled_record.globals(solves.starts[index], elapsed));
            }
        }
        globals
    }

    /// `None` unless the solves are on a patch, and have reach.
    fn exterior(&self, mlp: &Mlp) -> Option<Exterior> {
        let all_nodes = self.records[0].scaled_record.discretisation.mesh().nodes();
        if self.subdomain.reach.is_none() || self.subdomain.nodes.len() == all_nodes.len() {
            return None;
        }

        let mut spans = Vec::new();
        for index in 0..self.records[0].starts.len() {
            spans.extend(self.records.iter().map(|solves| solves.span(index)));
        }
        Some(Exterior::new(
            self.subdomain,
            &spans,
            mlp.outputs,
            mlp.channels,
        ))
    }
}

impl Dynamics {
    pub(super) fn new(
        settings: &ModelSettings,
        normalisation: &Normalisation,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let config = &settings.dynamics;
        let mlp = Mlp {
            points: settings.stencil.offsets(normalisation.domain.dims()).len(),
            channels: settings.model.latent * (1 + config.reach.len()),
            statics: normalisation.static_inputs(settings),
            globals: normalisation.global_inputs(settings),
            products: config.products.next_multiple_of(4),
            hidden: config.hidden.clone(),
            outputs: settings.model.latent,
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

    /// z at all of the rollout's times, `[outputs * batch, nodes, latent]`, from
    /// `start [batch, nodes, latent]`. Differentiable in `start` and `theta`.
    pub fn solve(&self, rollout: &Rollout<'_>, theta: Field, start: Field) -> Result<Field> {
        let exterior = rollout.exterior(&self.network.mlp);
        let forcing = |elapsed: &[f64]| Forcing {
            globals: rollout.globals(elapsed),
            offset: exterior
                .as_ref()
                .map(|rest| rest.at(elapsed))
                .unwrap_or_default(),
        };
        let rate = self.rate(rollout.subdomain, theta);
        rollout.problem().solve_through(rate, start, forcing)
    }

    /// Hands z `[batch, nodes, latent]` at each of the rollout's times to `emit`, without
    /// gradients. `theta` may have one draw for each batch element.
    ///
    /// F never sees values beyond ± `limit`, and z is drawn back from there within about a solver
    /// step. It then stays bounded for ever.
    pub fn stream(
        &self,
        rollout: &Rollout<'_>,
        theta: Field,
        start: Field,
        limit: Option<f32>,
        emit: impl FnMut(usize, Field) -> Result<()>,
    ) -> Result<()> {
        let network = self.rate(rollout.subdomain, theta);
        let stiffness = vec![rollout.solver.step.recip() as f32];
        let stiffness = limit.map(|_| rollout.subdomain.device().field(stiffness, [1, 1, 1]));

        let rate = |z: Field, elapsed: &[f64]| {
            let globals = rollout.globals(elapsed);
            let (Some(limit), Some(stiffness)) = (limit, &stiffness) else {
                return network.evaluate(z, globals);
            };
            let within = z.clone().clamp(-limit, limit);
            network.evaluate(within.clone(), globals) + (within - z) * stiffness.clone()
        };
        rollout.problem().stream(start, rate, emit)
    }

    /// F_θ
    fn rate(&self, subdomain: &Subdomain, theta: Field) -> Neighbourhood {
        let network = subdomain.network(&self.network.mlp, theta);
        network.behind(subdomain.reach.clone())
    }
}

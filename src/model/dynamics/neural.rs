//! The learned term F_θ(z(t, N_S(x))): a network of the latent field on a stencil (section 3.1 of the
//! paper). It may also read the field's potentials, which reach across the domain.

use super::{DynamicsTerm, exterior::Exterior, rollout::Rollout};
use crate::{
    model::{
        Initialisation, Layout, ModelSettings, Network, Normalisation, Weights,
        weight_posterior::WeightPosterior,
    },
    ode::term::{Term, Trace, own_trace},
    ops::{Field, Forcing, Mlp, Neighbourhood},
    random::Random,
};

pub struct NeuralStencil {
    pub network: Network,
}

impl NeuralStencil {
    pub fn new(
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
}

impl DynamicsTerm for NeuralStencil {
    fn posterior(&self) -> &WeightPosterior {
        &self.network.posterior
    }

    fn channels(&self) -> usize {
        self.network.mlp.channels
    }

    /// The factors of its products are cut off.
    fn stays_finite_in_a_blow_up(&self) -> bool {
        self.network.mlp.products > 0
    }

    fn bind(&self, rollout: &Rollout<'_>, _: &Layout, theta: Field) -> Box<dyn Term> {
        let subdomain = rollout.subdomain;
        let mlp = &self.network.mlp;
        let spans = rollout.spans();
        let exterior = (subdomain.reach.is_some() && rollout.is_on_patch())
            .then(|| Exterior::new(subdomain, &spans, mlp.outputs, mlp.channels));

        let forcing = move |elapsed: &[f64]| {
            let mut globals = Vec::new();
            for (span, &elapsed) in spans.iter().zip(elapsed) {
                globals.extend(span.scaled_record.globals(*span.frames.start(), elapsed));
            }
            let offset = exterior.as_ref().map(|rest| rest.at(elapsed));
            Forcing {
                globals,
                offset: offset.unwrap_or_default(),
            }
        };
        let network = subdomain.network(mlp, theta);
        network_term(network.behind(subdomain.reach.clone()), forcing)
    }
}

/// The fused kernels as a solver's term. `forcing` gives the network's other inputs from each batch
/// element's time.
pub fn network_term<F: Into<Forcing>>(
    network: Neighbourhood,
    forcing: impl Fn(&[f64]) -> F + Send + 'static,
) -> Box<dyn Term> {
    let forcing = move |times: &[f64]| forcing(times).into();
    Box::new(NetworkTerm { network, forcing })
}

struct NetworkTerm<F> {
    network: Neighbourhood,
    forcing: F,
}

impl<F: Fn(&[f64]) -> Forcing + Send> Term for NetworkTerm<F> {
    fn parameters(&self) -> Field {
        self.network.weights()
    }

    fn rate(&self, state: Field, times: &[f64]) -> Field {
        self.network.evaluate(state, (self.forcing)(times))
    }

    fn traced_rate(&self, state: Field, times: &[f64]) -> (Field, Trace) {
        let (rate, trace) = self.network.evaluate_traced(state, (self.forcing)(times));
        (rate, Box::new(trace))
    }

    fn pull_back(&mut self, trace: Trace, of_rate: Field) -> Field {
        self.network.pull_back(own_trace(trace), of_rate)
    }

    fn parameter_gradient(self: Box<Self>) -> Field {
        self.network.weight_gradient()
    }
}

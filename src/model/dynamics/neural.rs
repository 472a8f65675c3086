//! The learned term F_θ(z(t, N_S(x))): a network of the latent field on a stencil (section 3.1 of the
//! paper). It may also read the field's potentials, which reach across the domain, and known drivers.

use super::{
    DynamicsTerm,
    exterior::Exterior,
    rollout::{Rollout, Span},
};
use crate::{
    model::{
        Initialisation, Layout, ModelSettings, Network, Normalisation, Subdomain, Weights,
        weight_posterior::WeightPosterior,
    },
    ode::term::{Term, Trace, own_trace},
    ops::{Device, Field, Forcing, Mlp, Neighbourhood, Sum},
    random::Random,
};
use ndarray::{Array3, aview1, s};
use std::ops::Range;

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
        let latent = settings.model.latent;
        let mlp = Mlp {
            points: settings.stencil.offsets(normalisation.domain.dims()).len(),
            channels: latent * (1 + config.reach.len())
                + normalisation.driver_fields().next_multiple_of(latent),
            statics: normalisation.static_inputs(settings),
            globals: normalisation.global_inputs(settings),
            products: config.products.next_multiple_of(4),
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

        let driver_fields = DriverFields::new(subdomain, mlp);

        let forcing = move |elapsed: &[f64]| {
            let mut globals = Vec::new();
            for (span, &elapsed) in spans.iter().zip(elapsed) {
                globals.extend(span.scaled_record.globals(*span.frames.start(), elapsed));
            }
            let mut offset = exterior
                .as_ref()
                .map(|rest| rest.at(elapsed))
                .unwrap_or_default();
            if let Some(fields) = &driver_fields {
                offset.extend(Sum::of(&fields.at(&spans, elapsed)));
            }
            Forcing { globals, offset }
        };
        let network = subdomain.network(mlp, theta);
        network_term(network.behind(subdomain.chain_for(mlp)), forcing)
    }
}

/// The drivers that vary in space, as the last of the channels that the network reads.
struct DriverFields {
    device: Device,
    nodes: Vec<u32>,
    channels: Range<usize>,
}

impl DriverFields {
    /// `None` if the `mlp` reads none.
    fn new(subdomain: &Subdomain, mlp: &Mlp) -> Option<Self> {
        let channels = subdomain.parts() * mlp.outputs..mlp.channels;
        (!channels.is_empty()).then(|| Self {
            device: subdomain.device().clone(),
            nodes: subdomain.nodes.clone(),
            channels,
        })
    }

    /// When each batch element is so far on from its start. The other channels are 0.
    fn at(&self, spans: &[Span], elapsed: &[f64]) -> Field {
        let mut values = Array3::zeros((spans.len(), self.nodes.len(), self.channels.end));
        for (element, (span, &elapsed)) in spans.iter().zip(elapsed).enumerate() {
            for (channel, index) in self
                .channels
                .clone()
                .zip(span.scaled_record.driver_fields())
            {
                let field = span.driver_at(index, elapsed, &self.nodes);
                values
                    .slice_mut(s![element, .., channel])
                    .assign(&aview1(&field));
            }
        }
        self.device.field_of(values)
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

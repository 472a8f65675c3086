//! What known terms do to a model: how short they make its steps, and how much of its motion they give.

use super::{EquationTerm, vector_field::Equation};
use crate::{
    Result,
    geometry::{Mesh, Table, derivative},
    model::{Model, ScaledRecord, StateRequest},
    random::{Purpose, Random},
};
use fieldcast_equations::{Node, Symbol};
use ndarray::{Array2, s};
use std::{any::Any, ops::Range, sync::Arc};

const POWER_ITERATIONS: usize = 30;
/// A constant may grow to this many times its guess.
const ROOM_FOR_CONSTANTS: f64 = 1.5;

impl Equation {
    /// About the fastest rate at which it changes any pattern on the `mesh`, for values up to a `peak`.
    pub fn stiffness(&self, mesh: &Mesh, peak: f64) -> f64 {
        let ends = [0, mesh.nodes().len() / 2, mesh.nodes().len() - 1];
        let places = ends.map(|node| mesh.domain.unembed(&mesh.nodes()[node]));
        let largest = |partial: Node| {
            let mut largest: f64 = 0.0;
            for (value, place) in [-peak, 0.0, peak]
                .into_iter()
                .flat_map(|value| places.iter().map(move |place| (value, place)))
            {
                let at_such_a_point = |symbol| match symbol {
                    Symbol::Field {
                        orders: [0, 0, 0], ..
                    }
                    | Symbol::Driver(_) => Node::Number(value),
                    Symbol::Field { .. } | Symbol::Potential { .. } => Node::Number(0.0),
                    Symbol::Position(axis) => Node::Number(place[axis]),
                    Symbol::Constant(_) => Node::Number(ROOM_FOR_CONSTANTS),
                };
                if let Node::Number(slope) = partial.substitute(&at_such_a_point)
                    && slope.is_finite()
                {
                    largest = largest.max(slope.abs());
                }
            }
            largest
        };

        let of_channel = |rate: &Node| {
            let of_symbol = |symbol| match symbol {
                Symbol::Field { orders, .. } => {
                    largest(rate.partial(symbol)) * spectral_radius(&derivative(mesh, orders))
                }
                _ => 0.0,
            };
            rate.symbols().into_iter().map(of_symbol).sum::<f64>()
        };
        self.rates.iter().map(of_channel).fold(0.0, f64::max)
    }
}

fn spectral_radius(table: &Table) -> f64 {
    let norm = |values: &[f32]| {
        values
            .iter()
            .map(|&value| f64::from(value).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let mut pattern = Random::new(0, Purpose::Probe, 0).normals(table.sources());
    for _ in 0..POWER_ITERATIONS {
        let size = norm(&pattern).max(f64::MIN_POSITIVE) as f32;
        pattern.iter_mut().for_each(|value| *value /= size);
        pattern = table.apply(&pattern, 1);
    }
    norm(&pattern)
}

/// Sums over nodes and observed channels. The first over the second is the known terms' share of the rate.
#[derive(Default)]
pub struct RateProducts {
    pub known_with_whole: f64,
    pub whole_with_whole: f64,
}

impl RateProducts {
    /// Adds those of the posterior means, at the last frame of a `context`.
    pub fn add(
        &mut self,
        model: &Model,
        record: &Arc<ScaledRecord>,
        context: Range<usize>,
    ) -> Result<()> {
        let Some(pde) = model.latent_pde() else {
            return Ok(());
        };
        let (subdomain, start) = (&record.whole(), context.end - 1);
        let request = StateRequest {
            scaled_record: record,
            subdomain,
            visible: context,
            frames: &[start],
        };
        let state = pde.initial_state.infer(&model.weights, &request).gamma;
        let [_, nodes, latent] = state.dims();

        let rates = model
            .mean_terms(record, start)
            .into_iter()
            .map(|term| term.rate(state.clone(), &[0.0]));
        let rates = subdomain.device().read_fields(&Vec::from_iter(rates))?;

        let observed = s![.., ..model.normalisation.channels.len()];
        let [mut known, mut whole] = [(); 2].map(|()| Array2::<f32>::zeros((nodes, latent)));
        for (term, rate) in pde.dynamics.terms.iter().zip(rates) {
            let rate = Array2::from_shape_vec((nodes, latent), rate)
                .expect("a rate is shaped like the state");
            whole += &rate;
            if (&**term as &dyn Any).is::<EquationTerm>() {
                known += &rate;
            }
        }
        self.known_with_whole += f64::from((known * &whole).slice(observed).sum());
        self.whole_with_whole += f64::from(whole.pow2().slice(observed).sum());
        Ok(())
    }
}

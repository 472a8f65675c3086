//! An equation as a term of the dynamics, in operations on fields that every device has.

use super::vector_field::Equation;
use crate::{
    geometry::{Mesh, Orders, derivative},
    model::{
        Layout, ModelSettings, Weights,
        dynamics::{
            DynamicsTerm,
            rollout::{Rollout, Span},
        },
        weight_posterior::{WeightPosterior, WeightRole},
    },
    ode::term::{Term, Trace, own_trace},
    ops::{Device, Field, Stencil},
};
use fieldcast_equations::{Node, Symbol};
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::{Add, Mul},
};

/// The derivatives that an equation reads.
type Operators = BTreeMap<Orders, Stencil>;
/// Each is `[batch, nodes, 1]`.
type Values = BTreeMap<Symbol, Field>;

pub struct EquationTerm {
    equation: Equation,
    symbols: BTreeSet<Symbol>,
    latent: usize,
    /// Of each constant over its guess.
    posterior: WeightPosterior,
}

impl EquationTerm {
    pub fn new(equation: &Equation, settings: &ModelSettings, weights: &mut Weights) -> Self {
        // A device takes no empty array, so an equation without constants gets one that it ignores.
        let count = equation.constants.len().max(1);
        weights.add("equation.constants", &[count], |_| 1.0);
        let roles = Vec::from_iter((0..count).map(|packed| WeightRole { packed, gain: 1.0 }));
        let log_sigma = Some(settings.model.log_sigma);

        Self {
            equation: equation.clone(),
            symbols: equation.rates.iter().flat_map(Node::symbols).collect(),
            latent: settings.model.latent,
            posterior: WeightPosterior::new("equation", roles, count, log_sigma, weights),
        }
    }

    /// Each name with its posterior mean, in the data's units.
    pub fn constants(&self, weights: &Weights) -> BTreeMap<String, f64> {
        let pairs = self
            .equation
            .constants
            .iter()
            .zip(self.posterior.draw(weights, &[]));
        pairs
            .map(|(constant, factor)| (constant.name.clone(), constant.guess * f64::from(factor)))
            .collect()
    }
}

impl DynamicsTerm for EquationTerm {
    fn posterior(&self) -> &WeightPosterior {
        &self.posterior
    }

    fn channels(&self) -> usize {
        self.latent
    }

    fn lay_out(&self, mesh: &Mesh, device: &Device) -> Layout {
        let mut operators = Operators::new();
        for symbol in &self.symbols {
            if let &Symbol::Field { orders, .. } = symbol {
                let operator = || Stencil::new(device, derivative(mesh, orders), 0.0);
                operators.entry(orders).or_insert_with(operator);
            }
        }
        Box::new(operators)
    }

    fn bind(&self, rollout: &Rollout<'_>, layout: &Layout, theta: Field) -> Box<dyn Term> {
        let device = rollout.subdomain.device();
        let nodes = &rollout.subdomain.nodes;
        let batch = rollout.records.len() * rollout.records[0].starts.len();
        let zeros = device.field(vec![0.0; batch * nodes.len()], [batch, nodes.len(), 1]);

        let mut operators: Operators = layout
            .downcast_ref()
            .cloned()
            .expect("it is from `lay_out`");
        if rollout.is_on_patch() {
            for operator in operators.values_mut() {
                *operator = Stencil::new(device, operator.table().restricted(nodes), 0.0);
            }
        }

        // Only the plain twins leave the gradient to the tape.
        let constants = if device.is_plain() {
            theta.clone()
        } else {
            theta.detached()
        };
        let mesh = rollout.records[0].scaled_record.discretisation.mesh();
        let mut fixed = Values::new();
        for &symbol in &self.symbols {
            let values = match symbol {
                Symbol::Field { .. } | Symbol::Potential { .. } | Symbol::Driver(_) => continue,
                Symbol::Constant(index) => constants.clone().narrow(2, index, 1),
                Symbol::Position(axis) => {
                    let of_node = |&node: &u32| {
                        mesh.domain.unembed(&mesh.nodes()[node as usize])[axis] as f32
                    };
                    device.field(nodes.iter().map(of_node).collect(), [1, nodes.len(), 1])
                }
            };
            fixed.insert(symbol, zeros.clone() + values);
        }

        let selector = |channel: usize| {
            let at_node = Vec::from_iter((0..self.latent).map(|other| f32::from(other == channel)));
            device.field(
                at_node.repeat(batch * nodes.len()),
                [batch, nodes.len(), self.latent],
            )
        };
        Box::new(BoundEquation {
            device: device.clone(),
            rates: self.equation.rates.clone(),
            symbols: self.symbols.clone(),
            operators,
            spans: rollout.spans(),
            nodes: nodes.clone(),
            fixed,
            selectors: (0..self.equation.rates.len()).map(selector).collect(),
            of_constants: vec![zeros.clone(); self.posterior.packed_len],
            zeros,
            theta,
        })
    }
}

struct BoundEquation {
    device: Device,
    rates: Vec<Node>,
    symbols: BTreeSet<Symbol>,
    operators: Operators,
    /// These two say when and where the drivers are read.
    spans: Vec<Span>,
    nodes: Vec<u32>,
    /// Of the symbols that depend on neither the state nor the time.
    fixed: Values,
    /// For each observed channel, `[batch, nodes, latent]`: 1 in that channel, and 0 in the others.
    selectors: Vec<Field>,
    zeros: Field,
    theta: Field,
    /// The gradient of each constant so far, node by node.
    of_constants: Vec<Field>,
}

impl BoundEquation {
    fn values_at(&self, state: &Field, times: &[f64]) -> Values {
        let mut values = self.fixed.clone();
        for &symbol in &self.symbols {
            if let Symbol::Field { channel, orders } = symbol {
                let own = state.clone().narrow(2, channel, 1);
                values.insert(symbol, self.operators[&orders].gather(own));
            }
            if let Symbol::Driver(index) = symbol {
                let elements = self.spans.iter().zip(times);
                let at_nodes =
                    elements.flat_map(|(span, &time)| span.driver_at(index, time, &self.nodes));
                values.insert(
                    symbol,
                    self.device.field(at_nodes.collect(), self.zeros.dims()),
                );
            }
        }
        values
    }

    fn evaluate(&self, node: &Node, values: &Values) -> Field {
        let value_of = |inner: &Node| self.evaluate(inner, values);
        let combine = |operands: &[Node], operation: fn(Field, Field) -> Field| {
            let combined = operands.iter().map(value_of).reduce(operation);
            combined.expect("an operation has operands")
        };
        match node {
            Node::Number(number) => self.zeros.clone() + *number as f32,
            Node::Symbol(symbol) => values[symbol].clone(),
            Node::Sum(terms) => combine(terms, Add::add),
            Node::Product(factors) => combine(factors, Mul::mul),
            Node::Exp(inner) => value_of(inner).exp(),
            Node::Sin(inner) => value_of(inner).sin(),
            Node::Reciprocal(inner) => value_of(inner).reciprocal(),
        }
    }

    fn rate_from(&self, values: &Values) -> Field {
        let pairs = self.selectors.iter().zip(&self.rates);
        let by_channel =
            pairs.map(|(selector, rate)| selector.clone() * self.evaluate(rate, values));
        by_channel.reduce(Add::add).expect("the data has a channel")
    }

    /// Σ over the channels of (the gradient of the rate) × ∂rate/∂symbol.
    fn of_symbol(&self, symbol: Symbol, values: &Values, of_rate: &Field) -> Field {
        let mut total = self.zeros.clone();
        for (channel, rate) in self.rates.iter().enumerate() {
            let partial = self.evaluate(&rate.partial(symbol), values);
            total = total + partial * of_rate.clone().narrow(2, channel, 1);
        }
        total
    }
}

impl Term for BoundEquation {
    fn parameters(&self) -> Field {
        self.theta.clone()
    }

    fn rate(&self, state: Field, times: &[f64]) -> Field {
        self.rate_from(&self.values_at(&state, times))
    }

    fn traced_rate(&self, state: Field, times: &[f64]) -> (Field, Trace) {
        let values = self.values_at(&state, times);
        (self.rate_from(&values), Box::new(values))
    }

    fn pull_back(&mut self, trace: Trace, of_rate: Field) -> Field {
        let values: Values = own_trace(trace);
        let mut of_state = self.selectors[0].clone() * self.zeros.clone();
        for &symbol in &self.symbols {
            match symbol {
                Symbol::Position(_) | Symbol::Potential { .. } | Symbol::Driver(_) => {}
                Symbol::Constant(index) => {
                    let of_constant = self.of_symbol(symbol, &values, &of_rate);
                    self.of_constants[index] = of_constant + self.of_constants[index].clone();
                }
                Symbol::Field { channel, orders } => {
                    let of_channel =
                        self.operators[&orders].scatter(self.of_symbol(symbol, &values, &of_rate));
                    of_state = of_state + self.selectors[channel].clone() * of_channel;
                }
            }
        }
        of_state
    }

    fn parameter_gradient(self: Box<Self>) -> Field {
        let totals = self
            .of_constants
            .iter()
            .map(|by_node| self.device.total(by_node.clone()));
        Field::concatenate(totals.collect()).reshape(self.theta.dims())
    }
}

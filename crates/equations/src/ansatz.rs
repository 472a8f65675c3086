//! The form of an equation, whose constants are yet to be fitted.

use crate::{
    Names,
    formula::{Node, Orders, Symbol},
    text::parse,
};
use fieldcast_records::Result;
use std::collections::BTreeSet;

/// The most derivatives in a usual candidate with one, two and three factors.
const MOST_DERIVATIVES: [usize; 3] = [4, 2, 1];
/// Whole, clean frames tell more candidates apart, such as those of Cahn and Hilliard's ∇²u³.
const MOST_DERIVATIVES_ON_GRID: [usize; 3] = [4, 2, 2];
/// Few laws act at a distance, so a potential counts as much as so many derivatives.
const DERIVATIVES_FOR_POTENTIAL: usize = 10;

#[derive(Clone)]
pub struct Ansatz {
    /// The left sides are the first or the second derivatives in time.
    pub order: usize,
    /// The right side for each channel, in the data's units.
    pub rates: Vec<Node>,
    pub constants: Vec<Constant>,
}

#[derive(Clone)]
pub enum Constant {
    /// Of an equation that the user gave.
    Named(String),
    /// The coefficient of a term that the `channel`'s equation may or may not have.
    Candidate { channel: usize, term: Node },
}

impl Ansatz {
    /// Of a `text` that need not have an equation for each channel.
    pub fn of_part(text: &str, names: &Names) -> Result<Self> {
        parse::some_equations(text, names)
    }

    /// Each channel's right side is any sum of the `candidates`.
    pub fn sparse(candidates: &[Node], channels: usize, order: usize) -> Self {
        let nothing = Self {
            order,
            rates: vec![Node::Number(0.0); channels],
            constants: Vec::new(),
        };
        nothing.with_any_of(candidates)
    }

    /// Each right side may also have any of the `candidates` that it does not have yet.
    pub fn with_any_of(mut self, candidates: &[Node]) -> Self {
        for (channel, rate) in self.rates.iter_mut().enumerate() {
            let mut terms = rate.summands().to_vec();
            let given = Vec::from_iter(
                terms
                    .iter()
                    .filter(|term| **term != Node::Number(0.0))
                    .map(|term| term.coefficient_and_rest().1),
            );
            for term in candidates
                .iter()
                .filter(|term| !given.iter().any(|own| own.has_factors_of(term)))
            {
                let coefficient = Node::Symbol(Symbol::Constant(self.constants.len()));
                terms.push(Node::product([coefficient, term.clone()]));
                self.constants.push(Constant::Candidate {
                    channel,
                    term: term.clone(),
                });
            }
            *rate = Node::sum(terms);
        }
        self
    }

    /// Whether the constant with this `index` belongs to a term that may be left out.
    pub fn is_candidate(&self, index: usize) -> bool {
        matches!(self.constants[index], Constant::Candidate { .. })
    }

    /// The channel and the term of each of these `constants` that is a candidate's.
    pub fn candidates(&self, constants: &BTreeSet<usize>) -> Vec<(usize, Node)> {
        let candidate = |&index: &usize| match &self.constants[index] {
            Constant::Candidate { channel, term } => Some((*channel, term.clone())),
            Constant::Named(_) => None,
        };
        constants.iter().filter_map(candidate).collect()
    }

    pub fn is_sparse(&self) -> bool {
        matches!(self.constants.last(), Some(Constant::Candidate { .. }))
    }

    /// 0 for a constant that is a plain coefficient, which leaves its term out at first, and else 1.
    pub fn first_guess(&self) -> Vec<f64> {
        let is_constant = |symbol: &Symbol| matches!(symbol, Symbol::Constant(_));
        let guess = |index: usize| {
            let mut partials = self
                .rates
                .iter()
                .map(|rate| rate.partial(Symbol::Constant(index)));
            f64::from(partials.any(|partial| partial.symbols().iter().any(is_constant)))
        };
        (0..self.constants.len()).map(guess).collect()
    }

    pub fn symbols(&self) -> BTreeSet<Symbol> {
        self.rates.iter().flat_map(Node::symbols).collect()
    }
}

/// 1, and the products of up to three channels or derivatives of them.
pub fn usual_candidates(channels: usize, dims: usize) -> Vec<Node> {
    products_with(MOST_DERIVATIVES, channels, dims)
}

/// Each driver as a source, and as the coefficient of a channel or of one of its first two derivatives.
pub fn candidates_with_drivers(names: &Names) -> Vec<Node> {
    let mut partners = usual_candidates(names.channels.len(), names.dims);
    partners.retain(|term| term.factors().len() == 1 && derivatives(term) <= 2);
    let with_each = |index| {
        let driver = Node::Symbol(Symbol::Driver(index));
        partners
            .iter()
            .map(move |partner| Node::product([driver.clone(), partner.clone()]))
    };
    (0..names.drivers.len()).flat_map(with_each).collect()
}

/// A few more than the usual ones, and each slope of a potential, alone and times each slope of a channel.
/// A flow carries its vorticity along by those, and so needs more than one dimension.
pub fn candidates_on_grid(channels: usize, dims: usize) -> Vec<Node> {
    let slopes = || {
        let along = |axis: usize| std::array::from_fn(|other| usize::from(other == axis));
        (0..channels).flat_map(move |channel| (0..dims).map(move |axis| (channel, along(axis))))
    };

    let mut candidates = products_with(MOST_DERIVATIVES_ON_GRID, channels, dims);
    for (channel, orders) in slopes().filter(|_| dims > 1) {
        let velocity = Node::Symbol(Symbol::Potential { channel, orders });
        candidates.extend(slopes().map(|(channel, orders)| {
            Node::product([
                velocity.clone(),
                Node::Symbol(Symbol::Field { channel, orders }),
            ])
        }));
        candidates.push(velocity);
    }
    candidates
}

fn products_with(most_derivatives: [usize; 3], channels: usize, dims: usize) -> Vec<Node> {
    let reach = [0, 1, 2].map(|axis| 1 + if axis < dims { most_derivatives[0] } else { 0 });
    let mut all_orders = Vec::from_iter(ndarray::indices(reach).into_iter().map(Orders::from));
    all_orders.sort_by_key(|orders| (orders.iter().sum::<usize>(), std::cmp::Reverse(*orders)));
    let fields = all_orders.into_iter().flat_map(|orders| {
        (0..channels).map(move |channel| Node::Symbol(Symbol::Field { channel, orders }))
    });
    let fields = Vec::from_iter(fields);

    // Each product comes with the place of its last factor, so that none is made twice.
    let mut products = vec![(0, Node::Number(1.0))];
    let mut candidates = vec![Node::Number(1.0)];
    for most in most_derivatives {
        let mut longer = Vec::new();
        for (last, product) in &products {
            for (place, field) in fields.iter().enumerate().skip(*last) {
                longer.push((place, Node::product([product.clone(), field.clone()])));
            }
        }
        longer.retain(|(_, product)| derivatives(product) <= most);
        candidates.extend(longer.iter().map(|(_, product)| product.clone()));
        products = longer;
    }
    candidates
}

/// Its factors and their derivatives, counted together.
pub fn complexity(term: &Node) -> usize {
    let factors = term
        .factors()
        .iter()
        .filter(|factor| !matches!(factor, Node::Number(_)));
    factors.count() + derivatives(term)
}

fn derivatives(term: &Node) -> usize {
    let of_factor = |factor: &Node| match factor {
        Node::Symbol(Symbol::Field { orders, .. }) => orders.iter().sum(),
        Node::Symbol(Symbol::Potential { .. }) => DERIVATIVES_FOR_POTENTIAL,
        _ => 0,
    };
    term.factors().iter().map(of_factor).sum()
}

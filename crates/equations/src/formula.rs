//! Formulas in a field's values and derivatives, and their partial derivatives.

use ndarray::Array1;
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    f64::consts::FRAC_PI_2,
};

/// How often to differentiate along each axis.
pub type Orders = [usize; 3];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Node {
    Number(f64),
    Symbol(Symbol),
    /// Of two or more.
    Sum(Vec<Node>),
    Product(Vec<Node>),
    Exp(Box<Node>),
    Sin(Box<Node>),
    Reciprocal(Box<Node>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Symbol {
    /// A channel or one of its derivatives. In a model, it is a latent channel in the model's units.
    Field { channel: usize, orders: Orders },
    /// Likewise, of the ψ whose −∇²ψ is the channel less its mean. Only a fit on a periodic grid has these.
    Potential { channel: usize, orders: Orders },
    /// Along an axis, in the data's coordinates.
    Position(usize),
    /// A known input. In a model, it is in the model's units.
    Driver(usize),
    /// One that is to be fitted. In a model, it stands for that over its guess.
    Constant(usize),
}

impl Symbol {
    /// The one that it is a linear function of, if any.
    pub(crate) fn channel(self) -> Option<usize> {
        match self {
            Self::Field { channel, .. } | Self::Potential { channel, .. } => Some(channel),
            Self::Position(_) | Self::Driver(_) | Self::Constant(_) => None,
        }
    }
}

impl Node {
    /// Numbers are added up in double precision, and nested sums are joined.
    pub fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        let (mut others, numbers) = part_numbers(terms.into_iter().flat_map(|term| match term {
            Self::Sum(inner) => inner,
            term => vec![term],
        }));
        let number: f64 = numbers.iter().sum();
        if number != 0.0 || others.is_empty() {
            others.push(Self::Number(number));
        }
        if others.len() == 1 {
            others.remove(0)
        } else {
            Self::Sum(others)
        }
    }

    /// Likewise. The scales of the data's units thus cancel before single precision sees them.
    pub fn product(factors: impl IntoIterator<Item = Self>) -> Self {
        let (mut others, numbers) =
            part_numbers(factors.into_iter().flat_map(|factor| match factor {
                Self::Product(inner) => inner,
                factor => vec![factor],
            }));
        let number: f64 = numbers.iter().product();
        if number == 0.0 {
            others.clear();
        }
        if number != 1.0 || others.is_empty() {
            others.push(Self::Number(number));
        }
        if others.len() == 1 {
            others.remove(0)
        } else {
            Self::Product(others)
        }
    }

    pub fn reciprocal(self) -> Self {
        match self {
            Self::Number(number) => Self::Number(number.recip()),
            node => Self::Reciprocal(node.into()),
        }
    }

    pub fn cos(self) -> Self {
        Self::Sin(Self::sum([self, Self::Number(FRAC_PI_2)]).into())
    }

    /// The terms of a sum, or else itself.
    pub(crate) fn summands(&self) -> &[Self] {
        match self {
            Self::Sum(terms) => terms,
            _ => std::slice::from_ref(self),
        }
    }

    /// Likewise, of a product.
    pub(crate) fn factors(&self) -> &[Self] {
        match self {
            Self::Product(factors) => factors,
            _ => std::slice::from_ref(self),
        }
    }

    /// Of a product: the factors that are the same everywhere, and the others.
    pub(crate) fn coefficient_and_rest(&self) -> (Self, Self) {
        let is_constant = |factor: &Self| {
            factor
                .symbols()
                .iter()
                .all(|symbol| matches!(symbol, Symbol::Constant(_)))
        };
        let (constant, varying): (Vec<Self>, Vec<Self>) =
            self.factors().iter().cloned().partition(is_constant);
        (Self::product(constant), Self::product(varying))
    }

    /// Whether both are the same product, in any order.
    pub(crate) fn has_factors_of(&self, other: &Self) -> bool {
        let count =
            |term: &Self, factor: &Self| term.factors().iter().filter(|own| *own == factor).count();
        let mut factors = self.factors().iter().chain(other.factors());
        factors.all(|factor| count(self, factor) == count(other, factor))
    }

    /// With these values in place of its constants.
    pub(crate) fn with_constants(&self, values: &[f64]) -> Self {
        self.substitute(&|symbol| match symbol {
            Symbol::Constant(index) => Self::Number(values[index]),
            _ => Self::Symbol(symbol),
        })
    }

    /// With the `replacement` of each symbol in its place. Without symbols, it is then one number.
    pub fn substitute(&self, replacement: &dyn Fn(Symbol) -> Self) -> Self {
        let inner = |node: &Self| node.substitute(replacement);
        let function =
            |node, of_number: fn(f64) -> f64, wrap: fn(Box<Self>) -> Self| match inner(node) {
                Self::Number(number) => Self::Number(of_number(number)),
                node => wrap(node.into()),
            };
        match self {
            Self::Symbol(symbol) => replacement(*symbol),
            Self::Number(_) => self.clone(),
            Self::Sum(terms) => Self::sum(terms.iter().map(inner)),
            Self::Product(factors) => Self::product(factors.iter().map(inner)),
            Self::Exp(node) => function(node, f64::exp, Self::Exp),
            Self::Sin(node) => function(node, f64::sin, Self::Sin),
            Self::Reciprocal(node) => inner(node).reciprocal(),
        }
    }

    /// At so many `points`, where each of its symbols has the given `values`.
    pub(crate) fn evaluate(
        &self,
        values: &BTreeMap<Symbol, Array1<f64>>,
        points: usize,
    ) -> Array1<f64> {
        let inner = |node: &Self| node.evaluate(values, points);
        match self {
            Self::Number(number) => Array1::from_elem(points, *number),
            Self::Symbol(symbol) => values[symbol].clone(),
            Self::Sum(terms) => Self::join(terms, values, points, |sum, term| *sum += term),
            Self::Product(factors) => Self::join(factors, values, points, |product, factor| {
                *product *= factor
            }),
            Self::Exp(node) => inner(node).mapv(f64::exp),
            Self::Sin(node) => inner(node).mapv(f64::sin),
            Self::Reciprocal(node) => inner(node).mapv(f64::recip),
        }
    }

    /// A solver spends much of its time here, so numbers and symbols get no arrays of their own.
    fn join(
        operands: &[Self],
        values: &BTreeMap<Symbol, Array1<f64>>,
        points: usize,
        join: impl Fn(&mut f64, &f64),
    ) -> Array1<f64> {
        let mut joined = operands[0].evaluate(values, points);
        for operand in &operands[1..] {
            match operand {
                Self::Number(number) => joined.map_inplace(|value| join(value, number)),
                Self::Symbol(symbol) => joined.zip_mut_with(&values[symbol], &join),
                _ => joined.zip_mut_with(&operand.evaluate(values, points), &join),
            }
        }
        joined
    }

    /// ∂self/∂symbol
    pub fn partial(&self, symbol: Symbol) -> Self {
        match self {
            Self::Number(_) => Self::Number(0.0),
            Self::Symbol(own) => Self::Number(f64::from(*own == symbol)),
            Self::Sum(terms) => Self::sum(terms.iter().map(|term| term.partial(symbol))),
            Self::Product(factors) => Self::sum((0..factors.len()).map(|varied| {
                let mut factors = factors.clone();
                factors[varied] = factors[varied].partial(symbol);
                Self::product(factors)
            })),
            Self::Exp(inner) => Self::product([self.clone(), inner.partial(symbol)]),
            Self::Sin(inner) => Self::product([inner.clone().cos(), inner.partial(symbol)]),
            Self::Reciprocal(inner) => Self::product([
                Self::Number(-1.0),
                self.clone(),
                self.clone(),
                inner.partial(symbol),
            ]),
        }
    }

    pub fn symbols(&self) -> BTreeSet<Symbol> {
        match self {
            Self::Symbol(symbol) => [*symbol].into(),
            _ => self.operands().iter().flat_map(Self::symbols).collect(),
        }
    }

    /// Whether its numbers are finite, and it is nested at most so many `levels` deep.
    pub fn is_sound(&self, levels: usize) -> bool {
        match self {
            Self::Number(number) => number.is_finite(),
            _ => {
                levels > 0
                    && self
                        .operands()
                        .iter()
                        .all(|inner| inner.is_sound(levels - 1))
            }
        }
    }

    fn operands(&self) -> &[Self] {
        match self {
            Self::Number(_) | Self::Symbol(_) => &[],
            Self::Sum(operands) | Self::Product(operands) => operands,
            Self::Exp(inner) | Self::Sin(inner) | Self::Reciprocal(inner) => {
                std::slice::from_ref(inner)
            }
        }
    }
}

/// The `nodes` that are no numbers, and the numbers.
fn part_numbers(nodes: impl Iterator<Item = Node>) -> (Vec<Node>, Vec<f64>) {
    let mut others = Vec::new();
    let mut numbers = Vec::new();
    for node in nodes {
        match node {
            Node::Number(number) => numbers.push(number),
            other => others.push(other),
        }
    }
    (others, numbers)
}

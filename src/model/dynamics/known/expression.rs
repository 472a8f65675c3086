//! Formulas in a field's values and derivatives, and their partial derivatives.

use crate::geometry::Orders;
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeSet,
    f64::consts::FRAC_PI_2,
    ops::{Add, Div, Mul, Neg, Sub},
};

/// A formula with one value at each place and time.
///
/// [`State`](crate::State) gives the first ones. They combine with each other and with numbers by
/// `+`, `-`, `*` and `/`.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression(pub(super) Node);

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
    /// A latent channel or one of its derivatives, in the model's units.
    Field { channel: usize, orders: Orders },
    /// Along an axis, in the data's coordinates.
    Position(usize),
    /// A learned constant over its guess.
    Constant(usize),
}

impl Expression {
    /// e to this power.
    pub fn exp(self) -> Self {
        Self(Node::Exp(self.0.into()))
    }

    /// The sine of this many radians.
    pub fn sin(self) -> Self {
        Self(Node::Sin(self.0.into()))
    }

    /// The cosine of this many radians.
    pub fn cos(self) -> Self {
        (self + FRAC_PI_2).sin()
    }

    fn reciprocal(self) -> Self {
        match self.0 {
            Node::Number(number) => number.recip().into(),
            node => Self(Node::Reciprocal(node.into())),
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
            Self::Sin(inner) => {
                let cosine = Expression(*inner.clone()).cos();
                Self::product([cosine.0, inner.partial(symbol)])
            }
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

impl From<f64> for Expression {
    fn from(number: f64) -> Self {
        Self(Node::Number(number))
    }
}

impl Neg for Expression {
    type Output = Self;

    fn neg(self) -> Self {
        Self(Node::product([self.0, Node::Number(-1.0)]))
    }
}

/// Implements an operator between expressions, and between an expression and a number.
macro_rules! operator {
    ($trait:ident, $method:ident, $combine:path, $prepare_right:path) => {
        impl<Right: Into<Expression>> $trait<Right> for Expression {
            type Output = Expression;

            fn $method(self, right: Right) -> Expression {
                Expression($combine([self.0, $prepare_right(right.into()).0]))
            }
        }

        impl $trait<Expression> for f64 {
            type Output = Expression;

            fn $method(self, right: Expression) -> Expression {
                Expression::from(self).$method(right)
            }
        }
    };
}

operator!(Add, add, Node::sum, std::convert::identity);
operator!(Sub, sub, Node::sum, Expression::neg);
operator!(Mul, mul, Node::product, std::convert::identity);
operator!(Div, div, Node::product, Expression::reciprocal);

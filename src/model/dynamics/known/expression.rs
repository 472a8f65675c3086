//! The formulas that a user's term is written in.

use fieldcast_equations::Node;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A formula with one value at each place and time.
///
/// [`State`](crate::State) gives the first ones. They combine with each other and with numbers by
/// `+`, `-`, `*` and `/`.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression(pub(super) Node);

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
        Self(self.0.cos())
    }

    fn reciprocal(self) -> Self {
        Self(self.0.reciprocal())
    }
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

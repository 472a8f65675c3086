//! Known physics that the user has written as text.

use super::{Expression, State, VectorField};
use fieldcast_equations::{Node, Symbol};
use std::fmt::{Debug, Formatter};

pub struct WrittenTerm {
    pub text: String,
    /// One for each channel.
    pub rates: Vec<Node>,
    /// The name and the guess of each.
    pub constants: Vec<(String, f64)>,
}

impl VectorField for WrittenTerm {
    fn rate(&self, state: &mut State<'_>) -> Vec<Expression> {
        let mut meanings = std::collections::BTreeMap::new();
        for symbol in self.rates.iter().flat_map(Node::symbols) {
            let Expression(meaning) = match symbol {
                Symbol::Field {
                    channel,
                    orders: [0, 0, 0],
                } => state.value(channel),
                Symbol::Field { channel, orders } => {
                    let axes = (0..3).flat_map(|axis| std::iter::repeat_n(axis, orders[axis]));
                    state.derivative(channel, &Vec::from_iter(axes))
                }
                Symbol::Potential { .. } => unreachable!("no text stands for a potential"),
                Symbol::Position(axis) => state.position(axis),
                Symbol::Driver(index) => state.driver(index),
                Symbol::Constant(index) => {
                    state.constant(&self.constants[index].0, self.constants[index].1)
                }
            };
            meanings.insert(symbol, meaning);
        }

        let rates = self.rates.iter();
        rates
            .map(|rate| Expression(rate.substitute(&|symbol| meanings[&symbol].clone())))
            .collect()
    }
}

/// Messages name a term by this.
impl Debug for WrittenTerm {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "`{}`", self.text.trim())
    }
}

//! Writes formulas for people, for LaTeX and for SymPy.

use super::{AXES, Names};
use crate::formula::{Node, Orders, Symbol};
use fieldcast_records::stats::round_to;
use std::f64::consts::FRAC_PI_2;

#[derive(Clone, Copy, PartialEq)]
pub enum Notation {
    /// `u^2 u_x`
    Reading,
    /// `u**2*u_x`, which the parser takes too.
    Typed,
    Latex,
    /// What `sympy.sympify` takes.
    Sympy,
}

impl Names {
    /// Of a formula without constants.
    pub fn print(&self, node: &Node, notation: Notation) -> String {
        let call = |name: &str, inner: &Node| {
            let backslash = if notation == Notation::Latex {
                "\\"
            } else {
                ""
            };
            format!("{backslash}{name}({})", self.print(inner, notation))
        };
        match node {
            Node::Number(number) => notation.number(round_to(*number, 6)),
            Node::Symbol(Symbol::Field { channel, orders }) => {
                self.derivative(*channel, &letters(orders), notation)
            }
            Node::Symbol(Symbol::Potential { channel, orders }) => {
                self.derivative_of(&self.potential(*channel), &letters(orders), notation)
            }
            Node::Symbol(Symbol::Position(axis)) => AXES[*axis].into(),
            Node::Symbol(Symbol::Driver(index)) => {
                self.derivative_of(&self.drivers[*index], "", notation)
            }
            Node::Symbol(Symbol::Constant(_)) => "?".into(),
            Node::Sum(terms) => {
                let texts = Vec::from_iter(terms.iter().map(|term| self.print(term, notation)));
                texts.join(" + ").replace("+ -", "- ")
            }
            Node::Product(factors) => self.product(factors, notation),
            Node::Exp(inner) => call("exp", inner),
            Node::Sin(inner) => match inner.summands() {
                [others @ .., Node::Number(FRAC_PI_2)] => call("cos", &Node::sum(others.to_vec())),
                _ => call("sin", inner),
            },
            Node::Reciprocal(inner) => format!("(1/({}))", self.print(inner, notation)),
        }
    }

    /// Of a channel along these `letters`, such as `tt` or `xy`.
    pub fn derivative(&self, channel: usize, letters: &str, notation: Notation) -> String {
        self.derivative_of(&self.channels[channel], letters, notation)
    }

    /// What a `channel`'s potential is called.
    pub fn potential(&self, channel: usize) -> String {
        match &self.channels[..] {
            [only] if only != "psi" => "psi".into(),
            names => format!("psi{}", names[channel]),
        }
    }

    fn derivative_of(&self, name: &str, letters: &str, notation: Notation) -> String {
        let listed = |letters: &mut dyn Iterator<Item = char>| {
            String::from_iter(letters.map(|letter| format!(", {letter}")))
        };
        let name = match notation {
            Notation::Latex if name.len() > 1 => format!("\\mathrm{{{name}}}"),
            // A bare name might be one of SymPy's own.
            Notation::Sympy => format!(
                "Function('{name}')(t{})",
                listed(&mut AXES.into_iter().take(self.dims))
            ),
            _ => name.into(),
        };
        match notation {
            _ if letters.is_empty() => name,
            Notation::Latex => format!("{name}_{{{letters}}}"),
            Notation::Sympy => format!("Derivative({name}{})", listed(&mut letters.chars())),
            _ => format!("{name}_{letters}"),
        }
    }

    fn product(&self, factors: &[Node], notation: Notation) -> String {
        let mut texts = Vec::new();
        for equal in factors.chunk_by(|a, b| a == b) {
            let mut text = self.print(&equal[0], notation);
            if matches!(equal[0], Node::Sum(_)) {
                text = format!("({text})");
            }
            match (equal.len(), notation) {
                (1, _) => {}
                (power, Notation::Reading) => text += &format!("^{power}"),
                (power, Notation::Latex) => text += &format!("^{{{power}}}"),
                (power, _) => text += &format!("**{power}"),
            }
            let place = if matches!(equal[0], Node::Number(_)) {
                0
            } else {
                texts.len()
            };
            texts.insert(place, text);
        }
        texts.join(notation.times())
    }
}

impl Notation {
    pub(crate) fn times(self) -> &'static str {
        match self {
            Self::Reading => " ",
            Self::Latex => "\\,",
            Self::Typed | Self::Sympy => "*",
        }
    }

    pub(crate) fn number(self, number: f64) -> String {
        if number == 0.0 || (1e-4..1e6).contains(&number.abs()) {
            return number.to_string();
        }
        let text = format!("{number:e}");
        match self {
            Self::Latex => text.replace('e', " \\times 10^{") + "}",
            _ => text,
        }
    }
}

fn letters(orders: &Orders) -> String {
    let along = AXES
        .into_iter()
        .zip(orders)
        .map(|(axis, &order)| std::iter::repeat_n(axis, order));
    along.flatten().collect()
}

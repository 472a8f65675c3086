//! Reads equations and lists of terms. A mistake is shown at its place in the text.

use super::Names;
use crate::{
    ansatz::{Ansatz, Constant},
    formula::{Node, Symbol},
};
use fieldcast_records::{Error, Result};

const MAX_LENGTH: usize = 4000;
const MAX_DEPTH: usize = 16;
/// Of a formula with its powers multiplied out, in numbers and symbols.
const MAX_SIZE: usize = 2000;
const MAX_POWER: f64 = 8.0;
const MAX_DERIVATIVES: usize = 4;
const MAX_CONSTANTS: usize = 100;

/// One for each channel, on lines of their own or with semicolons between them.
pub fn equations(text: &str, names: &Names) -> Result<Ansatz> {
    equations_or(None, text, names)
}

/// Likewise, but a channel that has none gets the right side 0.
pub fn some_equations(text: &str, names: &Names) -> Result<Ansatz> {
    equations_or(Some(Node::Number(0.0)), text, names)
}

fn equations_or(missing: Option<Node>, text: &str, names: &Names) -> Result<Ansatz> {
    check_length(text)?;
    let mut constants = Vec::new();
    let mut rates = vec![None; names.channels.len()];
    let mut common_order = None;

    let lines = text
        .lines()
        .flat_map(|line| line.split('#').next().unwrap_or_default().split(';'));
    for line in lines.filter(|line| !line.trim().is_empty()) {
        let mut parser = Parser::new(line, names, Some(&mut constants));
        let (channel, order) = parser.left_side()?;
        if rates[channel].is_some() || *common_order.get_or_insert(order) != order {
            let remedy = "give one equation for each channel, and all of one order in time";
            return Err(parser.mistake(
                0,
                "this left side does not go with the earlier ones",
                remedy,
            ));
        }
        rates[channel] = Some(parser.whole()?);
    }

    if common_order.is_some() {
        rates = rates
            .into_iter()
            .map(|rate| rate.or(missing.clone()))
            .collect();
    }
    if let Some(lacking) = rates.iter().position(Option::is_none) {
        let cause = format!("there is no equation for {}", names.channels[lacking]);
        return Err(Error::input(
            cause,
            "give one for each channel, or pick channels with --var",
        ));
    }
    Ok(Ansatz {
        order: common_order.unwrap_or(1),
        rates: rates.into_iter().flatten().collect(),
        constants: constants.into_iter().map(Constant::Named).collect(),
    })
}

/// With commas between them. The word `all` stands for the `usual` ones.
pub fn terms(text: &str, names: &Names, usual: &[Node]) -> Result<Vec<Node>> {
    check_length(text)?;
    let mut terms: Vec<Node> = Vec::new();
    for item in text.split(',') {
        let listed = match item.trim() {
            "all" => usual.to_vec(),
            _ => vec![Parser::new(item, names, None).whole()?],
        };
        for term in listed {
            if !terms.iter().any(|known| known.has_factors_of(&term)) {
                terms.push(term);
            }
        }
    }
    Ok(terms)
}

fn check_length(text: &str) -> Result<()> {
    if text.len() > MAX_LENGTH {
        let cause = format!(
            "the formula has {} bytes, and the limit is {MAX_LENGTH}",
            text.len()
        );
        return Err(Error::input(cause, "give a shorter one"));
    }
    Ok(())
}

struct Parser<'a> {
    letters: Vec<char>,
    at: usize,
    depth: usize,
    names: &'a Names,
    /// The names so far; `None` where there may be none.
    constants: Option<&'a mut Vec<String>>,
}

/// A formula, and how large it is.
struct Parsed {
    node: Node,
    size: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &str, names: &'a Names, constants: Option<&'a mut Vec<String>>) -> Self {
        let plain = |letter: char| match letter {
            '−' => '-',
            _ if letter.is_whitespace() => ' ',
            _ => letter,
        };
        Self {
            letters: text.trim().chars().map(plain).collect(),
            at: 0,
            depth: 0,
            names,
            constants,
        }
    }

    /// The channel, and the order in time.
    fn left_side(&mut self) -> Result<(usize, usize)> {
        let word = self.word();
        let (name, letters) = word.split_once('_').unwrap_or_default();
        let channel = self.names.channels.iter().position(|known| known == name);
        match (channel, letters) {
            (Some(channel), "t" | "tt") if self.take("=") => Ok((channel, letters.len())),
            _ => {
                let name = &self.names.channels[0];
                let remedy = format!(
                    "begin with `{name}_t =` or `{name}_tt =`; the channels are {}",
                    self.names.channels.join(", ")
                );
                Err(self.mistake(
                    0,
                    "an equation must begin with a channel's derivative in time",
                    &remedy,
                ))
            }
        }
    }

    fn whole(&mut self) -> Result<Node> {
        let node = self.sum()?.node;
        self.skip_spaces();
        if self.at < self.letters.len() {
            return Err(self.mistake(
                self.at,
                "this was not expected",
                "put one of + - * / ^ between two parts",
            ));
        }
        if !node.is_sound(4 * MAX_DEPTH) {
            return Err(self.mistake(
                0,
                "the formula has a number that is not finite",
                "check what it divides by",
            ));
        }
        Ok(node)
    }

    fn sum(&mut self) -> Result<Parsed> {
        let mut terms = Vec::new();
        loop {
            let is_negative = self.take("-");
            if !is_negative && !self.take("+") && !terms.is_empty() {
                return Ok(joined(terms, Node::sum));
            }
            let term = self.product()?;
            terms.push(if is_negative { term.negated() } else { term });
        }
    }

    fn product(&mut self) -> Result<Parsed> {
        let mut factors = vec![self.power()?];
        loop {
            let divides = self.take("/");
            if !divides && !self.take("*") {
                return Ok(joined(factors, Node::product));
            }
            let is_negative = self.take("-");
            let mut factor = self.power()?;
            if divides {
                factor.node = factor.node.reciprocal();
            }
            factors.push(if is_negative {
                factor.negated()
            } else {
                factor
            });
        }
    }

    fn power(&mut self) -> Result<Parsed> {
        let base = self.atom()?;
        if !self.take("**") && !self.take("^") {
            return Ok(base);
        }
        let start = self.at;
        let is_whole = |power: &f64| power.fract() == 0.0 && (1.0..=MAX_POWER).contains(power);
        let Some(power) = self.number().filter(is_whole).map(|power| power as usize) else {
            return Err(self.mistake(
                start,
                "this is no power that can be used",
                &format!("give a whole number from 1 to {MAX_POWER}"),
            ));
        };
        if base.size * power > MAX_SIZE {
            return Err(self.mistake(
                start,
                "this power makes the formula too large",
                "give a simpler one",
            ));
        }
        Ok(Parsed {
            node: Node::product(vec![base.node; power]),
            size: base.size * power,
        })
    }

    fn atom(&mut self) -> Result<Parsed> {
        let single = |node| Ok(Parsed { node, size: 1 });
        if self.take("(") {
            return self.bracketed();
        }
        if let Some(number) = self.number() {
            return single(Node::Number(number));
        }

        let start = self.at;
        let word = self.word();
        if word.is_empty() {
            return Err(self.mistake(
                start,
                "a number, a name or a bracket is missing here",
                "complete the formula",
            ));
        }
        if !self.take("(") {
            return single(self.named(&word, start)?);
        }
        let Parsed { node, size } = self.bracketed()?;
        let node = match word.as_str() {
            "sin" => Node::Sin(node.into()),
            "cos" => node.cos(),
            "exp" => Node::Exp(node.into()),
            _ => {
                return Err(self.mistake(
                    start,
                    "there is no such function",
                    "use sin, cos or exp, or put * before the bracket",
                ));
            }
        };
        Ok(Parsed { node, size })
    }

    fn bracketed(&mut self) -> Result<Parsed> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.mistake(
                self.at - 1,
                &format!("brackets are nested over {MAX_DEPTH} deep"),
                "give a simpler formula",
            ));
        }
        let inner = self.sum()?;
        self.depth -= 1;
        if !self.take(")") {
            return Err(self.mistake(
                self.at,
                "a bracket is not closed",
                "add `)`, or one of + - * / ^",
            ));
        }
        Ok(inner)
    }

    fn named(&mut self, word: &str, start: usize) -> Result<Node> {
        let has_few_derivatives = |symbol: &Symbol| match symbol {
            Symbol::Field { orders, .. } => orders.iter().sum::<usize>() <= MAX_DERIVATIVES,
            _ => true,
        };
        if let Some(symbol) = self.names.symbol(word).filter(has_few_derivatives) {
            return Ok(Node::Symbol(symbol));
        }
        if word == "pi" {
            return Ok(Node::Number(std::f64::consts::PI));
        }

        // Such a word is far more likely a slip than the name of a constant.
        let subscript = word.rsplit('_').next().unwrap_or(word);
        let are_axes = |letters: &str| letters.chars().all(|letter| "txyz".contains(letter));
        let lacks_underscore = |channel: &String| word.strip_prefix(channel).is_some_and(are_axes);
        let is_like_a_variable =
            are_axes(subscript) || self.names.channels.iter().any(lacks_underscore);
        match &mut self.constants {
            Some(constants) if !is_like_a_variable && constants.len() < MAX_CONSTANTS => {
                let known = constants.iter().position(|known| known == word);
                let index = known.unwrap_or(constants.len());
                if known.is_none() {
                    constants.push(word.into());
                }
                Ok(Node::Symbol(Symbol::Constant(index)))
            }
            _ => {
                let axes = String::from_iter(&super::AXES[..self.names.dims]);
                let mut channels = self.names.channels.join(", ");
                if !self.names.drivers.is_empty() {
                    channels += &format!(", the drivers {}", self.names.drivers.join(", "));
                }
                let remedy = format!(
                    "use the channels {channels}, and up to {MAX_DERIVATIVES} derivatives along `{axes}`, as in {}_xx",
                    self.names.channels[0]
                );
                Err(self.mistake(start, &format!("`{word}` is not known"), &remedy))
            }
        }
    }

    fn number(&mut self) -> Option<f64> {
        self.skip_spaces();
        let rest = &self.letters[self.at..];
        rest.first()
            .filter(|first| first.is_ascii_digit() || **first == '.')?;

        let is_part = |&place: &usize| match rest[place] {
            '+' | '-' => matches!(rest[place - 1], 'e' | 'E'),
            letter => letter.is_ascii_digit() || matches!(letter, '.' | 'e' | 'E'),
        };
        let length = (0..rest.len()).take_while(is_part).count();
        let number = String::from_iter(&rest[..length]).parse().ok()?;
        self.at += length;
        Some(number)
    }

    /// It is empty unless a letter comes next.
    fn word(&mut self) -> String {
        self.skip_spaces();
        let rest = &self.letters[self.at..];
        let is_word = rest.first().is_some_and(|first| first.is_alphabetic());
        let length = rest
            .iter()
            .take_while(|&&letter| is_word && (letter.is_alphanumeric() || letter == '_'))
            .count();
        self.at += length;
        String::from_iter(&rest[..length])
    }

    fn take(&mut self, token: &str) -> bool {
        self.skip_spaces();
        let token = Vec::from_iter(token.chars());
        let is_next = self.letters[self.at..].starts_with(&token);
        if is_next {
            self.at += token.len();
        }
        is_next
    }

    fn skip_spaces(&mut self) {
        while self.letters.get(self.at) == Some(&' ') {
            self.at += 1;
        }
    }

    fn mistake(&self, at: usize, cause: &str, remedy: &str) -> Error {
        let text = String::from_iter(&self.letters);
        Error::input(format!("{cause}:\n  {text}\n  {}^", " ".repeat(at)), remedy)
    }
}

impl Parsed {
    fn negated(self) -> Self {
        Self {
            node: Node::product([self.node, Node::Number(-1.0)]),
            ..self
        }
    }
}

fn joined(parts: Vec<Parsed>, join: fn(Vec<Node>) -> Node) -> Parsed {
    Parsed {
        size: parts.iter().map(|part| part.size).sum(),
        node: join(parts.into_iter().map(|part| part.node).collect()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Notation;
    use fieldcast_records::random::{Purpose, Random};
    use ndarray::array;

    fn names() -> Names {
        Names {
            drivers: Vec::new(),
            channels: vec!["u".into()],
            dims: 1,
        }
    }

    /// Where u is 0.5, its derivatives are 2, x is 3, and each constant is 10.
    fn value_of(node: &Node) -> f64 {
        let value = |symbol| match symbol {
            Symbol::Field {
                orders: [0, 0, 0], ..
            } => (symbol, array![0.5]),
            Symbol::Field { .. } | Symbol::Potential { .. } => (symbol, array![2.0]),
            Symbol::Position(_) | Symbol::Driver(_) => (symbol, array![3.0]),
            Symbol::Constant(_) => (symbol, array![10.0]),
        };
        node.evaluate(&node.symbols().into_iter().map(value).collect(), 1)[0]
    }

    #[test]
    fn operators_bind_as_in_arithmetic_and_printing_keeps_the_value() {
        let text =
            "u_tt = -u**2*u_x + nu/4*u_xx - 1e-1*(x - cos(pi*u))^2 + exp(-u)/(1+u)  # a remark";
        let expected = -0.5 + 5.0 - 0.9 + (-0.5_f64).exp() / 1.5;

        let ansatz = equations(text, &names()).unwrap();
        let printed = names().print(&ansatz.rates[0].with_constants(&[10.0]), Notation::Typed);

        assert_eq!((ansatz.order, ansatz.constants.len()), (2, 1));
        assert!((value_of(&ansatz.rates[0]) - expected).abs() < 1e-12);
        let again = &terms(&printed, &names(), &[]).unwrap()[0];
        assert!((value_of(again) - expected).abs() < 1e-5, "{printed}");
    }

    #[test]
    fn a_mistake_is_pointed_at() {
        for (text, place) in [
            ("u_t = u u_x", 8),
            ("u_t = nu*u_yy", 9),
            ("u_t = tan(u)", 6),
            ("u_t = (u", 8),
            ("u_t = 2*v_x", 8),
            ("u_t = k*uxx", 8),
        ] {
            let error = equations(text, &names()).err().expect(text);

            let pointer = error.cause().lines().last().unwrap();
            assert_eq!(pointer.find('^'), Some(2 + place), "{error}");
        }
    }

    #[test]
    fn deep_brackets_and_towers_of_powers_are_refused() {
        let deep = format!("u_t = {}u{}", "(".repeat(1000), ")".repeat(1000));
        let tower = format!("u_t = {}u+1{}", "(".repeat(12), ")^8".repeat(12));

        for text in [deep, tower, "u_t = u".to_string() + &"+u".repeat(3000)] {
            assert!(equations(&text, &names()).is_err());
        }
    }

    #[test]
    fn no_text_makes_it_panic() {
        let pieces = [
            "u", "_x", "_t", "(", ")", "*", "^", "-", "+", "/", "0", "2", "1e", ".", "sin(", "ν",
            " ", "=", ";", "\n",
        ];
        let mut random = Random::new(0, Purpose::Probe, 0);
        let mut accepted = 0;
        for _ in 0..20_000 {
            let tail = String::from_iter(
                (0..=random.below(10)).map(|_| pieces[random.below(pieces.len())]),
            );
            match equations(&format!("u_t={tail}"), &names()) {
                Ok(_) => accepted += 1,
                Err(error) => assert!(error.is_bad_input()),
            }
        }
        assert!(accepted > 100, "{accepted}");
    }
}

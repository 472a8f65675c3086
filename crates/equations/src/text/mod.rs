//! Equations as text.

pub mod parse;
mod print;

pub use print::Notation;

use crate::formula::{Orders, Symbol};
use fieldcast_records::{Quantity, Schema};

const AXES: [char; 3] = ['x', 'y', 'z'];
const RESERVED: [&str; 9] = ["t", "x", "y", "z", "pi", "sin", "cos", "exp", "all"];

/// What the symbols are called. The axes are x, y and z, whatever the data calls them.
#[derive(Clone)]
pub struct Names {
    pub channels: Vec<String>,
    pub drivers: Vec<String>,
    pub dims: usize,
}

impl Names {
    /// A driver keeps its own name if that can stand in a formula, and is otherwise d0, d1, ….
    pub fn of(schema: &Schema) -> Self {
        let mut names = Self::of_channels(&schema.channels, schema.axes.len());
        for driver in &schema.drivers {
            let is_word = driver
                .name
                .starts_with(|first: char| first.is_ascii_alphabetic())
                && driver
                    .name
                    .chars()
                    .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
            let own = (is_word && !driver.unnamed).then(|| driver.name.clone());
            let mut choices = own
                .into_iter()
                .chain((0..).map(|index| format!("d{index}")));
            let name = choices
                .find(|name| names.symbol(name).is_none() && !RESERVED.contains(&name.as_str()));
            names.drivers.extend(name);
        }
        names
    }

    /// Likewise, a channel is otherwise u, v, w, u3, ….
    fn of_channels(channels: &[Quantity], dims: usize) -> Self {
        let is_usable = |channel: &&Quantity| {
            let name = &channel.name;
            let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic())
                && name.chars().all(|letter| letter.is_ascii_alphanumeric());
            let is_unique = channels.iter().filter(|other| other.name == *name).count() == 1;
            is_word && is_unique && !channel.unnamed && !RESERVED.contains(&name.as_str())
        };
        let spare = ["u", "v", "w"]
            .map(String::from)
            .into_iter()
            .chain((3..).map(|index| format!("u{index}")));
        let mut spare = spare.filter(|name| {
            !channels
                .iter()
                .filter(is_usable)
                .any(|own| own.name == *name)
        });

        let name_of = |channel| match is_usable(&channel) {
            true => channel.name.clone(),
            false => spare.next().unwrap_or_default(),
        };
        Self {
            channels: channels.iter().map(name_of).collect(),
            drivers: Vec::new(),
            dims,
        }
    }

    /// That of a driver, a position, a channel or a derivative such as `u_xy`.
    fn symbol(&self, word: &str) -> Option<Symbol> {
        if let Some(index) = self.drivers.iter().position(|known| known == word) {
            return Some(Symbol::Driver(index));
        }
        let axis_of = |letter: char| AXES[..self.dims].iter().position(|&axis| axis == letter);
        let (name, letters) = word.split_once('_').unwrap_or((word, ""));
        let Some(channel) = self.channels.iter().position(|known| known == name) else {
            return axis_of(word.parse().ok()?).map(Symbol::Position);
        };

        let mut orders = Orders::default();
        for letter in letters.chars() {
            orders[axis_of(letter)?] += 1;
        }
        Some(Symbol::Field { channel, orders })
    }
}

//! What the numbers of a data set mean.

use super::time_axis::TimeAxis;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Quantity {
    pub name: String,
    /// Empty if unknown.
    pub unit: String,
    /// The file gave no name, so `name` is ours and says nothing about the quantity.
    pub unnamed: bool,
}

impl Quantity {
    pub fn new(name: impl Into<String>, unit: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            unit: unit.into(),
            unnamed: false,
        }
    }

    pub fn numbered(stem: &str, count: usize) -> Vec<Self> {
        let names = (0..count).map(|index| format!("{stem}{index}"));
        names.map(Self::unnamed).collect()
    }

    pub fn axes(dims: usize) -> Vec<Self> {
        let names = ["x", "y", "z"].into_iter().take(dims);
        names.map(Self::unnamed).collect()
    }

    fn unnamed(name: impl Into<String>) -> Self {
        Self {
            unnamed: true,
            ..Self::new(name, "")
        }
    }

    pub fn label(&self) -> String {
        if self.unit.is_empty() {
            self.name.clone()
        } else {
            format!("{} [{}]", self.name, self.unit)
        }
    }

    pub fn list(quantities: &[Self]) -> String {
        if quantities.is_empty() {
            return "none".into();
        }
        let labels: Vec<String> = quantities.iter().map(Self::label).collect();
        labels.join(", ")
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub channels: Vec<Quantity>,
    pub axes: Vec<Quantity>,
    /// Per axis, 0 for a bounded one. Empty if all are bounded.
    pub periods: Vec<f64>,
    /// The axes are longitude and latitude in degrees.
    pub geographic: bool,
    pub time: TimeAxis,
    pub statics: Vec<Quantity>,
    pub parameters: Vec<Quantity>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub drivers: Vec<Quantity>,
}

impl Schema {
    /// Checks that `other` holds the same quantities. `ours` names where this schema comes from.
    pub fn check_matches(&self, other: &Self, ours: &str) -> Result<()> {
        let check = |what: &str, expected: &[Quantity], found: &[Quantity], remedy: &str| {
            if are_alike(expected, found) {
                return Ok(());
            }
            let counted = |list: &[Quantity]| format!("{} ({})", list.len(), Quantity::list(list));
            let cause = format!(
                "the number or names of {what} differ: it has {}, and {ours} has {}",
                counted(found),
                counted(expected)
            );
            Err(Error::input(cause, remedy))
        };

        let remedy = "pick the same ones, in that order, with --var or --channels";
        check("channels", &self.channels, &other.channels, remedy)?;
        // Axes may go by any names.
        if self.axes.len() != other.axes.len() {
            let remedy = "use data with the same axes, or pick them with --axes";
            check("dimensions", &self.axes, &other.axes, remedy)?;
        }
        let remedy = "pick the same ones with --static";
        check("static fields", &self.statics, &other.statics, remedy)?;
        let remedy = "pick the same ones, in that order, with --drivers";
        check("drivers", &self.drivers, &other.drivers, remedy)?;
        let remedy = "use data with the same parameters";
        check("parameters", &self.parameters, &other.parameters, remedy)
    }
}

fn are_alike(ours: &[Quantity], theirs: &[Quantity]) -> bool {
    let is_alike = |(a, b): (&Quantity, &Quantity)| {
        a.unnamed || b.unnamed || a.name.eq_ignore_ascii_case(&b.name)
    };
    ours.len() == theirs.len() && ours.iter().zip(theirs).all(is_alike)
}

/// The grid that a data set came on, so that a forecast can go back on it.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    /// Slowest first.
    pub dims: Vec<(String, usize)>,
    pub coordinates: Vec<GridVariable>,
    /// Each cell's node, if it has one.
    pub nodes: Vec<Option<usize>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct GridVariable {
    pub quantity: Quantity,
    /// Indices into [`Grid::dims`].
    pub dims: Vec<usize>,
    pub values: Vec<f64>,
}

/// What a reader has to tell the user.
#[derive(Clone, Debug, Default)]
pub struct Notes {
    pub format: String,
    /// What was assumed, each with the flag that overrides it.
    pub guesses: Vec<String>,
    pub warnings: Vec<String>,
}

impl Notes {
    pub fn guess(&mut self, assumed: impl std::fmt::Display, flag: &str) {
        push_new(&mut self.guesses, format!("{assumed} (override: {flag})"));
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        push_new(&mut self.warnings, warning.into());
    }

    pub fn absorb(&mut self, other: Self) {
        for guess in other.guesses {
            push_new(&mut self.guesses, guess);
        }
        for warning in other.warnings {
            self.warn(warning);
        }
    }
}

/// A folder of many files would otherwise say the same of each.
fn push_new(list: &mut Vec<String>, text: String) {
    const MOST: usize = 50;
    if list.len() < MOST && !list.contains(&text) {
        list.push(text);
    }
}

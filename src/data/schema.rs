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
        (0..count)
            .map(|index| Self {
                unnamed: true,
                ..Self::new(format!("{stem}{index}"), "")
            })
            .collect()
    }

    pub fn axes(dims: usize) -> Vec<Self> {
        ["x", "y", "z"]
            .iter()
            .take(dims)
            .map(|&name| Self {
                unnamed: true,
                ..Self::new(name, "")
            })
            .collect()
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
            "none".into()
        } else {
            quantities
                .iter()
                .map(Self::label)
                .collect::<Vec<_>>()
                .join(", ")
        }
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
}

impl Schema {
    /// Checks that `other` holds the same quantities. `ours` names where this schema comes from.
    pub fn check_matches(&self, other: &Self, ours: &str) -> Result<()> {
        let differ = |a: &Quantity, b: &Quantity| {
            !a.unnamed && !b.unnamed && !a.name.eq_ignore_ascii_case(&b.name)
        };
        for (what, expected, found, named, remedy) in [
            (
                "channels",
                &self.channels,
                &other.channels,
                true,
                "pick the same ones, in that order, with --var or --channels",
            ),
            (
                "dimensions",
                &self.axes,
                &other.axes,
                false,
                "use data with the same axes, or pick them with --axes",
            ),
            (
                "static fields",
                &self.statics,
                &other.statics,
                true,
                "pick the same ones with --static",
            ),
            (
                "parameters",
                &self.parameters,
                &other.parameters,
                true,
                "use data with the same parameters",
            ),
        ] {
            if expected.len() != found.len()
                || (named && expected.iter().zip(found).any(|(a, b)| differ(a, b)))
            {
                let counted =
                    |list: &[Quantity]| format!("{} ({})", list.len(), Quantity::list(list));
                return Err(Error::input(
                    format!(
                        "the number or names of {what} differ: it has {}, and {ours} has {}",
                        counted(found),
                        counted(expected)
                    ),
                    remedy,
                ));
            }
        }
        Ok(())
    }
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
        other
            .guesses
            .into_iter()
            .for_each(|guess| push_new(&mut self.guesses, guess));
        other
            .warnings
            .into_iter()
            .for_each(|warning| self.warn(warning));
    }
}

/// A folder of many files would otherwise say the same of each.
fn push_new(list: &mut Vec<String>, text: String) {
    const MOST: usize = 50;
    if list.len() < MOST && !list.contains(&text) {
        list.push(text);
    }
}

//! The names that a file gives its nodes.

use super::{record::position_key, schema::Quantity};
use serde::{Deserialize, Serialize};
use std::{collections::HashMap, path::PathBuf};

/// The table of `--positions`, which a run keeps for where that file is not.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PositionsCopy {
    pub path: PathBuf,
    pub columns: Vec<Quantity>,
    /// Coordinates and static fields have a point as their decimal mark.
    pub rows: Vec<Vec<String>>,
}

/// Names by position, so that they survive the merging, sorting and thinning of nodes.
#[derive(Clone, Debug, Default)]
pub struct Stations(HashMap<[u64; 3], String>);

impl Stations {
    pub fn add(&mut self, position: &[f64], name: &str) {
        self.insert(position_key(position), name);
    }

    pub fn absorb(&mut self, other: &Self) {
        for (&key, name) in &other.0 {
            self.insert(key, name);
        }
    }

    pub fn name(&self, position: &[f64]) -> Option<&str> {
        self.0.get(&position_key(position)).map(String::as_str)
    }

    /// Of two names for one position the lesser stays, so the order of the rows does not matter.
    fn insert(&mut self, key: [u64; 3], name: &str) {
        if !name.is_empty() && self.0.get(&key).is_none_or(|known| name < known.as_str()) {
            self.0.insert(key, name.into());
        }
    }
}

/// A column that names listed points, such as their ids.
#[derive(Clone, Debug, serde::Serialize)]
pub struct PointLabel {
    pub name: String,
    /// One for each point.
    pub texts: Vec<String>,
}

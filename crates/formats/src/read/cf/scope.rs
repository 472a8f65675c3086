//! The variables that a field can refer to by name, and the reading of small ones.

use super::{
    blocks::{Blocks, Offsets},
    packing::unpacked,
    store::Store,
    variable::{ALIASES, Variable, count, text_of, walk},
};
use crate::read::{
    limits::{check_memory, check_scanned},
    roles::{Role, role},
};
use fieldcast_records::{Dim, Error, Result, error::suggest};

pub struct Scope<'a> {
    pub store: &'a dyn Store,
    pub variables: Vec<&'a Variable>,
}

impl<'a> Scope<'a> {
    /// Every variable of every group.
    pub fn whole(store: &'a dyn Store) -> Self {
        Self {
            store,
            variables: store.variables().iter().collect(),
        }
    }

    /// The variables as seen from `group`. Of several with one name, the nearest counts.
    /// A group whose coordinates are hidden in that way is on another grid, and is hidden whole.
    pub fn seen_from(store: &'a dyn Store, group: &str) -> Self {
        let distance = |variable: &Variable| {
            let steps = |path: &'_ str| path.split_terminator('/').count();
            let pairs = group.split_terminator('/').zip(variable.group.split('/'));
            let shared = pairs.take_while(|(ours, theirs)| ours == theirs).count();
            (steps(&variable.group) - shared, steps(group) - shared)
        };
        let mut nearest_first: Vec<&Variable> = store.variables().iter().collect();
        nearest_first.sort_by_key(|variable| distance(variable));

        let mut names = std::collections::HashSet::new();
        let mut hidden_groups = Vec::new();
        nearest_first.retain(|variable| {
            let is_first = names.insert(&variable.name);
            let is_above = distance(variable).0 == 0;
            if !is_first && !is_above && variable.is_coordinate() {
                hidden_groups.push(&variable.group);
            }
            is_first
        });
        nearest_first.retain(|variable| !hidden_groups.contains(&&variable.group));
        Self {
            store,
            variables: nearest_first,
        }
    }

    /// By its path, then by its name, then in any letter case or by another name that it goes by.
    pub fn get(&self, name: &str) -> Option<&'a Variable> {
        let name = name.trim_start_matches('/');
        let all = || self.variables.iter().copied();
        let is_alike = |known: &str| known.eq_ignore_ascii_case(name);
        all()
            .find(|variable| variable.path() == name)
            .or_else(|| all().find(|variable| variable.name == name))
            .or_else(|| all().find(|variable| is_alike(&variable.name)))
            .or_else(|| all().find(|variable| variable.listed(ALIASES).any(is_alike)))
    }

    pub fn named(&self, name: &str) -> Result<&'a Variable> {
        self.get(name).ok_or_else(|| {
            let known: Vec<String> = self.variables.iter().map(|known| known.path()).collect();
            Error::input(
                format!("there is no variable `{name}`"),
                suggest(name, &known),
            )
        })
    }

    /// Like [`Self::named`], for a variable that has to hold numbers.
    pub fn numeric(&self, name: &str) -> Result<&'a Variable> {
        let variable = self.named(name)?;
        if !variable.is_numeric() {
            let cause = format!("{name} holds text, not numbers");
            return Err(Error::input(cause, "name another variable"));
        }
        Ok(variable)
    }

    /// The numeric variables.
    pub fn numbers(&self) -> impl DoubleEndedIterator<Item = &'a Variable> {
        let all = self.variables.iter().copied();
        all.filter(|variable| variable.is_numeric())
    }

    /// The variable that gives a dimension's values.
    pub fn coordinate(&self, dim: &Dim) -> Option<&'a Variable> {
        let mut all = self.variables.iter().copied();
        all.find(|variable| variable.is_coordinate() && variable.dims[0] == *dim)
    }

    pub fn dim_role(&self, dim: &Dim) -> Option<Role> {
        let is_index =
            |role: &Role| matches!(role, Role::Trajectory | Role::Station | Role::Channel);
        match self.coordinate(dim) {
            Some(coordinate) => coordinate.role().or_else(|| role(&dim.0).filter(is_index)),
            None => role(&dim.0),
        }
    }

    /// A text attribute of the file.
    pub fn attribute(&self, name: &str) -> &'a str {
        text_of(self.store.attributes(), name)
    }

    /// All of a variable, unpacked.
    pub fn values(&self, variable: &Variable) -> Result<Vec<f64>> {
        unpacked(self.store, variable, &variable.whole())
    }

    /// Some of a variable's values: all of a small one.
    pub fn sample(&self, variable: &Variable) -> Result<Vec<f64>> {
        unpacked(self.store, variable, &Blocks::of(variable).middle())
    }

    pub fn texts(&self, variable: &Variable) -> Result<Vec<String>> {
        check_scanned(variable.len(), self.store.bytes())?;
        check_memory(
            &variable.name,
            64.0 * variable.len(),
            "save a part of the file",
        )?;

        let mut texts = self.store.texts(variable)?;
        texts.resize(variable.len() as usize, String::new());
        for text in &mut texts {
            *text = text.trim_end_matches(['\0', ' ']).into();
        }
        Ok(texts)
    }

    /// A variable's value at each index of `dims`. It may repeat along its other dimensions, as
    /// WRF's coordinates do along time; `None` if it changes along them.
    pub fn spread(&self, variable: &Variable, dims: &[Dim]) -> Result<Option<Vec<f64>>> {
        if variable.lies_within(dims) {
            let values = self.values(variable)?;
            let offsets = walk(dims, &variable.dims);
            return Ok(Some(offsets.into_iter().map(|at| values[at]).collect()));
        }

        check_scanned(variable.len(), self.store.bytes())?;
        let mut own = dims.to_vec();
        own.retain(|dim| variable.dims.contains(dim));
        let mut fixed = vec![f64::NAN; count(&own)];
        for block in Blocks::of(variable).iter() {
            let values = unpacked(self.store, variable, &block)?;
            for (at, value) in Offsets::of(variable, &block, &own).iter().zip(values) {
                if fixed[at].is_nan() {
                    fixed[at] = value;
                } else if (value - fixed[at]).abs() > 1e-5 * value.abs().max(1e-3) {
                    return Ok(None);
                }
            }
        }
        Ok(Some(
            walk(dims, &own).into_iter().map(|at| fixed[at]).collect(),
        ))
    }
}

/// Whether any two of the values that are not missing differ.
pub fn varies(values: &[f64]) -> bool {
    let mut known = values.iter().filter(|value| !value.is_nan());
    known
        .next()
        .is_some_and(|first| known.any(|value| value != first))
}

//! Compression by gathering (CF 8.2): one dimension lists the cells of a grid that have values.

use super::{
    store::Store,
    variable::{Variable, count, sizes},
};
use crate::read::{
    failure::damaged,
    limits::{check_memory, check_scanned},
    shape::part_offsets,
};
use fieldcast_records::{Attributes, Dim, Result};
use std::ops::Range;

/// A store whose gathered variables appear on their full grid, with NaN in the other cells.
pub struct Scattered<'a> {
    store: &'a dyn Store,
    variables: Vec<Variable>,
    lists: Vec<List>,
}

struct List {
    dim: Dim,
    grid: Vec<Dim>,
    /// For each cell of the grid, its place in the list.
    entries: Vec<Option<usize>>,
}

impl<'a> Scattered<'a> {
    /// `None` if nothing in the store is gathered.
    pub fn of(store: &'a dyn Store) -> Result<Option<Self>> {
        let mut lists = Vec::new();
        for variable in store.variables() {
            lists.extend(List::of(store, variable)?);
        }
        if lists.is_empty() {
            return Ok(None);
        }

        let mut variables = store.variables().to_vec();
        variables.retain(|variable| !variable.attributes.contains_key("compress"));
        for variable in &mut variables {
            if let Some((axis, list)) = gathered_axis(&lists, variable) {
                variable.chunk.resize(variable.dims.len(), 1);
                variable.chunk.splice(axis..=axis, sizes(&list.grid));
                variable.dims.splice(axis..=axis, list.grid.clone());
            }
        }
        Ok(Some(Self {
            store,
            variables,
            lists,
        }))
    }
}

fn gathered_axis<'a>(lists: &'a [List], variable: &Variable) -> Option<(usize, &'a List)> {
    let axis_of = |list: &List| variable.dims.iter().position(|dim| *dim == list.dim);
    let found = lists.iter().find_map(|list| Some((axis_of(list)?, list)));
    found.filter(|_| variable.is_numeric())
}

impl List {
    /// `None` if the variable is no list, or the file has nothing on the grid that it names.
    fn of(store: &dyn Store, variable: &Variable) -> Result<Option<Self>> {
        let dims = || store.variables().iter().flat_map(|other| &other.dims);
        let named = |name| dims().find(|dim| dim.0 == name).cloned();
        let grid: Option<Vec<Dim>> = variable.listed("compress").map(named).collect();
        let (Some(grid), [dim]) = (grid.filter(|grid| !grid.is_empty()), &variable.dims[..]) else {
            return Ok(None);
        };
        let cells: f64 = grid.iter().map(|dim| dim.1 as f64).product();
        check_scanned(cells + variable.len(), store.bytes())?;
        check_memory("its full grid", 16.0 * cells, "save a smaller region")?;

        let indices = store.numbers(variable, &variable.whole())?;
        // CF counts from 0. A list that reaches one past the end was counted from 1.
        let first = if indices.contains(&cells) { 1.0 } else { 0.0 };
        let mut entries = vec![None; count(&grid)];
        for (entry, index) in indices.into_iter().enumerate() {
            if !(first..cells + first).contains(&index) {
                return Err(damaged(format!(
                    "{} lists a cell outside its grid",
                    variable.name
                )));
            }
            entries[(index - first) as usize] = Some(entry);
        }
        Ok(Some(Self {
            dim: dim.clone(),
            grid,
            entries,
        }))
    }

    /// The entry of each cell in a box of the grid.
    fn entries_in(&self, part: &[Range<usize>]) -> Vec<Option<usize>> {
        let cells = part_offsets(&sizes(&self.grid), part);
        cells.into_iter().map(|cell| self.entries[cell]).collect()
    }
}

impl Store for Scattered<'_> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn attributes(&self) -> &Attributes {
        self.store.attributes()
    }

    fn numbers(&self, variable: &Variable, part: &[Range<usize>]) -> Result<Vec<f64>> {
        let mut all = self.store.variables().iter();
        let stored = all.find(|stored| stored.path() == variable.path());
        let stored = stored.unwrap_or(variable);
        let Some((axis, list)) = gathered_axis(&self.lists, stored) else {
            return self.store.numbers(stored, part);
        };

        let (before, rest) = part.split_at(axis);
        let (on_grid, after) = rest.split_at(list.grid.len());
        let whole_list = 0..list.dim.1;
        let stored_part = [before, &[whole_list], after].concat();
        let gathered = self.store.numbers(stored, &stored_part)?;

        let entries = list.entries_in(on_grid);
        let width: usize = after.iter().map(Range::len).product();
        let mut values = Vec::new();
        for listed in gathered.chunks_exact((list.dim.1 * width).max(1)) {
            for entry in &entries {
                match entry {
                    Some(entry) => values.extend(&listed[entry * width..][..width]),
                    None => values.resize(values.len() + width, f64::NAN),
                }
            }
        }
        Ok(values)
    }

    fn texts(&self, variable: &Variable) -> Result<Vec<String>> {
        self.store.texts(variable)
    }

    fn bytes(&self) -> u64 {
        self.store.bytes()
    }
}

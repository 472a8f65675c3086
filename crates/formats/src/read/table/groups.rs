//! Rows sorted into groups by what they share. Comparing groupings shows what a column is for:
//! one that is constant within each place describes the place, and is no field.

use super::sheet::Sheet;
use std::{collections::HashMap, hash::Hash};

/// Groups are numbered in the order of their first rows.
#[derive(Clone)]
pub struct Groups {
    of_row: Vec<u32>,
    first_rows: Vec<usize>,
}

impl Groups {
    /// Rows with equal keys share a group.
    pub fn by<K: Hash + Eq>(keys: impl Iterator<Item = K>) -> Self {
        let mut known = HashMap::new();
        let mut of_row = Vec::new();
        let mut first_rows = Vec::new();
        for (row, key) in keys.enumerate() {
            let group = *known.entry(key).or_insert(first_rows.len() as u32);
            if group as usize == first_rows.len() {
                first_rows.push(row);
            }
            of_row.push(group);
        }
        Self { of_row, first_rows }
    }

    /// Rows that agree in all of `columns` share a group.
    pub fn of_columns(sheet: &Sheet, columns: &[usize]) -> Self {
        let Some((&first, rest)) = columns.split_first() else {
            return Self {
                of_row: vec![0; sheet.row_count()],
                first_rows: vec![0],
            };
        };
        let mut groups = Self::by(sheet.cells[first].iter());
        for &column in rest {
            groups = groups.split_by(sheet.cells[column].iter());
        }
        groups
    }

    /// These groups, cut up where their rows have different keys.
    pub fn split_by<K: Hash + Eq>(&self, keys: impl Iterator<Item = K>) -> Self {
        Self::by(self.of_row.iter().zip(keys))
    }

    pub fn and(&self, other: &Self) -> Self {
        self.split_by(other.of_row.iter())
    }

    pub fn count(&self) -> usize {
        self.first_rows.len()
    }

    pub fn of(&self, row: usize) -> usize {
        self.of_row[row] as usize
    }

    pub fn first_rows(&self) -> &[usize] {
        &self.first_rows
    }

    /// Whether each group has just one value in `cells`, apart from empty ones.
    pub fn determine<'a>(&self, cells: impl Iterator<Item = &'a str>) -> bool {
        let mut values = vec![None; self.count()];
        let mut filled = cells.enumerate().filter(|(_, cell)| !cell.is_empty());
        filled.all(|(row, cell)| *values[self.of(row)].get_or_insert(cell) == cell)
    }
}

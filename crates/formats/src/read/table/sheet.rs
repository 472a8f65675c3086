//! A table as named columns of text, whatever container it came in.

use crate::read::{failure::damaged, limits::check_memory};
use fieldcast_records::{Error, Quantity, Result};
use std::path::PathBuf;

pub const MAX_BYTES: usize = 1 << 31;
pub const MAX_COLUMNS: usize = 100_000;
const SPLIT_IT: &str = "split it by time into a folder of files, or save it as .npz";

pub fn too_large() -> Error {
    Error::input(
        format!("a table may have at most 2 GiB of text and {MAX_COLUMNS} columns"),
        SPLIT_IT,
    )
}

/// Refuses a table whose text of `bytes` could not be worked through in the memory that is free.
pub fn check_text(bytes: usize) -> Result<()> {
    /// For the cells, the groupings of the rows and the observations.
    const BYTES_PER_BYTE: f64 = 5.0;
    if bytes > MAX_BYTES {
        return Err(too_large());
    }
    check_memory("the table", BYTES_PER_BYTE * bytes as f64, SPLIT_IT)
}

/// Cells back to back in one string, which takes a fraction of the memory of a string each.
#[derive(Clone, Default, PartialEq)]
pub struct Cells {
    text: String,
    ends: Vec<u32>,
}

impl Cells {
    pub fn push(&mut self, cell: &str) -> Result<()> {
        if self.bytes() + cell.len() > MAX_BYTES {
            return Err(too_large());
        }
        self.text.push_str(cell);
        self.ends.push(self.text.len() as u32);
        Ok(())
    }

    /// Adds copies of `cell` until there are `len` cells.
    pub fn fill_to(&mut self, len: usize, cell: &str) -> Result<()> {
        (self.len()..len).try_for_each(|_| self.push(cell))
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + self.ends.len()
    }

    pub fn get(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |above| self.ends[above]);
        &self.text[start as usize..self.ends[row] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|row| self.get(row))
    }
}

/// What the container says about the decimal mark.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum NumberStyle {
    #[default]
    Text,
    /// Semicolons between cells suggest a country with a decimal comma.
    TextWithSemicolons,
    /// The container stores numbers as such, and we wrote them out with a point.
    Typed,
}

#[derive(Default)]
pub struct Sheet {
    /// The name is empty for a column without one, such as a row index.
    pub columns: Vec<Quantity>,
    /// One for each column.
    pub cells: Vec<Cells>,
    /// Each row's line in its file.
    pub lines: Vec<u32>,
    pub style: NumberStyle,
    /// For a sheet that was joined from several: the first row of each, and where it came from.
    pub origins: Vec<(usize, PathBuf)>,
    /// A logger wrote it, so it may have columns such as the battery's voltage beside the sensors'.
    pub has_housekeeping: bool,
}

impl Sheet {
    pub fn with_columns(columns: Vec<Quantity>) -> Self {
        Self {
            cells: vec![Cells::default(); columns.len()],
            columns,
            ..Self::default()
        }
    }

    /// `row` must have a cell for each column.
    pub fn push_row(&mut self, line: u32, row: &[impl AsRef<str>]) -> Result<()> {
        let [found, wanted] = [row.len(), self.columns.len()];
        if found != wanted {
            return Err(damaged(format!(
                "line {line} has {found} values, and the header names {wanted}"
            )));
        }
        for (cells, cell) in self.cells.iter_mut().zip(row) {
            cells.push(cell.as_ref())?;
        }
        self.lines.push(line);
        Ok(())
    }

    /// Refuses a sheet that is empty or too large.
    pub fn checked(self) -> Result<Self> {
        if self.row_count() == 0 {
            return Err(Error::input(
                "the table has a header and no rows",
                "check that the file is complete",
            ));
        }
        self.check_size()?;
        Ok(self)
    }

    pub fn row_count(&self) -> usize {
        self.lines.len()
    }

    pub fn name(&self, column: usize) -> &str {
        &self.columns[column].name
    }

    /// The columns whose name passes `test`.
    pub fn named(&self, test: impl Fn(&str) -> bool) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(move |&column| test(self.name(column)))
    }

    pub fn quantities(&self, columns: &[usize]) -> Vec<Quantity> {
        let quantity = |&column: &usize| self.columns[column].clone();
        columns.iter().map(quantity).collect()
    }

    /// The first few names, for a message.
    pub fn header(&self) -> String {
        let names = self.columns.iter().take(12).map(|column| &*column.name);
        names.collect::<Vec<_>>().join(", ")
    }

    /// Adds a column that has the same cell in every row.
    pub fn add_constant(&mut self, name: &str, cell: &str) -> Result<()> {
        let mut cells = Cells::default();
        cells.fill_to(self.row_count(), cell)?;
        self.columns.push(Quantity::new(name, ""));
        self.cells.push(cells);
        Ok(())
    }

    /// Adds the rows of `other` below these, matching columns by name.
    pub fn append(&mut self, other: Self, origin: PathBuf) -> Result<()> {
        let first_row = self.row_count();
        for (column, cells) in other.columns.into_iter().zip(&other.cells) {
            let known = self
                .named(|name| name.eq_ignore_ascii_case(&column.name))
                .find(|&known| self.cells[known].len() == first_row);
            let target = known.unwrap_or(self.columns.len());
            if known.is_none() {
                self.add_constant(&column.name, "")?;
            }

            let unit = &mut self.columns[target].unit;
            if unit.is_empty() {
                *unit = column.unit;
            } else if !column.unit.is_empty() && !unit.eq_ignore_ascii_case(&column.unit) {
                let Quantity {
                    name, unit: own, ..
                } = column;
                let cause = format!("{name} is in {own} here, and in {unit} in another table");
                return Err(Error::input(cause, "convert them to one unit").in_file(&origin));
            }
            for cell in cells.iter() {
                self.cells[target].push(cell)?;
            }
        }

        self.lines.extend(other.lines);
        for cells in &mut self.cells {
            cells.fill_to(self.lines.len(), "")?;
        }
        self.style = other.style;
        self.has_housekeeping |= other.has_housekeeping;
        self.origins.push((first_row, origin));
        self.check_size()
    }

    pub fn check_size(&self) -> Result<()> {
        let bytes: usize = self.cells.iter().map(Cells::bytes).sum();
        if self.columns.len() > MAX_COLUMNS {
            return Err(too_large());
        }
        check_text(bytes)
    }

    /// An error about one row. `fault` follows "line 7".
    pub fn refuse_row(&self, row: usize, fault: &str, remedy: &str) -> Error {
        let error = Error::input(format!("line {}{fault}", self.lines[row]), remedy);
        match self.origins.iter().rfind(|(first, _)| *first <= row) {
            Some((_, origin)) => error.in_file(origin),
            None => error,
        }
    }

    /// An error about one cell.
    pub fn refuse(&self, row: usize, column: usize, fault: &str, remedy: &str) -> Error {
        let cell: String = self.cells[column].get(row).chars().take(60).collect();
        let fault = format!(": `{cell}` in column {} {fault}", self.name(column));
        self.refuse_row(row, &fault, remedy)
    }
}

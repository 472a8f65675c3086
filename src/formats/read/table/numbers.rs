//! Columns of numbers, with either decimal mark.

use super::sheet::Sheet;
use crate::{Result, data::DataOptions};

/// `mq` is Météo-France's.
const MISSING: [&str; 17] = [
    "", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", "mq", "-", "--", "–", "—",
    "?", ".", "#n/a",
];

pub struct Numbers<'a> {
    sheet: &'a Sheet,
    options: &'a DataOptions,
    /// What the table as a whole shows its decimal mark to be.
    mark: Option<char>,
}

/// Without spaces and apostrophes between thousands, and with a plain minus.
fn plain(cell: &str) -> String {
    let cell = cell.strip_prefix('=').unwrap_or(cell).trim_matches('"');
    cell.chars()
        .filter(|c| !c.is_whitespace() && !"'’".contains(*c))
        .map(|c| if "−–".contains(c) { '-' } else { c })
        .collect()
}

fn parse(cell: &str, mark: char) -> Option<f64> {
    if let Some(value) = cell.parse().ok().filter(|_| mark == '.') {
        return Some(value);
    }
    let (cell, thousands) = (plain(cell), if mark == '.' { ',' } else { '.' });
    let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
    let grouped_well = whole.split(thousands).skip(1).all(|group| group.len() == 3)
        && !fraction.contains(thousands);
    grouped_well.then(|| cell.replace(thousands, "").replace(mark, ".").parse().ok())?
}

/// The decimal mark that a cell can only be read with. `1,234` could be either.
fn evident_mark(cell: &str) -> Option<char> {
    let mark = cell.chars().rev().find(|c| ".,".contains(*c))?;
    match (parse(cell, '.').is_some(), parse(cell, ',').is_some()) {
        (true, false) => Some('.'),
        (false, true) => Some(','),
        (false, false) => None,
        (true, true) => {
            let cell = plain(cell);
            let whole = cell.trim_start_matches(['-', '+']).split(mark).next()?;
            (whole.is_empty() || whole.len() > 3 || whole.starts_with('0')).then_some(mark)
        }
    }
}

impl<'a> Numbers<'a> {
    pub fn new(sheet: &'a Sheet, options: &'a DataOptions) -> Self {
        let mark = sheet.rows.iter().flatten().find_map(evident_mark);
        Self {
            sheet,
            options,
            mark,
        }
    }

    pub fn is_missing(&self, cell: &str) -> bool {
        MISSING
            .into_iter()
            .chain(self.options.missing.iter().flatten().map(String::as_str))
            .any(|word| cell.eq_ignore_ascii_case(word))
    }

    /// Whether a column has numbers, and more of them than of any one word.
    pub fn is_numeric(&self, column: usize) -> bool {
        let present = || {
            self.sheet
                .cells(column)
                .filter(|cell| !self.is_missing(cell))
        };
        let is_number = |cell: &&str| parse(cell, '.').or_else(|| parse(cell, ',')).is_some();
        let mut words: Vec<&str> = present()
            .filter(|cell| !is_number(cell))
            .take(10_000)
            .collect();
        words.sort_unstable();
        words.dedup();
        present().filter(is_number).nth(words.len()).is_some()
    }

    /// NaN is missing.
    pub fn column(&self, column: usize) -> Result<Vec<f64>> {
        let cells = self.sheet.cells(column);
        let given = self
            .options
            .decimal
            .as_deref()
            .map(|mark| if mark == "comma" { ',' } else { '.' });
        let mark = given
            .or_else(|| cells.clone().find_map(evident_mark))
            .or(self.mark);
        // Without evidence a point is a point, unless semicolons suggest a comma's locale.
        let is_doubtful = |cell: &str| {
            (cell.contains(',') || (cell.contains('.') && self.sheet.separator == b';'))
                && parse(cell, ',').is_some()
        };
        if let Some(row) = cells
            .clone()
            .position(is_doubtful)
            .filter(|_| mark.is_none())
        {
            return Err(self.sheet.refuse(
                row,
                column,
                "could have a decimal mark or a separator of thousands",
                "say which mark is decimal with --decimal point or --decimal comma",
            ));
        }
        let number = |(row, cell): (usize, &str)| {
            let value = if self.is_missing(cell) {
                Some(f64::NAN)
            } else {
                parse(cell, mark.unwrap_or('.'))
            };
            value.ok_or_else(|| {
                self.sheet.refuse(
                    row,
                    column,
                    "is not a number",
                    "correct it, name it with --missing if it means that, or pick other columns with --var",
                )
            })
        };
        cells.enumerate().map(number).collect()
    }
}

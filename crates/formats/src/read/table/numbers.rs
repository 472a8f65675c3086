//! Columns of numbers, with either decimal mark.

use super::sheet::{NumberStyle, Sheet};
use fieldcast_records::{DataOptions, Result};
use std::collections::HashSet;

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

    let cell = plain(cell);
    let thousands = if mark == '.' { ',' } else { '.' };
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

/// A cell's number with either decimal mark, for judging a column and not for reading it.
pub fn any_number(cell: &str) -> Option<f64> {
    parse(cell, '.').or_else(|| parse(cell, ','))
}

impl<'a> Numbers<'a> {
    pub fn new(sheet: &'a Sheet, options: &'a DataOptions) -> Self {
        let mark = match sheet.style {
            NumberStyle::Typed => None,
            _ => (0..sheet.row_count())
                .flat_map(|row| sheet.cells.iter().map(move |cells| cells.get(row)))
                .find_map(evident_mark),
        };
        Self {
            sheet,
            options,
            mark,
        }
    }

    pub fn is_missing(&self, cell: &str) -> bool {
        let given = self.options.missing.iter().flatten().map(String::as_str);
        let mut words = MISSING.into_iter().chain(given);
        words.any(|word| cell.eq_ignore_ascii_case(word))
    }

    /// A column's cells that are not missing.
    pub fn present(&self, column: usize) -> impl Iterator<Item = &'a str> {
        let cells = self.sheet.cells[column].iter();
        cells.filter(|cell| !self.is_missing(cell))
    }

    /// Whether a column has more numbers than different words.
    pub fn is_numeric(&self, column: usize) -> bool {
        const MOST_WORDS: usize = 10_000;
        let mut words = HashSet::new();
        let mut numbers = 0;
        for cell in self.present(column) {
            if any_number(cell).is_some() {
                numbers += 1;
            } else if words.len() < MOST_WORDS {
                words.insert(cell);
            }
            if numbers > MOST_WORDS {
                break;
            }
        }
        numbers > words.len()
    }

    /// Whether a column has nothing but whole numbers, as codes and counters do.
    pub fn is_whole(&self, column: usize) -> bool {
        let is_whole = |cell: &str| any_number(cell).is_some_and(|number| number.fract() == 0.0);
        self.present(column).all(is_whole)
    }

    /// NaN is missing.
    pub fn column(&self, column: usize) -> Result<Vec<f64>> {
        let mark = self.decimal_mark(column)?;
        let number = |(row, cell): (usize, &str)| {
            if self.is_missing(cell) {
                return Ok(f64::NAN);
            }
            let value = self.stored(cell).or_else(|| parse(cell, mark));
            value.ok_or_else(|| {
                let remedy = "correct it, name it with --missing if it means that, or pick other \
                              columns with --var";
                self.sheet.refuse(row, column, "is not a number", remedy)
            })
        };
        self.sheet.cells[column]
            .iter()
            .enumerate()
            .map(number)
            .collect()
    }

    /// The cell's number, if the container stored it as one.
    fn stored(&self, cell: &str) -> Option<f64> {
        (self.sheet.style == NumberStyle::Typed).then(|| cell.parse().ok())?
    }

    fn decimal_mark(&self, column: usize) -> Result<char> {
        let cells = self.sheet.cells[column].iter();
        let given = self.options.decimal.as_deref();
        let given = given.map(|mark| if mark == "comma" { ',' } else { '.' });
        let mut written = cells.clone().filter(|cell| self.stored(cell).is_none());
        if let Some(mark) = given
            .or_else(|| written.find_map(evident_mark))
            .or(self.mark)
        {
            return Ok(mark);
        }

        // Without evidence a point is a point, unless semicolons suggest a comma's country.
        let doubts_points = self.sheet.style == NumberStyle::TextWithSemicolons;
        let is_doubtful = |cell: &str| {
            let has_mark = cell.contains(',') || (doubts_points && cell.contains('.'));
            has_mark && parse(cell, ',').is_some()
        };
        match cells.clone().position(is_doubtful) {
            None => Ok('.'),
            Some(row) => Err(self.sheet.refuse(
                row,
                column,
                "could have a decimal mark or a separator of thousands",
                "say which mark is decimal with --decimal point or --decimal comma",
            )),
        }
    }
}

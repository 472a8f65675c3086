//! Data loggers: a row per time, and a column per input.

use super::{lines, sheet_with_points};
use crate::read::{
    failure::{damaged, unsupported},
    table::{delimited::rows, sheet::Sheet},
};
use fieldcast_records::{Quantity, Result};

/// Campbell's TOA5 has a line each for the logger, the names, the units and the kinds of average.
pub fn campbell(text: &str) -> Result<Sheet> {
    let mut rows = rows(text, b',');
    let preamble: Vec<_> = rows.by_ref().take(3).collect::<Result<_>>()?;
    let [_, names, units] = &preamble[..] else {
        return Err(damaged("its header is cut short"));
    };
    let named = names.cells.iter().zip(&units.cells);
    let columns = named.map(|(name, unit)| Quantity::new(name, unit));

    let mut sheet = of_logger(columns.collect());
    for row in rows {
        let row = row?;
        // The fourth line has no date. Nor has the header of a file that was joined to this one.
        if row.cells[0].starts_with(|letter: char| letter.is_ascii_digit()) {
            sheet.push_row(row.line, &Vec::from_iter(&row.cells))?;
        }
    }
    Ok(sheet)
}

/// The columns of a LabVIEW file's times.
const TIME: &str = "X_Value";

/// LabVIEW's `.lvm` has segments, each of which may repeat the header.
pub fn labview(text: &str) -> Result<Sheet> {
    let separator = match text.starts_with("LabVIEW Measurement,") {
        true => ',',
        false => '\t',
    };
    let mut segment = Segment::default();
    let mut sheet = None;
    for (line, text) in lines(text) {
        let cells = Vec::from_iter(text.split(separator).map(str::trim));
        if !segment.is_row(&cells) {
            segment.learn(cells);
            continue;
        }

        let sheet = sheet.get_or_insert_with(|| of_logger(segment.columns()));
        if sheet.columns != segment.columns() {
            let remedy = "save each set of channels in a file of its own";
            return Err(unsupported("segments with different channels", remedy));
        }
        sheet.push_row(line, &segment.next_row(&cells)?)?;
    }
    sheet.ok_or_else(|| damaged(format!("it has no values below {TIME}")))
}

/// What the header of a segment has said so far.
#[derive(Default)]
struct Segment<'a> {
    /// Empty until the header has ended.
    names: Vec<&'a str>,
    units: Vec<&'a str>,
    start: Option<f64>,
    step: Option<f64>,
    rows: usize,
}

impl<'a> Segment<'a> {
    fn is_row(&self, cells: &[&str]) -> bool {
        let first = cells.iter().find(|cell| !cell.is_empty());
        !self.names.is_empty() && first.is_some_and(|cell| number(cell).is_some())
    }

    fn learn(&mut self, cells: Vec<&'a str>) {
        let value = cells.get(1).and_then(|cell| number(cell));
        match cells[0] {
            "Channels" => *self = Self::default(),
            "Y_Unit_Label" => self.units = cells,
            "X0" => self.start = value,
            "Delta_X" => self.step = value,
            TIME => self.names = cells,
            _ => {}
        }
    }

    fn channels(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|&column| ![TIME, "Comment", ""].contains(&self.names[column]))
    }

    fn columns(&self) -> Vec<Quantity> {
        let unit = |column: usize| self.units.get(column).copied().unwrap_or_default();
        let channel = |column: usize| Quantity::new(self.names[column], unit(column));
        let mut columns = vec![Quantity::new("time", "s")];
        columns.extend(self.channels().map(channel));
        columns
    }

    /// The time may be left out, or be repeated before each channel.
    fn next_row(&mut self, cells: &[&str]) -> Result<Vec<String>> {
        let mut named = self.names.iter().zip(cells);
        if named.any(|(&name, &cell)| name == TIME && !cell.is_empty() && cell != cells[0]) {
            let remedy = "save it with one time column";
            return Err(unsupported("channels with times of their own", remedy));
        }
        let counted = || Some(self.start? + self.step? * self.rows as f64);
        let time = number(cells[0]).or_else(counted);
        let time = time.ok_or_else(|| damaged("a row has no time"))?;
        self.rows += 1;

        let value = |column: usize| cells.get(column).unwrap_or(&"").replace(',', ".");
        let mut row = vec![time.to_string()];
        row.extend(self.channels().map(value));
        Ok(row)
    }
}

/// LabVIEW writes either decimal mark, and no separator of thousands.
fn number(cell: &str) -> Option<f64> {
    cell.replace(',', ".").parse().ok()
}

fn of_logger(columns: Vec<Quantity>) -> Sheet {
    Sheet {
        has_housekeeping: true,
        ..sheet_with_points(columns)
    }
}

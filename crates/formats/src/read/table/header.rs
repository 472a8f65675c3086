//! Finds the table among the rows of a file: below a title, above notes, perhaps with units.

use super::sheet::{MAX_BYTES, MAX_COLUMNS, NumberStyle, Sheet, too_large};
use crate::read::roles::{Role, labels::axis};
use csv::StringRecord;
use fieldcast_records::{Error, Notes, Quantity, Result};
use std::collections::HashMap;

/// The header must be among this many rows at the top.
pub const SAMPLE_ROWS: usize = 200;

/// A row that is not blank, with trimmed cells.
pub struct Row {
    pub line: u32,
    pub cells: StringRecord,
}

impl Row {
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub fn is_comment(&self) -> bool {
        let first = self.cells.get(0).unwrap_or_default();
        first.starts_with("# ") || first.starts_with("% ")
    }

    fn has_number(&self) -> bool {
        self.cells.iter().any(starts_as_number)
    }

    /// Whether it could be a row of observations, and not a header.
    fn is_data(&self) -> bool {
        let numbers = self.cells.iter().filter(|cell| starts_as_number(cell));
        2 * numbers.count() > self.filled()
    }
}

fn starts_as_number(cell: &str) -> bool {
    let digits = cell.trim_start_matches(['-', '+', '.']);
    digits.starts_with(|letter: char| letter.is_ascii_digit())
}

pub fn no_table() -> Error {
    Error::input(
        "no table was found in it",
        "save it as CSV with a header row, such as time,x,y,value",
    )
}

/// The number of cells that most rows have.
pub fn usual_width<'a>(rows: impl Iterator<Item = &'a Row>) -> usize {
    let mut widths: Vec<usize> = rows.map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    let commonest = widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len());
    commonest.map_or(0, |run| run[0])
}

pub fn sheet(
    mut rows: impl Iterator<Item = Result<Row>>,
    style: NumberStyle,
    notes: &mut Notes,
) -> Result<Sheet> {
    let mut top = Vec::new();
    let mut stated = Vec::new();
    let mut uncommented = 0;
    while uncommented < SAMPLE_ROWS
        && let Some(row) = rows.next().transpose()?
    {
        uncommented += usize::from(!row.is_comment());
        stated.extend(stated_coordinate(&row));
        // Of a block of comments, only the last could be the header.
        top.pop_if(|above: &mut Row| above.is_comment() && row.is_comment());
        top.push(row);
    }

    let mut body = top.split_off(header_index(&top).ok_or_else(no_table)? + 1);
    body.retain(|row| !row.is_comment());
    let mut header = top.pop().ok_or_else(no_table)?;
    if lacks_name_of_row_numbers(&header, &body) {
        header.cells = std::iter::once("").chain(&header.cells).collect();
    }
    if header.cells.len() > MAX_COLUMNS {
        return Err(too_large());
    }

    let mut columns: Vec<Quantity> = header.cells.iter().map(quantity).collect();
    body.retain(|row| row.cells != header.cells);
    let units = take_units(&mut body, &mut columns, notes);

    // Joined files repeat their header.
    let is_observation = |row: &Row| {
        !row.is_comment() && row.cells != header.cells && Some(&row.cells) != units.as_ref()
    };
    let mut sheet = Sheet {
        style,
        ..Sheet::with_columns(columns)
    };
    let rest = rows.filter(|row| row.as_ref().map_or(true, is_observation));
    fill(
        &mut sheet,
        &header,
        body.into_iter().map(Ok).chain(rest),
        notes,
    )?;

    drop_repeated_columns(&mut sheet, &header)?;
    let mut sheet = sheet.checked()?;

    let is_placed = sheet.named(|name| axis(name).is_some()).next().is_some();
    if let [(first, one), (second, other)] = &stated[..]
        && !is_placed
    {
        sheet.add_constant(first, one)?;
        sheet.add_constant(second, other)?;
    }
    Ok(sheet)
}

/// The name and number of a line such as `# Latitude: 48.5`, above a station's table.
fn stated_coordinate(row: &Row) -> Option<(String, String)> {
    let line = row.cells.iter().take(4).collect::<Vec<_>>().join(" ");
    let (label, number) = line.trim().rsplit_once([' ', ':', '='])?;
    let label = label.trim_matches(['#', '%', ':', '=', ' ']);
    let is_stated = row.filled() <= 3
        && axis(label).is_some_and(|role| role != Role::Z)
        && number.parse::<f64>().is_ok();
    is_stated.then(|| (label.into(), number.into()))
}

/// The header is the first row about as full as the fullest; a title above it has few cells.
fn header_index(top: &[Row]) -> Option<usize> {
    let uncommented = || top.iter().filter(|row| !row.is_comment());
    let width = usual_width(uncommented());
    let filled = uncommented().map(Row::filled);
    let fullest = filled.filter(|&cells| cells <= width + 1).max()?;

    let is_full = |row: &Row| {
        let may_lack_one = fullest > 4 || row.cells.len() + 1 == width || row.cells[0].is_empty();
        row.filled() >= 2 && row.filled() + usize::from(may_lack_one) >= fullest
    };
    let is_header = |(index, row): (usize, &Row)| {
        let is_short = row.cells.len() < width && fullest <= 4 && !row.cells[0].is_empty();
        let fits = !is_short || lacks_name_of_row_numbers(row, &top[index + 1..]);
        !row.is_comment() && is_full(row) && fits
    };
    let first = top.iter().enumerate().position(is_header)?;

    // NumPy and many solvers write the header as a comment.
    let is_commented = first > 0
        && top[first].is_data()
        && top[first - 1].is_comment()
        && top[first - 1].filled() == top[first].filled()
        && (top[first].cells.get(0)).is_some_and(|cell| !cell.starts_with(char::is_alphabetic));
    Some(first - usize::from(is_commented))
}

/// R writes a first column of row numbers, and no name for it.
fn lacks_name_of_row_numbers(header: &Row, body: &[Row]) -> bool {
    let numbers: Option<Vec<u64>> = body
        .iter()
        .map(|row| {
            let is_longer = row.cells.len() == header.cells.len() + 1;
            let ends_filled = row.cells.iter().next_back() != Some("");
            row.cells[0]
                .parse()
                .ok()
                .filter(|_| is_longer && ends_filled)
        })
        .collect();
    numbers.is_some_and(|numbers| numbers.len() > 1 && numbers.is_sorted_by(|a, b| a < b))
}

/// Takes a row without numbers from just below the header, as the columns' units.
fn take_units(
    body: &mut Vec<Row>,
    columns: &mut [Quantity],
    notes: &mut Notes,
) -> Option<StringRecord> {
    if body.len() < 2 || body[0].has_number() || !body[1].has_number() {
        return None;
    }

    let units = body.remove(0);
    notes.warn(format!(
        "line {} has no numbers, and is read as the columns' units",
        units.line
    ));
    for (column, unit) in columns.iter_mut().zip(&units.cells) {
        column.unit = unit.trim_matches(['[', ']', '(', ')', '#']).into();
    }
    body.retain(|row| row.cells != units.cells);
    Some(units.cells)
}

fn fill(
    sheet: &mut Sheet,
    header: &Row,
    rows: impl Iterator<Item = Result<Row>>,
    notes: &mut Notes,
) -> Result<()> {
    let width = sheet.columns.len();
    let named_width = sheet.named(|name| !name.is_empty()).last().unwrap_or(0) + 1;
    let is_note = |row: &Row| {
        let is_dated = row.cells[0].starts_with(|letter: char| letter.is_ascii_digit());
        row.filled() == 1 && named_width > 2 && !is_dated
    };

    // A row that looks like a note is one only if no observation follows it.
    let mut held = Vec::new();
    let mut first_short_line = None;
    let mut bytes = 0;
    for row in rows {
        let row = row?;
        let holds_back = is_note(&row);
        held.push(row);
        if holds_back {
            continue;
        }

        for row in held.drain(..) {
            if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
                return Err(too_many_cells(&row, header));
            }
            if row.cells.len() < named_width {
                first_short_line.get_or_insert(row.line);
            }
            bytes += row.cells.as_slice().len() + width;
            if bytes > MAX_BYTES {
                return Err(too_large());
            }

            for (column, cells) in sheet.cells.iter_mut().enumerate() {
                cells.push(row.cells.get(column).unwrap_or_default())?;
            }
            sheet.lines.push(row.line);
        }
    }

    for note in held {
        notes.warn(format!(
            "line {} is not part of the table, and was left out",
            note.line
        ));
    }
    if let Some(line) = first_short_line {
        notes.warn(format!(
            "line {line} has fewer cells than the header; absent cells count as missing"
        ));
    }
    Ok(())
}

fn too_many_cells(row: &Row, header: &Row) -> Error {
    Error::input(
        format!(
            "line {} has {} cells, and the header on line {} has {}",
            row.line,
            row.cells.len(),
            header.line,
            header.cells.len()
        ),
        "put cells that contain the separator in quotes, and name every column",
    )
}

/// Some solvers write a column twice. Two different columns of one name cannot be told apart.
fn drop_repeated_columns(sheet: &mut Sheet, header: &Row) -> Result<()> {
    let mut firsts = HashMap::new();
    for column in 0..sheet.columns.len() {
        let name = sheet.name(column).to_string();
        let first = *firsts.entry(name.clone()).or_insert(column);
        if first == column || name.is_empty() {
            continue;
        }
        if sheet.cells[first] != sheet.cells[column] {
            return Err(Error::input(
                format!("line {} has two columns called `{name}`", header.line),
                "give the table a header row with a name for each column",
            ));
        }
        sheet.columns[column].name.clear();
    }
    Ok(())
}

/// `temperature [K]` and `temperature (K)` give a name and a unit. A quote that guards a formula
/// is dropped.
pub fn quantity(header: &str) -> Quantity {
    let header = header.strip_prefix("% ").unwrap_or(header);
    let header = header.trim_start_matches('#').trim().trim_matches('"');
    let header = header
        .strip_prefix('\'')
        .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
        .unwrap_or(header);

    for (open, close) in [("[", ']'), (" (", ')')] {
        let Some((name, unit)) = header
            .strip_suffix(close)
            .and_then(|rest| rest.rsplit_once(open))
        else {
            continue;
        };
        // `Velocity[0]` and `Position[X]` are components.
        let is_component = open == "["
            && !name.ends_with(' ')
            && ["0", "1", "2", "i", "j", "k", "X", "Y", "Z", "x", "y", "z"].contains(&unit);
        if !name.trim().is_empty() && !is_component {
            return Quantity::new(name.trim(), unit.trim());
        }
    }
    Quantity::new(header, "")
}

//! Tables whose header holds numbers: a column per time, or per position along a line.

use super::{
    header::quantity,
    numbers::any_number,
    sheet::{Cells, Sheet},
};
use crate::read::roles::{
    labels::{axis, may_count_time, mentions_time},
    words,
};
use fieldcast_records::{Notes, Quantity, Result};

/// Whole numbers from here on are the codes of stations.
const LEAST_CODE: f64 = 10_000.0;

/// What the label of one of a matrix's columns says.
struct Heading {
    column: usize,
    field: Quantity,
    /// The time or the axis that the columns run along, and this one's place on it.
    along: Quantity,
    at: f64,
}

/// The same values with a row per time and place. `None` if the sheet is no matrix.
pub fn as_rows(sheet: &Sheet, in_folder: bool, notes: &mut Notes) -> Result<Option<Sheet>> {
    let columns = 0..sheet.columns.len();
    let headings = Vec::from_iter(columns.clone().filter_map(|column| heading(sheet, column)));
    let [first, _, ..] = &headings[..] else {
        return Ok(None);
    };
    // The columns before them say where or when a row is.
    let keys = 0..first.column;
    let are_alike = headings.iter().all(|heading| heading.along == first.along);
    let named = sheet.named(|name| !name.is_empty());
    let has_rest = named.filter(|column| !keys.contains(column)).count() > headings.len();
    if keys.is_empty() || !are_alike || has_rest {
        return Ok(None);
    }

    let mut columns = sheet.columns[keys.clone()].to_vec();
    let Some(along) = name_axes(&mut columns, &headings, in_folder, notes) else {
        return Ok(None);
    };
    let mut fields: Vec<Quantity> = Vec::new();
    for heading in &headings {
        if !fields.contains(&heading.field) {
            fields.push(heading.field.clone());
        }
    }
    columns.push(along);
    columns.extend(fields.iter().cloned());

    let mut rows = Sheet {
        style: sheet.style,
        ..Sheet::with_columns(columns)
    };
    for group in headings.chunk_by(|a, b| a.at == b.at) {
        let column_of = |field: &Quantity| {
            Some(&sheet.cells[group.iter().find(|own| own.field == *field)?.column])
        };
        let values: Vec<Option<&Cells>> = fields.iter().map(column_of).collect();
        let at = unmistakable(group[0].at);
        for (row, &line) in sheet.lines.iter().enumerate() {
            let mut cells = Vec::from_iter(keys.clone().map(|key| sheet.cells[key].get(row)));
            cells.push(&at);
            cells.extend(values.iter().map(|own| own.map_or("", |own| own.get(row))));
            rows.push_row(line, &cells)?;
        }
        rows.check_size()?;
    }
    Ok(Some(rows))
}

/// A number that reads alike under either decimal mark, and so says nothing about the table's own.
fn unmistakable(number: f64) -> String {
    let text = number.to_string();
    let decimals = text
        .split_once('.')
        .map_or(0, |(_, fraction)| fraction.len());
    format!("{}e-{decimals}", text.replace('.', ""))
}

/// What the columns run along. If their labels do not say, it is what the first column does not.
fn name_axes(
    keys: &mut [Quantity],
    headings: &[Heading],
    in_folder: bool,
    notes: &mut Notes,
) -> Option<Quantity> {
    let mut along = headings[0].along.clone();
    let is_timely = |name: &str| mentions_time(name) || may_count_time(name);
    if !along.name.is_empty() {
        let is_time = is_timely(&along.name);
        let is_given = |key: &Quantity| {
            if is_time {
                is_timely(&key.name)
            } else {
                key.name == along.name
            }
        };
        if keys.iter().any(is_given) {
            return None;
        }
        if is_time {
            along.name = "time".into();
        }
        return Some(along);
    }

    // A corner such as `time\x` names the rows first.
    let corner = words(&keys[0].name).into_iter().next().unwrap_or_default();
    if axis(&corner).is_some() {
        // A table that has its time, or may have it in its name, has channels that are numbered.
        if in_folder || keys[1..].iter().any(|key| is_timely(&key.name)) {
            return None;
        }
        if keys.len() == 1 && axis(&keys[0].name).is_none() {
            keys[0].name = corner;
        }
        notes.guess("the numbers in the header are times", "a column of times");
        along.name = "time".into();
        return Some(along);
    }

    let are_whole = headings.iter().all(|heading| heading.at.fract() == 0.0);
    let are_codes = are_whole && headings.iter().any(|heading| heading.at >= LEAST_CODE);
    if keys.len() > 1 || are_codes || !(corner.is_empty() || is_timely(&corner)) {
        return None;
    }
    if !is_timely(&keys[0].name) {
        keys[0].name = "time".into();
    }
    let reading = "the numbers in the header are positions along a line";
    match are_whole && along.unit.is_empty() {
        true => notes.warn(format!("{reading}; if they name stations, add --positions")),
        false => notes.guess(reading, "--positions"),
    }
    along.name = "x".into();
    Some(along)
}

/// Of a label such as `0.05`, `5 cm`, `x=0.1`, `t=0.5s` or `T (K) @ t=0.1`.
fn heading(sheet: &Sheet, column: usize) -> Option<Heading> {
    let Quantity { name, unit, .. } = &sheet.columns[column];
    let (before, value) = name.rsplit_once('=').unwrap_or(("", name));
    let value = value.trim_matches([' ', ')']);
    let number = value.trim_end_matches(char::is_alphabetic);
    let at = any_number(number).filter(|at| at.is_finite())?;

    let before = before.trim_end();
    let field = before.trim_end_matches(char::is_alphabetic);
    let along = &before[field.len()..];
    if name.contains('=') && !mentions_time(along) && along != "t" && axis(along).is_none() {
        return None;
    }

    let mut field = quantity(field.trim_end_matches([' ', '@', '_', '(', ',']));
    let mut along = Quantity::new(along, &value[number.len()..]);
    if field.name.is_empty() {
        field.name = "value".into();
        along.unit += unit;
    } else if field.unit.is_empty() {
        field.unit.clone_from(unit);
    }
    Some(Heading {
        column,
        field,
        along,
        at,
    })
}

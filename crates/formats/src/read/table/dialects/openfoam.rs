//! OpenFOAM's probes: a file per field, with the places in its preamble and a row per time.

use super::{lines, sheet_with_points};
use crate::read::{failure::damaged, table::sheet::Sheet};
use fieldcast_records::{Quantity, Result};

pub const PROBES_START: &str = "# Probe 0 (";
/// A probe outside the mesh reads −1e300, or −1e37 in single precision.
const NOT_FOUND: f64 = -1e36;

pub fn probes(text: &str, field: &str) -> Result<Sheet> {
    let (preamble, rows): (Vec<_>, Vec<_>) =
        lines(text).partition(|(_, line)| line.starts_with('#'));
    let places = Vec::from_iter(preamble.iter().filter_map(|(_, line)| place(line)));
    let values = rows
        .first()
        .map_or(0, |(_, line)| numbers(line).count().saturating_sub(1));
    let components = values.checked_div(places.len()).filter(|&count| count > 0);
    let components = components.ok_or_else(|| damaged("it has fewer values than probes"))?;

    let mut names = Vec::from(["time", "x", "y", "z"].map(String::from));
    names.extend((0..components).map(|index| match components {
        1 => field.into(),
        3 => format!("{field}_{}", ["x", "y", "z"][index]),
        _ => format!("{field}_{index}"),
    }));
    let columns = names.into_iter().map(|name| Quantity::new(name, ""));

    let mut sheet = sheet_with_points(columns.collect());
    for (line, text) in rows {
        let cells = Vec::from_iter(numbers(text).map(found));
        if cells.len() != 1 + places.len() * components {
            return Err(damaged(format!("line {line} lacks a value for each probe")));
        }
        for (place, values) in places.iter().zip(cells[1..].chunks(components)) {
            sheet.push_row(line, &[&cells[..1], place, values].concat())?;
        }
    }
    Ok(sheet)
}

/// The coordinates in `# Probe 3 (0.2 0.1 0)`.
fn place(line: &str) -> Option<Vec<&str>> {
    let (_, rest) = line.strip_prefix("# Probe ")?.split_once('(')?;
    Some(rest.split_once(')')?.0.split_whitespace().collect())
}

fn numbers(line: &str) -> impl Iterator<Item = &str> {
    let words = line.split([' ', '\t', '(', ')']);
    words.filter(|word| !word.is_empty())
}

fn found(cell: &str) -> &str {
    let is_lost = cell.parse().is_ok_and(|value: f64| value < NOT_FOUND);
    if is_lost { "" } else { cell }
}

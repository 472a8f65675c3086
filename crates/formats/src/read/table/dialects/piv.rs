//! The vectors of one frame, as software for particle image velocimetry exports them.

use super::{lines, sheet_with_points};
use crate::read::{
    failure::unsupported,
    table::{delimited, header::quantity, sheet::Sheet},
};
use fieldcast_records::{Notes, Quantity, Result};

/// PIVlab's two lines of titles have as many commas as its table.
pub fn pivlab(text: &str, notes: &mut Notes) -> Result<Sheet> {
    let is_title = |line: &str| line.starts_with("PIVlab") || line.starts_with("FRAME");
    // The blank lines keep the others' numbers.
    let kept = text
        .lines()
        .map(|line| if is_title(line) { "" } else { line });
    delimited::plain(Vec::from_iter(kept).join("\n"), notes)
}

/// DaVis describes its columns in the first line, and writes zeros for a vector that it rejected.
pub fn davis(text: &str, notes: &mut Notes) -> Result<Sheet> {
    let cells = |line: &str| {
        let cells = line.split([';', '\t', ' ']).filter(|cell| !cell.is_empty());
        Vec::from_iter(cells.map(|cell| cell.replace(',', ".")))
    };
    let mut rows = lines(text)
        .map(|(number, line)| (number, cells(line)))
        .skip(1)
        .peekable();
    let width = rows.peek().map_or(0, |(_, cells)| cells.len());
    let preamble = text.lines().next().unwrap_or_default();
    let mut sheet = sheet_with_points(davis_columns(preamble, width)?);

    let first_component = if width == 6 { 3 } else { 2 };
    let mut has_rejected = false;
    for (line, mut cells) in rows {
        let vector = cells.get_mut(first_component..).unwrap_or_default();
        if vector.iter().all(|cell| cell.parse() == Ok(0.0)) {
            vector.fill(String::new());
            has_rejected = true;
        }
        sheet.push_row(line, &cells)?;
    }
    if has_rejected {
        let remedy = "a plain header in place of the first line";
        notes.guess("vectors that are exactly zero are missing", remedy);
    }
    Ok(sheet)
}

/// Version 10 has a label for each column. Earlier ones have a unit for x, for y and for the vector.
fn davis_columns(preamble: &str, width: usize) -> Result<Vec<Quantity>> {
    let names = match width {
        4 => "x y u v",
        5 => "x y u v w",
        6 => "x y z u v w",
        _ => {
            let feature = format!("an export of DaVis with {width} columns");
            return Err(unsupported(feature, "export a vector field"));
        }
    };
    let quoted = Vec::from_iter(preamble.split('"').skip(1).step_by(2));
    if quoted.len() == width && !preamble.contains("\"position\"") {
        return Ok(quoted.into_iter().map(quantity).collect());
    }

    let column = |name: &str| {
        let unit = match name {
            "x" | "y" | "z" => quoted.get(1),
            _ => quoted.last(),
        };
        Quantity::new(name, unit.copied().unwrap_or_default())
    };
    Ok(names.split(' ').map(column).collect())
}

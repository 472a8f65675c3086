//! Columns in which a program marks the rows whose values mean nothing.

use super::{assemble::Observations, context::Table};
use crate::read::roles::{Role, lookup, role, words};
use fieldcast_records::{Notes, Result, stats::bounds};

#[derive(Clone, Copy)]
enum Mark {
    /// A row counts if this is above zero: PIVlab's, TSI's, DaVis's and ParaView's marks.
    Valid,
    /// A mask does not say which side of it counts. The fields do, by holding one filler on the other.
    Mask,
}

const NAMES: &[(Mark, &str)] = &[(Mark::Valid, "vectortype chc isvalid vtkvalidpointmask")];

fn mark(name: &str) -> Option<Mark> {
    let is_mask = role(name) == Some(Role::Mask);
    lookup(NAMES, &words(name).concat()).or(is_mask.then_some(Mark::Mask))
}

/// They are no channels, unless they are asked for.
pub fn columns(table: &Table<'_>) -> Vec<usize> {
    let marks = table.candidates(|name| mark(name).is_some());
    let is_code = |&column: &usize| table.numbers.is_whole(column);
    marks.filter(is_code).collect()
}

/// Makes the values missing in the rows that a `column` of [`columns`] marks.
pub fn apply(
    table: &Table<'_>,
    column: usize,
    observations: &mut Observations,
    notes: &mut Notes,
) -> Result<()> {
    let name = table.sheet.name(column);
    let marks = table.numbers.column(column)?;
    let holds_filler = |is_zero: bool| {
        let cells = observations.cells.iter();
        let side = cells.filter(|cell| (marks[cell.row as usize] == 0.0) == is_zero);
        let mut values = Vec::from_iter(side.map(|cell| f64::from(cell.value)));
        values.retain(|value| !value.is_nan());
        let (low, high) = bounds(values.iter().copied());
        (values.len() > 1).then_some(low == high)
    };
    let (keeps, side): (fn(f64) -> bool, _) =
        match (mark(name), holds_filler(true), holds_filler(false)) {
            (Some(Mark::Valid), ..) => (|mark| mark > 0.0, "not above 0"),
            (_, Some(true), Some(false)) => (|mark| mark != 0.0, "0"),
            (_, Some(false), Some(true)) => (|mark| mark == 0.0, "not 0"),
            _ => return Ok(()),
        };

    if !marks.iter().all(|&mark| keeps(mark)) {
        observations.keep_rows(&marks, keeps);
        notes.guess(
            format!("values are missing where {name} is {side}"),
            "--mask none",
        );
    }
    Ok(())
}

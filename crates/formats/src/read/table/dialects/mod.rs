//! The text that instruments and solvers write: a preamble of their own, and then a table.
//!
//! Each dialect is told by how it starts, and becomes a [`Sheet`] like that of any other table.

mod comsol;
mod loggers;
mod openfoam;
mod piv;
mod tecplot;
#[cfg(test)]
mod tests;

pub use openfoam::PROBES_START;

use super::sheet::{NumberStyle, Sheet};
use fieldcast_records::{Notes, Quantity, Result};

/// `None` if the `text` is in no dialect. `name` is that of its file.
pub fn sheet(text: &str, name: &str, notes: &mut Notes) -> Result<Option<Sheet>> {
    let starts = |start: &str| text.trim_start_matches('"').starts_with(start);
    let sheet = if starts("TOA5") {
        loggers::campbell(text)
    } else if starts("LabVIEW Measurement") {
        loggers::labview(text)
    } else if starts("#DaVis") {
        piv::davis(text, notes)
    } else if starts("PIVlab") {
        piv::pivlab(text, notes)
    } else if starts(PROBES_START) {
        openfoam::probes(text, name)
    } else if comsol::is_export(text) {
        comsol::export(text)
    } else if tecplot::is_data(text) {
        tecplot::zones(text, notes)
    } else {
        return Ok(None);
    };
    sheet.and_then(Sheet::checked).map(Some)
}

/// The lines that are not blank, each with its number.
fn lines(text: &str) -> impl Iterator<Item = (u32, &str)> {
    let numbered = (1..).zip(text.lines());
    numbered.filter(|(_, line)| !line.trim().is_empty())
}

/// For a program that writes a point as the decimal mark in every country.
fn sheet_with_points(columns: Vec<Quantity>) -> Sheet {
    Sheet {
        style: NumberStyle::Typed,
        ..Sheet::with_columns(columns)
    }
}

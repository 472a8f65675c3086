//! A long table: one row per trajectory, time and node.

use super::Fields;
use crate::{Result, files};
use std::path::Path;

/// A spreadsheet would run a cell that starts like a formula.
pub fn as_text(name: &str) -> String {
    if name.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.into() }
}

pub fn write(path: &Path, fields: &Fields<'_>) -> Result<()> {
    let (schema, columns) = (fields.schema, fields.columns());
    files::write_with(path, |file| {
        let mut table = csv::Writer::from_writer(file);
        let names = schema.axes.iter().map(|axis| &axis.name).chain(columns.iter().map(|column| &column.name));
        table.write_record(["trajectory".to_string(), "time".to_string()].into_iter().chain(names.map(|name| as_text(name))))?;
        for (index, block) in fields.blocks.iter().enumerate() {
            for (time, &value) in block.times.iter().enumerate() {
                let lead = [index.to_string(), schema.time.date(value).unwrap_or_else(|| value.to_string())];
                for (node, position) in block.nodes.iter().enumerate() {
                    let values = columns.iter().map(|column| fields.value(block, column, time, node));
                    let cells = values.map(|value| if value.is_nan() { String::new() } else { value.to_string() });
                    table.write_record(lead.iter().cloned().chain(position.iter().map(f64::to_string)).chain(cells))?;
                }
            }
        }
        table.flush()
    })
}

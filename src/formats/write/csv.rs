//! A long table: one row per trajectory, time and node.

use super::Fields;
use crate::{Result, files};
use std::path::Path;

/// A spreadsheet would run a cell that starts like a formula.
pub fn as_text(name: &str) -> String {
    if name
        .trim_start_matches(' ')
        .starts_with(['=', '+', '-', '@', '\t', '\r'])
    {
        format!("'{name}")
    } else {
        name.into()
    }
}

pub fn write(path: &Path, fields: &Fields<'_>) -> Result<()> {
    let (schema, columns) = (fields.schema, fields.columns());
    let is_named = fields
        .blocks
        .iter()
        .flat_map(|block| block.nodes.iter())
        .any(|x| fields.stations.name(x).is_some());
    files::write_with(path, |file| {
        let mut table = csv::Writer::from_writer(file);
        let names = schema
            .axes
            .iter()
            .map(|axis| &axis.name)
            .chain(columns.iter().map(|column| &column.name));
        let header = ["trajectory", "time"]
            .into_iter()
            .chain(names.map(String::as_str))
            .chain(is_named.then_some("station"));
        table.write_record(header.map(as_text))?;
        for (index, block) in fields.blocks.iter().enumerate() {
            for (time, &value) in block.times.iter().enumerate() {
                let lead = [
                    index.to_string(),
                    schema.time.date(value).unwrap_or_else(|| value.to_string()),
                ];
                for (node, position) in block.nodes.iter().enumerate() {
                    let values = columns
                        .iter()
                        .map(|column| fields.value(block, column, time, node));
                    let cells = values.map(|value| {
                        if value.is_nan() {
                            String::new()
                        } else {
                            value.to_string()
                        }
                    });
                    let station = is_named
                        .then(|| as_text(fields.stations.name(position).unwrap_or_default()));
                    let place = position.iter().map(f64::to_string);
                    table.write_record(
                        lead.iter()
                            .cloned()
                            .chain(place)
                            .chain(cells)
                            .chain(station),
                    )?;
                }
            }
        }
        table.flush()
    })
}

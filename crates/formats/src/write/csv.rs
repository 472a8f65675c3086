//! A long table: one row per trajectory, time and node.

use super::{fields::Fields, text::as_text};
use fieldcast_records::{Result, files};
use std::path::Path;

pub fn write(path: &Path, fields: &Fields<'_>) -> Result<()> {
    let schema = fields.schema;
    let columns = fields.columns();
    let is_labelled_station = fields.labels.iter().any(|label| label.name == "station");
    let has_station_names = fields.has_station_names() && !is_labelled_station;

    let mut header = vec!["trajectory", "time"];
    header.extend(schema.axes.iter().map(|axis| axis.name.as_str()));
    header.extend(columns.iter().map(|(name, _)| name.as_str()));
    header.extend(has_station_names.then_some("station"));
    let labels = Vec::from_iter(fields.labels.iter().map(|label| {
        let is_taken = header.contains(&label.name.as_str());
        label.name.clone() + if is_taken { "_label" } else { "" }
    }));
    header.extend(labels.iter().map(String::as_str));

    files::write_with(path, |file| {
        let mut table = csv::Writer::from_writer(file);
        table.write_record(header.into_iter().map(as_text))?;

        for (trajectory, block) in fields.blocks.iter().enumerate() {
            for (time, &value) in block.times.iter().enumerate() {
                let date = schema.time.date(value).unwrap_or_else(|| value.to_string());

                for (node, position) in block.nodes.iter().enumerate() {
                    let mut row = vec![trajectory.to_string(), date.clone()];
                    row.extend(position.iter().map(f64::to_string));
                    for &(_, column) in &columns {
                        row.push(cell(block.value(column, time, node)));
                    }
                    if has_station_names {
                        row.push(as_text(fields.stations.name(position).unwrap_or_default()));
                    }
                    row.extend(
                        fields
                            .labels
                            .iter()
                            .map(|label| as_text(&label.texts[node])),
                    );
                    table.write_record(row)?;
                }
            }
        }
        table.flush()
    })
}

pub fn cell(value: f32) -> String {
    if value.is_nan() {
        String::new()
    } else {
        value.to_string()
    }
}

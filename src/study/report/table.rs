//! `table.csv`: a row for each cell of every sweep.

use super::summary::{Metric, Row, Summary};
use crate::{Result, files, formats::write::as_text, stats::round_to, study::plan::Sweep};
use std::{collections::BTreeSet, path::Path};

/// Each is followed by its standard error, in `NAME_se`.
const METRIC_COLUMNS: [(&str, Metric); 6] = [
    ("mae", Metric::Mae),
    ("first_channel_mae", Metric::FirstChannelMae),
    ("persistence_mae", Metric::PersistenceMae),
    ("val_mae", Metric::ValidationMae),
    ("seconds", Metric::Seconds),
    ("steps", Metric::Steps),
];

pub fn write(summary: &Summary<'_>, path: &Path) -> Result<()> {
    // A key that any sweep varies has a column.
    let sweeps = summary.sweeps();
    let keys: BTreeSet<&String> = sweeps.iter().flat_map(|sweep| &sweep.keys).collect();

    files::write_with(path, |file| {
        let mut table = csv::Writer::from_writer(file);
        table.write_record(header(&keys))?;
        for sweep in sweeps {
            for row in summary.rows(sweep) {
                table.write_record(record(&keys, sweep, &row))?;
            }
        }
        table.flush()
    })
}

fn header(keys: &BTreeSet<&String>) -> Vec<String> {
    let mut names = vec!["sweep".to_string(), "data".to_string()];
    names.extend(keys.iter().map(|key| text(key)));
    names.push("seeds".into());
    for (name, _) in METRIC_COLUMNS {
        names.extend([name.to_string(), format!("{name}_se")]);
    }
    names.extend(["failed".into(), "error".into()]);
    names
}

fn record(keys: &BTreeSet<&String>, sweep: &Sweep, row: &Row<'_>) -> Vec<String> {
    let mut fields = vec![text(&sweep.title), text(row.dataset)];
    for &key in keys {
        let index = sweep.keys.iter().position(|own| own == key);
        fields.push(text(index.map_or("", |index| &row.cell.labels[index])));
    }

    fields.push(row.seeds().to_string());
    for (_, metric) in METRIC_COLUMNS {
        let estimate = row.estimate(metric);
        fields.extend([number(estimate.mean), number(estimate.standard_error)]);
    }

    fields.push(row.errors.len().to_string());
    fields.push(text(row.errors.first().unwrap_or(&"")));
    fields
}

/// A user's words must not become a spreadsheet's formula, but -1 may stay a number.
fn text(words: &str) -> String {
    if words.parse::<f64>().is_ok() {
        words.into()
    } else {
        as_text(words)
    }
}

fn number(value: f64) -> String {
    if value.is_nan() {
        String::new()
    } else {
        round_to(value, 6).to_string()
    }
}

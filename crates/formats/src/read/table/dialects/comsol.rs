//! COMSOL's spreadsheet export: a row per node, and a column such as `T (K) @ t=0.1` per time.

use super::{lines, sheet_with_points};
use crate::read::{
    failure::unsupported,
    table::{header::quantity, sheet::Sheet},
};
use fieldcast_records::Result;

/// An export of a table of results has no dimension, and is a plain table.
pub fn is_export(text: &str) -> bool {
    stated(text, "Version").is_some_and(|version| version.contains("COMSOL"))
        && stated(text, "Dimension").is_some()
}

/// The value in a line such as `% Dimension: 2`, or `% Dimension,2` in a CSV.
fn stated<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let mut preamble = text.lines().map_while(|line| line.strip_prefix("% "));
    let value = preamble.find_map(|line| line.strip_prefix(key))?;
    Some(value.trim_matches([':', ',', ';', '"', ' ', '\t']))
}

pub fn export(text: &str) -> Result<Sheet> {
    let (preamble, rows): (Vec<_>, Vec<_>) =
        lines(text).partition(|(_, line)| line.starts_with('%'));
    if preamble
        .iter()
        .any(|(_, line)| ["% Coordinates", "% Grid"].contains(&line.trim()))
    {
        let remedy = "export it with the data format Spreadsheet";
        return Err(unsupported("COMSOL's sections", remedy));
    }
    let header = preamble.last().map_or("", |(_, line)| &line[1..]);
    let dims = stated(text, "Dimension").and_then(|dims| dims.parse().ok());
    let dims = dims.unwrap_or(0);

    let has_separator = |mark: &char| rows.first().is_some_and(|(_, row)| row.contains(*mark));
    let separator = [',', ';', '\t', '|'].into_iter().find(has_separator);
    let labels = match separator {
        Some(separator) => header.split(separator).map(String::from).collect(),
        None => aligned_labels(header, dims),
    };
    let mut columns = Vec::from_iter(labels.iter().map(|label| quantity(label)));
    for axis in columns.iter_mut().take(dims) {
        axis.unit = stated(text, "Length unit").unwrap_or_default().into();
    }

    let mut sheet = sheet_with_points(columns);
    for (line, row) in rows {
        let cells = row.split(|letter| letter == ' ' || Some(letter) == separator);
        sheet.push_row(line, &Vec::from_iter(cells.filter(|cell| !cell.is_empty())))?;
    }
    Ok(sheet)
}

/// Labels have spaces in them, and a long one has only a single space after it.
fn aligned_labels(header: &str, dims: usize) -> Vec<String> {
    let has_times = header.contains('@');
    let mut labels: Vec<String> = Vec::new();
    for word in header.split_whitespace() {
        let is_past_axes = labels.len() > dims;
        let continues = |label: &&mut String| match has_times {
            true => !label.contains('=') || label.ends_with(','),
            false => word.starts_with('('),
        };
        match labels
            .last_mut()
            .filter(|label| is_past_axes && continues(label))
        {
            Some(label) => *label += &format!(" {word}"),
            None => labels.push(word.into()),
        }
    }
    labels
}

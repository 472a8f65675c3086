//! A file with the points of `--at`.

use super::{context::Table, load, places, text::decode_text};
use crate::read::{
    arrays::{Array, npy},
    failure::guarded,
    request::Request,
};
use fieldcast_records::{DataOptions, Error, PointLabel, Quantity, Result, files};
use std::path::Path;

pub struct ListedPoints {
    /// `[points, axes]`
    pub coordinates: Vec<f64>,
    pub labels: Vec<PointLabel>,
}

/// For data that has these `axes` and was read with these `options`.
pub fn points(path: &Path, axes: &[Quantity], options: &DataOptions) -> Result<ListedPoints> {
    guarded(path, || {
        let mut labels = Vec::new();
        let array = match files::extension(path).as_str() {
            "npy" => npy::open_file("", path)?.load()?,
            "npz" => npy::Archive::open(path)?.required("x")?.0,
            _ => read_points(path, axes, options, &mut labels)?,
        };

        let dims = axes.len();
        let coordinates = array.values;
        match array.shape[..] {
            [_] if dims == 1 => Ok(ListedPoints {
                coordinates,
                labels,
            }),
            [_, width] if width == dims => Ok(ListedPoints {
                coordinates,
                labels,
            }),
            ref shape => Err(Error::input(
                format!("its positions have the shape {shape:?}, and the data has {dims} axes"),
                format!("give [points, {dims}]"),
            )),
        }
    })
}

/// `[points, axes]`, from columns named like the data's axes, or else from bare columns in order.
fn read_points(
    path: &Path,
    axes: &[Quantity],
    options: &DataOptions,
    labels: &mut Vec<PointLabel>,
) -> Result<Array> {
    let dims = axes.len();
    let text = decode_text(&files::read(path)?, None);
    let values = match text.ok().and_then(|(text, _)| bare_numbers(&text, dims)) {
        Some(values) => values,
        None => named_columns(path, axes, options, labels)?,
    };
    let shape = vec![values.len() / dims, dims];
    Ok(Array { shape, values })
}

fn bare_numbers(text: &str, dims: usize) -> Option<Vec<f64>> {
    let numbers = |line: &str| -> Option<Vec<f64>> {
        let cells = line
            .split([',', ';', '\t', ' '])
            .filter(|cell| !cell.is_empty());
        cells.map(|cell| cell.parse().ok()).collect()
    };
    let mut lines = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .peekable();
    // A single column has no separator to find a table by, so its header is passed over here.
    lines.next_if(|line| dims == 1 && numbers(line).is_none());

    let mut values = Vec::new();
    for line in lines {
        values.extend(numbers(line).filter(|row| row.len() == dims)?);
    }
    Some(values)
}

/// The columns of text, and those of ids, become `labels`.
fn named_columns(
    path: &Path,
    axes: &[Quantity],
    options: &DataOptions,
    labels: &mut Vec<PointLabel>,
) -> Result<Vec<f64>> {
    let mut own_options = DataOptions::default();
    own_options.decimal = options.decimal.clone();
    let sheet = load::tables(path, &own_options)?.swap_remove(0).sheet;
    let request = Request::whole(&own_options);
    let table = Table::new(&sheet, &request);

    let names: Vec<&str> = axes.iter().map(|axis| &*axis.name).collect();
    let guessed = places::axis_columns(&table)?;
    let found = match table.find(&names) {
        Err(_) if guessed.len() == names.len() => guessed,
        named => named?,
    };

    let ids = places::station_columns(&table);
    let is_label = |column: &usize| ids.contains(column) || !table.numbers.is_numeric(*column);
    for column in sheet.named(|name| !name.is_empty()).filter(is_label) {
        labels.push(PointLabel {
            name: sheet.name(column).into(),
            texts: sheet.cells[column].iter().map(String::from).collect(),
        });
    }

    let columns = found.iter().map(|&column| table.numbers.column(column));
    let columns: Vec<Vec<f64>> = columns.collect::<Result<_>>()?;
    let point = |row: usize| columns.iter().map(move |column| column[row]);
    Ok((0..sheet.row_count()).flat_map(point).collect())
}

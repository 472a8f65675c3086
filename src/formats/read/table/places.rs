//! Where each row of a table is: in its own columns, or in a table of stations.

use super::{
    numbers::Numbers,
    sheet::{Sheet, load},
};
use crate::{
    Error, Result,
    data::{DataOptions, Notes, Quantity, select::find},
    formats::read::roles::Role,
};
use std::{collections::HashMap, path::Path};

/// A position and static fields for each row of a table.
pub struct Places {
    pub axes: Vec<Quantity>,
    pub geographic: bool,
    pub statics: Vec<Quantity>,
    /// The axes, then the static fields.
    columns: Vec<Vec<f64>>,
    /// The table's columns that were used.
    pub used: Vec<usize>,
}

impl Places {
    /// `None` if the table has no coordinates.
    pub fn of(
        sheet: &Sheet,
        options: &DataOptions,
        numbers: &Numbers<'_>,
        notes: &mut Notes,
    ) -> Result<Option<Self>> {
        let (axes, geographic) = sheet.axes(options)?;
        if axes.is_empty() {
            return Ok(None);
        }
        notes.guess(
            format!(
                "the coordinates are {}",
                Quantity::list(&sheet.quantities(&axes))
            ),
            "--axes",
        );
        let statics: Vec<usize> = options
            .statics
            .iter()
            .flatten()
            .map(|name| find(&sheet.columns, name, "column"))
            .collect::<Result<_>>()?;
        let used = [&axes[..], &statics].concat();
        let columns = used
            .iter()
            .map(|&column| numbers.column(column))
            .collect::<Result<_>>()?;
        Ok(Some(Self {
            axes: sheet.quantities(&axes),
            geographic,
            statics: sheet.quantities(&statics),
            columns,
            used,
        }))
    }

    /// The table of `--positions`, and the row of each station's name in lower case.
    pub fn of_stations(
        path: &Path,
        options: &DataOptions,
        notes: &mut Notes,
    ) -> Result<(Self, HashMap<String, usize>)> {
        let mut read = || {
            let sheet = load(path, options, notes)?;
            let no_axes = || {
                Error::input(
                    "it has no coordinates",
                    "call their columns x, y or longitude, latitude, or name them with --axes",
                )
            };
            let places = Self::of(&sheet, options, &Numbers::new(&sheet, options), notes)?
                .ok_or_else(no_axes)?;
            let mut labels: Vec<usize> = sheet.with_role(Role::Station).collect();
            labels.extend(
                (0..sheet.columns.len())
                    .find(|column| labels.is_empty() && !places.used.contains(column)),
            );
            let mut rows = HashMap::new();
            for (index, &label) in labels.iter().enumerate() {
                for (row, name) in sheet.cells(label).enumerate() {
                    if places.position(*rows.entry(name.to_lowercase()).or_insert(row))
                        != places.position(row)
                        && index == 0
                        && !places.position(row).iter().any(|x| x.is_nan())
                    {
                        return Err(sheet.refuse(
                            row,
                            label,
                            "has two different positions",
                            "list each station once",
                        ));
                    }
                }
            }
            Ok((places, rows))
        };
        read().map_err(|error| error.in_file(path))
    }

    pub fn position(&self, row: usize) -> Vec<f64> {
        self.columns[..self.axes.len()]
            .iter()
            .map(|column| column[row])
            .collect()
    }

    pub fn statics(&self, row: usize) -> impl Iterator<Item = f32> {
        self.columns[self.axes.len()..]
            .iter()
            .map(move |column| column[row] as f32)
    }
}

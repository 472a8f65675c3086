//! Where each row of a table is, going by its own columns.

use super::{
    context::{Table, columns_of},
    groups::Groups,
};
use crate::read::roles::{
    Role,
    labels::{Topic, axis, may_count_time, mentions_time, topic},
    role,
};
use fieldcast_records::{Notes, Quantity, Result, tidy::position_key};
use ndarray::Array2;

/// A position and static fields for each row of a table.
#[derive(Clone)]
pub struct Places {
    pub axes: Vec<Quantity>,
    pub geographic: bool,
    pub statics: Vec<Quantity>,
    /// `[row, axis]`
    positions: Array2<f64>,
    /// `[row, static field]`
    static_values: Array2<f64>,
    /// The table's columns that were used.
    pub columns: Vec<usize>,
}

impl Places {
    pub fn read(table: &Table<'_>, axes: &[usize], notes: &mut Notes) -> Result<Self> {
        let sheet = table.sheet;
        let quantities = sheet.quantities(axes);
        notes.guess(
            format!("the coordinates are {}", Quantity::list(&quantities)),
            "--axes",
        );

        let matrix = |columns: &[usize]| -> Result<Array2<f64>> {
            let mut matrix = Array2::zeros((sheet.row_count(), columns.len()));
            for (index, &column) in columns.iter().enumerate() {
                let values = ndarray::Array1::from(table.numbers.column(column)?);
                matrix.column_mut(index).assign(&values);
            }
            Ok(matrix)
        };
        let statics = table.find(table.options.statics.as_deref().unwrap_or_default())?;
        let roles: Vec<_> = axes
            .iter()
            .map(|&column| axis(sheet.name(column)))
            .collect();

        Ok(Self {
            axes: quantities,
            geographic: roles == [Some(Role::Longitude), Some(Role::Latitude)],
            statics: sheet.quantities(&statics),
            positions: matrix(axes)?,
            static_values: matrix(&statics)?,
            columns: [axes, &statics].concat(),
        })
    }

    pub fn position(&self, row: usize) -> &[f64] {
        let position = self.positions.row(row).to_slice();
        position.expect("rows are contiguous")
    }

    pub fn key(&self, row: usize) -> [u64; 3] {
        position_key(self.position(row))
    }

    pub fn statics(&self, row: usize) -> impl Iterator<Item = f32> {
        let values = self.static_values.row(row).into_iter();
        values.map(|&value| value as f32)
    }
}

/// The coordinate columns. There may be none.
pub fn axis_columns(table: &Table<'_>) -> Result<Vec<usize>> {
    if let Some(names) = &table.options.axes {
        return table.find(names);
    }
    let trained = table.request.trained();
    if let Some(columns) = trained.and_then(|schema| columns_of(table.sheet, &schema.axes)) {
        return Ok(columns);
    }

    // A plain `x` comes before a label that only suggests it.
    let column_for = |wanted: Role| {
        let plain = table.candidates(|name| role(name) == Some(wanted));
        let suggested = table.candidates(|name| axis(name) == Some(wanted));
        let numeric = suggested.filter(|&column| table.numbers.is_numeric(column));
        plain.chain(numeric).next()
    };
    if let (Some(longitude), Some(latitude)) =
        (column_for(Role::Longitude), column_for(Role::Latitude))
    {
        return Ok(vec![longitude, latitude]);
    }
    let [x, y, z] = [Role::X, Role::Y, Role::Z].map(column_for);
    let x = x.or_else(|| distance_column(table, z).filter(|_| y.is_none()));
    Ok([x, y, z].into_iter().flatten().collect())
}

/// A radius, or a distance along a line. `r` may be a field too, so its contents must agree: each
/// place comes about as often as the others, and only once if the table has no time.
fn distance_column(table: &Table<'_>, z: Option<usize>) -> Option<usize> {
    let sheet = table.sheet;
    let is_distance = |name: &str| ["r", "radius", "distance"].contains(&&*name.to_lowercase());
    let distance = table
        .candidates(is_distance)
        .find(|&column| table.numbers.is_numeric(column))?;

    let places = Groups::of_columns(sheet, &Vec::from_iter(z.into_iter().chain([distance])));
    let mut counts = vec![0; places.count()];
    for row in 0..sheet.row_count() {
        counts[places.of(row)] += 1;
    }
    let (&least, &most) = (counts.iter().min()?, counts.iter().max()?);
    let is_timely = |name: &str| mentions_time(name) || (may_count_time(name) && name != "T");
    let has_time = sheet.named(is_timely).next().is_some();
    let recurs = if has_time {
        least > 1 && 2 * least >= most
    } else {
        most == 1
    };
    (recurs && places.count() > 1).then_some(distance)
}

/// Takes a guessed `z` from the axes if it is a field: each place has one `z` at a time, and it
/// keeps changing.
pub fn drop_changing_z(table: &Table<'_>, axes: &mut Vec<usize>, frames: &Groups) {
    let sheet = table.sheet;
    let is_guessed = table.options.axes.is_none() && table.request.trained().is_none();
    let [horizontal @ .., z] = &axes[..] else {
        return;
    };
    if !is_guessed || horizontal.is_empty() || axis(sheet.name(*z)) != Some(Role::Z) {
        return;
    }

    let heights = || sheet.cells[*z].iter();
    let places = Groups::of_columns(sheet, horizontal);
    let changes = places.split_by(heights()).count() > 2 * places.count();
    let is_only_value = table
        .sheet
        .named(|name| !name.is_empty())
        .filter(|column| !axes.contains(column) && table.numbers.is_numeric(*column))
        .all(|column| frames.determine(sheet.cells[column].iter()));
    if (changes || is_only_value) && places.and(frames).determine(heights()) {
        axes.pop();
    }
}

/// The columns that may name each row's station, those with the plainest label first.
pub fn station_columns(table: &Table<'_>) -> Vec<usize> {
    let named =
        table.candidates(|name| topic(name) == Some(Topic::Station) && axis(name).is_none());
    let mut columns: Vec<usize> = named.collect();
    // `station_pressure` is a field.
    columns.retain(|&column| {
        let is_plain = role(table.sheet.name(column)) == Some(Role::Station);
        is_plain || !table.numbers.is_numeric(column) || table.numbers.is_whole(column)
    });
    columns.sort_by_cached_key(|&column| role(table.sheet.name(column)) != Some(Role::Station));
    columns
}

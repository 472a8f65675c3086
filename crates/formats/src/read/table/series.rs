//! A table of drivers that hold everywhere: a column for each, and a row for each time.

use super::{context::Table, groups::Groups, load, places, text::decode_text, time_columns, times};
use crate::read::{
    probe::Probe,
    request::Request,
    roles::{Role, role},
};
use fieldcast_records::{DataOptions, Driver, Error, Notes, Quantity, Result, Schedule, files};

/// `None` unless the file is a table without coordinates. The columns of `--var` have no other role.
pub fn series(file: &Probe<'_>, options: &DataOptions) -> Result<Option<Schedule>> {
    if !load::is_table(file) {
        return Ok(None);
    }
    let sheet = match load::tables(file.path, options) {
        Ok(mut tables) => tables.swap_remove(0).sheet,
        Err(error) => return lone_constant(file).map(Some).ok_or(error),
    };
    let request = Request::whole(options);
    let table = Table::new(&sheet, &request);
    if !places::axis_columns(&table)?.is_empty() {
        return Ok(None);
    }

    let mut used = Vec::from_iter(
        table
            .candidates(|name| role(name) == Some(Role::Trajectory))
            .take(1),
    );
    let trajectories = Groups::of_columns(&sheet, &used);
    let time_columns = time_columns::find(&table, &trajectories)?;
    used.extend(time_columns.iter().flat_map(|columns| columns.all()));
    let times = time_columns
        .map(|columns| times::read(&table, &columns, &mut Notes::default()))
        .transpose()?;
    if times.is_none() && trajectories.count() < sheet.row_count() {
        return Err(Error::input(
            format!("no time column was found among {}", sheet.header()),
            "add one that is called time, or give a single row for values that never change",
        ));
    }

    let mut rows_of = vec![Vec::new(); trajectories.count()];
    for row in 0..sheet.row_count() {
        rows_of[trajectories.of(row)].push(row);
    }
    let is_driver = |column: &usize| {
        table.fields.contains(column)
            || (!used.contains(column) && table.numbers.is_numeric(*column))
    };
    let columns = Vec::from_iter(sheet.named(|name| !name.is_empty()).filter(is_driver));
    let values: Vec<Vec<f64>> = columns
        .iter()
        .map(|&column| table.numbers.column(column))
        .collect::<Result<_>>()?;

    let driver = |rows: &[usize], values: &[f64]| match &times {
        Some(times) => Driver::series(
            rows.iter()
                .map(|&row| (times.of_row[row], values[row] as f32)),
        ),
        None => Driver::constant(values[rows[0]] as f32),
    };
    let trajectories = rows_of
        .iter()
        .map(|rows| values.iter().map(|values| driver(rows, values)).collect());
    Ok(Some(Schedule {
        trajectories: trajectories.collect(),
        quantities: columns
            .iter()
            .map(|&column| sheet.columns[column].clone())
            .collect(),
        axis: times.map(|times| times.axis),
    }))
}

/// A name above a number. It has no separator to find a table by.
fn lone_constant(file: &Probe<'_>) -> Option<Schedule> {
    let bytes = files::read(file.path).ok()?;
    let (text, _) = decode_text(&bytes, None).ok()?;
    let [name, value] = Vec::from_iter(text.trim().lines().take(3).map(str::trim))[..] else {
        return None;
    };
    Some(Schedule {
        axis: None,
        quantities: vec![Quantity::new(name, "")],
        trajectories: vec![vec![Driver::constant(value.parse().ok()?)]],
    })
}

//! Finds the columns that say when and where each row was observed, and reads them.

use super::{
    numbers::Numbers,
    sheet::{Sheet, line},
};
use crate::{
    Error, Result,
    data::{DataOptions, Notes, Quantity, TimeAxis, select::find},
    formats::read::{
        dates,
        roles::{Role, role},
    },
};

const SPREADSHEET_1970: f64 = 25_569.0;
const DATE_PARTS: [&str; 6] = ["year", "month", "day", "hour", "minute", "second"];

impl Sheet {
    pub fn with_role(&self, wanted: Role) -> impl Iterator<Item = usize> {
        (0..self.columns.len())
            .filter(move |&column| role(&self.columns[column].name) == Some(wanted))
    }

    /// The coordinate columns, and whether they are longitude and latitude. There may be none.
    pub fn axes(&self, options: &DataOptions) -> Result<(Vec<usize>, bool)> {
        let among = |roles: &[Role]| {
            roles
                .iter()
                .filter_map(|&role| self.with_role(role).next())
                .collect::<Vec<usize>>()
        };
        let geographic = among(&[Role::Longitude, Role::Latitude]);
        let axes = match &options.axes {
            Some(names) => names
                .iter()
                .map(|name| find(&self.columns, name, "column"))
                .collect::<Result<_>>()?,
            None if geographic.len() == 2 => geographic.clone(),
            None => among(&[Role::X, Role::Y, Role::Z]),
        };
        Ok((axes.clone(), axes.len() == 2 && axes == geographic))
    }

    /// The columns that together give the time: one, a date and a clock time, or year, month, day and so on.
    pub fn time_columns(&self, options: &DataOptions, numbers: &Numbers<'_>) -> Result<Vec<usize>> {
        if let Some(name) = &options.time {
            return Ok(vec![find(&self.columns, name, "column")?]);
        }
        let parts: Vec<usize> = DATE_PARTS
            .iter()
            .map_while(|part| {
                self.columns
                    .iter()
                    .position(|column| column.name.eq_ignore_ascii_case(part))
            })
            .collect();
        let sample = |column: usize| {
            self.cells(column)
                .find(|cell| !cell.is_empty())
                .unwrap_or_default()
        };
        let is_date = |&column: &usize| {
            [true, false]
                .iter()
                .any(|&order| dates::seconds(sample(column), order).is_some())
        };
        let is_clock = |&column: &usize| sample(column).contains(':') && !is_date(&column);
        // `t` may be a temperature, so any other name for time comes first.
        let mut named: Vec<usize> = self.with_role(Role::Time).collect();
        named.sort_by_key(|&column| {
            (
                !is_date(&column),
                !self.columns[column].name.to_lowercase().contains("time"),
            )
        });
        let unnamed_date = || {
            (0..self.columns.len()).find(|column| is_date(column) && !numbers.is_numeric(*column))
        };
        Ok(
            match named.first().copied().filter(is_date).or_else(unnamed_date) {
                Some(date) => std::iter::once(date)
                    .chain(
                        named
                            .into_iter()
                            .find(is_clock)
                            .filter(|_| !sample(date).contains(':')),
                    )
                    .collect(),
                None if parts.len() >= 3 => parts,
                None => named.into_iter().take(1).collect(),
            },
        )
    }

    pub fn times(
        &self,
        columns: &[usize],
        options: &DataOptions,
        numbers: &Numbers<'_>,
        notes: &mut Notes,
    ) -> Result<(Vec<f64>, TimeAxis)> {
        let first = columns[0];
        if let Some(row) = self.cells(first).position(|cell| numbers.is_missing(cell)) {
            return Err(Error::input(
                format!(
                    "line {} has no {}",
                    line(&self.rows[row]),
                    self.columns[first].name
                ),
                "give every row a time, or remove the row",
            ));
        }
        notes.guess(
            format!(
                "time is {}",
                columns
                    .iter()
                    .map(|&column| &*self.columns[column].name)
                    .collect::<Vec<_>>()
                    .join(" and ")
            ),
            "--time",
        );
        if columns.len() == 1
            && numbers.is_numeric(first)
            && !self.cells(first).all(dates::is_compact)
        {
            let values = numbers.column(first)?;
            // A spreadsheet's dates of 1954 to 2064, saved without their format.
            if self.columns[first].name.to_lowercase().starts_with("date")
                && values
                    .iter()
                    .all(|days| (20_000.0..60_000.0).contains(days))
            {
                notes.warn(format!(
                    "{} is read as a spreadsheet's days since 1899-12-30; rename it to time if it is not",
                    self.columns[first].name
                ));
                return Ok((
                    values
                        .iter()
                        .map(|days| ((days - SPREADSHEET_1970) * 86_400.0).round())
                        .collect(),
                    TimeAxis::unix(),
                ));
            }
            return Ok((
                values,
                TimeAxis {
                    units: self.columns[first].unit.clone(),
                    ..TimeAxis::default()
                },
            ));
        }
        let text = |row: usize| {
            columns
                .iter()
                .map(|&column| self.rows[row].get(column).unwrap_or_default())
                .collect::<Vec<_>>()
                .join(" ")
        };
        let read = |day_first: bool| {
            (0..self.rows.len())
                .map(|row| dates::seconds(&text(row), day_first).ok_or(row))
                .collect::<std::result::Result<Vec<f64>, usize>>()
        };
        let unreadable = |row: usize| {
            self.refuse(
                row,
                first,
                "is not a date",
                "write dates as 2014-01-31 06:00, check --date-order, or name another column with --time",
            )
        };
        let times = match (options.date_order.as_deref(), read(true), read(false)) {
            (Some("dmy"), times, _) | (Some(_), _, times) => times.map_err(unreadable)?,
            (None, Ok(day_first), Ok(month_first)) => {
                match day_first.iter().zip(&month_first).position(|(a, b)| a != b) {
                    Some(row) => {
                        return Err(self.refuse(
                            row,
                            first,
                            "is ambiguous: the day or the month could come first",
                            "say which with --date-order dmy or --date-order mdy",
                        ));
                    }
                    None => day_first,
                }
            }
            (None, Err(one), Err(other)) => return Err(unreadable(one.max(other))),
            (None, Ok(times), _) => {
                (
                    times,
                    notes.guess(
                        "dates have the day first, as only that fits them all",
                        "--date-order",
                    ),
                )
                    .0
            }
            (None, _, Ok(times)) => {
                (
                    times,
                    notes.guess(
                        "dates have the month first, as only that fits them all",
                        "--date-order",
                    ),
                )
                    .0
            }
        };
        Ok((times, TimeAxis::unix()))
    }

    pub fn quantities(&self, columns: &[usize]) -> Vec<Quantity> {
        columns
            .iter()
            .map(|&column| self.columns[column].clone())
            .collect()
    }
}

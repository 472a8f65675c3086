//! Reads each row's time from the columns that hold it.

use super::{
    context::Table,
    numbers::any_number,
    time_columns::{TimeColumns, has_serial_dates},
};
use crate::read::{
    dates,
    roles::labels::{DatePart, date_part},
};
use fieldcast_records::{Notes, Result, TimeAxis};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
/// 1970 in a spreadsheet's days since 1899-12-30.
const SPREADSHEET_1970: f64 = 25_569.0;

pub struct Times {
    pub of_row: Vec<f64>,
    pub axis: TimeAxis,
}

impl Times {
    fn dated(of_row: Vec<f64>) -> Self {
        let axis = TimeAxis::unix();
        Self { of_row, axis }
    }
}

pub fn read(table: &Table<'_>, columns: &TimeColumns, notes: &mut Notes) -> Result<Times> {
    let sheet = table.sheet;
    let all = columns.all();
    if let Some(row) = sheet.cells[all[0]]
        .iter()
        .position(|cell| table.numbers.is_missing(cell))
    {
        let fault = format!(" has no {}", sheet.name(all[0]));
        return Err(sheet.refuse_row(row, &fault, "give every row a time, or remove the row"));
    }
    let names: Vec<&str> = all.iter().map(|&column| sheet.name(column)).collect();
    notes.guess(format!("time is {}", names.join(" and ")), "--time");

    let (mut seconds, clock) = match columns {
        TimeColumns::Counter(column) => return counted(table, *column, notes),
        TimeColumns::Date { date, clock } if has_serial_dates(table, *date) => {
            (serial_dates(table, *date, notes)?, clock)
        }
        TimeColumns::Date { date, clock } => (written_dates(table, *date, notes)?, clock),
        TimeColumns::Parts { parts, clock } => (dates_in_parts(table, parts)?, clock),
    };
    for (&column, unit) in clock.iter().zip([HOUR, 60.0, 1.0]) {
        let since_midnight = time_of_day(table, column, unit)?;
        for (seconds, added) in seconds.iter_mut().zip(since_midnight) {
            *seconds += added;
        }
    }
    Ok(Times::dated(seconds))
}

/// Numbers, which stand for dates only if their name and their size both say so.
fn counted(table: &Table<'_>, column: usize, notes: &mut Notes) -> Result<Times> {
    let of_row = table.numbers.column(column)?;
    let quantity = &table.sheet.columns[column];
    let name = quantity.name.to_lowercase();
    let all_within = |low: f64, high: f64| of_row.iter().all(|time| (low..high).contains(time));

    if name.contains("dat") && all_within(1e5, 1e8) {
        notes.warn(format!(
            "{} is read as plain numbers; for dates, write them as 20140131 or call the column YYMMDD",
            quantity.name
        ));
    }

    // The years 1979 to 2096 of Unix time.
    let is_stamp = ["stamp", "epoch", "unix", "date", "utc"]
        .iter()
        .any(|word| name.contains(word));
    let ticks = [
        ("seconds", 1.0),
        ("milliseconds", 1e3),
        ("microseconds", 1e6),
        ("nanoseconds", 1e9),
    ];
    let tick = ticks
        .iter()
        .find(|(_, rate)| all_within(3e8 * rate, 4e9 * rate));
    let axis = match tick {
        Some((tick, _)) if is_stamp && !quantity.unit.contains(" since ") => {
            let remedy = "a unit in its header, such as `time [s]`";
            notes.guess(
                format!("{} counts {tick} since 1970", quantity.name),
                remedy,
            );
            TimeAxis {
                units: format!("{tick} since 1970-01-01 00:00:00"),
                ..TimeAxis::unix()
            }
        }
        _ => TimeAxis {
            units: quantity.unit.clone(),
            ..TimeAxis::default()
        },
    };
    Ok(Times { of_row, axis })
}

fn serial_dates(table: &Table<'_>, column: usize, notes: &mut Notes) -> Result<Vec<f64>> {
    notes.warn(format!(
        "{} is read as a spreadsheet's days since 1899-12-30; rename it to time if it is not",
        table.sheet.name(column)
    ));
    let seconds = |days: f64| ((days - SPREADSHEET_1970) * DAY).round();
    Ok(table
        .numbers
        .column(column)?
        .into_iter()
        .map(seconds)
        .collect())
}

fn written_dates(table: &Table<'_>, column: usize, notes: &mut Notes) -> Result<Vec<f64>> {
    let sheet = table.sheet;
    // The error is the first row that cannot be read.
    let read = |day_first: bool| -> std::result::Result<Vec<f64>, usize> {
        let mut known = std::collections::HashMap::new();
        let seconds = |(row, cell)| {
            let parse = || {
                dates::labelled_integer_seconds(sheet.name(column), cell)
                    .or_else(|| dates::seconds(cell, day_first))
            };
            known.entry(cell).or_insert_with(parse).ok_or(row)
        };
        sheet.cells[column]
            .iter()
            .enumerate()
            .map(seconds)
            .collect()
    };
    let unreadable = |row: usize| {
        let remedy = "write dates as 2014-01-31 06:00, check --date-order, or name another \
                      column with --time";
        sheet.refuse(row, column, "is not a date", remedy)
    };
    if let Some(order) = table.options.date_order.as_deref() {
        return read(order == "dmy").map_err(unreadable);
    }

    let (seconds, leading) = match (read(true), read(false)) {
        (Ok(seconds), Err(_)) => (seconds, "day"),
        (Err(_), Ok(seconds)) => (seconds, "month"),
        (Err(one), Err(other)) => return Err(unreadable(one.max(other))),
        (Ok(day_first), Ok(month_first)) => {
            let Some(row) = day_first.iter().zip(&month_first).position(|(a, b)| a != b) else {
                return Ok(day_first);
            };
            return Err(sheet.refuse(
                row,
                column,
                "is ambiguous: the day or the month could come first",
                "say which with --date-order dmy or --date-order mdy",
            ));
        }
    };
    let guess = format!("dates have the {leading} first, as only that fits them all");
    notes.guess(guess, "--date-order");
    Ok(seconds)
}

/// `parts` are the year; the year and the month or the day of the year; or all three.
fn dates_in_parts(table: &Table<'_>, parts: &[usize]) -> Result<Vec<f64>> {
    let sheet = table.sheet;
    let counts_days = |&column: &usize| {
        let part = date_part(sheet.name(column));
        matches!(part, Some(DatePart::Day | DatePart::DayOfYear))
    };
    let has_day_of_year = parts.len() == 2 && counts_days(&parts[1]);

    let seconds = |row: usize| {
        let part = |index: usize| {
            let Some(&column) = parts.get(index) else {
                return Ok(1.0);
            };
            let cell = sheet.cells[column].get(row);
            let month = || {
                dates::month_number(cell)
                    .map(f64::from)
                    .filter(|_| index == 1)
            };
            any_number(cell).or_else(month).ok_or(column)
        };
        let year = dates::full_year(part(0)? as i16);
        if has_day_of_year {
            let day = Some(part(1)?).filter(|day| (1.0..367.0).contains(day));
            let new_year = dates::midnight(year, 1, 1).ok_or(parts[0])?;
            return Ok(new_year + ((day.ok_or(parts[1])? - 1.0) * DAY).round());
        }
        dates::midnight(year, part(1)? as i16, part(2)? as i16).ok_or(parts[parts.len() - 1])
    };

    let remedy = "correct it, or name the columns of the time with --time";
    let checked = |row| {
        seconds(row).map_err(|column| sheet.refuse(row, column, "does not make a date", remedy))
    };
    (0..sheet.row_count()).map(checked).collect()
}

/// Seconds from a column of `06:30`, of `630`, or of numbers that count `unit`.
fn time_of_day(table: &Table<'_>, column: usize, unit: f64) -> Result<Vec<f64>> {
    let sheet = table.sheet;
    let cells = &sheet.cells[column];
    let largest = cells.iter().filter_map(any_number).fold(0.0, f64::max);
    let longest = cells
        .iter()
        .map(|cell| cell.split('.').next().map_or(0, str::len))
        .max();
    let packed_digits = match (largest, longest) {
        _ if unit != HOUR => 0,
        (2400.5.., _) | (_, Some(6)) => 6,
        (24.5.., _) | (_, Some(4)) => 4,
        _ => 0,
    };

    let seconds = |cell: &str| {
        let Some(number) = any_number(cell) else {
            return dates::clock_seconds(cell);
        };
        // A spreadsheet's time without its format is a share of the day.
        if unit == HOUR && largest < 1.0 {
            return Some((number * DAY).round());
        }
        if packed_digits == 0 {
            return Some((number * unit * 1e3).round() / 1e3);
        }
        let digits = format!("{number:0packed_digits$}");
        let (hour, rest) = digits.split_at_checked(2)?;
        let (minute, second) = rest.split_at_checked(2)?;
        dates::clock_seconds(&format!("{hour}:{minute}:{second}"))
    };
    let remedy = "write it as 06:30, or name the columns of the time with --time";
    let checked = |(row, cell)| {
        seconds(cell).ok_or_else(|| sheet.refuse(row, column, "is not a time of day", remedy))
    };
    cells.iter().enumerate().map(checked).collect()
}

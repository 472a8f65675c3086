//! Finds the columns that say when each row was observed.

use super::{context::Table, groups::Groups, numbers::any_number};
use crate::read::{
    dates,
    roles::{
        Clues, Role,
        labels::{DatePart, date_part, is_bookkeeping, may_count_time, mentions_time},
        role, words,
    },
};
use fieldcast_records::{Error, Result};
use std::collections::HashSet;

#[derive(Clone, Debug, PartialEq)]
pub enum TimeColumns {
    /// Numbers in any unit.
    Counter(usize),
    /// A date, and the columns that give the time of day if it lacks one.
    Date { date: usize, clock: Vec<usize> },
    /// A year and perhaps a month and a day, and then the time of day.
    Parts {
        parts: Vec<usize>,
        clock: Vec<usize>,
    },
}

impl TimeColumns {
    pub fn all(&self) -> Vec<usize> {
        match self {
            Self::Counter(column) => vec![*column],
            Self::Date { date, clock } => [&[*date], &clock[..]].concat(),
            Self::Parts { parts, clock } => [&parts[..], clock].concat(),
        }
    }
}

/// `places` groups the rows as far as is known yet. `None` if the table has no time.
pub fn find(table: &Table<'_>, places: &Groups) -> Result<Option<TimeColumns>> {
    if let Some(names) = &table.options.time {
        return given(table, names).map(Some);
    }

    let mut candidates = dates(table);
    candidates.extend(parts(table).filter(|_| !was_undated(table)));
    let plainly_time = |name: &str| role(name) == Some(Role::Time) && !may_count_time(name);
    let mut named: Vec<usize> = table.candidates(plainly_time).collect();
    named.sort_by_key(|&column| {
        let name = table.sheet.name(column).to_lowercase();
        let counts_steps = name.contains("step") && table.request.rules().prefers_time_to_step;
        (!name.contains("time"), counts_steps)
    });
    // A geodetic `Datum` is WGS84, and no date.
    named.retain(|&column| table.numbers.present(column).any(starts_with_digit_or_sign));
    candidates.extend(named.into_iter().map(|column| single(table, column)));

    // The date on which a station was set up is the same in all its rows.
    let advances = |candidate: &&TimeColumns| {
        let frames = Groups::of_columns(table.sheet, &candidate.all());
        places.and(&frames).count() > places.count()
    };
    if let [only] = &candidates[..]
        && table.sheet.named(may_count_time).next().is_none()
    {
        return Ok(Some(only.clone()));
    }
    if let Some(chosen) = candidates.iter().find(advances) {
        return Ok(Some(chosen.clone()));
    }

    let counter = counter(table, places)?.map(TimeColumns::Counter);
    let advancing = counter.clone().filter(|counter| advances(&counter));
    Ok(advancing.or(candidates.into_iter().next()).or(counter))
}

/// A stored run that counted time in plain numbers must go on doing so.
fn was_undated(table: &Table<'_>) -> bool {
    let trained = table.request.trained();
    trained.is_some_and(|schema| schema.time.epoch().is_none())
}

fn starts_with_digit_or_sign(cell: &str) -> bool {
    any_number(cell).is_some() || cell.starts_with(|letter: char| letter.is_ascii_digit())
}

/// The columns of `--time`: one, a date and its time of day, or year, month and so on.
fn given(table: &Table<'_>, names: &str) -> Result<TimeColumns> {
    if let Ok(whole) = table.find(&[names]) {
        return Ok(single(table, whole[0]));
    }

    let columns = table.find(&names.split(',').map(str::trim).collect::<Vec<_>>())?;
    if is_dated(table, columns[0]) {
        let clock = columns[1..].to_vec();
        return Ok(TimeColumns::Date {
            date: columns[0],
            clock,
        });
    }
    let has_day_of_year = |&column: &usize| part_of(table, column) == Some(DatePart::DayOfYear);
    let date_len = if columns.iter().any(has_day_of_year) {
        2
    } else {
        3
    };
    let (parts, clock) = columns.split_at(date_len.min(columns.len()));
    Ok(TimeColumns::Parts {
        parts: parts.into(),
        clock: clock.into(),
    })
}

fn single(table: &Table<'_>, column: usize) -> TimeColumns {
    if table.numbers.is_numeric(column) && !is_dated(table, column) {
        return TimeColumns::Counter(column);
    }
    TimeColumns::Date {
        date: column,
        clock: Vec::new(),
    }
}

fn part_of(table: &Table<'_>, column: usize) -> Option<DatePart> {
    date_part(table.sheet.name(column))
}

/// Whether a column holds dates: as text, or as integers such as 20140131.
fn is_dated(table: &Table<'_>, column: usize) -> bool {
    let Some(first) = table.numbers.present(column).next() else {
        return false;
    };
    let is_number = first.parse::<f64>().is_ok() || dates::integer_seconds(first).is_some();
    if !is_number {
        let reads = |day_first| dates::seconds(first, day_first).is_some();
        let is_timely = mentions_time(table.sheet.name(column));
        return (reads(true) || reads(false)) && (is_timely || !table.numbers.is_numeric(column));
    }

    // Six or seven digits make a date only under a name that says so.
    let name = table.sheet.name(column).to_lowercase();
    let says_date = ["date", "datum", "month", "yymm"]
        .iter()
        .any(|word| name.contains(word));
    let is_long_enough = |cell: &str| says_date || cell.len() >= 8;
    let is_date =
        |cell: &str| is_long_enough(cell) && dates::labelled_integer_seconds(&name, cell).is_some();
    let are_integer_dates = || table.numbers.present(column).all(is_date);
    has_serial_dates(table, column) || (!was_undated(table) && are_integer_dates())
}

/// Whether a column has a spreadsheet's dates of 1954 to 2064, saved without their format.
pub fn has_serial_dates(table: &Table<'_>, column: usize) -> bool {
    let is_serial =
        |cell: &str| any_number(cell).is_some_and(|days| (20_000.0..60_000.0).contains(&days));
    let is_named = table.sheet.name(column).to_lowercase().starts_with("date");
    is_named && table.numbers.present(column).all(is_serial)
}

/// Each column of dates with its time of day, the likeliest first.
fn dates(table: &Table<'_>) -> Vec<TimeColumns> {
    let sheet = table.sheet;
    let all = table.candidates(|_| true);
    let mut columns: Vec<usize> = all.filter(|&column| is_dated(table, column)).collect();

    // Under another name, one integer that happens to read as a date is more likely a code.
    columns.retain(|&column| {
        let mut cells = table.numbers.present(column);
        let first = cells.next();
        mentions_time(sheet.name(column))
            || !table.numbers.is_numeric(column)
            || cells.any(|cell| Some(cell) != first)
    });

    let mut ranked = Vec::new();
    for date in columns {
        let name = sheet.name(date);
        let is_complete = has_time_of_day(table, date);
        let mut clock = if is_complete {
            Vec::new()
        } else {
            clock(table, date)
        };
        if !table.request.rules().weighs_time_clues {
            // Takes the first date, and only a written clock that is called `time`.
            let is_plain = |column: usize| role(sheet.name(column)) == Some(Role::Time);
            clock.retain(|&column| is_plain(column) && !table.numbers.is_numeric(column));
            let mut faults = [false; 6];
            faults[0] = !is_plain(date);
            faults[1] = is_plain(date) && !name.to_lowercase().contains("time");
            ranked.push((faults, TimeColumns::Date { date, clock }));
            continue;
        }
        let labels = words(&sheet.columns[date].label());
        let is_in_utc = labels.iter().any(|word| word == "utc" || word == "gmt");

        // Each fault counts for more than all that follow it.
        let faults = [
            is_bookkeeping(name),
            !mentions_time(name) && table.numbers.is_numeric(date),
            !is_complete && clock.is_empty(),
            !mentions_time(name),
            !is_in_utc,
            !is_complete,
        ];
        ranked.push((faults, TimeColumns::Date { date, clock }));
    }
    ranked.sort_by_key(|&(faults, _)| faults);
    ranked.into_iter().map(|(_, columns)| columns).collect()
}

/// Spreadsheets write a day as its midnight, so it takes another time to show that there is one.
fn has_time_of_day(table: &Table<'_>, column: usize) -> bool {
    if has_serial_dates(table, column) {
        return !table.numbers.is_whole(column);
    }
    let distinct: HashSet<&str> = table.numbers.present(column).collect();
    distinct.into_iter().any(dates::has_time_of_day)
}

/// The time of day that belongs to the date in column `date`: one column, or hour and minute.
fn clock(table: &Table<'_>, date: usize) -> Vec<usize> {
    let sheet = table.sheet;
    let is_clock = |&column: &usize| is_clock(table, column, date);

    // `Time GMT` goes with `Date GMT`; failing that, the next column is the likeliest.
    let date_words = words(sheet.name(date));
    let unlikeness = |&column: &usize| {
        let own = words(sheet.name(column));
        let shared = own.iter().filter(|word| date_words.contains(word)).count();
        (
            std::cmp::Reverse(shared),
            is_bookkeeping(sheet.name(column)),
            column < date,
            column.abs_diff(date),
        )
    };
    let others = table.candidates(|_| true).filter(|&column| column != date);
    if let Some(column) = others.filter(is_clock).min_by_key(unlikeness) {
        return vec![column];
    }
    clock_in_parts(table)
}

/// Whether a column has times of day: as `06:30`, as 630, or as hours or a share of the day.
fn is_clock(table: &Table<'_>, column: usize, date: usize) -> bool {
    let name = table.sheet.name(column);
    let Some(first) = table.numbers.present(column).next() else {
        return false;
    };
    if dates::clock_seconds(first).is_some() {
        return mentions_time(name)
            || date_part(name) == Some(DatePart::Hour)
            || column == date + 1;
    }

    // `Time GMT` may hold plain numbers, but `travel_time` is a field.
    let date_words = words(table.sheet.name(date));
    let own_words = words(name);
    let is_plain = role(name) == Some(Role::Time)
        || own_words.len() == 1
        || own_words
            .iter()
            .any(|word| date_words.contains(word) || word == "start");
    let fits = |number: f64| {
        let is_packed = number.fract() == 0.0 && number <= 235_959.0 && number % 100.0 < 60.0;
        number >= 0.0 && (number <= 24.0 || is_packed)
    };
    let all_fit = || {
        table
            .numbers
            .present(column)
            .all(|cell| any_number(cell).is_some_and(fits))
    };
    mentions_time(name)
        && is_plain
        && !may_count_time(name)
        && !is_dated(table, column)
        && all_fit()
}

/// The hour, and as many as there are of the minute and the second.
fn clock_in_parts(table: &Table<'_>) -> Vec<usize> {
    let sheet = table.sheet;
    let mut clock = Vec::new();
    for (part, most) in [
        (DatePart::Hour, 2400.0),
        (DatePart::Minute, 59.0),
        (DatePart::Second, 61.0),
    ] {
        // `MM` is the month, and `mm` after the hour the minute.
        let is_minute = |column: usize| {
            part == DatePart::Minute
                && sheet.name(column).eq_ignore_ascii_case("mm")
                && clock.last() == column.checked_sub(1).as_ref()
        };
        let mut named = table
            .candidates(|_| true)
            .filter(|&column| part_of(table, column) == Some(part) || is_minute(column));
        match named.find(|&column| lies_within(table, column, 0.0, most)) {
            Some(column) => clock.push(column),
            None => break,
        }
    }
    clock
}

/// Whether a column has a whole number from `least` to `most` in every row.
fn lies_within(table: &Table<'_>, column: usize, least: f64, most: f64) -> bool {
    let fits = |number: f64| number.fract() == 0.0 && (least..=most).contains(&number);
    let mut cells = table.sheet.cells[column].iter();
    cells.all(|cell| any_number(cell).is_some_and(fits))
}

/// A year with a month and a day, or as many of them as there are.
fn parts(table: &Table<'_>) -> Option<TimeColumns> {
    // `dd` may be a day or the direction of the wind, so a short name must fit its contents.
    let column_of = |part: DatePart, most: f64| {
        let mut named = table.candidates(move |name| date_part(name) == Some(part));
        named.find(|&column| {
            table.sheet.name(column).len() > 2 || lies_within(table, column, 0.0, most)
        })
    };
    let year = column_of(DatePart::Year, 9999.0)?;
    let month = column_of(DatePart::Month, 12.0);
    let day = column_of(DatePart::Day, 31.0);

    let parts = match (month, day, column_of(DatePart::DayOfYear, 366.0)) {
        (Some(month), Some(day), _) => vec![year, month, day],
        (_, _, Some(day)) | (None, Some(day), _) => vec![year, day],
        (Some(month), None, None) => vec![year, month],
        (None, None, None) => {
            // Beside `time` or `week`, the year alone is not the time.
            let is_finer = |name: &str| mentions_time(name) || role(name) == Some(Role::Time);
            let mut finer = table.candidates(|name| is_finer(name) && name.len() > 1);
            let is_alone = finer.next().is_none() && lies_within(table, year, 1000.0, 9999.0);
            is_alone.then(|| vec![year])?
        }
    };
    let clock = clock(table, parts[parts.len() - 1]);
    Some(TimeColumns::Parts { parts, clock })
}

/// How well a column does as the time, from 0 to 1: each place should have each time once.
fn regularity(table: &Table<'_>, places: &Groups, column: usize) -> f64 {
    let frames = Groups::of_columns(table.sheet, &[column]);
    let pairs = places.and(&frames).count() as f64;
    let filled = pairs / (frames.count() as f64 * places.count() as f64);
    filled * pairs / table.sheet.row_count() as f64
}

/// The best of the columns such as `t`, `step` and `day`, whose names alone prove nothing.
fn counter(table: &Table<'_>, places: &Groups) -> Result<Option<usize>> {
    let sheet = table.sheet;
    let is_possible =
        |name: &str| may_count_time(name) || mentions_time(name) || date_part(name).is_some();
    let is_snapshot = places.count() == sheet.row_count();
    let fits = |&column: &usize| {
        let clues = Clues {
            name: sheet.name(column),
            unit: &sheet.columns[column].unit,
            ..Clues::default()
        };
        let has_other_unit = role(clues.name) == Some(Role::Time) && clues.role().is_none();
        // One row a place is one time, unless the sensors move.
        let may_move = !table.request.in_folder && clues.name != "T";
        let is_constant = || Groups::of_columns(sheet, &[column]).count() == 1;
        !has_other_unit
            && table.numbers.is_numeric(column)
            && (!is_snapshot || may_move || is_constant())
    };

    // Of two that do equally well, `t` is the time and `step` its number.
    let mut columns: Vec<usize> = table.candidates(is_possible).filter(fits).collect();
    columns.sort_by_key(|&column| {
        let name = sheet.name(column);
        (name == "T", name.len() > 1 && !mentions_time(name))
    });
    let scored = columns
        .iter()
        .map(|&column| (column, regularity(table, places, column)));
    let Some((best, score)) = scored.min_by(|a, b| b.1.total_cmp(&a.1)) else {
        return Ok(None);
    };

    let is_better = |&other: &usize| regularity(table, places, other) > 2.0 * score.max(0.25);
    if score < 0.5
        && let Some(other) = table.candidates(|name| !name.is_empty()).find(is_better)
    {
        let (best, other) = (sheet.name(best), sheet.name(other));
        return Err(Error::input(
            format!("{best} is named like the time, but {other} runs like it"),
            format!("say which it is with --time {other} or --time {best}"),
        ));
    }
    Ok(Some(best))
}

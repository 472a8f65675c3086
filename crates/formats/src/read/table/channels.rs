//! The values of a table with a row per time and place: which columns hold fields, and which say
//! what field a row holds.

use super::{
    assemble::{Observation, Observations},
    context::Table,
    groups::Groups,
    numbers::any_number,
};
use crate::read::roles::{
    Role,
    labels::{Topic, axis, date_part, may_count_time, mentions_time, spread_of, topic},
    role,
};
use fieldcast_records::{Error, Notes, Quantity, Result};
use std::collections::HashMap;

/// A column that would make more channels than this does not list quantities.
const MOST_KINDS: usize = 200;
/// Fewer rows a place than this do not show that a column never changes.
const FEWEST_FRAMES: usize = 6;

/// What the earlier stages found out about the rows.
pub struct Rows<'a> {
    /// Each row's row of the places.
    pub place_of: &'a [u32],
    pub places: Groups,
    /// By trajectory and time.
    pub frames: &'a Groups,
    /// The columns that have no role yet.
    pub free: Vec<usize>,
    /// A trajectory column marks a simulation's output, where a field may well stand still.
    pub has_trajectories: bool,
}

pub fn observations(table: &Table<'_>, rows: &Rows<'_>, notes: &mut Notes) -> Result<Observations> {
    let sheet = table.sheet;
    let mut kinds = Vec::new();
    if table.trained_fields.is_none() {
        kinds = kind_columns(table, rows);
    }
    let is_pivoted = kinds
        .iter()
        .any(|&kind| topic(sheet.name(kind)) != Some(Topic::Level));
    let values = value_columns(table, rows, &kinds, is_pivoted, notes)?;
    for &kind in &kinds {
        let guess = format!(
            "each value of {} has a channel of its own",
            sheet.name(kind)
        );
        notes.guess(guess, "--var");
    }

    // A unit column belongs to the one column of values.
    let is_unit = |&column: &usize| {
        topic(sheet.name(column)) == Some(Topic::Unit) && !table.numbers.is_numeric(column)
    };
    let has_unit = values.len() == 1
        && table.trained_fields.is_none()
        && (is_pivoted || topic(sheet.name(values[0])) == Some(Topic::Value));
    let unit = rows.free.iter().copied().find(is_unit).filter(|_| has_unit);

    let row_kinds = Groups::of_columns(sheet, &kinds);
    warn_of_rare_kinds(table, &kinds, &row_kinds, notes);
    let mut found = Observations {
        are_chosen: kinds.is_empty() || !table.fields.is_empty(),
        ..Observations::default()
    };
    for &column in &values {
        let first_channel = found.channels.len();
        for &row in row_kinds.first_rows() {
            let own = &sheet.columns[column];
            let stem = (!is_pivoted || values.len() > 1).then_some(&*own.name);
            let labels = kinds.iter().map(|&kind| sheet.cells[kind].get(row));
            let name = stem.into_iter().chain(labels).collect::<Vec<_>>().join("_");
            found.channels.push(Quantity::new(name, &own.unit));
        }
        for (row, value) in table.numbers.column(column)?.into_iter().enumerate() {
            found.cells.push(Observation {
                row: row as u32,
                place: rows.place_of[row],
                channel: (first_channel + row_kinds.of(row)) as u32,
                value: value as f32,
            });
        }
    }

    if let Some(unit) = unit {
        apply_units(&mut found, table, unit, notes);
    }
    order_as_trained(&mut found, table);
    Ok(found)
}

/// The columns that may say what a row holds, the likeliest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Variable,
    ParameterName,
    ParameterCode,
    Level,
    /// Words under a label that says nothing.
    Text,
    /// The name of a sensor, or a code.
    Tag,
}

/// The columns that tell apart the rows of one time and place, such as `parameter` and `depth`.
fn kind_columns(table: &Table<'_>, rows: &Rows<'_>) -> Vec<usize> {
    let sheet = table.sheet;
    let topic_of = |column: usize| topic(sheet.name(column));
    let mut free = rows.free.clone();
    free.retain(|column| !table.fields.contains(column));
    let has_value_column = rows
        .free
        .iter()
        .any(|&column| topic_of(column) == Some(Topic::Value));

    let mut candidates: Vec<(Kind, usize)> = Vec::new();
    for column in free {
        let is_text = || !table.numbers.is_numeric(column);
        let is_timely = || mentions_time(sheet.name(column));
        let rank = match topic_of(column) {
            _ if role(sheet.name(column)) == Some(Role::Channel) => Kind::Variable,
            Some(Topic::Parameter) if is_text() => Kind::ParameterName,
            Some(Topic::Parameter) => Kind::ParameterCode,
            Some(Topic::Level) => Kind::Level,
            None | Some(Topic::Value) if is_text() && !is_timely() => Kind::Text,
            Some(Topic::Station | Topic::Annotation) if has_value_column && is_text() => Kind::Tag,
            _ => continue,
        };
        candidates.push((rank, column));
    }
    candidates.sort_unstable();
    if !table.request.rules().splits_rows_by_kind {
        candidates.retain(|&(rank, _)| rank == Kind::Variable);
        candidates.truncate(1);
    }

    let mut slots = rows.places.and(rows.frames);
    let mut kinds = Vec::new();
    for (rank, column) in candidates {
        let cells = || sheet.cells[column].iter();
        let is_parameter = rank <= Kind::ParameterCode && has_value_column;
        let names_quantity = kinds.is_empty() && (rank == Kind::Variable || is_parameter);
        if !names_quantity && slots.count() == sheet.row_count() {
            continue;
        }

        // A few repeated rows are slips, and two sensors at a place are one field.
        let finer = slots.split_by(cells());
        let least_gain = if rank <= Kind::Level { 1.0 } else { 1.3 };
        let separates = finer.count() as f64 > least_gain * slots.count() as f64;
        let count = Groups::by(cells()).count();
        let is_short_list =
            count <= MOST_KINDS && (rank < Kind::Tag || count < rows.places.count());
        if names_quantity || (separates && is_short_list) {
            kinds.push(column);
            slots = finer;
        }
    }
    kinds
}

/// A slip in the spelling of a quantity makes a channel of its own.
fn warn_of_rare_kinds(table: &Table<'_>, kinds: &[usize], row_kinds: &Groups, notes: &mut Notes) {
    const RARITY: usize = 50;
    let mut counts = vec![0; row_kinds.count()];
    for row in 0..table.sheet.row_count() {
        counts[row_kinds.of(row)] += 1;
    }

    let most = counts.iter().copied().max().unwrap_or(0);
    for (&row, count) in row_kinds.first_rows().iter().zip(counts) {
        if count * RARITY < most {
            let labels: Vec<&str> = kinds
                .iter()
                .map(|&kind| table.sheet.cells[kind].get(row))
                .collect();
            notes.warn(format!(
                "`{}` is in only {count} of the rows; correct its spelling, or leave it out with --var",
                labels.join("_")
            ));
        }
    }
}

fn value_columns(
    table: &Table<'_>,
    rows: &Rows<'_>,
    kinds: &[usize],
    is_pivoted: bool,
    notes: &mut Notes,
) -> Result<Vec<usize>> {
    let sheet = table.sheet;
    if let Some(wanted) = table
        .options
        .var
        .as_ref()
        .filter(|_| table.trained_fields.is_none())
    {
        // `--var` may name columns, or the channels that a `parameter` column makes.
        if kinds.is_empty() && !table.request.in_folder {
            return table.find(wanted);
        }
        if kinds.is_empty() {
            return Ok(table.fields.clone());
        }
    }
    if !table.fields.is_empty() {
        return Ok(table.fields.clone());
    }

    let mut numeric = rows.free.clone();
    numeric.retain(|&column| !kinds.contains(&column) && table.numbers.is_numeric(column));
    let among = |test: &dyn Fn(usize) -> bool| {
        let columns: Vec<usize> = numeric
            .iter()
            .copied()
            .filter(|&column| test(column))
            .collect();
        Some(columns).filter(|columns| !columns.is_empty())
    };

    // A stored run's `std_no2` came from the column `std`.
    let trained = table
        .request
        .trained()
        .map_or(&[][..], |schema| &schema.channels);
    let was_trained = |column: usize| {
        let stem = format!("{}_", sheet.name(column));
        !kinds.is_empty()
            && trained
                .iter()
                .any(|channel| channel.name.starts_with(&stem))
    };
    let is_value = |column: usize| topic(sheet.name(column)) == Some(Topic::Value);
    let is_field = |column: usize| !is_labelled_aside(table, rows, column);
    // That of a water table, say.
    let is_changing_elevation = |column: usize| {
        topic(sheet.name(column)) == Some(Topic::Elevation)
            && !rows.places.determine(sheet.cells[column].iter())
    };

    let kept = among(&was_trained)
        .filter(|columns| columns.len() > 1 || !is_pivoted)
        .or_else(|| among(&|column| is_pivoted && is_value(column)).map(|found| found[..1].into()))
        .or_else(|| among(&|column| is_field(column) && !stands_still(table, rows, kinds, column)))
        .or_else(|| among(&is_field))
        .or_else(|| among(&is_changing_elevation))
        .unwrap_or_default();
    if kept.is_empty() && !table.request.in_folder {
        let cause = format!("no column of values was found among {}", sheet.header());
        return Err(Error::input(cause, "name one with --var"));
    }

    let mut others = rows.free.clone();
    others.retain(|column| !kept.contains(column) && !kinds.contains(column));
    let mut guess = format!("forecasting {}", Quantity::list(&sheet.quantities(&kept)));
    if !others.is_empty() {
        guess += &format!(", and not {}", Quantity::list(&sheet.quantities(&others)));
    }
    notes.guess(guess, "--var");
    Ok(kept)
}

/// Whether a numeric column's label says that it is no field, and its contents agree.
fn is_labelled_aside(table: &Table<'_>, rows: &Rows<'_>, column: usize) -> bool {
    let Quantity { name, unit, .. } = &table.sheet.columns[column];
    let cells = || table.sheet.cells[column].iter();

    // `t` and `dd` are a temperature and a direction if places differ in them at one time.
    if mentions_time(name) || may_count_time(name) || date_part(name).is_some() {
        let can_tell = rows.frames.count() < table.sheet.row_count();
        let is_doubtful = name.len() <= 3 && role(name).is_none_or(|_| name.len() == 1);
        return rows.frames.determine(cells()) && (can_tell || !is_doubtful);
    }
    if let Some(field) = spread_of(name) {
        return table.sheet.named(|name| name == field).next().is_some();
    }
    if let Some(axis) = axis(name) {
        return axis != Role::Z || rows.places.determine(cells());
    }

    let has_unit = !["", "1", "-"].contains(&unit.as_str());
    let is_coded = || !has_unit && table.numbers.is_whole(column);
    match topic(name) {
        Some(Topic::Elevation) => true,
        Some(Topic::Station) if role(name) == Some(Role::Station) => true,
        // `station_pressure` and `well_depth` change, as a station's number does not.
        Some(Topic::Station) => {
            let places_recur = rows.places.count() < table.sheet.row_count();
            let is_steady = || places_recur && rows.places.determine(cells());
            // A buoy's number is at another place in nearly every row.
            let travels =
                rows.frames.count() > 1 && 2 * rows.places.count() > table.sheet.row_count();
            role(name) == Some(Role::Id) || (is_coded() && (travels || is_steady()))
        }
        Some(Topic::Annotation) => is_coded() || role(name).is_none(),
        Some(Topic::Parameter | Topic::Unit) => role(name) == Some(Role::Id),
        Some(Topic::Value | Topic::Level) | None => false,
    }
}

/// Whether a column of any label numbers the rows, or only describes a place or a quantity.
fn stands_still(table: &Table<'_>, rows: &Rows<'_>, kinds: &[usize], column: usize) -> bool {
    let sheet = table.sheet;
    let cells = || sheet.cells[column].iter();
    let numbers = || table.numbers.present(column).filter_map(any_number);
    if rows.has_trajectories {
        return false;
    }

    let counts_rows = || {
        let from_first =
            |first: f64| numbers().eq((0..sheet.row_count()).map(|row| first + row as f64));
        sheet.row_count() >= 2 * FEWEST_FRAMES && (from_first(0.0) || from_first(1.0))
    };
    let is_steady = || {
        let long_enough = numbers().count() >= FEWEST_FRAMES * rows.places.count();
        let first = numbers().next();
        // It may not have rained, and the other files of a folder may not be constant.
        let is_uniform = numbers().all(|number| Some(number) == first);
        let may_change_elsewhere = is_uniform && (first == Some(0.0) || table.request.in_folder);
        let series = rows.places.and(&Groups::of_columns(sheet, kinds));
        long_enough && !may_change_elsewhere && series.determine(cells())
    };
    counts_rows() || is_steady()
}

/// Gives each channel its unit. Values in a second unit are a second channel, never averaged in.
fn apply_units(found: &mut Observations, table: &Table<'_>, column: usize, notes: &mut Notes) {
    let plain = |unit: &str| {
        unit.to_lowercase()
            .replace(['µ', 'μ'], "u")
            .replace('³', "3")
            .replace(['^', ' '], "")
    };
    let mut channels: HashMap<(u32, &str), u32> = HashMap::new();
    let mut units_seen: Vec<Vec<(String, u32)>> = vec![Vec::new(); found.channels.len()];
    for cell in &mut found.cells {
        let unit = table.sheet.cells[column].get(cell.row as usize);
        if unit.is_empty() || cell.value.is_nan() {
            continue;
        }

        let own = cell.channel;
        cell.channel = *channels.entry((own, unit)).or_insert_with(|| {
            let seen = &mut units_seen[own as usize];
            if let Some((_, channel)) = seen.iter().find(|(known, _)| *known == plain(unit)) {
                return *channel;
            }

            let first = &mut found.channels[own as usize];
            let channel = if seen.is_empty() {
                first.unit = unit.into();
                own
            } else {
                let name = format!("{}_{unit}", first.name);
                notes.warn(format!(
                    "{} is given in both {} and {unit}, so the latter is the channel {name}",
                    first.name, first.unit
                ));
                found.channels.push(Quantity::new(name, unit));
                found.channels.len() as u32 - 1
            };
            seen.push((plain(unit), channel));
            channel
        });
    }
}

/// Channels come in the order of their first rows, which another export need not keep.
fn order_as_trained(found: &mut Observations, table: &Table<'_>) {
    let Some(trained) = table
        .request
        .trained()
        .filter(|_| table.options.channels.is_none())
    else {
        return;
    };
    let rank = |channel: &Quantity| {
        trained
            .channels
            .iter()
            .position(|known| known.name == channel.name)
    };
    let ranks: Vec<Option<usize>> = found.channels.iter().map(rank).collect();
    if ranks.iter().flatten().count() != trained.channels.len() {
        return;
    }

    found.cells.retain_mut(|cell| {
        let rank = ranks[cell.channel as usize];
        cell.channel = rank.unwrap_or(0) as u32;
        rank.is_some()
    });
    found.channels.retain(|channel| rank(channel).is_some());
    found.channels.sort_by_key(rank);
    found.are_chosen = true;
}

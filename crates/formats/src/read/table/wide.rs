//! The values of a table with a column per station.

use super::{
    assemble::{Observation, Observations},
    context::Table,
    station_list::{StationList, unlisted},
};
use crate::read::roles::labels::{Topic, date_part, mentions_time, topic};
use fieldcast_records::{Notes, Quantity, Result, Stations};

/// `free` are the columns that have no other role. `Alder` holds the one channel of that station,
/// and `Alder_humidity` one of several.
pub fn observations(
    table: &Table<'_>,
    free: &[usize],
    list: &StationList,
    stations: &mut Stations,
    notes: &mut Notes,
) -> Result<Observations> {
    let sheet = table.sheet;
    let mut found = Observations::default();
    let mut left_out = Vec::new();
    for &column in free {
        let name = sheet.name(column);
        let is_aside = topic(name) == Some(Topic::Annotation)
            || mentions_time(name)
            || date_part(name).is_some()
            || !table.numbers.is_numeric(column)
            || (sheet.has_housekeeping && list.mentioned_in(name).is_none());
        if list.row(name).is_none() && is_aside {
            left_out.push(column);
            continue;
        }

        let mention = list.mentioned_in(name).ok_or_else(|| unlisted(name))?;
        let station = if mention.rest.is_empty() {
            name
        } else {
            &list.names[mention.row]
        };
        stations.add(list.places.position(mention.row), station);

        let known = found
            .channels
            .iter()
            .position(|channel| channel.name == mention.rest);
        let channel = known.unwrap_or(found.channels.len());
        if known.is_none() {
            found
                .channels
                .push(Quantity::new(mention.rest, &sheet.columns[column].unit));
        }
        for (row, value) in table.numbers.column(column)?.into_iter().enumerate() {
            found.cells.push(Observation {
                row: row as u32,
                place: mention.row as u32,
                channel: channel as u32,
                value: value as f32,
            });
        }
    }

    if let (true, Some(&last)) = (
        sheet.has_housekeeping && found.cells.is_empty(),
        left_out.last(),
    ) {
        return Err(unlisted(sheet.name(last)));
    }
    if !left_out.is_empty() {
        let names = Quantity::list(&sheet.quantities(&left_out));
        notes.guess(
            format!("these columns are not stations: {names}"),
            "list them in --positions",
        );
    }
    check_one_column_each(&found, table, list)?;
    name_channel(&mut found, table);
    Ok(found)
}

/// `Alder Creek` beside `Alder` is a station that the list lacks, and not a channel `creek`.
fn check_one_column_each(
    found: &Observations,
    table: &Table<'_>,
    list: &StationList,
) -> Result<()> {
    if found
        .channels
        .iter()
        .all(|channel| !channel.name.is_empty())
    {
        return Ok(());
    }
    let is_channel =
        |rest: &str| !rest.is_empty() && found.channels.iter().any(|channel| channel.name == rest);
    let is_stray = |name: &str| {
        list.mentioned_in(name)
            .is_some_and(|mention| is_channel(&mention.rest))
    };
    match table.sheet.named(is_stray).next() {
        Some(column) => Err(unlisted(table.sheet.name(column))),
        None => Ok(()),
    }
}

/// The table does not say what its one channel is, so `--var` gives the name.
fn name_channel(found: &mut Observations, table: &Table<'_>) {
    let [channel] = &mut found.channels[..] else {
        return;
    };
    if channel.name.is_empty() {
        let given = table.options.var.as_ref().and_then(|names| names.first());
        channel.unnamed = given.is_none();
        channel.name = given.map_or("value", String::as_str).into();
    }
}

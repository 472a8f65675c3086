//! CSV and TSV: long (a row per time and place), wide (a column per station), or one time of a folder.

use super::{
    numbers::Numbers,
    places::Places,
    sheet::{Sheet, load},
    text::decode_text,
};
use crate::formats::read::{
    arrays::Array,
    limits::dense_len,
    request::Request,
    roles::{Role, role},
};
use crate::{
    Data, Error, Result,
    data::{
        DataOptions, Nodes, Notes, Quantity, Record, Schema, Source, Stations, TimeAxis,
        select::find,
        tidy::{Repeats, position_key},
    },
    files,
};
use std::{collections::HashMap, path::Path, sync::Arc};

/// Values that mean "missing" too often to pass without a word.
const SENTINELS: [f32; 5] = [-999.0, -999.9, -9999.0, -99999.0, 9999.9];

/// One cell of values.
struct Observation {
    row: usize,
    /// A row of the [`Places`].
    place: usize,
    channel: usize,
    value: f32,
}

pub fn read(path: &Path, request: &Request<'_>) -> Result<Source> {
    let mut notes = Notes::default();
    from_sheet(&load(path, request.options, &mut notes)?, request, notes)
}

#[cfg(test)]
pub fn read_bytes(bytes: &[u8], request: &Request<'_>) -> Result<Source> {
    from_sheet(
        &Sheet::parse(bytes, None, &mut Notes::default())?,
        request,
        Notes::default(),
    )
}

fn from_sheet(sheet: &Sheet, request: &Request<'_>, mut notes: Notes) -> Result<Source> {
    let (options, numbers) = (request.options, Numbers::new(sheet, request.options));
    let header = || {
        sheet
            .columns
            .iter()
            .take(12)
            .map(|column| &*column.name)
            .collect::<Vec<_>>()
            .join(", ")
    };
    let time_columns = sheet.time_columns(options, &numbers)?;
    let (times, time) = match time_columns.is_empty() {
        false => sheet.times(&time_columns, options, &numbers, &mut notes)?,
        true if request.in_folder => (vec![f64::NAN; sheet.rows.len()], TimeAxis::default()),
        true => {
            return Err(Error::input(
                format!("no time column was found among {}", header()),
                "name it with --time, or give the folder if each file is one time",
            ));
        }
    };
    let trajectory = sheet.with_role(Role::Trajectory).next();
    let mut free: Vec<usize> = (0..sheet.columns.len())
        .filter(|column| {
            !sheet.columns[*column].name.is_empty()
                && !time_columns.contains(column)
                && Some(*column) != trajectory
        })
        .collect();

    let mut stations = Stations::default();
    let listed = options
        .positions
        .as_deref()
        .map(|path| Places::of_stations(path, options, &mut notes))
        .transpose()?;
    let unlisted = |name: &str| {
        Error::input(
            format!("station `{name}` is not in the file of positions"),
            "add it there, or remove it here",
        )
    };
    let (places, channels, observations) = match (listed, sheet.with_role(Role::Station).next()) {
        (Some((places, rows)), None) => {
            notes.format = "table with a column per station".into();
            let mut observations = Vec::new();
            for column in free {
                let name = &sheet.columns[column].name;
                let place = *rows
                    .get(&name.to_lowercase())
                    .ok_or_else(|| unlisted(name))?;
                stations.add(&places.position(place), name);
                observations.extend(numbers.column(column)?.into_iter().enumerate().map(
                    |(row, value)| Observation {
                        row,
                        place,
                        channel: 0,
                        value: value as f32,
                    },
                ));
            }
            let named = options
                .var
                .iter()
                .flatten()
                .take(1)
                .map(|name| Quantity::new(name, ""));
            (
                places,
                named
                    .chain([Quantity {
                        unnamed: true,
                        ..Quantity::new("value", "")
                    }])
                    .take(1)
                    .collect(),
                observations,
            )
        }
        (listed, label) => {
            notes.format = "table with a row per time and place".into();
            let (places, place_of): (Places, Vec<usize>) = match listed.zip(label) {
                Some(((places, rows), label)) => (
                    places,
                    sheet
                        .cells(label)
                        .map(|name| {
                            rows.get(&name.to_lowercase())
                                .copied()
                                .ok_or_else(|| unlisted(name))
                        })
                        .collect::<Result<_>>()?,
                ),
                None => {
                    let no_axes = || {
                        Error::input(
                            format!("no coordinates were found among {}", header()),
                            "name their columns with --axes, or give a table of stations with --positions",
                        )
                    };
                    let places =
                        Places::of(sheet, options, &numbers, &mut notes)?.ok_or_else(no_axes)?;
                    free.retain(|column| !places.used.contains(column));
                    (places, (0..sheet.rows.len()).collect())
                }
            };
            for (name, &place) in label
                .into_iter()
                .flat_map(|label| sheet.cells(label))
                .zip(&place_of)
            {
                stations.add(&places.position(place), name);
            }
            let (channels, observations) =
                long_values(sheet, &free, &place_of, &numbers, request, &mut notes)?;
            (places, channels, observations)
        }
    };
    if observations.is_empty() {
        return if request.in_folder {
            Ok(Source::default())
        } else {
            Err(Error::input(
                format!("no column of values was found among {}", header()),
                "name one with --var",
            ))
        };
    }
    if let Some(suspect) = observations
        .iter()
        .find(|observation| SENTINELS.contains(&observation.value))
        .filter(|_| options.missing.is_none())
    {
        notes.warn(format!(
            "{0} is read as a value; if it means missing, add --missing {0}",
            suspect.value
        ));
    }

    let (mut names, mut groups) = (HashMap::new(), Vec::<Vec<Observation>>::new());
    for observation in observations {
        let name = trajectory.and_then(|column| sheet.rows[observation.row].get(column));
        let group = *names
            .entry(name)
            .or_insert_with(|| (groups.len(), groups.push(Vec::new())).0);
        groups[group].push(observation);
    }
    groups.truncate(request.first_trajectories(groups.len()));
    let mut repeats = Repeats::default();
    let records = groups
        .iter()
        .map(|group| record(group, &times, &places, channels.len(), &mut repeats))
        .collect::<Result<Vec<_>>>()?;
    notes.warnings.extend(repeats.warning("values"));
    let variables_chosen = sheet.with_role(Role::Channel).next().is_none();
    let schema = Schema {
        channels,
        axes: places.axes,
        geographic: places.geographic,
        statics: places.statics,
        time,
        ..Schema::default()
    };
    Ok(Source {
        schema,
        records,
        stations,
        notes,
        variables_chosen,
        ..Source::default()
    })
}

/// The channels of a long table: its numeric columns, or the names in its `variable` column.
fn long_values(
    sheet: &Sheet,
    free: &[usize],
    place_of: &[usize],
    numbers: &Numbers<'_>,
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<(Vec<Quantity>, Vec<Observation>)> {
    let kinds = sheet.with_role(Role::Channel).next();
    let columns: Vec<usize> = match request.options.var.as_ref().filter(|_| kinds.is_none()) {
        Some(wanted) if request.in_folder => wanted
            .iter()
            .flat_map(|name| find(&sheet.columns, name, "column"))
            .collect(),
        Some(wanted) => wanted
            .iter()
            .map(|name| find(&sheet.columns, name, "column"))
            .collect::<Result<_>>()?,
        None => {
            let describes_place = |column: usize| {
                matches!(
                    role(&sheet.columns[column].name),
                    Some(Role::Station | Role::Elevation | Role::Channel | Role::X | Role::Y)
                )
            };
            let (kept, others): (Vec<usize>, Vec<usize>) = free
                .iter()
                .partition(|&&column| !describes_place(column) && numbers.is_numeric(column));
            let left_out = if others.is_empty() {
                String::new()
            } else {
                format!(", and not {}", Quantity::list(&sheet.quantities(&others)))
            };
            notes.guess(
                format!(
                    "forecasting {}{left_out}",
                    Quantity::list(&sheet.quantities(&kept))
                ),
                "--var",
            );
            kept
        }
    };
    let (mut channels, mut known, mut observations) = (Vec::new(), HashMap::new(), Vec::new());
    for &column in &columns {
        for (row, value) in numbers.column(column)?.into_iter().enumerate() {
            let (own, kind) = (
                &sheet.columns[column],
                kinds.and_then(|kinds| sheet.rows[row].get(kinds)),
            );
            let quantity = || {
                kind.map_or_else(
                    || own.clone(),
                    |kind| {
                        Quantity::new(
                            if columns.len() == 1 {
                                kind.into()
                            } else {
                                format!("{}_{kind}", own.name)
                            },
                            &own.unit,
                        )
                    },
                )
            };
            let channel = *known
                .entry((column, kind))
                .or_insert_with(|| (channels.len(), channels.push(quantity())).0);
            observations.push(Observation {
                row,
                place: place_of[row],
                channel,
                value: value as f32,
            });
        }
    }
    Ok((channels, observations))
}

/// Times and nodes are sorted, so the order of the rows does not matter.
fn record(
    observations: &[Observation],
    row_times: &[f64],
    places: &Places,
    channels: usize,
    repeats: &mut Repeats,
) -> Result<Record> {
    let mut times: Vec<f64> = observations
        .iter()
        .map(|observation| row_times[observation.row])
        .collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|a, b| a.total_cmp(b).is_eq());
    let key = |observation: &Observation| position_key(&places.position(observation.place));
    let first_rows: HashMap<[u64; 3], usize> = observations
        .iter()
        .rev()
        .map(|observation| (key(observation), observation.place))
        .collect();
    let mut distinct: Vec<([u64; 3], usize)> = first_rows.into_iter().collect();
    distinct.sort_unstable();
    let len = dense_len([times.len(), distinct.len(), channels], observations.len())?;
    let slot = |observation: &Observation| {
        let (frame, own) = (
            times.partition_point(|time| time.total_cmp(&row_times[observation.row]).is_lt()),
            key(observation),
        );
        (
            (frame * distinct.len() + distinct.partition_point(|(other, _)| *other < own))
                * channels
                + observation.channel,
            observation.value,
        )
    };
    let values = repeats.average(len, observations.iter().map(slot));
    repeats.count += observations
        .iter()
        .filter(|observation| !observation.value.is_nan())
        .count()
        - values.iter().filter(|value| !value.is_nan()).count();
    let nodes = Nodes::new(
        places.axes.len(),
        distinct
            .iter()
            .flat_map(|&(_, place)| places.position(place))
            .collect(),
    );
    Ok(Record {
        statics: distinct
            .iter()
            .flat_map(|&(_, place)| places.statics(place))
            .collect(),
        ..Record::new(times, Arc::new(nodes), channels, values)
    })
}

/// A table of positions, with columns named like the data's axes. Without names, its columns are the axes in order.
pub(super) fn read_points(path: &Path, data: &Data) -> Result<Array> {
    let options = DataOptions {
        decimal: data.options.decimal.clone(),
        ..DataOptions::default()
    };
    let (text, dims) = (
        decode_text(&files::read(path)?, None)?.0,
        data.schema.axes.len(),
    );
    let cells = |line: &str| {
        line.split([',', ';', '\t', ' '])
            .filter(|cell| !cell.is_empty())
            .map(|cell| cell.parse().ok())
            .collect::<Option<Vec<f64>>>()
    };
    let lines: Vec<&str> = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .collect();
    // A single column has no separator to find a table by.
    let bare = lines.iter().skip(usize::from(
        dims == 1 && lines.first().is_some_and(|line| cells(line).is_none()),
    ));
    let values = match bare
        .map(|line| cells(line).filter(|cells| cells.len() == dims))
        .collect::<Option<Vec<_>>>()
    {
        Some(rows) => rows.concat(),
        None => {
            let sheet = load(path, &options, &mut Notes::default())?;
            let by_name = data
                .schema
                .axes
                .iter()
                .map(|axis| find(&sheet.columns, &axis.name, "column"))
                .collect::<Result<Vec<_>>>();
            let by_role = sheet.axes(&options)?.0;
            let axes = by_name.or_else(|error| {
                if by_role.len() == dims {
                    Ok(by_role)
                } else {
                    Err(error)
                }
            })?;
            let numbers = Numbers::new(&sheet, &options);
            let columns = axes
                .iter()
                .map(|&column| numbers.column(column))
                .collect::<Result<Vec<_>>>()?;
            (0..sheet.rows.len())
                .flat_map(|row| columns.iter().map(move |column| column[row]))
                .collect()
        }
    };
    Ok(Array {
        shape: vec![values.len() / dims, dims],
        values,
    })
}

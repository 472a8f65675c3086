//! Joins the files of a folder: as separate trajectories, or as pieces of one record.

use super::{
    file_times::times_in_names,
    limits::{claimed_len, dense_len},
    listing::stem,
    request::Request,
};
use crate::{
    Error, Result,
    data::{
        Nodes, Part, Quantity, Record, Source, TimeAxis,
        select::find,
        tidy::{Repeats, position_key},
    },
    stats::bounds,
};
use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

type Piece<'a> = (&'a Path, Source);

/// Reads each of `paths` as one file of a folder, and joins them.
pub fn read_each(
    paths: &[PathBuf],
    request: &Request<'_>,
    read: impl Fn(&Path, &Request<'_>) -> Result<Source>,
) -> Result<Source> {
    if let [only] = paths {
        return read(only, request).map_err(|error| error.in_file(only));
    }

    let request = Request {
        parts: &[Part::All],
        in_folder: true,
        ..*request
    };
    let mut sources = Vec::new();
    for path in paths {
        let source = read(path, &request).map_err(|error| error.in_file(path))?;
        sources.push((path.as_path(), source));
    }
    pieces(sources, &request)
}

/// Joins files that were read with `in_folder`.
pub fn pieces(mut pieces: Vec<Piece<'_>>, request: &Request<'_>) -> Result<Source> {
    pieces.retain(|(_, source)| !source.records.is_empty());
    if pieces.is_empty() {
        return Err(Error::input(
            "none of its files has the wanted variables",
            "`fieldcast inspect` on one of them lists what it has",
        ));
    }
    name_times(&mut pieces, request)?;
    align_times(&mut pieces);
    let single = pieces.iter().all(|(_, source)| source.records.len() == 1);
    let frames = pieces
        .iter()
        .all(|(_, source)| source.records[0].times.len() == 1);
    let loose = pieces.iter().all(|(_, source)| !source.self_contained);
    let names = |source: &Source| {
        source
            .schema
            .channels
            .iter()
            .map(|channel| channel.name.clone())
            .collect::<Vec<_>>()
    };
    let variables = pieces
        .iter()
        .any(|(_, source)| names(source) != names(&pieces[0].1));
    let mut spans: Vec<(f64, f64)> = pieces
        .iter()
        .map(|(_, source)| bounds(source.records[0].times.iter().copied()))
        .collect();
    spans.sort_by(|a, b| a.0.total_cmp(&b.0));
    let consecutive = spans.windows(2).all(|pair| pair[0].1 <= pair[1].0);
    let stations = pieces
        .iter()
        .all(|(_, source)| source.records[0].nodes.len() == 1);

    let (count, is_one_record) = (
        pieces.len(),
        single && (frames || (loose && (variables || consecutive || stations))),
    );
    let mut source = if is_one_record {
        one_record(pieces)?
    } else {
        trajectories(pieces)?
    };
    source
        .records
        .truncate(request.first_trajectories(source.records.len()));
    let joined = if is_one_record {
        "pieces of one record"
    } else {
        "separate trajectories"
    };
    let flag = if is_one_record {
        "`convert` each to .npz, and give those"
    } else {
        "join them into one file"
    };
    source
        .notes
        .guess(format!("the {count} files are {joined}"), flag);
    // Each file gave the variables that it has. Whether all were found, and their order, is settled here.
    if let Some(wanted) = request
        .options
        .var
        .as_ref()
        .filter(|_| source.variables_chosen)
    {
        let has_levels = |name: &str| {
            source
                .schema
                .channels
                .iter()
                .any(|channel| channel.name.starts_with(&format!("{name}_")))
        };
        wanted
            .iter()
            .filter(|name| !has_levels(name))
            .try_for_each(|name| find(&source.schema.channels, name, "variable").map(drop))?;
        source.variables_chosen = wanted.len() != source.schema.channels.len();
    }
    Ok(source)
}

/// Gives each frame that has no time the one in its file's name, or else its place among the files.
fn name_times(pieces: &mut [Piece<'_>], request: &Request<'_>) -> Result<()> {
    let is_timeless =
        |source: &Source| matches!(source.records[0].times[..], [only] if only.is_nan());
    if !pieces.iter().any(|(_, source)| is_timeless(source)) {
        return Ok(());
    }
    if let Some((path, _)) = pieces
        .iter()
        .find(|(_, source)| !is_timeless(source))
        .and(pieces.iter().find(|(_, source)| is_timeless(source)))
    {
        return Err(Error::input(
            "it has no time, and other files of its folder do",
            "move it out of the folder; if it lists stations, give it as --positions",
        )
        .in_file(path));
    }
    let stems: Vec<String> = pieces.iter().map(|(path, _)| stem(path)).collect();
    let named = times_in_names(&stems, request);
    for (index, (_, source)) in pieces.iter_mut().enumerate() {
        let (time, axis) = named
            .as_ref()
            .map_or((index as f64, TimeAxis::default()), |(times, axis)| {
                (times[index], axis.clone())
            });
        source
            .records
            .iter_mut()
            .for_each(|record| record.times[0] = time);
        source.schema.time = axis;
        source.notes.guess(
            if named.is_some() {
                "each file's time is in its name"
            } else {
                "the files are one time unit apart, in the order of their names"
            },
            "a time column",
        );
    }
    Ok(())
}

/// Puts all times on the first file's axis.
fn align_times(pieces: &mut [Piece<'_>]) {
    let axis = pieces[0].1.schema.time.clone();
    for (_, source) in pieces {
        let convert = axis.convert(&std::mem::replace(&mut source.schema.time, axis.clone()));
        source
            .records
            .iter_mut()
            .flat_map(|record| &mut record.times)
            .for_each(|time| *time = convert(*time));
    }
}

pub fn trajectories(mut pieces: Vec<Piece<'_>>) -> Result<Source> {
    align_times(&mut pieces);
    let (first, mut all) = pieces.remove(0);
    for (path, source) in pieces {
        all.schema
            .check_matches(&source.schema, &first.display().to_string())
            .map_err(|error| error.in_file(path))?;
        all.records.extend(source.records);
        all.stations.absorb(&source.stations);
        all.notes.absorb(source.notes);
    }
    claimed_len(
        &[all.records.iter().map(|record| record.values.len()).sum()],
        u64::MAX,
        1.0,
    )?;
    Ok(Source { parts: None, ..all })
}

/// One record on the union of the pieces' times, nodes and channels.
fn one_record(mut pieces: Vec<Piece<'_>>) -> Result<Source> {
    let (first, dims) = (pieces[0].0, pieces[0].1.schema.axes.len());
    if let Some((path, other)) = pieces
        .iter()
        .find(|(_, source)| source.schema.axes.len() != dims)
    {
        let cause = format!(
            "it has {} axes, and {} has {dims}",
            other.schema.axes.len(),
            first.display()
        );
        return Err(Error::input(cause, "pick variables on one grid with --var").in_file(path));
    }
    let mut times: Vec<f64> = pieces
        .iter()
        .flat_map(|(_, source)| source.records[0].times.clone())
        .collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let (mut channels, mut statics) = (Vec::<Quantity>::new(), Vec::<Quantity>::new());
    let (mut known, mut coordinates) = (HashMap::new(), Vec::new());
    let place_among = |all: &mut Vec<Quantity>, own: &[Quantity]| -> Vec<usize> {
        let place = |quantity: &Quantity| {
            all.iter()
                .position(|other| other.name == quantity.name)
                .unwrap_or_else(|| (all.len(), all.push(quantity.clone())).0)
        };
        own.iter().map(place).collect()
    };
    let mut places = Vec::new();
    for (_, source) in &pieces {
        let place = |x: &[f64]| {
            *known
                .entry(position_key(x))
                .or_insert_with(|| (coordinates.len() / dims, coordinates.extend(x)).0)
        };
        let nodes: Vec<usize> = source.records[0].nodes.iter().map(place).collect();
        places.push((
            nodes,
            place_among(&mut channels, &source.schema.channels),
            place_among(&mut statics, &source.schema.statics),
        ));
    }
    let nodes = Arc::new(Nodes::new(dims, coordinates));
    let given: usize = pieces
        .iter()
        .map(|(_, source)| source.records[0].values.len())
        .sum();
    let len = dense_len([times.len(), nodes.len(), channels.len()], given)?;

    let mut repeats = Repeats::default();
    let (times_ref, count, width, fields) = (&times, nodes.len(), channels.len(), statics.len());
    let values = pieces
        .iter()
        .zip(&places)
        .flat_map(|((_, source), (nodes, channels, _))| {
            let frames = source.records[0]
                .times
                .iter()
                .map(move |time| times_ref.partition_point(|other| other.total_cmp(time).is_lt()));
            let slots = frames.flat_map(move |frame| {
                nodes.iter().flat_map(move |node| {
                    channels
                        .iter()
                        .map(move |channel| (frame * count + node) * width + channel)
                })
            });
            slots.zip(source.records[0].values.iter().copied())
        });
    let mut record = Record::new(
        times.clone(),
        nodes.clone(),
        width,
        repeats.average(len, values),
    );
    let observed = |values: &[f32]| values.iter().filter(|value| !value.is_nan()).count();
    repeats.count = pieces
        .iter()
        .map(|(_, source)| observed(&source.records[0].values))
        .sum::<usize>()
        - observed(&record.values);
    let fixed = pieces
        .iter()
        .zip(&places)
        .flat_map(|((_, source), (nodes, _, statics))| {
            nodes
                .iter()
                .flat_map(move |node| statics.iter().map(move |field| node * fields + field))
                .zip(source.records[0].statics.iter().copied())
        });
    record.statics = Repeats::default().average(count * fields, fixed);

    let (_, mut all) = pieces.remove(0);
    all.grid = all.grid.filter(|_| all.records[0].nodes == nodes);
    record.parameters = std::mem::take(&mut all.records[0].parameters);
    (all.records, all.schema.channels, all.schema.statics) = (vec![record], channels, statics);
    for (_, source) in pieces {
        all.stations.absorb(&source.stations);
        all.notes.absorb(source.notes);
    }
    all.notes.warnings.extend(repeats.warning("values"));
    Ok(all)
}

//! Joins the files of a folder: as separate trajectories, or as pieces of one record.

use super::{
    file_times::times_in_names,
    fixed_fields,
    limits::{check_records, claimed_len},
    listing::{file_name, stem},
    request::Request,
    surveys, union,
};
use fieldcast_records::{
    Error, Part, Result, Source, Survey, TimeAxis,
    files::{self, system},
    select::find,
    stats::bounds,
};
use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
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

    let each = Request {
        parts: &[Part::All],
        in_folder: true,
        ..*request
    };
    let mut all: Vec<Piece<'_>> = Vec::new();
    let mut static_files = Vec::new();
    let mut held = 0;
    let mut have_moved = false;
    for (index, path) in paths.iter().enumerate() {
        let step = each.step(index, paths.len());
        step.report(0.0);
        let mut source = read(path, &step).map_err(|error| error.in_file(path))?;
        if source.trajectory_count() == 0 {
            continue;
        }
        if fixed_fields::is_static_file(&source) {
            static_files.push(source);
            continue;
        }

        held += source.value_count();
        check_records(held as f64, request.options)
            .map_err(|error| after_files(&error, index + 1, paths.len()))?;
        have_moved |= !source.surveys.is_empty();
        if let Some((_, earlier)) = all.last().filter(|_| !have_moved) {
            // Files of one frame may be left out, so the first longer one keeps its grid too.
            let is_long = |source: &Source| source.records[0].times.len() > 1;
            let keeps_grid = is_long(&source) && !all.iter().any(|(_, other)| is_long(other));
            share_with(earlier, &mut source, keeps_grid, request);
        }
        all.push((path, source));
    }

    if have_moved {
        return join_surveys(all, request);
    }

    let invariants = take_invariant_files(&mut all, request);
    let mut source = join(all, request)?;
    fixed_fields::note_left_out(&mut source, &invariants);
    for file in &static_files {
        fixed_fields::add_statics(&mut source, file);
    }
    Ok(source)
}

/// Takes the files of fields that do not change out of `pieces`, and names those fields.
fn take_invariant_files(pieces: &mut Vec<Piece<'_>>, request: &Request<'_>) -> Vec<String> {
    if !fixed_fields::are_guessed(request) {
        return Vec::new();
    }
    let files: Vec<&Source> = pieces.iter().map(|(_, source)| source).collect();
    let mut is_invariant = fixed_fields::invariant_files(&files).into_iter();

    let taken = pieces.extract_if(.., |_| is_invariant.next() == Some(true));
    let channels = taken.flat_map(|(_, source)| source.schema.channels);
    channels.map(|channel| channel.name).collect()
}

fn after_files(error: &Error, read: usize, total: usize) -> Error {
    let cause = format!("after {read} of {total} files, {}", error.cause());
    Error::input(cause, error.remedy())
}

/// Lets go of what an earlier file holds already. In a file per time, that outweighs the values.
fn share_with(earlier: &Source, source: &mut Source, keeps_grid: bool, request: &Request<'_>) {
    let nodes = &earlier.records[0].nodes;
    for record in &mut source.records {
        let is_rounded =
            || request.rules().forgives_rounded_positions && record.nodes.is_close_to(nodes);
        if record.nodes == *nodes || is_rounded() {
            record.nodes = nodes.clone();
        }
    }

    if keeps_grid {
        return;
    }
    source.grid = None;
    if let Some(layout) = &mut source.layout {
        layout.keep_only_level_labels();
    }
}

/// Joins files that were read with `in_folder`.
fn join(mut pieces: Vec<Piece<'_>>, request: &Request<'_>) -> Result<Source> {
    if pieces.is_empty() && request.in_folder {
        return Ok(Source::default());
    }
    if pieces.is_empty() {
        return Err(Error::input(
            "none of its files has the wanted variables",
            "`fieldcast inspect` on one of them lists what it has",
        ));
    }
    if request.in_folder && are_fields_of_one_frame(&pieces) {
        return one_frame(pieces);
    }
    name_times(&mut pieces, request)?;
    let files: Vec<&Source> = pieces.iter().map(|(_, source)| source).collect();
    if request.sensors_move(|| surveys::are_moving_frames(&files)) {
        return join_surveys(pieces, request);
    }
    let comparable = check_comparable(&pieces);
    align_times(&mut pieces);
    if request.rules().names_levels && differ_in_level(&pieces) {
        for (_, source) in &mut pieces {
            source.name_by_level();
        }
    }

    let count = pieces.len();
    let found = pieces
        .iter()
        .flat_map(|(_, source)| &source.found_variables);
    let mut found: Vec<String> = found.cloned().collect();
    found.sort();
    found.dedup();

    let mut source;
    if count == 1 {
        (_, source) = pieces.remove(0);
    } else if are_one_record(&pieces, request) {
        if request.rules().checks_pieces_agree {
            comparable?;
        }
        source = one_record(pieces)?;
        let guess = format!("the {count} files are pieces of one record");
        source
            .notes
            .guess(guess, "`convert` each to .npz, and give those");
        if fixed_fields::are_guessed(request) {
            fixed_fields::drop_fixed_channels(&mut source);
        }
    } else {
        source = trajectories(pieces)?;
        let guess = format!("the {count} files are separate trajectories");
        source.notes.guess(guess, "join them into one file");
    }

    source
        .records
        .truncate(request.first_trajectories(source.records.len()));
    source.found_variables = found;
    if source.variables_chosen && !request.in_folder {
        settle_variables(&mut source, request)?;
    }
    Ok(source)
}

/// Joins files of which some have moving sensors.
fn join_surveys(mut pieces: Vec<Piece<'_>>, request: &Request<'_>) -> Result<Source> {
    let count = pieces.len();
    let comparable = check_comparable(&pieces);
    for (_, source) in &mut pieces {
        source.survey_records();
    }

    let mut source = trajectories(pieces)?;
    let mut guess = format!("the {count} files are separate trajectories");
    if source.surveys.len() == count && surveys::are_one_record(&source) {
        comparable?;
        source.surveys = vec![Survey::joined(&source.surveys)];
        guess = format!("the {count} files are pieces of one record, whose sensors move");
    }
    source.notes.guess(guess, "join them into one file");
    let kept = request.first_trajectories(source.surveys.len());
    source.surveys.truncate(kept);
    Ok(source)
}

/// Whether two files have one variable at the same places, and on different levels.
fn differ_in_level(pieces: &[Piece<'_>]) -> bool {
    let mut firsts: HashMap<&str, &Source> = HashMap::new();
    for (_, source) in pieces.iter().filter(|(_, source)| source.level.is_some()) {
        let first = firsts
            .entry(&source.schema.channels[0].name)
            .or_insert(source);
        if first.level != source.level && first.records[0].nodes == source.records[0].nodes {
            return true;
        }
    }
    false
}

/// Whether the files add to each other, and do not repeat one experiment.
fn are_one_record(pieces: &[Piece<'_>], request: &Request<'_>) -> bool {
    let sources = || pieces.iter().map(|(_, source)| source);
    let first = &pieces[0].1;
    let names = |source: &Source| -> Vec<String> {
        let channels = source.schema.channels.iter();
        channels.map(|channel| channel.name.clone()).collect()
    };
    let by_variable = sources().any(|source| names(source) != names(first));

    let span = |source: &Source| bounds(source.records[0].times.iter().copied());
    let mut spans: Vec<(f64, f64)> = sources().map(span).collect();
    spans.sort_by(|a, b| a.0.total_cmp(&b.0));
    let by_time = spans.windows(2).all(|pair| pair[0].1 <= pair[1].0);

    let is_loose = sources().all(|source| !source.self_contained);
    if sources().any(|source| source.records.len() > 1) {
        // The members of an ensemble, with a file for each variable or stretch of time.
        let has_same_members = sources().all(|source| source.records.len() == first.records.len());
        let continues = by_time && first.schema.time.epoch().is_some() && are_members(first);
        return has_same_members
            && is_loose
            && (by_variable || (continues && request.rules().separates_members));
    }

    let by_frame = sources().all(|source| source.records[0].times.len() == 1);
    let by_station = sources().all(|source| source.records[0].nodes.len() == 1);
    let by_region = request.rules().joins_by_place && are_regions(pieces);
    by_frame || (is_loose && (by_variable || by_time || by_station || by_region))
}

/// Whether the records of a gridded file run side by side in time.
fn are_members(source: &Source) -> bool {
    let times = &source.records[0].times;
    source.layout.is_some() && source.records.iter().all(|record| record.times == *times)
}

/// Whether gridded files with dates cover different places, as the tiles of a map do.
fn are_regions(pieces: &[Piece<'_>]) -> bool {
    let extent = |source: &Source| -> Vec<(f64, f64)> {
        let nodes = &source.records[0].nodes;
        let along = |axis: usize| bounds(nodes.iter().map(|position| position[axis]));
        (0..nodes.dims()).map(along).collect()
    };
    let first = &pieces[0].1;
    let is_apart = |source: &Source| {
        let mut axes = extent(first).into_iter().zip(extent(source));
        axes.any(|(a, b)| a.0 < a.1 && (a.1 <= b.0 || b.1 <= a.0))
    };
    let is_dated_grid = first.layout.is_some() && first.schema.time.epoch().is_some();
    is_dated_grid && pieces.iter().any(|(_, source)| is_apart(source))
}

/// Each file gave the variables that it has. Checks that all were found, and leaves their order to
/// `--var` if each is one channel of its own name.
fn settle_variables(source: &mut Source, request: &Request<'_>) -> Result<()> {
    let Some(wanted) = &request.options.var else {
        return Ok(());
    };
    let channels = &source.schema.channels;
    let mut are_channels = wanted.len() == channels.len();
    for name in wanted {
        let level_prefix = format!("{name}_");
        let has_levels = channels
            .iter()
            .any(|channel| channel.name.starts_with(&level_prefix));
        match find(channels, name, "variable") {
            Ok(_) => {}
            Err(_) if has_levels || source.found_variables.contains(name) => are_channels = false,
            Err(error) => return Err(error),
        }
    }
    source.variables_chosen = !are_channels;
    Ok(())
}

fn is_timeless((_, source): &Piece<'_>) -> bool {
    matches!(source.records[0].times[..], [only] if only.is_nan())
}

/// Whether each file has other fields, and none a time: that is then in the name of their folder.
fn are_fields_of_one_frame(pieces: &[Piece<'_>]) -> bool {
    let mut channels = pieces
        .iter()
        .flat_map(|(_, source)| &source.schema.channels);
    let mut names = HashSet::new();
    pieces.len() > 1
        && pieces.iter().all(is_timeless)
        && channels.all(|channel| names.insert(&channel.name))
}

fn one_frame(mut pieces: Vec<Piece<'_>>) -> Result<Source> {
    for time in pieces.iter_mut().flat_map(|(_, source)| source.times_mut()) {
        *time = 0.0;
    }
    let mut source = one_record(pieces)?;
    for time in source.times_mut() {
        *time = f64::NAN;
    }
    Ok(source)
}

/// Gives each frame that has no time the one in its file's name, or else its place among the files.
fn name_times(pieces: &mut [Piece<'_>], request: &Request<'_>) -> Result<()> {
    let Some((path, _)) = pieces.iter().find(|piece| is_timeless(piece)) else {
        return Ok(());
    };
    if !pieces.iter().all(is_timeless) {
        let error = Error::input(
            "it has no time, and other files of its folder do",
            "move it out of the folder; if it lists stations, give it as --positions",
        );
        return Err(error.in_file(path));
    }

    // The folder `0.5` has no ending.
    let name = |path: &Path| match system::is_folder(path)
        && files::extension(path).starts_with(char::is_numeric)
    {
        true => file_name(path),
        false => stem(path),
    };
    let stems: Vec<String> = pieces.iter().map(|(path, _)| name(path)).collect();
    let named = times_in_names(&stems, request);
    let guess = match named {
        Some(_) => "each file's time is in its name",
        None => "the files are one time unit apart, in the order of their names",
    };
    let counted = || (0..stems.len()).map(|index| index as f64).collect();
    let (times, axis) = named.unwrap_or_else(|| (counted(), TimeAxis::default()));

    for ((_, source), time) in pieces.iter_mut().zip(times) {
        for record in &mut source.records {
            record.times[0] = time;
        }
        source.schema.time = axis.clone();
        source.notes.guess(guess, "a time column");
    }
    Ok(())
}

fn check_comparable(pieces: &[Piece<'_>]) -> Result<()> {
    let (first_path, first) = &pieces[0];
    let name = first_path.display().to_string();
    for (path, source) in pieces {
        let checked = union::check_comparable(&first.schema.time, &source.schema.time, &name);
        checked.map_err(|error| error.in_file(path))?;
    }
    Ok(())
}

/// Puts all times on the first file's axis.
fn align_times(pieces: &mut [Piece<'_>]) {
    let axis = pieces[0].1.schema.time.clone();
    for (_, source) in pieces {
        union::align_times(&axis, source);
    }
}

pub fn trajectories(mut pieces: Vec<Piece<'_>>) -> Result<Source> {
    align_times(&mut pieces);
    if pieces.iter().any(|(_, source)| !source.surveys.is_empty()) {
        for (_, source) in &mut pieces {
            source.survey_records();
        }
    }

    let (first_path, mut all) = pieces.remove(0);
    let name = first_path.display().to_string();
    for (path, source) in pieces {
        let checked = all.schema.check_matches(&source.schema, &name);
        checked.map_err(|error| error.in_file(path))?;
        all.records.extend(source.records);
        all.surveys.extend(source.surveys);
        all.sums.extend(source.sums);
        all.stations.absorb(&source.stations);
        all.notes.absorb(source.notes);
    }

    claimed_len(&[all.value_count()], u64::MAX, 1.0)?;
    Ok(Source { parts: None, ..all })
}

fn one_record(pieces: Vec<Piece<'_>>) -> Result<Source> {
    let (first_path, first) = &pieces[0];
    let name = first_path.display().to_string();
    for (path, source) in &pieces {
        union::check_joinable(first, source, &name).map_err(|error| error.in_file(path))?;
    }
    union::join(pieces.into_iter().map(|(_, source)| source).collect())
}

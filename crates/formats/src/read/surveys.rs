//! Joins files whose sensors move: a file for each sensor, each stretch of time or each frame.

use fieldcast_records::{Source, Survey, stats::bounds, tidy::position_key};
use std::{collections::HashMap, hash::Hash};

/// Whether positions are those of moving sensors: most are seen only once, and there are many more
/// than any frame has. Each of the `sightings` is a position in a frame.
pub fn are_moving<P: Hash + Eq>(
    sightings: impl Iterator<Item = P>,
    most_in_a_frame: usize,
) -> bool {
    let mut counts: HashMap<P, usize> = HashMap::new();
    for position in sightings {
        *counts.entry(position).or_default() += 1;
    }
    let seen_once = counts.values().filter(|&&count| count == 1).count();
    2 * seen_once > counts.len() && counts.len() > 2 * most_in_a_frame
}

/// Whether `files` hold a frame each, at times and places of its own.
pub fn are_moving_frames(files: &[&Source]) -> bool {
    let mut frames = Vec::new();
    for file in files {
        match &file.records[..] {
            [record] if record.times.len() == 1 && file.layout.is_none() => frames.push(record),
            _ => return false,
        }
    }
    let (first, last) = bounds(frames.iter().map(|frame| frame.times[0]));
    frames.dedup_by(|a, b| a.nodes == b.nodes);
    if first == last || 2 * frames.len() <= files.len() {
        return false;
    }

    let most = frames.iter().map(|frame| frame.nodes.len()).max();
    let positions = frames.iter().flat_map(|frame| frame.nodes.iter());
    are_moving(positions.map(position_key), most.unwrap_or(0))
}

/// Whether the surveys of `source`, which came from a file each, are parts of one record, and no
/// repeats of an experiment.
pub fn are_one_record(source: &Source) -> bool {
    let surveys = &source.surveys;
    let spans = surveys.iter().map(|one| bounds(one.times.iter().copied()));
    let mut spans: Vec<(f64, f64)> = spans.collect();
    spans.sort_by(|a, b| a.0.total_cmp(&b.0));

    let by_frame = spans.iter().all(|(first, last)| first == last);
    let by_time = spans.array_windows().all(|[a, b]| a.1 <= b.0);
    let by_sensor = Survey::are_tracks(surveys);
    let is_dated = source.schema.time.epoch().is_some();
    by_frame || by_sensor || (!source.self_contained && (by_time || is_dated))
}

//! Turns running sums into the amount of each interval.
//!
//! ECMWF sums from the start of a forecast, and NCEP within buckets of six hours. Read as they are,
//! these would be a ramp and a sawtooth.

use fieldcast_records::{Record, Source, Sum, TimeAxis, stats::bounds};
use std::collections::HashMap;

/// Each message is rounded on its own, so a sum may fall by this share of the largest.
const ROUNDING: f64 = 1e-3;

/// When the sums began that end at a time. Forecasts that overlap give several. All are in seconds.
type Starts = HashMap<i64, Vec<i64>>;

pub fn difference(source: &mut Source) {
    let seconds = TimeAxis::unix().convert(&source.schema.time);
    for (channel, quantity) in source.schema.channels.iter().enumerate() {
        let starts = starts(&source.sums, &quantity.name);
        let mut has_changed = false;
        for record in source.records.iter_mut().filter(|_| !starts.is_empty()) {
            let times = Vec::from_iter(
                record
                    .times
                    .iter()
                    .map(|&time| seconds(time).round() as i64),
            );
            has_changed |= difference_channel(record, channel, &times, &starts);
        }
        if has_changed {
            let guess = format!(
                "{} is a running sum, and is read as the amount of each interval",
                quantity.name
            );
            source
                .notes
                .guess(guess, "convert it with `cdo -f nc copy`");
        }
    }
}

/// Those of a `channel`, which may have its level after the name of its variable.
fn starts(sums: &[Sum], channel: &str) -> Starts {
    let is_level = |rest: &str| {
        rest.strip_prefix('_')
            .is_some_and(|level| level.parse::<f64>().is_ok())
    };
    let mut starts = Starts::new();
    for sum in sums {
        if channel
            .strip_prefix(&sum.channel)
            .is_some_and(|rest| rest.is_empty() || is_level(rest))
        {
            starts
                .entry(sum.until as i64)
                .or_default()
                .push(sum.since as i64);
        }
    }
    starts
}

/// Returns whether any frame continues the sum of the one before.
fn difference_channel(record: &mut Record, channel: usize, times: &[i64], starts: &Starts) -> bool {
    let mut frames = Vec::from_iter(0..times.len());
    frames.retain(|&frame| starts.contains_key(&times[frame]));
    let shared_start = |earlier: usize, later: usize| {
        // A sum of nothing in the middle of a record is that of another forecast.
        let has_begun = |&start: &i64| start < times[earlier] || earlier == frames[0];
        let own = starts[&times[earlier]].iter().copied().filter(has_begun);
        own.filter(|start| starts[&times[later]].contains(start))
            .max()
    };
    let of_channel = record.values[channel..].iter().step_by(record.channels);
    let (least, largest) = bounds(
        of_channel
            .filter(|sum| !sum.is_nan())
            .map(|&sum| f64::from(sum)),
    );
    let rounding = if least >= 0.0 {
        (ROUNDING * largest) as f32
    } else {
        0.0
    };

    let frame_len = record.frame_len();
    let channels = record.channels;
    let slots =
        |frame: usize| (frame * frame_len + channel..(frame + 1) * frame_len).step_by(channels);
    let mut has_changed = false;
    // From the end, so that the frame before still holds its sum.
    for (index, &[earlier, later]) in frames.array_windows().enumerate().rev() {
        let Some(start) = shared_start(earlier, later) else {
            continue;
        };
        for (before, slot) in slots(earlier).zip(slots(later)) {
            let amount = record.values[slot] - record.values[before];
            record.values[slot] = if (-rounding..0.0).contains(&amount) {
                0.0
            } else {
                amount
            };
        }
        has_changed = true;

        // A record may start with the sum of nothing, or of many intervals.
        if index == 0 && times[earlier] - start != times[later] - times[earlier] {
            for slot in slots(earlier) {
                record.values[slot] = f32::NAN;
            }
        }
    }
    has_changed
}

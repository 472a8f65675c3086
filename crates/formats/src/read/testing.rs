//! What the readers' tests share.

use super::{probe::Probe, request::Request};
use crate::testing::{fixture, open_path, tidied};
use fieldcast_records::{
    DataOptions, Record, Result, Source, files,
    random::{Purpose, Random},
};
use std::path::PathBuf;

pub fn options(flags: serde_json::Value) -> DataOptions {
    serde_json::from_value(flags).unwrap()
}

/// Writes `contents` into a folder. Opens the only file, or else the folder.
pub fn open_with(
    contents: &[(&str, impl AsRef<[u8]>)],
    mut options: DataOptions,
) -> Result<Source> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in contents {
        files::write(&folder.path().join(name), bytes.as_ref()).unwrap();
    }
    options.positions = options.positions.map(|name| folder.path().join(name));
    match contents {
        [(name, _)] => open_path(folder.path().join(name), &options),
        _ => open_path(folder.path(), &options),
    }
}

pub fn open(contents: &[(&str, impl AsRef<[u8]>)], flags: serde_json::Value) -> Result<Source> {
    open_with(contents, options(flags))
}

pub fn channel_names(data: &Source) -> Vec<&str> {
    data.schema
        .channels
        .iter()
        .map(|channel| &*channel.name)
        .collect()
}

/// Each observed value as `time position channel value`, whatever the order of the nodes.
pub fn observations(record: &Record) -> Vec<String> {
    let mut lines = Vec::new();
    for (frame, time) in record.times.iter().enumerate() {
        let nodes = record.frame(frame).chunks(record.channels);
        for (position, values) in record.nodes.iter().zip(nodes) {
            let observed = values
                .iter()
                .enumerate()
                .filter(|(_, value)| !value.is_nan());
            for (channel, value) in observed {
                lines.push(format!("{time} {position:?} {channel} {value}"));
            }
        }
    }
    lines.sort();
    lines
}

/// `bytes` with one to four random changes.
pub fn mutated(bytes: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..=random.below(4) {
        let at = random.below(bytes.len());
        let other = random.below(bytes.len());
        match random.below(8) {
            0..=2 => bytes[at] = random.below(256) as u8,
            3 | 4 => bytes[at] = bytes[other],
            5 => bytes.insert(at, bytes[other]),
            6 => bytes.truncate(at + 1),
            _ => drop(bytes.drain(at.min(other) + 1..=at.max(other))),
        }
    }
    bytes
}

type Reader = fn(&Probe<'_>, &Request<'_>) -> Result<Option<Source>>;

/// Reads changed copies of a file without the guard that catches panics.
pub fn assert_survives_mutations(name: &str, bytes: &[u8], read: Reader) {
    const ROUNDS: usize = 1500;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    let options = DataOptions::default();
    let mut random = Random::new(0, Purpose::Probe, 0);

    let mut accepted = 0;
    for _ in 0..ROUNDS {
        std::fs::write(&path, mutated(bytes, &mut random)).unwrap();
        if let Ok(Some(source)) = read(&Probe::of(&path).unwrap(), &Request::whole(&options)) {
            accepted += usize::from(tidied(source, &options).is_ok());
        }
    }
    // Both outcomes occur, so the changes reach deep into the parser.
    assert!((10..ROUNDS - 10).contains(&accepted), "{name}: {accepted}");
}

/// A file of `tests/fixtures/containers`.
pub fn container(name: &str) -> PathBuf {
    fixture("containers").join(name)
}

/// The field that the files of [`container`] hold.
pub fn plane(time: f64, x: f64, y: f64) -> f64 {
    time + 10.0 * x + 100.0 * y
}

/// Checks that `count` values are observed, and that each is that of [`plane`].
#[track_caller]
pub fn assert_holds_plane(data: &Source, count: usize) {
    let mut observed = 0;
    for record in &data.records {
        for (frame, &time) in record.times.iter().enumerate() {
            let nodes = record
                .frame(frame)
                .chunks(record.channels)
                .zip(record.nodes.iter());
            for (values, at) in nodes.filter(|(values, _)| !values[0].is_nan()) {
                let expected = plane(time, at[0], at[1]) as f32;
                assert_eq!(values, vec![expected; values.len()], "at {time} and {at:?}");
                observed += values.len();
            }
        }
    }
    assert_eq!(observed, count);
}

//! A case is a folder with an input, and an `expected.json` that says how it must be read.

use crate::tool::{Row, fixture, refusal, report, rows, run};
use jiff::civil::DateTime;
use serde::Deserialize;
use serde_json::Value;
use std::{collections::BTreeSet, fs};

/// Makes a test of each case in a folder of fixtures. A test's name is its case's, with `_` for `-`.
macro_rules! cases {
    ($folder:literal: $($(#[$attribute:meta])* $name:ident,)+) => {
        $(
            #[test]
            $(#[$attribute])*
            fn $name() {
                $crate::case::check($folder, stringify!($name));
            }
        )+

        #[test]
        fn every_case_has_a_test() {
            $crate::case::check_listed($folder, &[$(stringify!($name)),+]);
        }
    };
}
pub(crate) use cases;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Expected {
    input: String,
    args: Vec<String>,
    /// The input must be refused with these words, and not be called damaged.
    refusal: Option<String>,

    trajectories: Option<u64>,
    /// Of the longest trajectory.
    frames: Option<u64>,
    dimensions: Option<u64>,
    channels: Option<u64>,
    observed: Option<u64>,
    /// The channels', in order.
    names: Option<Vec<String>>,
    /// Per channel, in any order.
    mean: Option<Vec<f64>>,

    /// How many have a value.
    nodes: Option<usize>,
    /// How many have a name.
    stations: Option<usize>,
    /// Per axis, over the nodes with values.
    extent: Vec<Extent>,
    first_date: Option<String>,
    span_seconds: Option<f64>,
    /// The first and the last of times that are plain numbers.
    time_span: Option<[f64; 2]>,
    spots: Vec<Spot>,
    spot: Option<RelativeSpot>,
}

#[derive(Debug, Deserialize)]
#[serde(untagged)]
enum Extent {
    Width(f64),
    Ends([f64; 2]),
}

/// The first trajectory's values at one time and place.
#[derive(Deserialize)]
struct Spot {
    frame: usize,
    at: Vec<f64>,
    values: Vec<f64>,
}

/// Likewise, in any order of the channels, and at shares of the extent.
#[derive(Deserialize)]
struct RelativeSpot {
    frame: usize,
    place: Vec<f64>,
    values: Vec<f64>,
}

impl RelativeSpot {
    fn check(&self, rows: &[Row]) {
        let distance = |row: &&Row| -> f64 {
            let along = |(axis, share): (usize, &f64)| {
                let [low, high] = ends(rows.iter().map(|row| row.position[axis]));
                ((row.position[axis] - low) / (high - low) - share).abs()
            };
            self.place.iter().enumerate().map(along).sum()
        };
        let mut frames = rows.chunk_by(|a, b| a.time == b.time);
        let frame = frames.nth(self.frame).unwrap().iter();
        let row = frame
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap();

        let found = Vec::from_iter(row.values.iter().flatten().copied());
        assert_same_set(found, self.values.clone());
    }
}

fn ends(values: impl Iterator<Item = f64> + Clone) -> [f64; 2] {
    [f64::min, f64::max].map(|pick| values.clone().reduce(pick).unwrap())
}

/// To 1 part in 10,000.
#[track_caller]
fn assert_same_set(mut found: Vec<f64>, mut expected: Vec<f64>) {
    found.sort_by(f64::total_cmp);
    expected.sort_by(f64::total_cmp);
    let agrees = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-4 * b.abs() + 1e-12;
    assert!(
        found.len() == expected.len() && found.iter().zip(&expected).all(agrees),
        "{found:?} should be {expected:?}"
    );
}

pub fn check(folder: &str, name: &str) {
    let folder = fixture(folder).join(name.replace('_', "-"));
    let text = fs::read_to_string(folder.join("expected.json")).unwrap();
    let expected: Expected = serde_json::from_str(&text).unwrap();
    let command = |words: &[&str]| {
        let mut words = words.to_vec();
        words.extend([&expected.input, "--json"]);
        words.extend(expected.args.iter().map(String::as_str));
        run(&folder, &words)
    };

    let inspected = command(&["inspect"]);
    if let Some(words) = &expected.refusal {
        let message = refusal(&inspected);
        assert!(
            message.contains(words) && !message.contains("damaged"),
            "{message}"
        );
        return;
    }
    let summary = report(&inspected);
    expected.check_counts(&summary);
    expected.check_channels(&summary);

    let scratch = tempfile::tempdir().unwrap();
    let table = scratch.path().join("read.csv");
    report(&command(&["convert", "--out", table.to_str().unwrap()]));
    let count = |key: &str| summary[key].as_u64().unwrap() as usize;
    let rows = rows(&table, count("dimensions"), count("channels"));
    expected.check_nodes(&rows);
    expected.check_extent(&rows, summary["schema"]["geographic"] == true);
    expected.check_dates(&rows);
    expected.check_spots(&rows);
    if let Some(spot) = &expected.spot {
        spot.check(&rows);
    }
}

pub fn check_listed(folder: &str, names: &[&str]) {
    for entry in fs::read_dir(fixture(folder)).unwrap().map(Result::unwrap) {
        let name = entry.file_name().to_string_lossy().replace('-', "_");
        assert!(
            entry.path().is_file() || names.contains(&name.as_str()),
            "{name}"
        );
    }
}

impl Expected {
    fn check_counts(&self, summary: &Value) {
        for (key, expected) in [
            ("trajectories", self.trajectories),
            ("frames", self.frames),
            ("dimensions", self.dimensions),
            ("channels", self.channels),
            ("observed", self.observed),
        ] {
            if let Some(expected) = expected {
                assert_eq!(summary[key], expected, "{key}");
            }
        }
    }

    fn check_channels(&self, summary: &Value) {
        if let Some(expected) = &self.names {
            let channels = summary["schema"]["channels"].as_array().unwrap();
            let names = channels
                .iter()
                .map(|channel| channel["name"].as_str().unwrap());
            assert_eq!(Vec::from_iter(names), *expected);
        }

        if let Some(expected) = self.mean.clone() {
            assert_same_set(
                serde_json::from_value(summary["mean"].clone()).unwrap(),
                expected,
            );
        }
    }

    fn check_nodes(&self, rows: &[Row]) {
        if let Some(expected) = self.nodes {
            let distinct = |rows: &[Row]| {
                let positions = rows.iter().map(|row| format!("{:?}", row.position));
                BTreeSet::from_iter(positions).len()
            };
            let trajectories = rows.chunk_by(|a, b| a.trajectory == b.trajectory);
            assert_eq!(trajectories.map(distinct).max(), Some(expected), "nodes");
        }

        if let Some(expected) = self.stations {
            let names = BTreeSet::from_iter(rows.iter().flat_map(|row| &row.station));
            assert_eq!(names.len(), expected, "stations");
        }
    }

    fn check_extent(&self, rows: &[Row], is_geographic: bool) {
        for (axis, expected) in self.extent.iter().enumerate() {
            let fits = |convention: fn(f64) -> f64| {
                let [low, high] = ends(rows.iter().map(|row| convention(row.position[axis])));
                let is_near =
                    |a: f64, b: f64| (a - b).abs() <= 1e-3 * (high - low) + 1e-6 * b.abs();
                match *expected {
                    Extent::Width(width) => is_near(high - low, width),
                    Extent::Ends([first, last]) => is_near(low, first) && is_near(high, last),
                }
            };

            let is_longitude = is_geographic && axis == 0;
            let fits_as_longitude = || {
                fits(|lon| lon.rem_euclid(360.0))
                    || fits(|lon| (lon + 180.0).rem_euclid(360.0) - 180.0)
            };
            assert!(
                fits(|x| x) || (is_longitude && fits_as_longitude()),
                "axis {axis} does not span {expected:?}"
            );
        }
    }

    fn check_dates(&self, rows: &[Row]) {
        let date = |text: &str| text.trim_end_matches('Z').parse::<DateTime>().expect(text);
        let times = BTreeSet::from_iter(rows.iter().map(|row| row.time.as_str()));
        let first = || date(times.first().unwrap());

        if let Some(expected) = self.time_span {
            let found = ends(times.iter().map(|time| time.parse().unwrap()));
            assert_same_set(found.into(), expected.into());
        }
        if let Some(expected) = &self.first_date {
            assert_eq!(first(), date(expected));
        }
        if let Some(expected) = self.span_seconds {
            let span = date(times.last().unwrap()).duration_since(first());
            assert!(
                (span.as_secs_f64() - expected).abs() <= 1.0,
                "times span {span:#}"
            );
        }
    }

    fn check_spots(&self, rows: &[Row]) {
        let are_near = |found: &[f64], expected: &[f64], tolerance: f64| {
            let mut pairs = found.iter().zip(expected);
            found.len() == expected.len() && pairs.all(|(a, b)| (a - b).abs() < tolerance)
        };
        let frames: Vec<&[Row]> = rows.chunk_by(|a, b| a.time == b.time).collect();
        for spot in &self.spots {
            let mut frame = frames[spot.frame].iter();
            let row = frame.find(|row| are_near(&row.position, &spot.at, 1e-3));
            let row = row.unwrap_or_else(|| panic!("no node is at {:?}", spot.at));

            let values: Vec<f64> = row.values.iter().flatten().copied().collect();
            assert!(
                are_near(&values, &spot.values, 0.01),
                "{row:?} should have {:?}",
                spot.values
            );
        }
    }
}

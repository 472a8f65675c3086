//! Runs the tool, and reads what it writes.

use serde_json::Value;
use std::{
    path::{Path, PathBuf},
    process::{Command, Output},
};

pub const TOOL: &str = env!("CARGO_BIN_EXE_fieldcast");

/// A path below `tests/fixtures`.
pub fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(path)
}

pub fn run(folder: &Path, words: &[&str]) -> Output {
    Command::new(TOOL)
        .args(words)
        .current_dir(folder)
        .output()
        .unwrap()
}

/// What a command that succeeded printed for `--json`.
#[track_caller]
pub fn report(output: &Output) -> Value {
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

/// The message of a command that refused its input.
#[track_caller]
pub fn refusal(output: &Output) -> String {
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    message.into()
}

/// A row of a table that `convert` wrote.
#[derive(Debug, PartialEq)]
pub struct Row {
    pub trajectory: usize,
    pub time: String,
    pub position: Vec<f64>,
    pub values: Vec<Option<f64>>,
    pub station: Option<String>,
}

/// The rows that have a value.
pub fn rows(table: &Path, axes: usize, channels: usize) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(table).unwrap();
    let station = reader
        .headers()
        .unwrap()
        .iter()
        .position(|name| name == "station");

    let mut rows = Vec::new();
    for record in reader.records() {
        let record = record.unwrap();
        let number = |column: usize| record[column].parse().ok().filter(|x: &f64| !x.is_nan());
        rows.push(Row {
            trajectory: record[0].parse().unwrap(),
            time: record[1].into(),
            position: (2..2 + axes)
                .map(|column| number(column).unwrap())
                .collect(),
            values: (2 + axes..2 + axes + channels).map(number).collect(),
            station: station.map(|column| record[column].into()),
        });
    }
    rows.retain(|row| row.values.iter().any(Option::is_some));
    rows
}

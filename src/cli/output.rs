//! Results go to standard output, and everything else to standard error. A closed pipe is no error.

use crate::{Error, stats::round_to};
use serde::Serialize;
use std::{
    io::{Write, stderr, stdout},
    path::{Path, PathBuf},
};

pub struct Output {
    json: bool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json }
    }

    /// The command's result: `value` with `--json`, otherwise `text`.
    pub fn result(&self, value: &impl Serialize, text: &str) {
        let text = if self.json {
            serde_json::to_string(value).unwrap_or_default()
        } else {
            printable(text.trim_end())
        };
        let _ = writeln!(stdout(), "{text}");
    }

    pub fn note(&self, text: impl AsRef<str>) {
        let _ = writeln!(stderr(), "{}", printable(text.as_ref()));
    }

    pub fn warning(&self, text: impl AsRef<str>) {
        self.note(format!("warning: {}", text.as_ref()));
    }

    pub fn error(&self, error: &Error) {
        self.note(format!("error: {error}"));
    }
}

/// Names from a user's file must not steer the terminal.
fn printable(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_control() && c != '\n' {
                '\u{fffd}'
            } else {
                c
            }
        })
        .collect()
}

/// A path as one word of a command that the user may paste.
pub fn word(path: &Path) -> String {
    let text = path.display().to_string();
    let is_plain = text
        .chars()
        .all(|c| c.is_alphanumeric() || "/._-+,:".contains(c) || (cfg!(windows) && c == '\\'));
    if is_plain {
        text
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// A line that lists written files.
pub fn wrote(paths: &[PathBuf]) -> String {
    format!(
        "wrote {}\n",
        paths
            .iter()
            .map(|path| word(path))
            .collect::<Vec<_>>()
            .join(", ")
    )
}

pub fn trajectories(count: usize) -> String {
    format!(
        "{count} {}",
        if count == 1 {
            "trajectory"
        } else {
            "trajectories"
        }
    )
}

/// Paths for a JSON report.
pub fn names(paths: &[PathBuf]) -> Vec<String> {
    paths
        .iter()
        .map(|path| path.display().to_string())
        .collect()
}

/// Four significant digits.
pub fn number(value: f64) -> String {
    match value.abs() {
        _ if value.is_nan() => "-".into(),
        size if size == 0.0 || (1e-4..1e7).contains(&size) => round_to(value, 4).to_string(),
        _ => format!("{value:.3e}"),
    }
}

/// Rows as aligned columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        row.iter()
            .enumerate()
            .map(|(column, cell)| format!("{cell:<0$}", width(column) + 2))
            .collect::<String>()
            .trim_end()
            .to_string()
            + "\n"
    };
    rows.iter().map(line).collect()
}

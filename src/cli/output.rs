//! Results go to standard output, and all else to standard error. A closed pipe is no error.

use crate::{Error, Result, stats::round_to};
use serde::Serialize;
use std::{
    io::{ErrorKind, Write, stderr, stdout},
    path::{Path, PathBuf},
    sync::OnceLock,
};

pub struct Output {
    json: bool,
    verbose: bool,
    /// Why a result could not be written.
    failure: OnceLock<Error>,
}

impl Output {
    pub fn new(json: bool, verbose: bool) -> Self {
        Self {
            json,
            verbose,
            failure: OnceLock::new(),
        }
    }

    /// The command's result: `value` with `--json`, otherwise `text`.
    pub fn result(&self, value: &impl Serialize, text: &str) {
        #[cfg(target_family = "wasm")]
        super::page::tell_result(value, text);
        let text = if self.json {
            serde_json::to_string(value).unwrap_or_default()
        } else {
            printable(text.trim_end())
        };
        if let Err(error) = writeln!(stdout(), "{text}").and_then(|()| stdout().flush())
            && error.kind() != ErrorKind::BrokenPipe
        {
            let _ = self
                .failure
                .set(Error::writing(Path::new("standard output"), error));
        }
    }

    /// An error if a result was lost or cut short.
    pub fn check_written(&self) -> Result<()> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    pub fn note(&self, text: impl AsRef<str>) {
        note(text.as_ref());
    }

    pub fn detail(&self, text: impl AsRef<str>) {
        if self.verbose {
            self.note(text);
        }
    }

    /// Names those that changed a forecast.
    pub fn stages(&self, stages: &[&str]) {
        if !stages.is_empty() {
            self.note(format!(
                "stages around the model: {} (none: --raw)",
                stages.join(", ")
            ));
        }
    }

    pub fn warning(&self, text: impl AsRef<str>) {
        self.note(format!("warning: {}", text.as_ref()));
    }

    pub fn error(&self, error: &Error) {
        self.note(format!("error: {error}"));
    }
}

pub fn note(text: &str) {
    #[cfg(target_family = "wasm")]
    super::page::tell_note(text);
    let _ = writeln!(stderr(), "{}", printable(text));
}

/// Names from a user's file must not steer the terminal.
fn printable(text: &str) -> String {
    let steers = |character: char| character.is_control() && character != '\n';
    text.replace(steers, "\u{fffd}")
}

/// A path as one word of a command that the user may paste.
pub fn word(path: &Path) -> String {
    let is_plain = |character: char| {
        let is_separator = character == std::path::MAIN_SEPARATOR;
        character.is_alphanumeric() || is_separator || "/._-+,:".contains(character)
    };

    let text = path.display().to_string();
    if text.chars().all(is_plain) {
        text
    } else if cfg!(windows) {
        // PowerShell also takes typographic apostrophes for quotes.
        let is_quote = |character| "'‘’‚‛".contains(character);
        let double =
            |character| std::iter::repeat_n(character, 1 + usize::from(is_quote(character)));
        format!("'{}'", String::from_iter(text.chars().flat_map(double)))
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// A line that lists written files.
pub fn wrote(paths: &[PathBuf]) -> String {
    let words: Vec<String> = paths.iter().map(|path| word(path)).collect();
    format!("wrote {}\n", words.join(", "))
}

pub fn trajectories(count: usize) -> String {
    match count {
        1 => "1 trajectory".into(),
        _ => format!("{count} trajectories"),
    }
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
    if value.is_nan() {
        "-".into()
    } else if value == 0.0 || (1e-4..1e7).contains(&value.abs()) {
        round_to(value, 4).to_string()
    } else {
        format!("{value:.3e}")
    }
}

/// Rows as aligned columns, two spaces apart.
pub fn table(rows: &[Vec<String>]) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut widths = vec![0; columns];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }

    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (&width, cell) in widths.iter().zip(row) {
            line += &format!("{cell:<width$}  ");
        }
        text += line.trim_end();
        text += "\n";
    }
    text
}

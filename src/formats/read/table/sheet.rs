//! Delimited text as a header and rows, whatever its encoding, separator, title or empty rows.

use super::text::decode_text;
use crate::{
    Error, Result,
    data::{DataOptions, Notes, Quantity},
    files,
    formats::read::failure::{damaged, open},
};
use csv::{ReaderBuilder, StringRecord, Trim};
use std::collections::HashSet;
use std::path::Path;

const MAX_COLUMNS: usize = 100_000;
/// In order of preference: a file with semicolons may have commas in every number.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
const SAMPLE_ROWS: usize = 200;

pub struct Sheet {
    /// Empty for a column without one, such as a row index.
    pub columns: Vec<Quantity>,
    pub rows: Vec<StringRecord>,
    pub separator: u8,
}

fn records(text: &str, separator: u8) -> impl Iterator<Item = csv::Result<StringRecord>> + '_ {
    let reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    reader.into_records().filter(|record| {
        record.as_ref().map_or(true, |record| {
            filled(record) > 0 && !record[0].starts_with("# ")
        })
    })
}

fn filled(record: &StringRecord) -> usize {
    record.iter().filter(|cell| !cell.is_empty()).count()
}

/// The separator that cuts most rows into the same number of cells, and that number.
fn find_separator(text: &str) -> Option<(u8, usize)> {
    let agreement = |separator: u8| {
        let mut widths: Vec<usize> = records(text, separator)
            .take(SAMPLE_ROWS)
            .flatten()
            .map(|record| record.len())
            .collect();
        widths.sort_unstable();
        let usual = widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len())?;
        (usual[0] > 1).then_some((
            widths.iter().filter(|&&width| width > 1).count(),
            separator,
            usual[0],
        ))
    };
    let candidates: Vec<_> = SEPARATORS.into_iter().filter_map(agreement).collect();
    let most = candidates.iter().map(|candidate| candidate.0).max()?;
    // A title may have a comma, and no other separator.
    candidates
        .into_iter()
        .find(|candidate| 3 * candidate.0 >= 2 * most)
        .map(|(_, separator, width)| (separator, width))
}

pub fn line(record: &StringRecord) -> u64 {
    record.position().map_or(0, csv::Position::line)
}

impl Sheet {
    pub fn parse(bytes: &[u8], encoding: Option<&str>, notes: &mut Notes) -> Result<Self> {
        let (mut text, guessed) = decode_text(bytes, encoding)?;
        guessed
            .iter()
            .for_each(|name| notes.guess(format!("the text is in {name}"), "--encoding"));
        if find_separator(&text).is_none() {
            text = text
                .lines()
                .map(|line| line.split_whitespace().collect::<Vec<_>>().join("\t") + "\n")
                .collect();
        }
        let no_table = || {
            Error::input(
                "no table was found in it",
                "save it as CSV with a header row, such as time,x,y,value",
            )
        };
        let (separator, usual_width) = find_separator(&text).ok_or_else(no_table)?;
        if usual_width > MAX_COLUMNS {
            return Err(Error::input(
                format!("it has more than {MAX_COLUMNS} columns"),
                "save it as a long table, or as .npz",
            ));
        }
        let mut rows: Vec<StringRecord> = records(&text, separator)
            .collect::<csv::Result<_>>()
            .map_err(damaged)?;
        // The header is the first row about as full as the fullest; a title above it has few cells.
        let fullest = rows
            .iter()
            .take(SAMPLE_ROWS)
            .map(filled)
            .filter(|&cells| cells <= usual_width + 1)
            .max()
            .unwrap_or(0);
        let is_header = |row: &StringRecord| {
            filled(row) >= 2
                && filled(row) + usize::from(row[0].is_empty() || fullest > 4) >= fullest
        };
        let first = rows.iter().position(is_header).ok_or_else(no_table)?;
        let header = rows.drain(..=first).next_back().ok_or_else(no_table)?;
        // Joined files repeat their header.
        rows.retain(|row| *row != header);
        // A note below the table has one cell, and no digit at its start.
        while let Some(note) = rows.pop_if(|row| {
            filled(row) == 1 && fullest > 2 && !row[0].starts_with(|c: char| c.is_ascii_digit())
        }) {
            notes.warn(format!(
                "line {} is not part of the table, and was left out",
                line(&note)
            ));
        }
        if let Some(row) = rows
            .iter()
            .find(|row| row.iter().skip(header.len()).any(|cell| !cell.is_empty()))
        {
            let cause = format!(
                "line {} has {} cells, and the header on line {} has {}",
                line(row),
                row.len(),
                line(&header),
                header.len()
            );
            return Err(Error::input(
                cause,
                "put cells that contain the separator in quotes, and name every column",
            ));
        }
        if let Some(row) = rows
            .iter()
            .find(|row| header.iter().skip(row.len()).any(|name| !name.is_empty()))
        {
            notes.warn(format!(
                "line {} has fewer cells than the header; absent cells count as missing",
                line(row)
            ));
        }
        let mut columns: Vec<Quantity> = header.iter().map(quantity).collect();
        let has_number = |row: &StringRecord| {
            row.iter().any(|cell| {
                cell.trim_start_matches('-')
                    .starts_with(|c: char| c.is_ascii_digit())
            })
        };
        if rows.len() > 1 && !has_number(&rows[0]) && has_number(&rows[1]) {
            let units = rows.remove(0);
            notes.warn(format!(
                "line {} has no numbers, and is read as the columns' units",
                line(&units)
            ));
            columns.iter_mut().zip(&units).for_each(|(column, unit)| {
                column.unit = unit.trim_matches(['[', ']', '(', ')']).into()
            });
        }
        let mut seen = HashSet::new();
        if let Some(repeated) = columns
            .iter()
            .find(|column| !column.name.is_empty() && !seen.insert(&column.name))
        {
            return Err(Error::input(
                format!(
                    "line {} has two columns called `{}`",
                    line(&header),
                    repeated.name
                ),
                "give the table a header row with a name for each column",
            ));
        }
        if rows.is_empty() {
            Err(Error::input(
                "the table has a header and no rows",
                "check that the file is complete",
            ))
        } else {
            Ok(Self {
                columns,
                rows,
                separator,
            })
        }
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows
            .iter()
            .map(move |row| row.get(column).unwrap_or_default())
    }

    /// An error about one cell.
    pub fn refuse(&self, row: usize, column: usize, why: &str, remedy: &str) -> Error {
        let cell: String = self.rows[row]
            .get(column)
            .unwrap_or_default()
            .chars()
            .take(60)
            .collect();
        Error::input(
            format!(
                "line {}: `{cell}` in column {} {why}",
                line(&self.rows[row]),
                self.columns[column].name
            ),
            remedy,
        )
    }
}

/// `temperature [K]` and `temperature (K)` give a name and a unit. A quote that guards a formula is dropped.
fn quantity(header: &str) -> Quantity {
    let header = header.trim_start_matches('#').trim().trim_matches('"');
    let header = header
        .strip_prefix('\'')
        .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
        .unwrap_or(header);
    let split = |(open, close): (&str, char)| {
        header
            .strip_suffix(close)?
            .rsplit_once(open)
            .filter(|(name, _)| !name.trim().is_empty())
    };
    [("[", ']'), (" (", ')')]
        .into_iter()
        .find_map(split)
        .map_or_else(
            || Quantity::new(header, ""),
            |(name, unit)| Quantity::new(name.trim(), unit.trim()),
        )
}

const MAX_BYTES: u64 = 1 << 31;

pub fn load(path: &Path, options: &DataOptions, notes: &mut Notes) -> Result<Sheet> {
    if open(path)?.1 > MAX_BYTES {
        return Err(Error::input(
            "a table may have at most 2 GiB",
            "split it by time into a folder of files, or save it as .npz",
        ));
    }
    Sheet::parse(&files::read(path)?, options.encoding.as_deref(), notes)
}

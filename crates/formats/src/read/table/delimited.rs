//! Text with a separator between its cells, whatever the encoding and the separator.

use super::{
    dialects,
    header::{self, Row, SAMPLE_ROWS, no_table, usual_width},
    sheet::{NumberStyle, Sheet},
    text::decode_text,
};
use crate::read::failure::damaged;
use csv::{ReaderBuilder, Trim};
use fieldcast_records::{Notes, Result};

/// In order of preference: a file with semicolons may have commas in every number.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];

/// `name` is that of the file.
pub fn parse(
    bytes: Vec<u8>,
    name: &str,
    encoding: Option<&str>,
    notes: &mut Notes,
) -> Result<Sheet> {
    let (text, guessed) = decode_text(&bytes, encoding)?;
    drop(bytes);
    if let Some(encoding) = guessed {
        notes.guess(format!("the text is in {encoding}"), "--encoding");
    }

    match dialects::sheet(&text, name, notes)? {
        Some(sheet) => Ok(sheet),
        None => plain(text, notes),
    }
}

/// A table with a header, and perhaps a title.
pub fn plain(mut text: String, notes: &mut Notes) -> Result<Sheet> {
    if find_separator(&text).is_none() {
        text = text.lines().map(tabs_for_spaces).collect();
    }
    let separator = find_separator(&text).ok_or_else(no_table)?;
    let style = match separator {
        b';' => NumberStyle::TextWithSemicolons,
        _ => NumberStyle::Text,
    };
    header::sheet(rows(&text, separator), style, notes)
}

pub fn rows(text: &str, separator: u8) -> impl Iterator<Item = Result<Row>> + '_ {
    let reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let rows = reader.into_records().map(|record| {
        let cells = record.map_err(damaged)?;
        let line = cells.position().map_or(0, csv::Position::line) as u32;
        Ok(Row { line, cells })
    });
    rows.filter(|row: &Result<Row>| row.as_ref().map_or(true, |row| row.filled() > 0))
}

/// The preferred separator among those that cut most rows.
fn find_separator(text: &str) -> Option<u8> {
    let rows_cut = SEPARATORS.map(|separator| {
        let uncommented = rows(text, separator)
            .flatten()
            .filter(|row| !row.is_comment());
        let sample: Vec<Row> = uncommented.take(SAMPLE_ROWS).collect();
        match usual_width(sample.iter()) {
            0 | 1 => 0,
            _ => sample.iter().filter(|row| row.cells.len() > 1).count(),
        }
    });

    // A title may have a comma, and no other separator.
    let most = rows_cut.into_iter().max().filter(|&most| most > 0)?;
    let chosen = rows_cut.iter().position(|&cut| 3 * cut >= 2 * most)?;
    Some(SEPARATORS[chosen])
}

/// A line with a tab for each run of spaces, except in quotes and after a comment's sign.
fn tabs_for_spaces(line: &str) -> String {
    let mut tabbed = String::new();
    let mut is_quoted = false;
    for word in line.split_whitespace() {
        if is_quoted || tabbed == "#" || tabbed == "%" {
            tabbed.push(' ');
        } else if !tabbed.is_empty() {
            tabbed.push('\t');
        }
        tabbed.push_str(word);

        let toggles = word.matches('"').count() % 2 == 1;
        is_quoted ^= toggles && (is_quoted || word.starts_with('"'));
    }
    tabbed + "\n"
}

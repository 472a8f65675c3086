//! Excel and OpenDocument workbooks. Formulas are not run: their stored results are read.

use super::{
    header::{self, Row},
    sheet::{NumberStyle, Sheet},
};
use crate::read::{
    failure::{damaged, unsupported},
    limits::check_memory,
};
use calamine::{Cell, Data, ExcelDateTime, Range, Reader, SheetType, SheetVisible, Sheets, Xlsx};
use fieldcast_records::{Error, Notes, Result, error::suggest};
use std::path::Path;

pub const ENDINGS: &[&str] = &["xlsx", "xlsm", "xlsb", "xls", "ods"];

const SAVE_AS_CSV: &str = "delete what lies outside the table, or save the table as CSV";

#[cfg(not(target_family = "wasm"))]
type Input = std::io::BufReader<std::fs::File>;
#[cfg(target_family = "wasm")]
type Input = std::io::Cursor<Vec<u8>>;
type Workbook = Sheets<Input>;

/// A worksheet that holds a table.
pub struct Worksheet {
    pub name: String,
    pub sheet: Sheet,
    pub notes: Notes,
}

/// The worksheet called `wanted`, or else each visible one that holds a table.
pub fn worksheets(path: &Path, wanted: Option<&str>) -> Result<Vec<Worksheet>> {
    let mut workbook = open(path)?;
    let mut listed = workbook.sheets_metadata().to_vec();
    listed.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    match wanted {
        None => listed.retain(|sheet| sheet.visible == SheetVisible::Visible),
        Some(wanted) => {
            listed.retain(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase());
            if listed.is_empty() {
                let remedy = suggest(wanted, &workbook.sheet_names());
                return Err(Error::input(format!("it has no sheet `{wanted}`"), remedy));
            }
        }
    }

    let mut worksheets = Vec::new();
    let mut first_fault = None;
    for calamine::Sheet { name, .. } in listed {
        let range = cells(&mut workbook, &name)?;
        let mut notes = Notes::default();
        match header::sheet(rows(&range), NumberStyle::Typed, &mut notes) {
            Ok(sheet) => worksheets.push(Worksheet { name, sheet, notes }),
            // A page of explanations is no fault, but a table with many numbers may be the data.
            Err(fault) => {
                let fault =
                    Error::input(format!("sheet {name}: {}", fault.cause()), fault.remedy());
                let numbers = range
                    .used_cells()
                    .filter(|cell| matches!(cell.2, Data::Float(_)));
                if numbers.count() > 100 {
                    return Err(fault);
                }
                first_fault.get_or_insert(fault);
            }
        }
    }

    if worksheets.is_empty() {
        return Err(first_fault.unwrap_or_else(header::no_table));
    }
    Ok(worksheets)
}

fn open(path: &Path) -> Result<Workbook> {
    #[cfg(not(target_family = "wasm"))]
    let opened = calamine::open_workbook_auto(path);
    #[cfg(target_family = "wasm")]
    let opened = {
        let bytes = fieldcast_records::files::read(path)?;
        calamine::open_workbook_auto_from_rs(Input::new(bytes))
    };
    opened.map_err(unreadable)
}

fn unreadable(error: calamine::Error) -> Error {
    let detail = error.to_string();
    if detail.to_lowercase().contains("password") {
        unsupported("a password", "save a copy without one")
    } else {
        damaged(detail)
    }
}

/// A cell that is merged down several rows counts for each of them.
fn cells(workbook: &mut Workbook, name: &str) -> Result<Range<Data>> {
    let Sheets::Xlsx(xlsx) = workbook else {
        return workbook.worksheet_range(name).map_err(unreadable);
    };
    let mut range = filled_range(xlsx, name)?;
    let last_row = range.end().map_or(0, |(row, _)| row);

    for merged in xlsx.merge_cells_by_sheet_name(name).map_err(damaged)? {
        let (top, column) = merged.start;
        if let Some(value) = range.get_value(merged.start).cloned() {
            for row in top + 1..=merged.end.0.min(last_row) {
                range.set_value((row, column), value.clone());
            }
        }
    }
    Ok(range)
}

/// The range is dense, so its size is checked first: one stray cell can make it huge.
fn filled_range(xlsx: &mut Xlsx<Input>, name: &str) -> Result<Range<Data>> {
    let mut reader = xlsx.worksheet_cells_reader(name).map_err(damaged)?;
    let mut cells = Vec::new();
    let (mut rows, mut columns) = (1, 1);
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        let value = Data::from(cell.get_value().clone());
        if value == Data::Empty {
            continue;
        }
        rows = rows.max(u64::from(row) + 1);
        columns = columns.max(u64::from(column) + 1);
        cells.push(Cell::new((row, column), value));
        if cells.len().is_power_of_two() {
            check_memory(
                "its cells",
                (3 * cells.len() * size_of::<Cell<Data>>()) as f64,
                SAVE_AS_CSV,
            )?;
        }
    }

    let what = format!("sheet {name}, which reaches to row {rows} and column {columns},");
    check_memory(
        &what,
        rows as f64 * columns as f64 * size_of::<Data>() as f64,
        SAVE_AS_CSV,
    )?;
    Range::from_sparse(cells).map_err(|_| Error::input(format!("{what} is too large"), SAVE_AS_CSV))
}

fn rows(range: &Range<Data>) -> impl Iterator<Item = Result<Row>> {
    let first_line = range.start().map_or(0, |(row, _)| row) + 1;
    let rows = range.rows().zip(first_line..).map(|(cells, line)| Row {
        line,
        cells: cells.iter().map(text).collect(),
    });
    rows.filter(|row| row.filled() > 0).map(Ok)
}

fn text(cell: &Data) -> String {
    match cell {
        Data::Empty | Data::Error(_) => String::new(),
        Data::DateTime(moment) => moment_text(moment),
        // OpenDocument writes a time of day as PT06H30M00S.
        Data::DurationIso(duration) => {
            let clock = duration.trim_start_matches("PT").trim_end_matches('S');
            clock.replace(['H', 'M'], ":")
        }
        other => other.to_string().trim().into(),
    }
}

/// Spreadsheets count days in floating point, so 01:00 may be stored as 00:59:59.9999997.
fn moment_text(moment: &ExcelDateTime) -> String {
    let seconds = (moment.as_f64() * 86_400_000.0).round() / 1000.0;
    if moment.is_duration() || moment.as_f64() < 1.0 {
        let (hours, minutes) = ((seconds / 3600.0).floor(), (seconds / 60.0).floor() % 60.0);
        return format!("{hours:02}:{minutes:02}:{:06.3}", seconds % 60.0);
    }

    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}

//! Parquet files with flat columns.

use super::{
    header::quantity,
    sheet::{Cells, NumberStyle, Sheet, check_text},
};
use crate::read::failure::{damaged, open, unsupported};
use fieldcast_records::{Error, Notes, Result};
use jiff::Timestamp;
use parquet::{
    basic::{Compression, ConvertedType, LogicalType, TimeUnit},
    column::reader::{ColumnReader, ColumnReaderImpl},
    data_type::{AsBytes, DataType},
    errors::ParquetError,
    file::reader::{FileReader, SerializedFileReader},
    schema::types::ColumnDescriptor,
};
use std::path::Path;

pub const ENDINGS: &[&str] = &["parquet", "parq", "pq"];
const USUAL_CELL_BYTES: usize = 8;
const BATCH_ROWS: usize = 8192;
const NANOSECONDS_A_DAY: i128 = 86_400_000_000_000;

pub fn read(path: &Path, notes: &mut Notes) -> Result<Sheet> {
    let (file, _) = open(path)?;
    #[cfg(target_family = "wasm")]
    let file = crate::read::page::PageFile(file);
    let file = SerializedFileReader::new(file).map_err(unreadable)?;
    let metadata = file.metadata();
    let schema = metadata.file_metadata().schema_descr();
    let rows = usize::try_from(metadata.file_metadata().num_rows()).map_err(damaged)?;
    check_text(rows.saturating_mul(USUAL_CELL_BYTES * schema.num_columns().max(1)))?;
    check_compression(&file)?;

    let mut sheet = Sheet {
        style: NumberStyle::Typed,
        ..Sheet::default()
    };
    for (index, column) in schema.columns().iter().enumerate() {
        let name = column.path().parts().join(".");
        if column.max_rep_level() > 0 {
            notes.warn(format!("column {name} holds lists, and was left out"));
            continue;
        }

        let mut cells = Cells::default();
        for group in 0..metadata.num_row_groups() {
            let group = file.get_row_group(group).map_err(unreadable)?;
            let reader = group.get_column_reader(index).map_err(unreadable)?;
            read_chunk(reader, column, rows, &mut cells)?;
        }
        if cells.len() != rows {
            return Err(damaged(format!("column {name} does not have {rows} rows")));
        }

        // This is how pandas stores an index that has no name.
        let is_index = name.starts_with("__index_level_");
        sheet
            .columns
            .push(quantity(if is_index { "" } else { &name }));
        sheet.cells.push(cells);
        sheet.check_size()?;
    }

    if rows == 0 || sheet.columns.is_empty() {
        return Err(Error::input(
            "the table has no rows",
            "check that the file is complete",
        ));
    }
    sheet.lines = (1..=rows as u32).collect();
    Ok(sheet)
}

const RESAVE: &str = "save it again, for example with pandas: df.to_parquet(file)";

fn unreadable(error: ParquetError) -> Error {
    match error {
        ParquetError::NYI(feature) => unsupported(feature, RESAVE),
        _ if error.to_string().contains("encrypt") => unsupported("encryption", RESAVE),
        _ => damaged(error),
    }
}

fn check_compression(file: &impl FileReader) -> Result<()> {
    let groups = file.metadata().row_groups().iter();
    for chunk in groups.flat_map(|group| group.columns()) {
        match chunk.compression() {
            Compression::BROTLI(_) => return Err(unsupported("Brotli compression", RESAVE)),
            #[cfg(target_family = "wasm")]
            Compression::ZSTD(_) => return Err(crate::read::failure::beyond_page("zstd")),
            Compression::LZO => return Err(unsupported("LZO compression", RESAVE)),
            _ => {}
        }
    }
    Ok(())
}

/// Adds one row group's part of a column, as text.
fn read_chunk(
    reader: ColumnReader,
    column: &ColumnDescriptor,
    rows: usize,
    cells: &mut Cells,
) -> Result<()> {
    let meaning = Meaning::of(column);
    let mut chunk = Chunk {
        present_level: column.max_def_level(),
        rows,
        cells,
    };
    match reader {
        ColumnReader::BoolColumnReader(reader) => chunk.read(reader, bool::to_string),
        ColumnReader::FloatColumnReader(reader) => chunk.read(reader, f32::to_string),
        ColumnReader::DoubleColumnReader(reader) => chunk.read(reader, f64::to_string),
        ColumnReader::Int32ColumnReader(reader) => chunk.read(reader, |&number| match meaning {
            Meaning::Unsigned => number.cast_unsigned().to_string(),
            _ => meaning.integer_text(number.into()),
        }),
        ColumnReader::Int64ColumnReader(reader) => chunk.read(reader, |&number| match meaning {
            Meaning::Unsigned => number.cast_unsigned().to_string(),
            _ => meaning.integer_text(number.into()),
        }),
        ColumnReader::Int96ColumnReader(reader) => chunk.read(reader, |moment| {
            moment_text(i128::from(moment.to_micros()) * 1000)
        }),
        ColumnReader::ByteArrayColumnReader(reader) => {
            chunk.read(reader, |bytes| meaning.bytes_text(bytes.as_bytes()))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            chunk.read(reader, |bytes| meaning.bytes_text(bytes.as_bytes()))
        }
    }
}

struct Chunk<'a> {
    /// The definition level of a value that is not null.
    present_level: i16,
    /// Of the whole file. A run-length code could otherwise go on for ever.
    rows: usize,
    cells: &'a mut Cells,
}

impl Chunk<'_> {
    fn read<T: DataType>(
        &mut self,
        mut reader: ColumnReaderImpl<T>,
        text: impl Fn(&T::T) -> String,
    ) -> Result<()> {
        while self.cells.len() <= self.rows {
            let mut levels = Vec::new();
            let mut values = Vec::new();
            let (count, _, _) = reader
                .read_records(BATCH_ROWS, Some(&mut levels), None, &mut values)
                .map_err(unreadable)?;
            if count == 0 {
                break;
            }

            // A column that cannot be null has no levels.
            levels.resize(count, self.present_level);
            let mut values = values.iter();
            for level in levels {
                let value = (level == self.present_level).then(|| values.next());
                let cell = value.flatten().map(&text).unwrap_or_default();
                self.cells.push(&cell)?;
            }
        }
        Ok(())
    }
}

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    Half,
    Decimal {
        scale: i32,
    },
    /// Ticks since 1970.
    Moment {
        nanoseconds: i128,
    },
    /// Ticks since midnight.
    Clock {
        nanoseconds: i128,
    },
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        let tick = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        let moment = |nanoseconds| Self::Moment { nanoseconds };
        let clock = |nanoseconds| Self::Clock { nanoseconds };

        // Older writers give only the converted type.
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(kind)), _) => moment(tick(&kind.unit)),
            (Some(LogicalType::Time(kind)), _) => clock(tick(&kind.unit)),
            (Some(LogicalType::Float16), _) => Self::Half,
            (_, ConvertedType::DATE) => moment(NANOSECONDS_A_DAY),
            (_, ConvertedType::TIMESTAMP_MILLIS) => moment(1_000_000),
            (_, ConvertedType::TIMESTAMP_MICROS) => moment(1000),
            (_, ConvertedType::TIME_MILLIS) => clock(1_000_000),
            (_, ConvertedType::TIME_MICROS) => clock(1000),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            (_, ConvertedType::DECIMAL) => Self::Decimal {
                scale: column.type_scale(),
            },
            _ => Self::Plain,
        }
    }

    fn integer_text(self, number: i128) -> String {
        match self {
            Self::Decimal { scale } if scale > 0 => format!("{number}e-{scale}"),
            Self::Moment { nanoseconds } => moment_text(number.saturating_mul(nanoseconds)),
            Self::Clock { nanoseconds } => {
                let moment = moment_text(number.saturating_mul(nanoseconds));
                moment.trim_start_matches("1970-01-01T").into()
            }
            _ => number.to_string(),
        }
    }

    fn bytes_text(self, bytes: &[u8]) -> String {
        match (self, bytes) {
            (Self::Half, &[low, high]) => npyz::half::f16::from_le_bytes([low, high]).to_string(),
            (Self::Decimal { .. }, [first, rest @ ..]) => {
                let sign_and_top = i128::from(first.cast_signed());
                let shift_in = |number: i128, &byte| number << 8 | i128::from(byte);
                self.integer_text(rest.iter().fold(sign_and_top, shift_in))
            }
            _ => String::from_utf8_lossy(bytes).trim().into(),
        }
    }
}

fn moment_text(nanoseconds: i128) -> String {
    let moment = Timestamp::from_nanosecond(nanoseconds);
    moment.map_or_else(|_| "out of range".into(), |moment| moment.to_string())
}

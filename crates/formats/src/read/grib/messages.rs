//! Finds the messages of a file and decodes them, one at a time.

use super::{
    geometry::{Geometry, disguise_grid, irregular},
    product::Product,
};
use crate::read::{
    failure::{damaged, open, unsupported},
    limits::check_memory,
    request::Request,
};
use fieldcast_records::{Error, Notes, Result, files::File};
use grib_reader::{Error as GribError, GribFile, indicator::Indicator};
use std::{
    io::{Read, Seek, SeekFrom},
    path::Path,
};

const SEARCH_BYTES: u64 = 4096;
/// A bulletin's heading and end are shorter. More between two messages is a message gone bad.
const MAX_FRAMING_BYTES: usize = 80;
/// The length of a very long GRIB 1 message is settled by a section that starts within this.
const LONG_HEAD_BYTES: u64 = 1 << 23;

pub struct Messages {
    file: File,
    pub bytes: u64,
}

/// Where a field is in the file. A message of GRIB 2 may hold several.
#[derive(Clone, Copy)]
pub struct Location {
    start: u64,
    len: u64,
    field: usize,
}

pub struct Entry {
    pub location: Location,
    pub product: Product,
    /// An index into [`Index::grids`].
    pub grid: usize,
}

#[derive(Default)]
pub struct Index {
    pub edition: u8,
    pub entries: Vec<Entry>,
    pub grids: Vec<Geometry>,
    /// Why the first of the fields that cannot be read was left out.
    refusal: Option<Error>,
}

impl Messages {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, bytes) = open(path)?;
        Ok(Self { file, bytes })
    }

    pub fn index(&self, request: &Request<'_>, notes: &mut Notes) -> Result<Index> {
        let mut index = Index::default();
        let mut from = 0;
        while let Some(start) = self.next_start(from, notes)? {
            request.report(start as f64 / self.bytes as f64);
            let len = self.len_at(start)?;
            index.add(
                self.read(start, len)?,
                Location {
                    start,
                    len,
                    field: 0,
                },
            )?;
            from = start + len;
        }

        match index.refusal.take() {
            Some(refusal) if index.entries.is_empty() => return Err(refusal),
            Some(refusal) => notes.warn(format!("some fields are left out: {}", refusal.cause())),
            None if index.entries.is_empty() => return Err(damaged("it has no whole message")),
            None => {}
        }
        Ok(index)
    }

    /// A field's values, row by row, with NaN for missing ones.
    pub fn decode(&self, location: &Location) -> Result<Vec<f64>> {
        let mut bytes = self.read(location.start, location.len)?;
        disguise_grid(&mut bytes);
        let fields = parse(bytes).map_err(failure)?;
        let field = fields.message(location.field).map_err(failure)?;
        field.read_flat_data_as_f64().map_err(failure)
    }

    fn next_start(&self, mut from: u64, notes: &mut Notes) -> Result<Option<u64>> {
        let mut skipped = 0;
        let start = loop {
            let window = self.read(from, SEARCH_BYTES)?;
            let is_start = |bytes: &[u8]| matches!(Indicator::edition(bytes), Some(1 | 2));
            let found = window.windows(8).position(is_start);
            let passed = found.unwrap_or(window.len().saturating_sub(7));
            skipped += window[..passed].iter().filter(|&&byte| byte != 0).count();

            from += passed as u64;
            if found.is_some() || passed == 0 {
                break found.map(|_| from);
            }
        };
        if skipped > MAX_FRAMING_BYTES {
            notes.warn("it has bytes that belong to no GRIB message, so fields may be lost");
        }
        Ok(start)
    }

    fn len_at(&self, start: u64) -> Result<u64> {
        let mut head = self.read(start, 16)?;
        if head[7] == 1 && head[4] >= 0x80 {
            head = self.read(start, LONG_HEAD_BYTES)?;
        }
        let len = Indicator::parse(&head).map(|indicator| indicator.total_length);
        len.filter(|len| (12..=self.bytes - start).contains(len))
            .ok_or_else(|| damaged(format!("the message at byte {start} is cut short")))
    }

    /// Fewer bytes if the file ends before.
    fn read(&self, start: u64, len: u64) -> Result<Vec<u8>> {
        check_memory("one message", 2.0 * len as f64, "save a smaller region")?;
        let mut file = &self.file;
        let mut bytes = Vec::with_capacity(len as usize);
        file.seek(SeekFrom::Start(start)).map_err(damaged)?;
        file.take(len).read_to_end(&mut bytes).map_err(damaged)?;
        Ok(bytes)
    }
}

impl Index {
    fn add(&mut self, mut bytes: Vec<u8>, mut location: Location) -> Result<()> {
        let disguised = disguise_grid(&mut bytes);
        let fields = match parse(bytes) {
            Ok(fields) => fields,
            Err(error) => {
                self.refusal
                    .get_or_insert(refusal(&error).ok_or_else(|| damaged(error))?);
                return Ok(());
            }
        };

        for field in fields.messages() {
            let described = Geometry::of(field.grid_definition(), disguised.as_ref())
                .and_then(|geometry| Ok((geometry, Product::of(&field)?)));
            let (geometry, product) = match described {
                Ok(described) => described,
                Err(refusal) => {
                    self.refusal.get_or_insert(refusal);
                    continue;
                }
            };

            let known = self.grids.iter().position(|known| *known == geometry);
            let grid = known.unwrap_or(self.grids.len());
            self.grids.extend(known.is_none().then_some(geometry));
            self.edition = field.edition();
            location.field = field.index();
            self.entries.push(Entry {
                location,
                product,
                grid,
            });
        }
        Ok(())
    }
}

/// Sizes are checked against the memory that is free, in place of the crate's fixed limits.
fn parse(bytes: Vec<u8>) -> grib_reader::Result<GribFile> {
    GribFile::builder().without_limits().from_bytes(bytes)
}

fn failure(error: GribError) -> Error {
    refusal(&error).unwrap_or_else(|| damaged(error))
}

/// `None` unless the message is valid and beyond this reader.
fn refusal(error: &GribError) -> Option<Error> {
    let repack = "repack it with ecCodes: `grib_set -r -s packingType=grid_simple IN OUT`";
    let convert = "convert it with CDO: `cdo -f nc copy IN OUT.nc`";
    Some(match error {
        GribError::UnsupportedDataTemplate(40) => unsupported("JPEG 2000 packing", repack),
        GribError::UnsupportedDataTemplate(_)
        | GribError::UnsupportedGroupSplittingMethod(_)
        | GribError::UnsupportedMissingValueManagement(_)
        | GribError::UnsupportedPackingWidth(_)
        | GribError::UnsupportedSpatialDifferencingOrder(_)
        | GribError::UnsupportedPackingForEdition { .. } => {
            unsupported(format!("a rare packing ({error})"), repack)
        }
        GribError::UnsupportedGridTemplate(_) | GribError::UnsupportedQuasiRegularGrid { .. } => {
            irregular()
        }
        GribError::UnsupportedGridAngularUnit { .. }
        | GribError::UnsupportedScanningMode(_)
        | GribError::UnsupportedBitmapIndicator(_)
        | GribError::UnsupportedProductTemplate(_) => {
            unsupported(format!("a rare part of GRIB ({error})"), convert)
        }
        _ => return None,
    })
}

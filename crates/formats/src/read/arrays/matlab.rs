//! MATLAB's format 5, which versions 5 to 7 write: a list of tagged elements, perhaps compressed.
//!
//! The kept crates load a whole file, and leave out what is inside a struct.

use super::{
    array::item_size,
    bundle::Bundle,
    stored::{MAX_COMPRESSION, Stored, check_claim, stream_bytes},
};
use crate::read::{
    failure::{damaged, open},
    request::Request,
};
use fieldcast_records::{Error, Result};
use flate2::read::ZlibDecoder;
use std::{
    io::{self, BufReader, Read, Seek, SeekFrom},
    path::Path,
};

const HEADER_BYTES: u64 = 128;
const MAX_DEPTH: usize = 4;
/// A longer cell array does not list channels.
const MOST_CELLS: usize = 6;
/// Of an array's name, its sizes, or the names of a struct's fields.
const MAX_DESCRIPTION_BYTES: u64 = 1 << 20;

/// The types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// The classes of matrices.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const OPAQUE: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;

/// The format's version, 1 or (for version 7.3) 2, if a file starts as a MAT-file does.
pub fn version(head: &[u8]) -> Option<u8> {
    match *head.get(124..128)? {
        [0, version @ (1 | 2), b'I', b'M'] | [version @ (1 | 2), 0, b'M', b'I'] => Some(version),
        _ => None,
    }
}

pub fn bundle<'a>(path: &'a Path, head: &[u8], request: &Request<'_>) -> Result<Bundle<'a>> {
    let mut bundle = Bundle::new("MATLAB 5", Vec::new());
    bundle.is_matlab = true;

    let length = open(path)?.1;
    let mut start = HEADER_BYTES;
    while start < length {
        let variable = Variable {
            path,
            start,
            is_big_endian: head[126] == b'M',
            opens_cells: request.rules().unpacks_arrays,
        };
        let (mut input, end) = variable.open()?;
        if end > length {
            return Err(damaged("it ends within a variable"));
        }
        input.matrix(variable, None, &mut bundle)?;
        start = end;
    }
    Ok(bundle)
}

/// An element at the top of a file.
#[derive(Clone, Copy)]
struct Variable<'a> {
    path: &'a Path,
    start: u64,
    is_big_endian: bool,
    opens_cells: bool,
}

impl<'a> Variable<'a> {
    /// Its contents, and where the next variable starts.
    fn open(self) -> Result<(Input, u64)> {
        let (mut file, _) = open(self.path)?;
        file.seek(SeekFrom::Start(self.start))
            .map_err(|error| Error::reading(self.path, error))?;
        let mut input = Input {
            reader: Box::new(BufReader::new(file)),
            is_big_endian: self.is_big_endian,
            is_compressed: false,
            position: 0,
            length: u64::MAX,
        };

        let mut tag = input.tag()?;
        let end = self.start + tag.start + tag.bytes;
        if tag.kind == COMPRESSED {
            input.reader = Box::new(ZlibDecoder::new(input.reader.take(tag.bytes)));
            input.is_compressed = true;
            input.position = 0;
            input.length = tag.bytes * MAX_COMPRESSION;
            tag = input.tag()?;
        }
        if tag.kind != MATRIX {
            return Err(damaged("a variable is not a matrix"));
        }
        input.length = tag.start + tag.bytes;
        Ok((input, end))
    }

    fn array(self, name: &str, shape: &[usize], tag: Tag) -> Result<Stored<'a>> {
        // Whole numbers are stored in the smallest type that holds them, whatever their class.
        let number = match tag.kind {
            1 => "i1",
            2 => "u1",
            3 => "i2",
            4 => "u2",
            5 => "i4",
            6 => "u4",
            7 => "f4",
            9 => "f8",
            12 => "i8",
            13 => "u8",
            _ => return Err(damaged(format!("{name} has an unknown type of number"))),
        };
        let numpy_type = format!("{}{number}", if self.is_big_endian { '>' } else { '<' });
        check_claim(shape, item_size(&numpy_type).unwrap_or(1), tag.bytes)?;

        let count = shape.iter().product();
        let mut array = Stored::new(name, shape.into(), move |sink| {
            let (mut input, _) = self.open()?;
            input.skip_to(tag.start)?;
            stream_bytes(&mut input.reader, &numpy_type, count, sink)?;
            // zlib checks its checksum only at the end of the stream, which damage may have moved.
            if input.is_compressed {
                io::copy(&mut input.reader, &mut io::sink()).map_err(damaged)?;
            }
            Ok(())
        });
        array.is_fortran = true;
        Ok(array)
    }
}

/// What an element holds, and where in its variable.
#[derive(Clone, Copy)]
struct Tag {
    kind: u32,
    bytes: u64,
    start: u64,
}

impl Tag {
    fn end(self) -> u64 {
        (self.start + self.bytes).next_multiple_of(8)
    }
}

struct Input {
    reader: Box<dyn Read>,
    is_big_endian: bool,
    is_compressed: bool,
    position: u64,
    length: u64,
}

impl Input {
    fn word_of(&self, bytes: [u8; 4]) -> u32 {
        match self.is_big_endian {
            true => u32::from_be_bytes(bytes),
            false => u32::from_le_bytes(bytes),
        }
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.reader.read_exact(&mut bytes).map_err(damaged)?;
        self.position += 4;
        Ok(self.word_of(bytes))
    }

    fn tag(&mut self) -> Result<Tag> {
        // An element of up to four bytes has its size in the upper half of its type.
        let first = self.word()?;
        let (kind, bytes) = match first >> 16 {
            0 => (first, self.word()?),
            small => (first & 0xffff, small),
        };
        let tag = Tag {
            kind,
            bytes: bytes.into(),
            start: self.position,
        };
        if tag.start + tag.bytes > self.length {
            return Err(damaged("an element is longer than its variable"));
        }
        Ok(tag)
    }

    fn skip_to(&mut self, position: u64) -> Result<()> {
        let count = position
            .checked_sub(self.position)
            .ok_or_else(|| damaged("elements overlap"))?;
        io::copy(&mut (&mut self.reader).take(count), &mut io::sink()).map_err(damaged)?;
        self.position = position;
        Ok(())
    }

    /// The bytes of the next element, which is a short one.
    fn bytes(&mut self) -> Result<Vec<u8>> {
        let tag = self.tag()?;
        if tag.bytes > MAX_DESCRIPTION_BYTES {
            return Err(damaged(format!(
                "a name or a shape claims {} bytes",
                tag.bytes
            )));
        }
        let mut bytes = vec![0; tag.bytes as usize];
        self.reader.read_exact(&mut bytes).map_err(damaged)?;
        self.position += tag.bytes;
        self.skip_to(tag.end())?;
        Ok(bytes)
    }

    fn words(&mut self) -> Result<Vec<u32>> {
        let bytes = self.bytes()?;
        Ok(bytes
            .as_chunks()
            .0
            .iter()
            .map(|&word| self.word_of(word))
            .collect())
    }

    /// Adds the matrix that starts here. One in a struct or a cell has no name but that of its `field`.
    fn matrix<'a>(
        &mut self,
        variable: Variable<'a>,
        field: Option<String>,
        bundle: &mut Bundle<'a>,
    ) -> Result<()> {
        let flags = self.words()?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        let sizes = if class == OPAQUE {
            Vec::new()
        } else {
            self.words()?
        };
        let shape: Vec<usize> = sizes.into_iter().map(|size| size as usize).collect();
        let own_name = text(&self.bytes()?);
        let is_variable = field.is_none();
        let name = field.unwrap_or(own_name);

        // The one variable without a name holds the insides of objects.
        if name.is_empty() {
            return Ok(());
        }
        let is_single = shape.iter().all(|&size| size == 1);
        if class == STRUCT && is_single && name.matches('/').count() < MAX_DEPTH {
            return self.fields(variable, &name, bundle);
        }
        let count = shape.iter().copied().fold(1, usize::saturating_mul);
        if class == CELL && is_variable && variable.opens_cells && count <= MOST_CELLS {
            let cells = (1..=count).map(|cell| format!("{name}_{cell}"));
            return self.members(variable, cells, bundle);
        }
        if !NUMERIC.contains(&class) {
            bundle.skipped.push(name);
            return Ok(());
        }

        let real = self.tag()?;
        if flags & COMPLEX_FLAG == 0 {
            bundle.arrays.push(variable.array(&name, &shape, real)?);
            return Ok(());
        }
        self.skip_to(real.end())?;
        for (part, tag) in [("real", real), ("imag", self.tag()?)] {
            bundle
                .arrays
                .push(variable.array(&format!("{name}_{part}"), &shape, tag)?);
        }
        Ok(())
    }

    fn fields<'a>(
        &mut self,
        variable: Variable<'a>,
        name: &str,
        bundle: &mut Bundle<'a>,
    ) -> Result<()> {
        let width = self.words()?.first().copied().unwrap_or(0).max(1);
        let names = self.bytes()?;
        let fields = names.chunks(width as usize);
        self.members(
            variable,
            fields.map(|field| format!("{name}/{}", text(field))),
            bundle,
        )
    }

    /// Adds the matrices that follow, one for each of the `names`.
    fn members<'a>(
        &mut self,
        variable: Variable<'a>,
        names: impl Iterator<Item = String>,
        bundle: &mut Bundle<'a>,
    ) -> Result<()> {
        for name in names {
            let tag = self.tag()?;
            if tag.kind == MATRIX && tag.bytes > 0 {
                self.matrix(variable, Some(name), bundle)?;
            }
            self.skip_to(tag.end())?;
        }
        Ok(())
    }
}

fn text(bytes: &[u8]) -> String {
    let unpadded = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(unpadded).into()
}

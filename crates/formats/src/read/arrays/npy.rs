//! NumPy's `.npy` and `.npz`.

use super::{
    array::{Array, item_size},
    bundle::Bundle,
    stored::{MAX_COMPRESSION, Stored, about, check_claim, stream_bytes},
};
use crate::read::{
    dates,
    failure::{damaged, open, unsupported},
};
use fieldcast_records::{Error, Result, files::File};
use npyz::{DType, NpyHeader, Order};
use std::{
    cell::RefCell,
    io::{BufReader, Read},
    path::Path,
};
use zip::{ZipArchive, result::ZipError};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy itself refuses headers over 10,000 bytes.
const MAX_HEADER: usize = 10_000;
/// The header parser recurses into brackets, and takes exponential time in their depth.
const MAX_BRACKETS: usize = 6;

struct Header {
    shape: Vec<usize>,
    is_fortran: bool,
    numpy_type: String,
    /// The shape and the type are then those of pairs of real numbers.
    is_complex: bool,
}

impl Header {
    /// Of an array of at most `bytes`. `None` if it holds objects or records.
    fn read(reader: &mut dyn Read, bytes: u64) -> Result<Option<Self>> {
        let mut text = vec![0; 12];
        reader.read_exact(&mut text).map_err(damaged)?;
        if !text.starts_with(MAGIC) {
            return Err(damaged("it is not a NumPy array"));
        }
        let length = match text[6] {
            1 => 10 + usize::from(u16::from_le_bytes([text[8], text[9]])),
            _ => 12 + u32::from_le_bytes([text[8], text[9], text[10], text[11]]) as usize,
        };
        if !(12..=MAX_HEADER).contains(&length) {
            return Err(damaged(format!("its header claims {length} bytes")));
        }
        text.resize(length, 0);
        reader.read_exact(&mut text[12..]).map_err(damaged)?;

        let brackets = text[10..].iter().filter(|byte| b"([{".contains(byte));
        let has_objects = text.windows(4).any(|word| word == b"'|O'");
        if has_objects || brackets.count() > MAX_BRACKETS {
            return Ok(None);
        }
        let header = NpyHeader::from_reader(&text[..]).map_err(damaged)?;
        let DType::Plain(kind) = header.dtype() else {
            return Ok(None);
        };
        let numpy_type = kind.to_string();
        let is_complex = numpy_type.contains('c');
        let numpy_type = numpy_type.replace("c8", "f4").replace("c16", "f8");
        let text_size = kind
            .num_bytes()
            .filter(|&size| is_text(&numpy_type) && (1..=256).contains(&size));
        let Some(size) = item_size(&numpy_type).or(text_size) else {
            return Ok(None);
        };

        let mut shape: Vec<usize> = header.shape().iter().map(|&size| size as usize).collect();
        shape.extend(is_complex.then_some(2));
        check_claim(&shape, size, bytes.saturating_sub(length as u64))?;
        let is_fortran = header.order() == Order::Fortran;
        Ok(Some(Self {
            shape,
            is_fortran,
            numpy_type,
            is_complex,
        }))
    }
}

/// Takes the bytes of an array, and a bound on their number.
type Visitor<'v> = &'v mut dyn FnMut(&mut dyn Read, u64) -> Result<()>;

/// `visit` opens the array anew each time. `None` if it does not hold numbers.
fn stored<'a>(
    name: &str,
    visit: impl Fn(Visitor<'_>) -> Result<()> + 'a,
) -> Result<Option<Stored<'a>>> {
    let mut header = None;
    visit(&mut |reader, bytes| {
        header = Header::read(reader, bytes)?;
        Ok(())
    })?;
    let Some(Header {
        shape,
        is_fortran,
        numpy_type,
        is_complex,
    }) = header
    else {
        return Ok(None);
    };

    let count = shape.iter().product();
    if is_text(&numpy_type) {
        let mut values = None;
        visit(&mut |reader, bytes| {
            Header::read(reader, bytes)?;
            values = written_dates(reader, &numpy_type, count);
            Ok(())
        })?;
        return Ok(values.map(|values| Stored::dates(name, Array { shape, values })));
    }

    let own_type = numpy_type.clone();
    let mut array = Stored::new(name, shape, move |sink| {
        visit(&mut |mut reader, bytes| {
            Header::read(reader, bytes)?;
            stream_bytes(&mut reader, &own_type, count, sink)?;
            // An archive checks its checksum on reaching the end.
            reader.read(&mut [0]).map(drop).map_err(damaged)
        })
    });
    array.is_fortran = is_fortran;
    array.is_complex = is_complex;
    array.numpy_type = numpy_type;
    Ok(Some(array))
}

fn is_text(numpy_type: &str) -> bool {
    numpy_type.contains(['U', 'S'])
}

/// Seconds since 1970, if each text is a date that cannot be read in two ways.
fn written_dates(reader: &mut dyn Read, numpy_type: &str, count: usize) -> Option<Vec<f64>> {
    let letters: usize = numpy_type.rsplit(['U', 'S']).next()?.parse().ok()?;
    let mut bytes = vec![0; letters * if numpy_type.contains('U') { 4 } else { 1 }];
    let date = |_| {
        reader.read_exact(&mut bytes).ok()?;
        let text = String::from_utf8_lossy(&bytes).replace('\0', "");
        dates::seconds(&text, true).filter(|&seconds| Some(seconds) == dates::seconds(&text, false))
    };
    (0..count).map(date).collect()
}

fn not_numbers() -> Error {
    Error::input(
        "it holds text, objects or records, not plain numbers",
        "save a float or integer array; objects are never unpickled",
    )
}

pub fn open_file<'a>(name: &str, path: &'a Path) -> Result<Stored<'a>> {
    let array = stored(name, move |visit| {
        let (file, bytes) = open(path)?;
        visit(&mut BufReader::new(file), bytes)
    });
    array
        .and_then(|array| array.ok_or_else(not_numbers))
        .map_err(|error| error.in_file(path))
}

/// A zip archive.
pub struct Archive {
    zip: RefCell<ZipArchive<BufReader<File>>>,
    bytes: u64,
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, bytes) = open(path)?;
        let zip = RefCell::new(ZipArchive::new(BufReader::new(file)).map_err(damaged)?);
        Ok(Self { zip, bytes })
    }

    pub fn names(&self) -> Vec<String> {
        let mut zip = self.zip.borrow_mut();
        let indices = 0..zip.len();
        let name = |index| Some(zip.by_index_raw(index).ok()?.name().ok()?.to_string());
        indices.filter_map(name).collect()
    }

    pub fn visit(&self, name: &str, visit: Visitor<'_>) -> Result<()> {
        let mut zip = self.zip.borrow_mut();
        let member = zip.by_name(name).map_err(|error| match error {
            ZipError::FileNotFound => damaged(format!("{name} is missing")),
            ZipError::Io(_) | ZipError::InvalidArchive(_) => damaged(error),
            _ => unsupported(
                format!("a kind of zip archive ({error})"),
                "save it again with np.savez or torch.save",
            ),
        })?;
        let packed = member.compressed_size().min(self.bytes);
        let bytes = member.size().min(packed.saturating_mul(MAX_COMPRESSION));
        visit(&mut member.take(bytes + 1), bytes)
    }

    fn array(&self, name: &str) -> Result<Option<Stored<'_>>> {
        let member = format!("{name}.npy");
        stored(name, move |visit| self.visit(&member, visit)).map_err(|error| about(name, error))
    }

    /// An array and its NumPy type.
    pub fn required(&self, name: &str) -> Result<(Array, String)> {
        if !self.names().contains(&format!("{name}.npy")) {
            let remedy = format!("save it with np.savez(file, {name}=…)");
            return Err(Error::input(format!("it has no array `{name}`"), remedy));
        }
        let array = self
            .array(name)?
            .filter(|array| !array.is_complex)
            .ok_or_else(|| about(name, not_numbers()))?;
        Ok((array.load()?, array.numpy_type))
    }

    pub fn bundle(&self) -> Result<Bundle<'_>> {
        let mut bundle = Bundle::new(".npz", Vec::new());
        for name in self
            .names()
            .iter()
            .filter_map(|name| name.strip_suffix(".npy"))
        {
            match self.array(name)? {
                Some(array) => bundle.arrays.push(array),
                // Counting the frames instead would hide that their times were lost.
                None if ["t", "x", "u", "time", "times", "dates"].contains(&name) => {
                    return Err(about(name, not_numbers()));
                }
                None => bundle.skipped.push(name.into()),
            }
        }

        let comment = self.zip.borrow().comment().to_vec();
        bundle.schema = comment.starts_with(b"{").then_some(comment);
        Ok(bundle)
    }
}

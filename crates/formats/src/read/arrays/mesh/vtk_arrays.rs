//! The `DataArray` of VTK's XML files: as text, in base64 or appended, and perhaps compressed.

use crate::read::{
    arrays::{
        array::decode,
        stored::MAX_COMPRESSION,
        xml::{self, Element},
    },
    failure::{damaged, unsupported},
    limits::claimed_len,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use fieldcast_records::{Error, Result};
use flate2::read::ZlibDecoder;
use std::io::Read;

/// A file as its XML, and the bytes that are appended to it, which need not be text.
pub fn split(bytes: &[u8]) -> (String, &[u8]) {
    const TAG: &[u8] = b"<AppendedData";
    let tag = bytes.windows(TAG.len()).position(|window| window == TAG);
    let mark = tag.and_then(|tag| Some(tag + bytes[tag..].iter().position(|&byte| byte == b'_')?));
    match mark {
        None => (String::from_utf8_lossy(bytes).into(), &[]),
        Some(mark) => {
            let start = String::from_utf8_lossy(&bytes[..mark]);
            (
                format!("{start}</AppendedData></VTKFile>"),
                &bytes[mark + 1..],
            )
        }
    }
}

/// How a file stores its arrays.
pub struct Encoding<'a> {
    byte_order: char,
    /// The bytes of a number in an array's header.
    header_size: usize,
    compressor: &'a str,
    appended: &'a [u8],
    is_appended_raw: bool,
}

impl<'a> Encoding<'a> {
    pub fn of(root: Element<'a>, appended: &'a [u8]) -> Self {
        let is_raw = |element| xml::attribute(element, &["encoding"]) == "raw";
        Self {
            byte_order: if xml::attribute(root, &["byte_order"]) == "BigEndian" {
                '>'
            } else {
                '<'
            },
            header_size: if xml::attribute(root, &["header_type"]) == "UInt64" {
                8
            } else {
                4
            },
            compressor: xml::attribute(root, &["compressor"]),
            appended,
            is_appended_raw: xml::child(root, "AppendedData").is_some_and(is_raw),
        }
    }

    pub fn read(&self, array: Element<'_>) -> Result<Vec<f64>> {
        let number = number_type(array).ok_or_else(|| damaged("an array has no type of number"))?;
        let text = xml::text(array);
        let input = match xml::attribute(array, &["format"]) {
            "ascii" | "" => return xml::numbers(&text),
            "binary" => Input::new(text.as_bytes(), false),
            _ => {
                let offset = xml::attribute(array, &["offset"])
                    .parse()
                    .map_err(damaged)?;
                Input::new(
                    self.appended.get(offset..).ok_or_else(cut_short)?,
                    self.is_appended_raw,
                )
            }
        };
        let bytes = self.unpack(input)?;
        Ok(decode(&format!("{}{number}", self.byte_order), &bytes).unwrap_or_default())
    }

    fn header(&self, input: &mut Input<'_>, count: usize) -> Result<Vec<usize>> {
        let bytes = input.take(count.saturating_mul(self.header_size))?;
        let numbers = decode(&format!("{}u{}", self.byte_order, self.header_size), &bytes);
        Ok(numbers
            .into_iter()
            .flatten()
            .map(|number| number as usize)
            .collect())
    }

    /// Plain data follows its length. Blocks follow their count, their size, the size of the last
    /// if it is shorter, and the packed size of each.
    fn unpack(&self, mut input: Input<'_>) -> Result<Vec<u8>> {
        if self.compressor.is_empty() {
            let length = self.header(&mut input, 1)?[0];
            return input.take(length);
        }

        let header = self.header(&mut input, 3)?;
        let [blocks, block_size, last_size] = [header[0], header[1], header[2]];
        let mut bytes = Vec::new();
        for (block, packed_size) in self.header(&mut input, blocks)?.into_iter().enumerate() {
            let size = if block + 1 == blocks && last_size > 0 {
                last_size
            } else {
                block_size
            };
            let packed = input.take(packed_size)?;
            if size as u64 > packed.len() as u64 * MAX_COMPRESSION {
                return Err(damaged(format!("a block claims {size} bytes")));
            }
            claimed_len(&[bytes.len() + size], u64::MAX, 1.0)?;
            bytes.extend(self.decompress(&packed, size)?);
        }
        Ok(bytes)
    }

    fn decompress(&self, packed: &[u8], size: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self.compressor {
            "vtkZLibDataCompressor" => {
                let mut decoder = ZlibDecoder::new(packed).take(size as u64 + 1);
                decoder.read_to_end(&mut bytes).map_err(damaged)?;
            }
            "vtkLZ4DataCompressor" => {
                bytes = lz4_flex::block::decompress(packed, size).map_err(damaged)?
            }
            other => {
                return Err(unsupported(
                    other,
                    "save it with the compressor ZLib, LZ4 or none",
                ));
            }
        }
        if bytes.len() != size {
            return Err(damaged("a block has another size than it claims"));
        }
        Ok(bytes)
    }
}

/// NumPy's name for an array's type; `None` for text and bits.
pub fn number_type(array: Element<'_>) -> Option<String> {
    let name = xml::attribute(array, &["type"]);
    let (kind, bits) = name.split_at(name.find(|letter: char| letter.is_ascii_digit())?);
    let letter = match kind {
        "Float" => 'f',
        "Int" => 'i',
        "UInt" => 'u',
        _ => return None,
    };
    Some(format!("{letter}{}", bits.parse::<u8>().ok()? / 8))
}

fn cut_short() -> Error {
    damaged("an array is cut short")
}

/// Bytes that are stored as they are, or in base64.
struct Input<'a> {
    rest: &'a [u8],
    is_raw: bool,
    /// Decoded, and not yet taken.
    spare: Vec<u8>,
}

impl<'a> Input<'a> {
    fn new(rest: &'a [u8], is_raw: bool) -> Self {
        Self {
            rest,
            is_raw,
            spare: Vec::new(),
        }
    }

    fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        if self.is_raw {
            return Ok(self.rest.split_off(..count).ok_or_else(cut_short)?.into());
        }

        // Some writers encode a header and its data apart, so padding may come in the middle.
        while self.spare.len() < count {
            let wanted = (count - self.spare.len()).div_ceil(3).saturating_mul(4);
            let mut letters = Vec::new();
            while letters.len() < wanted {
                let &letter = self.rest.split_off_first().ok_or_else(cut_short)?;
                letters.extend((!letter.is_ascii_whitespace()).then_some(letter));
                if letter == b'=' && letters.len().is_multiple_of(4) {
                    break;
                }
            }
            STANDARD
                .decode_vec(letters, &mut self.spare)
                .map_err(damaged)?;
        }
        let rest = self.spare.split_off(count);
        Ok(std::mem::replace(&mut self.spare, rest))
    }
}

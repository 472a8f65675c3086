//! Arrays of numbers in memory, and the bytes that files hold them as.

use crate::read::shape::offsets;
use npyz::half::{bf16, f16};

/// In C order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl Array {
    pub fn from_fortran(shape: Vec<usize>, values: &[f64]) -> Self {
        if values.is_empty() {
            let values = Vec::new();
            return Self { shape, values };
        }
        let axes = (0..shape.len()).map(|axis| (shape[axis], shape[..axis].iter().product()));
        let values = offsets(axes).into_iter().map(|at| values[at]).collect();
        Self { shape, values }
    }
}

/// 0, 1, 2 and so on.
pub fn counting(count: usize) -> Vec<f64> {
    (0..count).map(|index| index as f64).collect()
}

/// Decodes `bytes` of a NumPy type such as `<f4`; `None` if it is not a plain number.
pub fn decode(numpy_type: &str, bytes: &[u8]) -> Option<Vec<f64>> {
    let words = Words {
        bytes,
        is_big_endian: numpy_type.starts_with('>'),
    };
    let name = numpy_type.trim_start_matches(['<', '>', '|', '=']);
    Some(match name {
        "f2" => words.map(|word| f16::from_le_bytes(word).to_f64()),
        "bfloat2" => words.map(|word| bf16::from_le_bytes(word).to_f64()),
        "f4" => words.map(|word| f32::from_le_bytes(word).into()),
        "f8" => words.map(f64::from_le_bytes),
        "f16" if !words.is_big_endian => words.map(|word| extended(u128::from_le_bytes(word))),
        "i1" => words.map(|word| i8::from_le_bytes(word).into()),
        "i2" => words.map(|word| i16::from_le_bytes(word).into()),
        "i4" => words.map(|word| i32::from_le_bytes(word).into()),
        "i8" => words.map(|word| i64::from_le_bytes(word) as f64),
        "u1" | "b1" => words.map(|word| u8::from_le_bytes(word).into()),
        "u2" => words.map(|word| u16::from_le_bytes(word).into()),
        "u4" => words.map(|word| u32::from_le_bytes(word).into()),
        "u8" => words.map(|word| u64::from_le_bytes(word) as f64),
        // Dates and durations; the smallest integer is "not a time".
        _ if name.starts_with("M8") || name.starts_with("m8") => {
            words.map(|word| match i64::from_le_bytes(word) {
                i64::MIN => f64::NAN,
                ticks => ticks as f64,
            })
        }
        _ => return None,
    })
}

/// The bytes that one value takes; `None` if the type is not a plain number.
pub fn item_size(numpy_type: &str) -> Option<usize> {
    const WIDEST: usize = 16;
    Some(WIDEST / decode(numpy_type, &[0; WIDEST])?.len())
}

struct Words<'a> {
    bytes: &'a [u8],
    is_big_endian: bool,
}

impl Words<'_> {
    /// `number` gets each word in little-endian order.
    fn map<const SIZE: usize>(&self, number: impl Fn([u8; SIZE]) -> f64) -> Vec<f64> {
        let (words, _) = self.bytes.as_chunks::<SIZE>();
        let convert = |mut word: [u8; SIZE]| {
            if self.is_big_endian {
                word.reverse();
            }
            number(word)
        };
        words.iter().copied().map(convert).collect()
    }
}

/// x86's 80-bit `longdouble`, padded to 16 bytes.
fn extended(bits: u128) -> f64 {
    let mantissa = bits as u64;
    let exponent = (bits >> 64) as i32 & 0x7fff;
    let size = if exponent == 0x7fff {
        f64::NAN
    } else {
        libm::ldexp(mantissa as f64, exponent - 16383 - 63)
    };
    if bits >> 79 & 1 == 1 { -size } else { size }
}

//! Arrays of numbers as files hold them, and the native layout `t`, `x`, `u`.

use crate::formats::read::{request::Request, shape::offsets};
use crate::{
    Error, Result,
    data::{Nodes, Quantity, Record, Schema, Source},
};
use std::sync::Arc;

/// In C order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl Array {
    pub fn from_fortran(shape: Vec<usize>, values: &[f64]) -> Self {
        let axes = (0..shape.len()).map(|axis| (shape[axis], shape[..axis].iter().product()));
        Self {
            values: if values.is_empty() {
                Vec::new()
            } else {
                offsets(axes).into_iter().map(|at| values[at]).collect()
            },
            shape,
        }
    }
}

/// Decodes `bytes` of a NumPy type such as `<f4`; `None` if it is not a plain number.
pub fn decode(descriptor: &str, bytes: &[u8]) -> Option<Vec<f64>> {
    let big = descriptor.starts_with('>');
    let name = descriptor.trim_start_matches(['<', '>', '|', '=']);
    macro_rules! numbers {
        ($type:ty, $convert:expr) => {
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|&word| {
                    if big {
                        <$type>::from_be_bytes(word)
                    } else {
                        <$type>::from_le_bytes(word)
                    }
                })
                .map($convert)
                .collect()
        };
    }
    Some(match name {
        "f2" => numbers!(u16, |bits| npyz::half::f16::from_bits(bits).to_f64()),
        "f4" => numbers!(f32, f64::from),
        "f8" => numbers!(f64, |x| x),
        "f16" if !big => bytes
            .as_chunks::<16>()
            .0
            .iter()
            .map(|&word| extended(u128::from_le_bytes(word)))
            .collect(),
        "i1" => numbers!(i8, f64::from),
        "i2" => numbers!(i16, f64::from),
        "i4" => numbers!(i32, f64::from),
        "i8" => numbers!(i64, |x| x as f64),
        "u1" | "b1" => numbers!(u8, f64::from),
        "u2" => numbers!(u16, f64::from),
        "u4" => numbers!(u32, f64::from),
        "u8" => numbers!(u64, |x| x as f64),
        // Dates and durations; the smallest integer is "not a time".
        _ if name.starts_with("M8") || name.starts_with("m8") => {
            numbers!(i64, |x| if x == i64::MIN { f64::NAN } else { x as f64 })
        }
        _ => return None,
    })
}

/// x86's 80-bit `longdouble`, padded to 16 bytes.
fn extended(bits: u128) -> f64 {
    let (mantissa, exponent) = (bits as u64, (bits >> 64) as i32 & 0x7fff);
    let size = if exponent == 0x7fff {
        f64::NAN
    } else {
        libm::ldexp(mantissa as f64, exponent - 16383 - 63)
    };
    if bits >> 79 & 1 == 1 { -size } else { size }
}

/// The arrays of the native layout. The last two are optional.
pub struct Native {
    pub t: Array,
    pub x: Array,
    pub u: Array,
    /// `[N, E]` or `[S, N, E]`
    pub statics: Option<Array>,
    /// `[Q]` or `[S, Q]`
    pub parameters: Option<Array>,
}

impl Native {
    pub fn into_source(self, request: &Request<'_>) -> Result<Source> {
        let Self {
            t,
            x,
            u,
            statics,
            parameters,
        } = self;
        let wrong = |cause: String| {
            let shapes = format!(
                "t is {:?}, x is {:?} and u is {:?}",
                t.shape, x.shape, u.shape
            );
            Error::input(
                format!("{cause}: {shapes}"),
                "save t [M] or [S,M], x [N,P] or [S,N,P], and u [S,M,N,D] or [M,N,D]",
            )
        };
        let mut source = Source {
            self_contained: true,
            ..Source::default()
        };
        let [count, frames, nodes, channels] = match u.shape[..] {
            [count, frames, nodes, channels] => [count, frames, nodes, channels],
            [frames, nodes, channels] => [1, frames, nodes, channels],
            [frames, nodes] => [1, frames, nodes, 1],
            _ => return Err(wrong("u has the wrong number of axes".into())),
        };
        if u.values.is_empty() {
            return Err(wrong("u is empty".into()));
        }
        // An array is `shared` by all trajectories, or has one entry for each.
        let fits = |array: &Array, shared: &[usize]| {
            array.shape == shared
                || [1, count]
                    .iter()
                    .any(|&first| array.shape == [&[first], shared].concat())
        };
        if !fits(&t, &[frames]) && !fits(&t, &[frames, 1]) {
            return Err(wrong(format!("t does not have the {frames} frames of u")));
        }
        let dims = if x.shape.len() == 1 {
            1
        } else {
            x.shape.last().copied().unwrap_or(0)
        };
        if !fits(&x, &[nodes, dims]) && x.shape != [nodes] {
            return Err(wrong(format!("x does not have the {nodes} nodes of u")));
        }
        if !(1..=3).contains(&dims) {
            return Err(wrong(format!(
                "x has {dims} coordinates a node, and 1 to 3 are supported"
            )));
        }
        let width = |array: &Option<Array>| {
            array
                .as_ref()
                .and_then(|array| array.shape.last().copied())
                .unwrap_or(0)
        };
        let statics = statics.map(|array| {
            if array.shape == [nodes] {
                Array {
                    shape: vec![nodes, 1],
                    ..array
                }
            } else {
                array
            }
        });
        let (fields, numbers) = (width(&statics), width(&parameters));
        if statics.iter().any(|array| !fits(array, &[nodes, fields]))
            || parameters.iter().any(|array| !fits(array, &[numbers]))
        {
            return Err(Error::input(
                format!(
                    "static or parameters does not fit u, which is {:?}",
                    u.shape
                ),
                "save static [N,E] or [S,N,E], and parameters [Q] or [S,Q]",
            ));
        }

        fn entry(array: &Array, len: usize, index: usize) -> &[f64] {
            &array.values[if array.values.len() == len {
                0
            } else {
                index * len
            }..][..len]
        }
        let narrow = |values: &[f64]| {
            values
                .iter()
                .map(|&value| value as f32)
                .collect::<Vec<f32>>()
        };
        for index in 0..request.first_trajectories(count) {
            let coordinates = entry(&x, nodes * dims, index);
            let previous = source
                .records
                .last()
                .map(|record| record.nodes.clone())
                .filter(|nodes| nodes.coordinates() == coordinates);
            let positions =
                previous.unwrap_or_else(|| Arc::new(Nodes::new(dims, coordinates.to_vec())));
            let mut record = Record::new(
                entry(&t, frames, index).to_vec(),
                positions,
                channels,
                narrow(entry(&u, frames * nodes * channels, index)),
            );
            record.statics = statics
                .iter()
                .flat_map(|array| narrow(entry(array, nodes * fields, index)))
                .collect();
            record.parameters = parameters
                .iter()
                .flat_map(|array| narrow(entry(array, numbers, index)))
                .collect();
            source.records.push(record);
        }
        source.schema = Schema {
            channels: Quantity::numbered("u", channels),
            axes: Quantity::axes(dims),
            statics: Quantity::numbered("static", fields),
            parameters: Quantity::numbered("parameter", numbers),
            ..Schema::default()
        };
        Ok(source)
    }
}

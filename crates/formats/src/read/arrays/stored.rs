//! A named array that stays in its file until it is needed, and is then read in pieces.

use super::array::{Array, decode, item_size};
use crate::read::{
    dates,
    failure::damaged,
    limits::{MAX_AXES, claimed_len},
};
use fieldcast_records::{Error, Result, TimeAxis};
use std::io::Read;

/// Deflate cannot compress by more.
pub const MAX_COMPRESSION: u64 = 1040;

/// Takes the next values of an array.
pub type Sink<'s> = &'s mut dyn FnMut(&[f64]);
type Stream<'a> = Box<dyn Fn(Sink<'_>) -> Result<()> + 'a>;

pub struct Stored<'a> {
    /// With slashes after the groups that it is in. Empty if the file has just one array.
    pub name: String,
    pub unit: String,
    pub shape: Vec<usize>,
    /// The first axis runs fastest.
    pub is_fortran: bool,
    /// The last axis has the real and the imaginary part, and runs fastest in either order.
    pub is_complex: bool,
    /// Such as `<M8[s]`. It only matters for times.
    pub numpy_type: String,
    stream: Stream<'a>,
}

impl<'a> Stored<'a> {
    /// `stream` gives all values in C order.
    pub fn new(
        name: &str,
        shape: Vec<usize>,
        stream: impl Fn(Sink<'_>) -> Result<()> + 'a,
    ) -> Self {
        Self {
            name: name.into(),
            unit: String::new(),
            shape,
            is_fortran: false,
            is_complex: false,
            numpy_type: String::new(),
            stream: Box::new(stream),
        }
    }

    pub fn in_memory(name: &str, array: Array) -> Self {
        Self::new(name, array.shape, move |sink| {
            sink(&array.values);
            Ok(())
        })
    }

    /// `seconds` count from 1970.
    pub fn dates(name: &str, seconds: Array) -> Self {
        let mut array = Self::in_memory(name, seconds);
        array.numpy_type = "M8[s]".into();
        array
    }

    /// The name without its groups.
    pub fn label(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The shape without its axes of size 1. MATLAB has no vector but a row or a column.
    pub fn sizes(&self) -> Vec<usize> {
        self.shape
            .iter()
            .copied()
            .filter(|&size| size != 1)
            .collect()
    }

    /// Gives `sink` exactly [`Self::len`] values, or fails.
    pub fn stream(&self, sink: Sink<'_>) -> Result<()> {
        let mut count = 0;
        let outcome = (self.stream)(&mut |values| {
            count += values.len();
            if count <= self.len() {
                sink(values);
            }
        });
        outcome.map_err(|error| about(&self.name, error))?;
        if count != self.len() {
            let Self { name, shape, .. } = self;
            return Err(damaged(format!(
                "{name} has {count} values for the shape {shape:?}"
            )));
        }
        Ok(())
    }

    pub fn load(&self) -> Result<Array> {
        claimed_len(&self.shape, u64::MAX, 1.0)?;
        let mut values = Vec::new();
        self.stream(&mut |piece| values.extend(piece))?;

        let shape = self.shape.clone();
        Ok(match self.is_fortran {
            true => Array::from_fortran(shape, &values),
            false => Array { shape, values },
        })
    }

    /// The values as times, with the meaning of NumPy's `datetime64` and `timedelta64`.
    pub fn load_times(&self) -> Result<(Vec<f64>, TimeAxis)> {
        let mut times = self.load()?.values;
        let plain = |units: &str| TimeAxis {
            units: units.into(),
            ..TimeAxis::default()
        };
        let Some((kind, tick)) = self.numpy_type.trim_end_matches(']').split_once('[') else {
            return Ok((times, plain(&self.unit)));
        };

        let unit = dates::numpy_unit(tick).ok_or_else(|| {
            Error::input(
                format!("the times count in [{tick}], which is not supported"),
                "convert them with t.astype('datetime64[s]')",
            )
        })?;
        if !kind.ends_with("M8") {
            return Ok((times, plain(unit)));
        }
        if let Some(months) = plain(unit).months_per_unit() {
            for time in times.iter_mut().filter(|time| !time.is_nan()) {
                *time = month_start(*time * months).unwrap_or(f64::NAN);
            }
            return Ok((times, TimeAxis::unix()));
        }
        let axis = TimeAxis {
            units: format!("{unit} since 1970-01-01"),
            ..TimeAxis::unix()
        };
        Ok((times, axis))
    }
}

fn month_start(months_since_1970: f64) -> Option<f64> {
    let year = 1970.0 + months_since_1970.div_euclid(12.0);
    dates::midnight(
        year as i16,
        months_since_1970.rem_euclid(12.0) as i16 + 1,
        1,
    )
}

/// Says which array an error is about.
pub fn about(name: &str, error: Error) -> Error {
    if name.is_empty() {
        return error;
    }
    Error::input(format!("array {name}: {}", error.cause()), error.remedy())
}

/// Refuses a shape that `bytes` cannot hold at `item_size` bytes a value.
pub fn check_claim(shape: &[usize], item_size: usize, bytes: u64) -> Result<()> {
    if shape.len() > MAX_AXES {
        let cause = format!(
            "an array has {} axes, and the limit is {MAX_AXES}",
            shape.len()
        );
        return Err(Error::input(
            cause,
            "save it with fewer axes, such as [time, node, channel]",
        ));
    }
    let nonzero: f64 = shape.iter().map(|&size| size.max(1) as f64).product();
    let count = if shape.contains(&0) { 0.0 } else { nonzero };
    if nonzero > 1e15 || count * item_size as f64 > bytes as f64 {
        return Err(damaged(format!(
            "its header claims an array of shape {shape:?}, which {bytes} bytes cannot hold"
        )));
    }
    Ok(())
}

/// Decodes `count` values in pieces, so that memory grows only with what is really there.
pub fn stream_bytes(
    reader: &mut impl Read,
    numpy_type: &str,
    count: usize,
    sink: Sink<'_>,
) -> Result<()> {
    const PIECE: usize = 1 << 14;
    let size = item_size(numpy_type).ok_or_else(|| damaged("an unknown type of number"))?;
    let mut buffer = vec![0; size * count.min(PIECE)];
    for start in (0..count).step_by(PIECE) {
        let piece = &mut buffer[..size * (count - start).min(PIECE)];
        reader.read_exact(piece).map_err(damaged)?;
        sink(&decode(numpy_type, piece).unwrap_or_default());
    }
    Ok(())
}

//! NumPy's `.npy` and `.npz`.

use super::array::{Array, Native, decode};
use crate::formats::read::{
    failure::{damaged, open},
    limits::claimed_len,
    request::Request,
    shape::lattice,
};
use crate::{
    Error, Result,
    data::{Quantity, Schema, Source, TimeAxis},
};
use npyz::{DType, NpyHeader, Order};
use std::{
    fs::File,
    io::{BufReader, Read},
    path::Path,
};
use zip::ZipArchive;

/// NumPy itself refuses headers over 10,000 bytes.
const MAX_HEADER: usize = 10_000;
/// The header parser recurses into brackets, and takes exponential time in their depth.
const MAX_BRACKETS: usize = 6;
/// Deflate cannot compress by more.
const MAX_COMPRESSION: u64 = 1040;

/// Reads one array of at most `bytes`, and gives its NumPy type too.
pub fn array(mut reader: impl Read, bytes: u64) -> Result<(Array, String)> {
    let mut header = vec![0; 12];
    reader.read_exact(&mut header).map_err(damaged)?;
    if !header.starts_with(b"\x93NUMPY") {
        return Err(damaged("it is not a NumPy array"));
    }
    let length = match header[6] {
        1 => 10 + usize::from(u16::from_le_bytes([header[8], header[9]])),
        _ => 12 + u32::from_le_bytes([header[8], header[9], header[10], header[11]]) as usize,
    };
    if !(12..=MAX_HEADER).contains(&length) {
        return Err(damaged(format!("its header claims {length} bytes")));
    }
    header.resize(length, 0);
    reader.read_exact(&mut header[12..]).map_err(damaged)?;
    let not_numbers = |kind: &str| {
        Error::input(
            format!("it holds {kind}, not plain numbers"),
            "save a float or integer array; objects are never unpickled",
        )
    };
    if header[10..]
        .iter()
        .filter(|byte| b"([{".contains(byte))
        .count()
        > MAX_BRACKETS
    {
        return Err(not_numbers("a nested type"));
    }
    let header = NpyHeader::from_reader(&header[..]).map_err(damaged)?;
    let DType::Plain(kind) = header.dtype() else {
        return Err(not_numbers("a structured type"));
    };
    let descriptor = kind.to_string();
    let size = decode(&descriptor, &[])
        .and(kind.num_bytes())
        .ok_or_else(|| not_numbers(&format!("the type {descriptor}")))?;
    let shape: Vec<usize> = header.shape().iter().map(|&size| size as usize).collect();
    let count = claimed_len(
        &shape,
        bytes.saturating_sub(length as u64),
        1.000001 / size as f64,
    )?;
    // In pieces, so that memory grows only with what is really there.
    let (mut values, mut piece) = (Vec::new(), vec![0; size << 14]);
    while values.len() < count {
        let piece = &mut piece[..size * (count - values.len()).min(1 << 14)];
        reader.read_exact(piece).map_err(damaged)?;
        values.extend(decode(&descriptor, piece).unwrap_or_default());
    }
    // An archive checks its checksum on reaching the end.
    reader.read(&mut [0]).map(drop).map_err(damaged)?;
    Ok((
        if header.order() == Order::Fortran {
            Array::from_fortran(shape, &values)
        } else {
            Array { shape, values }
        },
        descriptor,
    ))
}

pub fn file(path: &Path) -> Result<(Array, String)> {
    let (file, bytes) = open(path)?;
    array(BufReader::new(file), bytes).map_err(|error| error.in_file(path))
}

pub struct Archive(ZipArchive<BufReader<File>>, u64);

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, bytes) = open(path)?;
        Ok(Self(
            ZipArchive::new(BufReader::new(file)).map_err(damaged)?,
            bytes,
        ))
    }

    pub fn names(&mut self) -> Vec<String> {
        (0..self.0.len())
            .filter_map(|index| Some(self.0.by_index_raw(index).ok()?.name().ok()?.to_string()))
            .collect()
    }

    /// The bytes of a member, and a bound on their number; `None` if there is no such member.
    pub fn member(&mut self, name: &str) -> Result<Option<(impl Read + '_, u64)>> {
        match self.0.by_name(name) {
            Err(zip::result::ZipError::FileNotFound) => Ok(None),
            Err(error) => Err(damaged(error)),
            Ok(member) => {
                let bytes = member.size().min(
                    member
                        .compressed_size()
                        .min(self.1)
                        .saturating_mul(MAX_COMPRESSION),
                );
                Ok(Some((member.take(bytes + 1), bytes)))
            }
        }
    }

    pub fn array(&mut self, name: &str) -> Result<Option<(Array, String)>> {
        let read = self
            .member(&format!("{name}.npy"))?
            .map(|(member, bytes)| array(member, bytes))
            .transpose();
        read.map_err(|error| {
            Error::input(format!("array {name}: {}", error.cause()), error.remedy())
        })
    }

    pub fn required(&mut self, name: &str) -> Result<(Array, String)> {
        self.array(name)?.ok_or_else(|| {
            let found: Vec<String> = self
                .names()
                .iter()
                .take(20)
                .map(|name| name.trim_end_matches(".npy").to_string())
                .collect();
            Error::input(
                format!("it has no array `{name}`, only: {}", found.join(", ")),
                "save it with np.savez(file, t=times, x=positions, u=values)",
            )
        })
    }
}

pub fn read(path: &Path, request: &Request<'_>) -> Result<Source> {
    let mut archive = Archive::open(path)?;
    let ((t, time_type), x, u) = (
        archive.required("t")?,
        archive.required("x")?.0,
        archive.required("u")?.0,
    );
    let mut optional = |name: &str| Ok::<_, Error>(archive.array(name)?.map(|(array, _)| array));
    let (statics, parameters, described) = (
        optional("static")?,
        optional("parameters")?,
        optional("schema")?,
    );
    let mut source = Native {
        t,
        x,
        u,
        statics,
        parameters,
    }
    .into_source(request)?;
    source.schema.time = time_axis(&time_type)?;
    source.notes.format = "native .npz".into();
    // `convert` keeps names and units as JSON in an array of bytes. If the arrays were edited since, it no longer applies.
    let described = described.and_then(|array| {
        serde_json::from_slice::<Schema>(
            &array
                .values
                .iter()
                .map(|&byte| byte as u8)
                .collect::<Vec<_>>(),
        )
        .ok()
    });
    let fits = |schema: &Schema| {
        source.schema.check_matches(schema, "").is_ok()
            && [0, schema.axes.len()].contains(&schema.periods.len())
    };
    match described {
        Some(schema) if fits(&schema) => source.schema = schema,
        Some(_) => source
            .notes
            .warn("the stored names and units do not fit the arrays, and were ignored"),
        None => {}
    }
    Ok(source)
}

/// A lone array has no times or positions, so it is taken as frames of a regular grid.
pub fn read_grid(path: &Path, request: &Request<'_>) -> Result<Source> {
    let (u, _) = file(path)?;
    let (frames, sides, channels, layout) = match u.shape[..] {
        [frames, width] => (frames, vec![width], 1, "[time, x]"),
        [frames, height, width] => (frames, vec![height, width], 1, "[time, y, x]"),
        [frames, height, width, channels] if channels < width.min(height) => (
            frames,
            vec![height, width],
            channels,
            "[time, y, x, channel]",
        ),
        _ => {
            return Err(Error::input(
                format!(
                    "an array of shape {:?} does not say where or when its values are",
                    u.shape
                ),
                "put it in a folder as u.npy, with t.npy and x.npy",
            ));
        }
    };
    if u.values.is_empty() {
        return Err(Error::input(
            "the array is empty",
            "check that the file is complete",
        ));
    }
    let counting = |count: usize| (0..count).map(|index| index as f64).collect::<Vec<f64>>();
    let lines = Quantity::axes(sides.len())
        .into_iter()
        .rev()
        .zip(sides.iter().map(|&side| counting(side)))
        .collect();
    let (nodes, grid) = lattice(lines, &(0..sides.len()).rev().collect::<Vec<_>>());
    let (t, x) = (
        Array {
            shape: vec![frames],
            values: counting(frames),
        },
        Array {
            shape: vec![nodes.len(), sides.len()],
            values: nodes.coordinates().to_vec(),
        },
    );
    let mut source = Native {
        t,
        x,
        u: Array {
            shape: vec![frames, nodes.len(), channels],
            ..u
        },
        statics: None,
        parameters: None,
    }
    .into_source(request)?;
    (source.grid, source.notes.format) = (Some(grid), ".npy".into());
    source.notes.warn(format!("the array has no times or positions, so it is read as {layout} on a regular grid; for others, give a folder with t.npy, x.npy and u.npy"));
    Ok(source)
}

/// The meaning of NumPy's `datetime64` and `timedelta64`.
pub fn time_axis(descriptor: &str) -> Result<TimeAxis> {
    let Some((kind, unit)) = descriptor.trim_end_matches(']').split_once('[') else {
        return Ok(TimeAxis::default());
    };
    let units = [
        ("W", "weeks"),
        ("D", "days"),
        ("h", "hours"),
        ("m", "minutes"),
        ("s", "seconds"),
        ("ms", "milliseconds"),
        ("us", "microseconds"),
        ("ns", "nanoseconds"),
    ];
    let (_, name) = (units.into_iter().find(|&(code, _)| code == unit)).ok_or_else(|| {
        Error::input(
            format!("the times count in [{unit}], which is not supported"),
            "convert them with t.astype('datetime64[s]')",
        )
    })?;
    Ok(if kind.ends_with("M8") {
        TimeAxis {
            units: format!("{name} since 1970-01-01"),
            ..TimeAxis::unix()
        }
    } else {
        TimeAxis {
            units: name.into(),
            ..TimeAxis::default()
        }
    })
}

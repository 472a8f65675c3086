//! HDF5 files of bare arrays, as DynaBench, MATLAB 7.3 and `h5py` write them.

use super::{
    bundle::Bundle,
    complex,
    stored::{Sink, Stored, check_claim, stream_bytes},
};
use crate::read::{failure::open, hdf5::failure};
use fieldcast_records::Result;
use hdf5_reader::{
    ByteOrder, Dataset, Datatype, H5Type, Hdf5File, SliceInfo, SliceInfoElem, group::Group,
};
use std::path::Path;

const MAX_DEPTH: usize = 4;
const MAX_GROUPS: usize = 100_000;
/// Chunks may be left out, or compressed very well.
const MOST_VALUES_A_BYTE: u64 = 2000;
/// About how many values are read at once.
const PIECE: usize = 1 << 22;

pub fn bundle(path: &Path, file: &Hdf5File, is_matlab: bool) -> Result<Bundle<'static>> {
    let format = if is_matlab {
        "MATLAB 7.3"
    } else {
        "HDF5 arrays"
    };
    let mut bundle = Bundle::new(format, Vec::new());
    bundle.is_matlab = is_matlab;

    let bytes = open(path)?.1;
    for (name, dataset) in datasets(file)? {
        // MATLAB stores text as numbers, and an empty array or an object as a few.
        let class = text_attribute(&dataset, "MATLAB_class");
        let is_numeric =
            ["", "double", "single", "logical"].contains(&&*class) || class.contains("int");
        let is_empty = dataset.attribute("MATLAB_empty").is_ok();
        let mut arrays = complex_parts(&name, &dataset, bytes)?;
        arrays.extend(stored(&name, dataset, bytes)?);
        if arrays.is_empty() || !is_numeric || is_empty {
            bundle.skipped.push(name);
            continue;
        }

        for mut array in arrays {
            if is_matlab {
                array.shape.reverse();
                array.is_fortran = true;
            }
            bundle.arrays.push(array);
        }
    }
    Ok(bundle)
}

/// Whether the file names its dimensions, as NetCDF 4 does.
pub fn has_dimensions(file: &Hdf5File) -> bool {
    let is_marked = |root: Group| root.attribute("_NCProperties").is_ok();
    let is_scale =
        |(_, dataset): &(String, Dataset)| text_attribute(dataset, "CLASS") == "DIMENSION_SCALE";
    file.root_group().is_ok_and(is_marked)
        || datasets(file).map_or(true, |all| all.iter().any(is_scale))
}

/// Each dataset under its path.
fn datasets(file: &Hdf5File) -> Result<Vec<(String, Dataset)>> {
    let mut found = Vec::new();
    let mut pending = vec![(String::new(), file.root_group().map_err(failure)?)];
    for _ in 0..MAX_GROUPS {
        let Some((prefix, group)) = pending.pop() else {
            break;
        };
        let path = |name: &str| format!("{prefix}{}", name.rsplit('/').next().unwrap_or(name));
        let (groups, datasets) = group.members().map_err(failure)?;
        found.extend(
            datasets
                .into_iter()
                .map(|dataset| (path(dataset.name()), dataset)),
        );

        // MATLAB keeps the contents of cells and objects in `#refs#` and `#subsystem#`.
        for group in groups.into_iter().rev() {
            let inner = path(group.name()) + "/";
            let is_sparse = group.attribute("MATLAB_sparse").is_ok();
            if !inner.starts_with('#') && !is_sparse && inner.matches('/').count() <= MAX_DEPTH {
                pending.push((inner, group));
            }
        }
    }
    Ok(found)
}

fn text_attribute(dataset: &Dataset, name: &str) -> String {
    let text = dataset
        .attribute(name)
        .and_then(|attribute| attribute.read_string());
    text.unwrap_or_default()
}

/// `None` if the dataset does not hold numbers. `bytes` is the size of its file.
pub fn stored(name: &str, dataset: Dataset, bytes: u64) -> Result<Option<Stored<'static>>> {
    type Stream = fn(&Dataset, Sink<'_>) -> Result<()>;
    let stream: Stream = match *dataset.dtype() {
        Datatype::FloatingPoint { size: 4, .. } => {
            |data, sink| stream::<f32>(data, sink, f64::from)
        }
        Datatype::FloatingPoint { size: 8, .. } => {
            |data, sink| stream::<f64>(data, sink, f64::from)
        }
        Datatype::FixedPoint { size: 1..=8, .. } | Datatype::FloatingPoint { size: 2, .. } => {
            stream_whole
        }
        _ => return Ok(None),
    };
    let shape = checked_shape(&dataset, bytes)?;
    let unit = text_attribute(&dataset, "units");
    let mut array = Stored::new(name, shape, move |sink| stream(&dataset, sink));
    array.unit = unit;
    Ok(Some(array))
}

/// Reads a run of the first axis at a time, in whole chunks.
fn stream<T: H5Type + Copy>(dataset: &Dataset, sink: Sink<'_>, widen: fn(T) -> f64) -> Result<()> {
    let Some((&rows, row_shape)) = dataset.shape().split_first() else {
        return stream_whole(dataset, sink);
    };
    let row_len = row_shape.iter().product::<u64>().max(1) as usize;
    let chunk_rows = dataset
        .chunks()
        .and_then(|chunk| chunk.first().copied())
        .unwrap_or(1);
    let step = (PIECE / row_len)
        .max(1)
        .next_multiple_of(chunk_rows.max(1) as usize);

    for start in (0..rows).step_by(step) {
        let end = rows.min(start + step as u64);
        let mut selection = SliceInfo::all(dataset.ndim());
        selection.selections[0] = SliceInfoElem::Slice {
            start,
            end,
            step: 1,
        };
        let block = dataset.read_slice::<T>(&selection).map_err(failure)?;

        let block = block.as_standard_layout();
        for piece in block.as_slice().unwrap_or_default().chunks(1 << 14) {
            sink(&piece.iter().copied().map(widen).collect::<Vec<f64>>());
        }
    }
    Ok(())
}

/// For the rarer types, of which each would otherwise need its own copy of the reader.
fn stream_whole(dataset: &Dataset, sink: Sink<'_>) -> Result<()> {
    let bytes = dataset.read_raw_bytes().map_err(failure)?;
    let numpy_type = numpy_type(dataset.dtype()).unwrap_or_default();
    let count = dataset.shape().iter().product::<u64>() as usize;
    stream_bytes(&mut &bytes[..], &numpy_type, count, sink)
}

fn numpy_type(datatype: &Datatype) -> Option<String> {
    let (letter, size, byte_order) = match *datatype {
        Datatype::FixedPoint {
            size,
            signed,
            byte_order,
        } => (if signed { 'i' } else { 'u' }, size, byte_order),
        Datatype::FloatingPoint { size, byte_order } => ('f', size, byte_order),
        _ => return None,
    };
    let order = if byte_order == ByteOrder::BigEndian {
        '>'
    } else {
        '<'
    };
    Some(format!("{order}{letter}{size}"))
}

/// The real and the imaginary part, if the dataset has them.
fn complex_parts(name: &str, dataset: &Dataset, bytes: u64) -> Result<Vec<Stored<'static>>> {
    let Datatype::Compound { fields, .. } = dataset.dtype() else {
        return Ok(Vec::new());
    };
    let number = match &fields[..] {
        [real, _] if ["real", "r"].contains(&&*real.name) => numpy_type(&real.datatype),
        _ => None,
    };
    let Some(number) = number else {
        return Ok(Vec::new());
    };

    let mut shape = checked_shape(dataset, bytes)?;
    shape.push(2);
    let count = shape.iter().product();
    let dataset = dataset.clone();
    let pairs = Stored::new(name, shape, move |sink| {
        let bytes = dataset.read_raw_bytes().map_err(failure)?;
        stream_bytes(&mut &bytes[..], &number, count, sink)
    });
    Ok(complex::parts(pairs).into())
}

fn checked_shape(dataset: &Dataset, bytes: u64) -> Result<Vec<usize>> {
    let shape: Vec<usize> = dataset.shape().iter().map(|&size| size as usize).collect();
    check_claim(&shape, 1, bytes.saturating_mul(MOST_VALUES_A_BYTE))?;
    Ok(shape)
}

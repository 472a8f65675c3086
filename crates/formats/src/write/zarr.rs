//! A Zarr store as xarray writes one. It is of version 2, which every reader of Zarr opens.

use super::dataset::{ByteOrder, Dataset, PART, Values, Variable};
use fieldcast_records::{Attribute, Attributes, Error, Result, files};
use flate2::{Compression, write::ZlibEncoder};
use rayon::prelude::*;
use serde_json::{Map, Value, json};
use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

/// Higher levels take far longer, and gain little on floats.
const ZLIB_LEVEL: u32 = 1;
/// How many chunks are held, and compressed side by side.
const CHUNKS_AT_ONCE: usize = 8;

/// Writing a store deletes the folder that is there, so that must be nothing but one of our stores.
pub fn check_replaceable(path: &Path) -> Result<()> {
    if !path.exists() || is_empty_or_ours(path).unwrap_or(false) {
        return Ok(());
    }
    let cause = "it exists, and holds more than a store that fieldcast wrote";
    Err(Error::input(cause, "write to another path, or delete it first").in_file(path))
}

fn is_empty_or_ours(path: &Path) -> io::Result<bool> {
    let entries = fs::read_dir(path)?.collect::<io::Result<Vec<_>>>()?;
    if entries.is_empty() {
        return Ok(true);
    }

    let listing: Value = serde_json::from_slice(&fs::read(path.join(".zmetadata"))?)?;
    let metadata = &listing["metadata"];
    let source = metadata[".zattrs"]["source"].as_str().unwrap_or_default();
    let is_listed = |entry: &fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        [".zgroup", ".zattrs", ".zmetadata", ".DS_Store"].contains(&name.as_str())
            || metadata.get(format!("{name}/.zarray")).is_some()
    };
    Ok(source.starts_with("fieldcast") && entries.iter().all(is_listed))
}

/// Writes beside `path`, and swaps the new store in once it is whole.
pub fn write(path: &Path, dataset: &Dataset<'_>) -> Result<()> {
    // This drops a trailing slash, which shells add to a folder's name.
    let target: PathBuf = path.components().collect();
    let attempt = || {
        let parent = target.parent().unwrap_or(Path::new(""));
        fs::create_dir_all(parent)?;
        let scratch = tempfile::Builder::new()
            .suffix(files::PARTIAL)
            .tempdir_in(parent)?;
        let new = scratch.path().join("new");
        let old = scratch.path().join("old");
        write_store(&new, dataset)?;

        if target.exists() {
            files::system::rename(&target, &old)?;
        }
        files::system::rename(&new, &target)
            .inspect_err(|_| drop(files::system::rename(&old, &target)))
    };
    attempt().map_err(|error| Error::writing(path, error))
}

fn write_store(folder: &Path, dataset: &Dataset<'_>) -> io::Result<()> {
    let mut metadata = Map::new();
    metadata.insert(".zgroup".into(), json!({ "zarr_format": 2 }));
    metadata.insert(".zattrs".into(), as_json(&dataset.attributes));

    fs::create_dir(folder)?;
    for variable in &dataset.variables {
        let name = &variable.name;
        let chunks = Chunks::of(&variable.shape());
        let mut attributes = as_json(&variable.attributes);
        let dims = variable.dims.iter().map(|dim| dim.name.as_str());
        attributes["_ARRAY_DIMENSIONS"] = dims.collect();
        metadata.insert(format!("{name}/.zattrs"), attributes);
        metadata.insert(format!("{name}/.zarray"), describe(variable, &chunks));

        fs::create_dir(folder.join(name)).map_err(|error| explain_clash(error, name))?;
        write_chunks(&folder.join(name), variable, &chunks)?;
    }

    for (key, value) in &metadata {
        write_file(&folder.join(key), ascii(value).as_bytes())?;
    }
    let listing = json!({ "zarr_consolidated_format": 1, "metadata": metadata });
    write_file(&folder.join(".zmetadata"), ascii(&listing).as_bytes())
}

/// Names are unique, so only a file system that ignores case finds one taken.
fn explain_clash(error: io::Error, name: &str) -> io::Error {
    if error.kind() != io::ErrorKind::AlreadyExists {
        return error;
    }
    let cause = format!(
        "this file system cannot tell {name} from a variable whose name differs only in case, \
         as a NetCDF file could"
    );
    io::Error::new(error.kind(), cause)
}

fn write_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}

/// JSON with every other letter escaped, since zarr-python 2 decodes metadata as ASCII.
fn ascii(value: &Value) -> String {
    let mut text = String::new();
    for unit in value.to_string().encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte) if byte.is_ascii() => text.push(byte.into()),
            _ => text += &format!("\\u{unit:04x}"),
        }
    }
    text
}

fn as_json(attributes: &Attributes) -> Value {
    let convert = |attribute: &Attribute| {
        let mut items: Vec<Value> = match attribute {
            Attribute::Text(text) => vec![json!(text)],
            Attribute::Integers(values) => values.iter().map(|&x| json!(x as i64)).collect(),
            Attribute::Floats(values) => values.iter().map(|x| json!(x)).collect(),
        };
        if items.len() == 1 {
            items.remove(0)
        } else {
            items.into()
        }
    };
    let pairs = attributes.iter();
    pairs.map(|(name, value)| (name, convert(value))).collect()
}

fn describe(variable: &Variable<'_>, chunks: &Chunks) -> Value {
    let is_float = !matches!(variable.values, Values::Integers(_) | Values::Texts { .. });
    json!({
        "zarr_format": 2,
        "shape": chunks.array,
        "chunks": chunks.shape,
        "dtype": variable.numpy_type(),
        "order": "C",
        "fill_value": is_float.then_some("NaN"),
        "filters": null,
        "compressor": { "id": "zlib", "level": ZLIB_LEVEL },
    })
}

/// A cutting of an array into chunks that are each one run of its values in C order.
struct Chunks {
    array: Vec<usize>,
    shape: Vec<usize>,
}

struct Chunk {
    name: String,
    values: std::ops::Range<usize>,
}

impl Chunks {
    /// Whole along the last axes, as far as that fits in a part.
    fn of(array: &[usize]) -> Self {
        let mut shape = array.to_vec();
        let mut room = PART;
        for size in shape.iter_mut().rev() {
            let whole = *size;
            *size = whole.min(room.max(1));
            room /= whole;
        }
        Self {
            array: array.to_vec(),
            shape,
        }
    }

    fn list(&self) -> Vec<Chunk> {
        let pairs = || self.array.iter().zip(&self.shape);
        let counts: Vec<usize> = pairs().map(|(size, step)| size.div_ceil(*step)).collect();

        let mut chunks = Vec::new();
        let mut start = 0;
        for index in ndarray::indices(counts) {
            let mut words = Vec::new();
            let mut count = 1;
            for (axis, (&size, &step)) in pairs().enumerate() {
                words.push(index[axis].to_string());
                count *= step.min(size - index[axis] * step);
            }
            if words.is_empty() {
                words.push("0".into());
            }
            chunks.push(Chunk {
                name: words.join("."),
                values: start..start + count,
            });
            start += count;
        }
        chunks
    }
}

fn write_chunks(folder: &Path, variable: &Variable<'_>, chunks: &Chunks) -> io::Result<()> {
    // A chunk at the array's edge is stored at full size too.
    let full_size = chunks.shape.iter().product::<usize>() * variable.item_size();

    for batch in chunks.list().chunks(CHUNKS_AT_ONCE) {
        let mut files = Vec::new();
        for chunk in batch {
            let mut bytes = variable.bytes(chunk.values.clone(), ByteOrder::Little);
            bytes.resize(full_size, 0);
            files.push((folder.join(&chunk.name), bytes));
        }
        files.par_iter().try_for_each(|(path, bytes)| {
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(ZLIB_LEVEL));
            encoder.write_all(bytes)?;
            write_file(path, &encoder.finish()?)
        })?;
    }
    Ok(())
}

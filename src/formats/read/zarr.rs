//! Zarr 2 and 3 as a CF store.

use super::{
    arrays::decode,
    cf::{self, Attribute, Store, Variable},
    failure::damaged,
    limits::claimed_compressed_len,
    listing::entries,
    request::Request,
};
use crate::data::Source;
use crate::{Error, Result};
use serde_json::Value;
use std::{collections::HashMap, path::Path, sync::Arc};
use zarrs::{
    array::{Array, ArrayBytes},
    filesystem::FilesystemStore,
};

struct Zarr {
    variables: Vec<Variable>,
    /// Each with its NumPy type, in this machine's byte order.
    arrays: HashMap<String, (Array<FilesystemStore>, String)>,
    bytes: u64,
}

pub fn is_store(path: &Path) -> bool {
    [".zgroup", ".zarray", "zarr.json"]
        .iter()
        .any(|name| path.join(name).exists())
}

/// The size of the files below `path`. Links are not followed into folders.
fn size_on_disk(path: &Path) -> u64 {
    let size = |entry: std::fs::DirEntry| {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            size_on_disk(&entry.path())
        } else {
            entry.path().metadata().map_or(0, |file| file.len())
        }
    };
    std::fs::read_dir(path)
        .into_iter()
        .flatten()
        .flatten()
        .map(size)
        .sum()
}

pub fn read(path: &Path, request: &Request<'_>) -> Result<Source> {
    let store = Arc::new(FilesystemStore::new(path).map_err(damaged)?);
    let mut zarr = Zarr {
        variables: Vec::new(),
        arrays: HashMap::new(),
        bytes: size_on_disk(path),
    };
    for folder in entries(path)? {
        let Some(file) = ["zarr.json", ".zarray"]
            .map(|name| folder.join(name))
            .into_iter()
            .find(|file| file.exists())
        else {
            continue;
        };
        let metadata: Value = serde_json::from_slice(&crate::files::read(&file)?)
            .map_err(|error| damaged(error).in_file(&file))?;
        let Some(descriptor) = numpy_type(&metadata) else {
            continue;
        };
        let name = folder
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_string();
        let array = Array::open(store.clone(), &format!("/{name}"))
            .map_err(|error| damaged(error).in_file(&file))?;
        zarr.variables.push(
            describe(&name, &array, &metadata, &descriptor)
                .map_err(|error| error.in_file(&folder))?,
        );
        zarr.arrays.insert(name, (array, descriptor));
    }
    if zarr.variables.is_empty() {
        return Err(Error::input(
            "the Zarr store has no numeric arrays at its top level",
            "give the group that holds the variables and their coordinates",
        ));
    }
    cf::read(
        &zarr,
        request,
        if path.join("zarr.json").exists() {
            "Zarr 3"
        } else {
            "Zarr 2"
        },
    )
}

/// `None` for a group, or an array that is not of numbers.
fn numpy_type(metadata: &Value) -> Option<String> {
    let name = match (metadata["dtype"].as_str(), metadata["data_type"].as_str()) {
        (Some(dtype), _) => dtype.trim_start_matches(['<', '>', '|']).to_string(),
        (_, Some("bool")) => "b1".into(),
        (_, name) => format!(
            "{}{}",
            name?.get(..1)?,
            name?
                .trim_start_matches(char::is_alphabetic)
                .parse::<usize>()
                .ok()?
                / 8
        ),
    };
    Some(format!(
        "{}{name}",
        if cfg!(target_endian = "big") {
            '>'
        } else {
            '<'
        }
    ))
    .filter(|descriptor| decode(descriptor, &[]).is_some())
}

fn describe(
    name: &str,
    array: &Array<FilesystemStore>,
    metadata: &Value,
    descriptor: &str,
) -> Result<Variable> {
    let listed = array
        .attributes()
        .get("_ARRAY_DIMENSIONS")
        .unwrap_or(&metadata["dimension_names"]);
    let dims: Vec<String> = serde_json::from_value(listed.clone()).unwrap_or_default();
    if dims.len() != array.shape().len() {
        return Err(Error::input(
            "its dimensions have no names",
            "write the store with xarray, or add _ARRAY_DIMENSIONS to the array's attributes",
        ));
    }
    let convert = |value: &Value| {
        let items = value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice);
        let numbers = items
            .iter()
            .map(Value::as_f64)
            .collect::<Option<Vec<f64>>>();
        let kind = if items.iter().any(Value::is_f64) {
            Attribute::Floats
        } else {
            Attribute::Integers
        };
        numbers
            .map(kind)
            .or_else(|| value.as_str().map(|text| Attribute::Text(text.into())))
    };
    let mut attributes: HashMap<String, Attribute> = array
        .attributes()
        .iter()
        .filter_map(|(key, value)| Some((key.clone(), convert(value)?)))
        .collect();
    let is_float = descriptor.contains('f');
    if let Some(fill) = array
        .attributes()
        .get("_FillValue")
        .and_then(Value::as_str)
        .and_then(base64_double)
    {
        attributes.insert("_FillValue".into(), Attribute::Floats(vec![fill]));
    }
    // In Zarr 2, xarray keeps _FillValue as the array's own. A coordinate's default of 0 is a real position, though.
    let default_fill = metadata["fill_value"]
        .as_f64()
        .filter(|&fill| metadata["zarr_format"] == 2 && !(fill == 0.0 && dims == [name]));
    let signed_bits = descriptor
        .get(1..)
        .and_then(|name| name.strip_prefix('i')?.parse::<i32>().ok())
        .map(|bytes| 8 * bytes);
    Ok(Variable {
        name: name.into(),
        dims,
        shape: array.shape().iter().map(|&size| size as usize).collect(),
        attributes,
        signed_bits,
        is_float,
        default_fill,
    })
}

/// How xarray writes a float's _FillValue in Zarr 3: its eight bytes in Base64.
fn base64_double(text: &str) -> Option<f64> {
    const DIGITS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digits = text.strip_suffix('=').filter(|digits| digits.len() == 11)?;
    let bits = digits.chars().try_fold(0u128, |bits, digit| {
        Some(bits << 6 | DIGITS.find(digit)? as u128)
    })?;
    Some(f64::from_le_bytes(((bits >> 2) as u64).to_be_bytes()))
}

impl Store for Zarr {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn raw(&self, variable: &Variable) -> Result<Vec<f64>> {
        let (array, descriptor) = &self.arrays[&variable.name];
        let broken = |error: &dyn std::fmt::Display| damaged(format!("{}: {error}", variable.name));
        claimed_compressed_len(&variable.shape, self.bytes)?;
        // A chunk is decoded whole, however small the array.
        let chunk = array
            .chunk_shape_usize(&vec![0; variable.shape.len()])
            .map_err(|error| broken(&error))?;
        claimed_compressed_len(&chunk, self.bytes)?;
        let bytes: ArrayBytes<'_> = array
            .retrieve_array_subset(&array.subset_all())
            .map_err(|error| broken(&error))?;
        Ok(decode(
            descriptor,
            &bytes.into_fixed().map_err(|error| broken(&error))?,
        )
        .unwrap_or_default())
    }
}

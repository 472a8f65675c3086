//! Arrays in memory, read by the same rules as the files that could hold them.

use super::{
    arrays::{self, Array, decode},
    cf::{self, Kind, Store, Variable},
    failure::guarded,
    request::Request,
    shape::part_offsets,
};
use crate::named::NamedArray;
use fieldcast_records::{Attribute, Attributes, DataOptions, Error, IN_MEMORY, Result, Source};
use std::{ops::Range, path::Path};

/// What the NetCDF library stores where nothing was written. xarray leaves it in place.
const UNWRITTEN: f64 = 9.969209968386869e36;

/// Reads `arrays` by the CF conventions, as a NetCDF file with these `attributes` is read.
pub fn labelled_arrays(
    attributes: &Attributes,
    arrays: &[NamedArray<'_>],
    options: &DataOptions,
) -> Result<Source> {
    let store = InMemory {
        attributes,
        arrays,
        variables: arrays.iter().map(describe).collect(),
    };
    read(options, |request| cf::read(&store, request, "xarray"))
}

/// Reads `arrays` by their names and shapes, as an `.npz` file is read.
pub fn native_arrays(arrays: &[NamedArray<'_>], options: &DataOptions) -> Result<Source> {
    read(options, |request| {
        let mut named = Vec::new();
        for array in arrays {
            let numbers = Array {
                shape: array.dims.iter().map(|dim| dim.1).collect(),
                values: decoded(array, &array.bytes)?,
            };
            named.push((array.name.clone(), numbers, array.numpy_type.clone()));
        }
        arrays::from_named(named, request)
    })
}

fn read(options: &DataOptions, source: impl Fn(&Request<'_>) -> Result<Source>) -> Result<Source> {
    options.check()?;
    guarded(Path::new(IN_MEMORY), || source(&Request::whole(options)))
}

fn decoded(array: &NamedArray<'_>, bytes: &[u8]) -> Result<Vec<f64>> {
    decode(&array.numpy_type, bytes).ok_or_else(|| {
        Error::input(
            format!("{} holds the type {}", array.name, array.numpy_type),
            "give it as floats or integers",
        )
    })
}

fn describe(array: &NamedArray<'_>) -> Variable {
    let kind = Kind::of_numpy(&array.numpy_type);
    let mut attributes = array.attributes.clone();
    if is_unicode(array) {
        attributes.insert("_Encoding".into(), Attribute::Text("utf-8".into()));
    }
    Variable {
        default_fill: kind.is_float().then_some(UNWRITTEN),
        ..Variable::new(&array.name, array.dims.clone(), attributes, kind)
    }
}

fn is_unicode(array: &NamedArray<'_>) -> bool {
    array.numpy_type.starts_with("<U")
}

fn item_size(array: &NamedArray<'_>) -> usize {
    let count: usize = array.dims.iter().map(|dim| dim.1).product();
    array.bytes.len().checked_div(count).unwrap_or(0).max(1)
}

struct InMemory<'a> {
    attributes: &'a Attributes,
    arrays: &'a [NamedArray<'a>],
    variables: Vec<Variable>,
}

impl InMemory<'_> {
    fn array(&self, variable: &Variable) -> &NamedArray<'_> {
        let mut arrays = self.arrays.iter();
        let found = arrays.find(|array| array.name == variable.name);
        found.expect("every variable describes an array")
    }
}

impl Store for InMemory<'_> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn attributes(&self) -> &Attributes {
        self.attributes
    }

    fn numbers(&self, variable: &Variable, part: &[Range<usize>]) -> Result<Vec<f64>> {
        let array = self.array(variable);
        let size = item_size(array);

        let mut bytes = Vec::new();
        for offset in part_offsets(&variable.shape(), part) {
            bytes.extend_from_slice(&array.bytes[offset * size..][..size]);
        }
        decoded(array, &bytes)
    }

    fn texts(&self, variable: &Variable) -> Result<Vec<String>> {
        let array = self.array(variable);
        let mut texts = Vec::new();
        for item in array.bytes.chunks(item_size(array)) {
            let text: String = if is_unicode(array) {
                let codes = item.as_chunks().0.iter().copied().map(u32::from_le_bytes);
                codes.filter_map(char::from_u32).collect()
            } else {
                String::from_utf8_lossy(item).into()
            };
            texts.push(text.trim_end_matches('\0').into());
        }
        Ok(texts)
    }
}

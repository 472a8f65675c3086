//! Named arrays on their way from and to NumPy. `_native.pyi` describes them for Python.

use fieldcast::bindings::{self, NamedArray, NamedArrays};
use pyo3::{
    prelude::*,
    pybacked::PyBackedBytes,
    types::{PyByteArray, PyDict},
};
use std::{borrow::Cow, collections::BTreeMap};

#[derive(FromPyObject, IntoPyObject)]
enum Attribute {
    Text(String),
    Integers(Vec<i64>),
    Floats(Vec<f64>),
}

type Attributes = BTreeMap<String, Attribute>;

/// Arrays that Python owns. They can be read without the GIL.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Group {
    attributes: Attributes,
    arrays: Vec<Array>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Array {
    name: String,
    dims: Vec<(String, usize)>,
    attributes: Attributes,
    dtype: String,
    content: PyBackedBytes,
}

impl Group {
    pub fn lend(&self) -> NamedArrays<'_> {
        NamedArrays {
            attributes: for_library(&self.attributes),
            arrays: self.arrays.iter().map(Array::lend).collect(),
        }
    }
}

impl Array {
    fn lend(&self) -> NamedArray<'_> {
        NamedArray {
            name: self.name.clone(),
            dims: self.dims.clone(),
            attributes: for_library(&self.attributes),
            numpy_type: self.dtype.clone(),
            bytes: Cow::Borrowed(&self.content[..]),
        }
    }
}

pub fn to_python<'py>(py: Python<'py>, named: NamedArrays<'_>) -> PyResult<Bound<'py, PyDict>> {
    let mut arrays = Vec::new();
    for array in named.arrays {
        let entry = PyDict::new(py);
        entry.set_item("name", array.name)?;
        entry.set_item("dims", array.dims)?;
        entry.set_item("attributes", for_python(array.attributes))?;
        entry.set_item("dtype", array.numpy_type)?;
        // NumPy's view of `bytes` would be read-only.
        entry.set_item("content", PyByteArray::new(py, &array.bytes))?;
        arrays.push(entry);
    }

    let group = PyDict::new(py);
    group.set_item("attributes", for_python(named.attributes))?;
    group.set_item("arrays", arrays)?;
    Ok(group)
}

fn for_library(attributes: &Attributes) -> bindings::Attributes {
    let mut converted = bindings::Attributes::new();
    for (name, attribute) in attributes {
        let value = match attribute {
            Attribute::Text(text) => bindings::Attribute::Text(text.clone()),
            Attribute::Floats(values) => bindings::Attribute::Floats(values.clone()),
            Attribute::Integers(values) => {
                bindings::Attribute::Integers(values.iter().map(|&x| x as f64).collect())
            }
        };
        converted.insert(name.clone(), value);
    }
    converted
}

fn for_python(attributes: bindings::Attributes) -> Attributes {
    let mut converted = Attributes::new();
    for (name, attribute) in attributes {
        let value = match attribute {
            bindings::Attribute::Text(text) => Attribute::Text(text),
            bindings::Attribute::Floats(values) => Attribute::Floats(values),
            bindings::Attribute::Integers(values) => {
                Attribute::Integers(values.iter().map(|&x| x as i64).collect())
            }
        };
        converted.insert(name, value);
    }
    converted
}

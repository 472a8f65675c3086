//! A forecast as arrays in memory, laid out as its files are.

use super::{
    dataset::{ByteOrder, Dataset, Variable},
    fields::Fields,
    npz,
};
use crate::{
    Forecast,
    formats::named::{NamedArray, NamedArrays},
};

impl NamedArrays<'static> {
    /// The variables of the forecast's NetCDF file.
    pub fn labelled(forecast: &Forecast) -> Self {
        collect(Fields::of_forecast(forecast).labelled())
    }

    /// The arrays of the forecast's `.npz` file.
    pub fn native(forecast: &Forecast) -> Self {
        collect(npz::dataset(&Fields::of_forecast(forecast)))
    }
}

fn collect(dataset: Dataset<'_>) -> NamedArrays<'static> {
    NamedArrays {
        attributes: dataset.attributes,
        arrays: dataset.variables.into_iter().map(named).collect(),
    }
}

fn named(variable: Variable<'_>) -> NamedArray<'static> {
    let mut bytes = Vec::with_capacity(variable.count() * variable.item_size());
    for part in variable.parts(ByteOrder::Little) {
        bytes.extend(part);
    }

    let numpy_type = variable.numpy_type();
    let dims = variable.dims.into_iter().map(|dim| (dim.name, dim.size));
    NamedArray {
        name: variable.name,
        dims: dims.collect(),
        attributes: variable.attributes,
        numpy_type,
        bytes: bytes.into(),
    }
}

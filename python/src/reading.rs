//! From what Python gives as data to the library's [`Data`].

use crate::{
    arrays::Group,
    error::{bad_input, parse, raise},
};
use fieldcast::{Data, DataOptions, bindings};
use pyo3::prelude::*;
use serde_json::{Map, Value, json};
use std::path::PathBuf;

/// Data options by the names of their keyword arguments.
pub type Keywords = Map<String, Value>;

#[derive(FromPyObject)]
pub enum Source {
    Path(PathBuf),
    /// The variables of an xarray data set.
    Labelled {
        #[pyo3(item)]
        labelled: Group,
    },
    /// What an `.npz` file would hold.
    Native {
        #[pyo3(item)]
        native: Group,
    },
}

impl Source {
    /// Reads with the `given` options on top of the `remembered` ones.
    pub fn read(&self, remembered: &DataOptions, given: &Keywords) -> PyResult<Data> {
        let options = merge(remembered, given)?;
        let data = match self {
            Self::Path(path) => Data::open(path, &options),
            Self::Labelled { labelled } => labelled.lend().read_labelled(&options),
            Self::Native { native } => native.lend().read_native(&options),
        };
        data.map_err(raise)
    }
}

fn merge(remembered: &DataOptions, given: &Keywords) -> PyResult<DataOptions> {
    let known = bindings::option_names();
    let mut merged = json!(remembered);
    for (name, value) in given {
        if !known.contains(name) {
            return Err(bad_input(
                &format!("there is no option `{name}`"),
                &format!("the data options are {}", known.join(", ")),
            ));
        }
        merged[name] = value.clone();
    }
    // A driver goes by its name or its number.
    for word in merged
        .get_mut("drivers")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten()
    {
        if word.is_u64() {
            *word = word.to_string().into();
        }
    }
    let merged = parse(&merged.to_string())?;
    Ok(bindings::for_same_run(merged, remembered))
}

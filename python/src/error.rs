//! The library's errors as exceptions.

use pyo3::{create_exception, exceptions::PyException, prelude::*};
use serde::de::DeserializeOwned;

create_exception!(
    fieldcast,
    Error,
    PyException,
    "The work failed. The message has the cause and a remedy."
);
create_exception!(
    fieldcast,
    InputError,
    Error,
    "The data, an argument or a setting is wrong."
);

pub fn raise(error: fieldcast::Error) -> PyErr {
    if error.is_bad_input() {
        InputError::new_err(error.to_string())
    } else {
        Error::new_err(error.to_string())
    }
}

pub fn bad_input(cause: &str, remedy: &str) -> PyErr {
    InputError::new_err(format!("{cause}\n  remedy: {remedy}"))
}

pub fn parse<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|error| {
        InputError::new_err(format!("an argument has the wrong type or range: {error}"))
    })
}

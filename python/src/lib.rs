//! fieldcast's library for Python. Arrays cross in memory and options as JSON, so the command
//! line's readers and checks apply.

mod arrays;
mod discovery;
mod error;
mod forecast;
mod interrupt;
mod reading;
mod run;
mod training;

use pyo3::prelude::*;
use std::ffi::OsString;

/// Runs the command line on `sys.argv`, and returns its exit status.
#[pyfunction]
fn command_line(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| fieldcast::bindings::command_line(words))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("Error", module.py().get_type::<error::Error>())?;
    module.add("InputError", module.py().get_type::<error::InputError>())?;
    module.add_function(wrap_pyfunction!(command_line, module)?)?;
    module.add_class::<discovery::Discovery>()?;
    module.add_class::<forecast::Forecast>()?;
    module.add_class::<run::Run>()
}

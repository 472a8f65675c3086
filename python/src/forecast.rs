//! A finished forecast, which Python turns into a data set or a dict.

use crate::{arrays::to_python, error::raise};
use fieldcast::bindings::{self, NamedArrays};
use pyo3::{prelude::*, types::PyDict};

#[pyclass(frozen)]
pub struct Forecast {
    pub forecast: fieldcast::Forecast,
    pub data_warnings: Vec<String>,
}

#[pymethods]
impl Forecast {
    /// The variables of a NetCDF file if `labelled`, and otherwise the arrays of an `.npz` file.
    fn arrays<'py>(&self, py: Python<'py>, labelled: bool) -> PyResult<Bound<'py, PyDict>> {
        let arrays = py.detach(|| {
            if labelled {
                NamedArrays::labelled(&self.forecast)
            } else {
                NamedArrays::native(&self.forecast)
            }
        });
        to_python(py, arrays)
    }

    /// What a reader of [`Self::arrays`] should know.
    fn notes(&self, labelled: bool) -> Vec<String> {
        let mut notes = [&self.data_warnings, self.forecast.notes()].concat();
        notes.extend(bindings::layout_note(&self.forecast, labelled));
        notes
    }

    fn diverged_samples(&self) -> usize {
        self.forecast.diverged_samples()
    }

    /// The content of a PNG file.
    fn picture(&self, py: Python<'_>, trajectory: usize, channel: usize) -> PyResult<Vec<u8>> {
        let picture = py.detach(|| self.forecast.picture(trajectory, channel));
        picture.map_err(raise)
    }
}

//! `fieldcast.discover`

use crate::{
    error::{parse, raise},
    reading::{Keywords, Source},
    run::Run,
};
use fieldcast::{DataOptions, DiscoverOptions};
use pyo3::prelude::*;
use serde_json::json;

#[pyclass(frozen)]
pub struct Discovery {
    own: fieldcast::Discovery,
    data_warnings: Vec<String>,
}

#[pymethods]
impl Discovery {
    #[new]
    fn new(
        py: Python<'_>,
        data: Source,
        terms: Option<String>,
        equation: Option<String>,
        keywords: &str,
    ) -> PyResult<Self> {
        let keywords: Keywords = parse(keywords)?;
        let mut options = DiscoverOptions::default();
        (options.terms, options.equation) = (terms, equation);

        py.detach(|| {
            let data = data.read(&DataOptions::default(), &keywords)?;
            Ok(Self {
                own: fieldcast::Discovery::of(&data, &options).map_err(raise)?,
                data_warnings: data.warnings().into(),
            })
        })
    }

    fn text(&self) -> String {
        self.own.to_string()
    }

    fn report(&self) -> String {
        json!(self.own).to_string()
    }

    fn notes(&self) -> Vec<String> {
        [self.data_warnings.clone(), self.own.notes()].concat()
    }

    fn to_run(&self, py: Python<'_>) -> PyResult<Run> {
        py.detach(|| self.own.to_run()).map(Run).map_err(raise)
    }
}

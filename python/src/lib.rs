//! fieldcast's public API for Python. Data crosses as files and options as JSON, so the command line's readers and checks apply.

use fieldcast::{
    Budget, Config, Data, DataOptions, Device, Event, ForecastOptions, Part, Sampling, Time,
    TrainOptions,
};
use pyo3::{create_exception, exceptions::PyException, prelude::*};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use std::{ops::ControlFlow, path::PathBuf};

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

fn raise(error: fieldcast::Error) -> PyErr {
    if error.is_bad_input() {
        InputError::new_err(error.to_string())
    } else {
        Error::new_err(error.to_string())
    }
}

fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> PyResult<T> {
    serde_json::from_str(text).map_err(|error| {
        InputError::new_err(format!("an argument has the wrong type or range: {error}"))
    })
}

/// The data in `path`, read with the `given` options on top of the `remembered` ones.
fn read(path: PathBuf, remembered: &DataOptions, given: Map<String, Value>) -> PyResult<Data> {
    let mut options = json!(remembered).as_object().cloned().unwrap_or_default();
    if let Some(key) = given.keys().find(|&key| !options.contains_key(key)) {
        let known = options.keys().cloned().collect::<Vec<_>>().join(", ");
        return Err(InputError::new_err(format!(
            "there is no option `{key}`\n  remedy: the data options are {known}"
        )));
    }
    options.extend(given);
    Data::open(path, &parse(&Value::Object(options).to_string())?).map_err(raise)
}

#[derive(Deserialize)]
struct Training {
    preset: Option<String>,
    model: Option<String>,
    settings: Vec<(String, String)>,
    steps: Option<u64>,
    minutes: Option<f64>,
    seed: Option<u64>,
    resume: bool,
    force: bool,
    device: String,
    options: Map<String, Value>,
}

impl Training {
    /// `None` leaves a resumed run its own.
    fn config(&self) -> fieldcast::Result<Option<Config>> {
        let config = Config::preset(self.preset.as_deref().unwrap_or("fast"))?
            .model(self.model.as_deref().unwrap_or("latent-pde"))?;
        let config = self
            .settings
            .iter()
            .try_fold(config, |config, (key, value)| config.set(key, value))?;
        Ok(
            (self.preset.is_some() || self.model.is_some() || !self.settings.is_empty())
                .then_some(config),
        )
    }
}

#[derive(Deserialize)]
struct Asking {
    on: String,
    samples: usize,
    seed: u64,
    raw: bool,
    device: String,
    options: Map<String, Value>,
}

impl Asking {
    fn open(self, run: &fieldcast::Run, path: PathBuf) -> PyResult<(Data, Device, Sampling)> {
        let parts = [
            ("train", Part::Train),
            ("val", Part::Val),
            ("test", Part::Test),
            ("all", Part::All),
        ];
        let unknown = || {
            InputError::new_err(format!(
                "there is no split `{}`\n  remedy: use train, val, test or all",
                self.on
            ))
        };
        let mut sampling = Sampling::default();
        sampling.on = parts
            .into_iter()
            .find(|part| part.0 == self.on)
            .ok_or_else(unknown)?
            .1;
        (sampling.samples, sampling.seed, sampling.raw) = (self.samples, self.seed, self.raw);
        Ok((
            read(path, run.data_options(), self.options)?,
            Device::open(&self.device).map_err(raise)?,
            sampling,
        ))
    }
}

#[derive(Deserialize)]
struct Wanted {
    latest: bool,
    times: Option<Vec<String>>,
    points: Option<Vec<f64>>,
    quantiles: Vec<f64>,
    keep_samples: bool,
}

#[pyclass(frozen)]
struct Run(fieldcast::Run);

#[pymethods]
impl Run {
    #[new]
    fn open(path: PathBuf) -> PyResult<Self> {
        fieldcast::Run::open(path).map(Self).map_err(raise)
    }

    /// `listen` gets each event as JSON. If it raises, as on Ctrl-C, the run is saved and the exception goes on.
    #[staticmethod]
    fn train(
        py: Python<'_>,
        data: PathBuf,
        out: PathBuf,
        training: &str,
        listen: Py<PyAny>,
    ) -> PyResult<Self> {
        let training: Training = parse(training)?;
        let mut options = TrainOptions::default();
        options.config = training.config().map_err(raise)?;
        options.budget = training
            .steps
            .map(Budget::Steps)
            .or(training.minutes.map(Budget::Minutes));
        (options.seed, options.resume, options.force) =
            (training.seed, training.resume, training.force);
        py.detach(|| {
            let remembered = if training.resume {
                fieldcast::Run::remembered_options(&out).map_err(raise)?
            } else {
                None
            };
            let data = read(data, &remembered.unwrap_or_default(), training.options)?;
            let (device, mut raised) = (Device::open(&training.device).map_err(raise)?, None);
            let tell = |event: Value| {
                Python::attach(|py| {
                    py.check_signals()
                        .and_then(|()| listen.call1(py, (event.to_string(),)).map(drop))
                })
            };
            data.warnings()
                .iter()
                .try_for_each(|text| tell(json!({ "kind": "warning", "text": text })))?;
            data.guesses()
                .iter()
                .chain([&format!("device: {device}")])
                .try_for_each(|text| tell(json!({ "kind": "note", "text": text })))?;
            let run = fieldcast::Run::train(&data, out, &device, &options, |event| {
                let event = match event {
                    Event::Note(text) => json!({ "kind": "note", "text": text }),
                    Event::Warning(text) => json!({ "kind": "warning", "text": text }),
                    Event::Step {
                        step, done, loss, ..
                    } => json!({ "kind": "step", "step": step, "done": done, "loss": loss }),
                    Event::Validated { step, mae, .. } => {
                        json!({ "kind": "validated", "step": step, "mae": mae })
                    }
                    _ => return ControlFlow::Continue(()),
                };
                raised = raised.take().or_else(|| tell(event).err());
                if raised.is_some() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            });
            raised.map_or_else(|| run.map(Self).map_err(raise), Err)
        })
    }

    fn validation_mae(&self) -> Option<f64> {
        self.0.validation_mae()
    }

    /// The scores as JSON, and the data's warnings.
    fn evaluate(
        &self,
        py: Python<'_>,
        data: PathBuf,
        asking: &str,
    ) -> PyResult<(String, Vec<String>)> {
        py.detach(|| {
            let (data, device, sampling) = parse::<Asking>(asking)?.open(&self.0, data)?;
            Ok((
                json!(self.0.evaluate(&data, &device, &sampling).map_err(raise)?).to_string(),
                data.warnings().into(),
            ))
        })
    }

    /// Writes the forecast to `out`, and returns what its reader should know.
    fn forecast(
        &self,
        py: Python<'_>,
        data: PathBuf,
        out: PathBuf,
        asking: &str,
        wanted: &str,
    ) -> PyResult<Vec<String>> {
        py.detach(|| {
            let ((data, device, sampling), wanted) = (
                parse::<Asking>(asking)?.open(&self.0, data)?,
                parse::<Wanted>(wanted)?,
            );
            let times = wanted.times.map(|words| {
                words
                    .iter()
                    .map(|word| Time::parse(word, &data))
                    .collect::<Result<Vec<_>, _>>()
            });
            let mut options = ForecastOptions::default();
            (options.sampling, options.times) = (
                sampling,
                times
                    .transpose()
                    .map_err(raise)?
                    .map(|times| times.concat()),
            );
            (options.latest, options.points) = (wanted.latest, wanted.points);
            (options.quantiles, options.keep_samples) = (wanted.quantiles, wanted.keep_samples);
            let forecast = self.0.forecast(&data, &device, &options).map_err(raise)?;
            forecast.save(out).map_err(raise)?;
            Ok([data.warnings(), forecast.notes()].concat())
        })
    }

    fn dimensions(&self) -> usize {
        self.0.dimensions()
    }
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("Error", module.py().get_type::<Error>())?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add_class::<Run>()
}

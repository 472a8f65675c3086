//! A trained run, and what Python can ask of it.

use crate::{
    error::{bad_input, parse, raise},
    forecast::Forecast,
    interrupt::interruptible,
    reading::{Keywords, Source},
    training::Training,
};
use fieldcast::{
    Data, Device, ForecastOptions, Part, ReconstructOptions, Sampling, Scenario, Time,
};
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::json;
use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{Arc, atomic::AtomicBool},
};

#[pyclass(frozen)]
pub struct Run(pub fieldcast::Run);

#[pymethods]
impl Run {
    #[new]
    fn open(path: PathBuf) -> PyResult<Self> {
        fieldcast::Run::open(path).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        fieldcast::Run::from_bytes(bytes).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn train(
        py: Python<'_>,
        data: Source,
        out: Option<PathBuf>,
        training: &str,
        listen: Py<PyAny>,
    ) -> PyResult<Self> {
        let training: Training = parse(training)?;
        py.detach(|| training.run(&data, out, listen)).map(Self)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).map_err(raise)
    }

    fn validation_mae(&self) -> Option<f64> {
        self.0.validation_mae()
    }

    fn known_share(&self) -> Option<f64> {
        self.0.known_share()
    }

    fn constants(&self) -> BTreeMap<String, f64> {
        self.0.constants()
    }

    fn dimensions(&self) -> usize {
        self.0.dimensions()
    }

    /// The scores as JSON, and the data's warnings.
    fn evaluate(
        &self,
        py: Python<'_>,
        data: Source,
        request: &str,
        peers: bool,
        backtest: Option<[Option<String>; 2]>,
    ) -> PyResult<(String, Vec<String>)> {
        let request: Request = parse(request)?;
        interruptible(py, |stop| {
            let sampling = request.sampling(stop)?;
            let data = data.read(self.0.data_options(), &request.options)?;
            let device = Device::open(&request.device).map_err(raise)?;

            let scores = if let Some(ends) = &backtest {
                let read = |word: &String| {
                    Time::parse(word, &data)
                        .map(|times| times[0])
                        .map_err(raise)
                };
                let [first, last] = ends
                    .each_ref()
                    .map(|end| end.as_ref().map(read).transpose());
                self.0.backtest(&data, &device, &sampling, first?, last?)
            } else if peers {
                self.0.evaluate_with_peers(&data, &device, &sampling)
            } else {
                self.0.evaluate(&data, &device, &sampling)
            };
            Ok((
                json!(scores.map_err(raise)?).to_string(),
                data.warnings().into(),
            ))
        })
    }

    fn forecast(
        &self,
        py: Python<'_>,
        data: Source,
        request: &str,
        wanted: &str,
    ) -> PyResult<Forecast> {
        let request: Request = parse(request)?;
        let wanted: Wanted = parse(wanted)?;
        interruptible(py, |stop| {
            let sampling = request.sampling(stop)?;
            let data = data.read(self.0.data_options(), &request.options)?;
            let device = Device::open(&request.device).map_err(raise)?;

            let options = wanted.into_options(sampling, &data).map_err(raise)?;
            Ok(Forecast {
                forecast: self.0.forecast(&data, &device, &options).map_err(raise)?,
                data_warnings: data.warnings().into(),
            })
        })
    }

    fn reconstruct(&self, py: Python<'_>, data: Source, request: &str) -> PyResult<Forecast> {
        let request: Filling = parse(request)?;
        interruptible(py, |stop| {
            let data = data.read(self.0.data_options(), &request.options)?;
            let device = Device::open(&request.device).map_err(raise)?;

            let mut options = request.asking(stop);
            options.times = parse_times(request.times.as_deref(), &data).map_err(raise)?;
            let whole = self.0.reconstruct(&data, &device, &options);
            Ok(Forecast {
                forecast: whole.map_err(raise)?,
                data_warnings: data.warnings().into(),
            })
        })
    }

    /// The scores as JSON, and the data's warnings.
    fn check_reconstruction(
        &self,
        py: Python<'_>,
        data: Source,
        request: &str,
    ) -> PyResult<(String, Vec<String>)> {
        let request: Filling = parse(request)?;
        interruptible(py, |stop| {
            let data = data.read(self.0.data_options(), &request.options)?;
            let device = Device::open(&request.device).map_err(raise)?;

            let scores = self
                .0
                .check_reconstruction(&data, &device, &request.asking(stop));
            Ok((
                json!(scores.map_err(raise)?).to_string(),
                data.warnings().into(),
            ))
        })
    }
}

/// The arguments of `reconstruct`, and of its check.
#[derive(Deserialize)]
struct Filling {
    samples: usize,
    seed: u64,
    device: String,
    options: Keywords,
    times: Option<Vec<String>>,
    points: Option<Vec<f64>>,
    grid: Option<Vec<usize>>,
    #[serde(default)]
    quantiles: Vec<f64>,
    #[serde(default)]
    exceed: Vec<f64>,
    #[serde(default)]
    keep_samples: bool,
}

impl Filling {
    fn asking(&self, stop: Arc<AtomicBool>) -> ReconstructOptions {
        let mut options = ReconstructOptions::default();
        options.samples = self.samples;
        options.seed = self.seed;
        options.points.clone_from(&self.points);
        options.grid.clone_from(&self.grid);
        options.quantiles.clone_from(&self.quantiles);
        options.exceed.clone_from(&self.exceed);
        options.keep_samples = self.keep_samples;
        options.stop = Some(stop);
        options
    }
}

/// The arguments that `evaluate` and `forecast` share.
#[derive(Deserialize)]
struct Request {
    on: String,
    samples: usize,
    seed: u64,
    raw: bool,
    device: String,
    options: Keywords,
}

impl Request {
    fn sampling(&self, stop: Arc<AtomicBool>) -> PyResult<Sampling> {
        let mut sampling = Sampling::default();
        sampling.on = match self.on.as_str() {
            "train" => Part::Train,
            "val" => Part::Val,
            "test" => Part::Test,
            "all" => Part::All,
            other => {
                let cause = format!("there is no split `{other}`");
                return Err(bad_input(&cause, "use train, val, test or all"));
            }
        };
        sampling.samples = self.samples;
        sampling.seed = self.seed;
        sampling.raw = self.raw;
        sampling.stop = Some(stop);
        Ok(sampling)
    }
}

/// The arguments that only `forecast` has.
#[derive(Deserialize)]
struct Wanted {
    latest: bool,
    times: Option<Vec<String>>,
    points: Option<Vec<f64>>,
    grid: Option<Vec<usize>>,
    quantiles: Vec<f64>,
    exceed: Vec<f64>,
    keep_samples: bool,
    like_input: bool,
    scenarios: Vec<WantedScenario>,
}

#[derive(Deserialize)]
struct WantedScenario {
    name: String,
    files: Vec<PathBuf>,
    /// Words of `--times`, one for each value of a series.
    times: Vec<String>,
    /// `None` is a missing value.
    series: BTreeMap<String, Vec<Option<f32>>>,
    constants: BTreeMap<String, f32>,
}

impl WantedScenario {
    fn build(self, data: &Data) -> fieldcast::Result<Scenario> {
        let mut times = Vec::new();
        for word in &self.times {
            let [Time::At(time)] = Time::parse(word, data)?[..] else {
                return Err(fieldcast::Error::input(
                    format!("scenario {}: `{word}` is not one time", self.name),
                    "give dates, or values on the data's time axis",
                ));
            };
            times.push(time);
        }

        let mut scenario = self
            .files
            .iter()
            .fold(Scenario::new(&self.name), Scenario::file);
        for (driver, values) in &self.series {
            let points = times
                .iter()
                .zip(values)
                .filter_map(|(&time, &value)| Some((time, value?)));
            scenario = scenario.series(driver, points);
        }
        for (driver, &value) in &self.constants {
            scenario = scenario.constant(driver, value);
        }
        Ok(scenario)
    }
}

impl Wanted {
    fn into_options(self, sampling: Sampling, data: &Data) -> fieldcast::Result<ForecastOptions> {
        let mut options = ForecastOptions::default();
        options.sampling = sampling;
        options.latest = self.latest;
        options.points = self.points;
        options.grid = self.grid;
        options.quantiles = self.quantiles;
        options.exceed = self.exceed;
        options.keep_samples = self.keep_samples;
        options.like_input = self.like_input;
        for scenario in self.scenarios {
            options.scenarios.push(scenario.build(data)?);
        }
        options.times = parse_times(self.times.as_deref(), data)?;
        Ok(options)
    }
}

fn parse_times(words: Option<&[String]>, data: &Data) -> fieldcast::Result<Option<Vec<Time>>> {
    let parse = |words: &[String]| {
        let ranges: fieldcast::Result<Vec<_>> =
            words.iter().map(|word| Time::parse(word, data)).collect();
        Ok(ranges?.concat())
    };
    words.map(parse).transpose()
}

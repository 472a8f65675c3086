//! "What if": forecasts under other values of the drivers than the data's.

use super::request::ForecastOptions;
use crate::{
    Data, Device, Error, Forecast, Result, Run,
    data::{Driver, Quantity, Record, Schedule, select::find},
    formats::read,
};
use std::{path::PathBuf, sync::Arc};

/// Values of a run's drivers. From a driver's first time here, they take the place of the data's.
///
/// ```
/// use fieldcast::{ForecastOptions, Scenario};
///
/// let mut asking = ForecastOptions::default();
/// asking.scenarios = vec![
///     Scenario::new("off").constant("power", 0.0),
///     Scenario::new("ramp").series("power", [(40.0, 0.0), (60.0, 1.0)]),
///     Scenario::new("storm").file("winds.nc"),
/// ];
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    files: Vec<PathBuf>,
    given: Vec<Schedule>,
}

impl Scenario {
    /// It has no values yet. The `name` tells its forecast from the others'.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            files: Vec::new(),
            given: Vec::new(),
        }
    }

    /// Adds the drivers in a file: a table with a time and a column for each, or fields in any format.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// Adds a `driver` that changes linearly between pairs of a time on the data's axis and a value.
    pub fn series(self, driver: &str, points: impl IntoIterator<Item = (f64, f32)>) -> Self {
        self.with(driver, Driver::series(points))
    }

    /// Adds a `driver` that has one value throughout.
    pub fn constant(self, driver: &str, value: f32) -> Self {
        self.with(driver, Driver::constant(value))
    }

    fn with(mut self, name: &str, driver: Driver) -> Self {
        self.given.push(Schedule {
            axis: None,
            quantities: vec![Quantity::new(name, "")],
            trajectories: vec![vec![driver]],
        });
        self
    }

    /// A copy of `data` with these drivers, and what the user should know of that.
    fn applied_to(&self, data: &Data) -> Result<(Data, Vec<String>)> {
        let wanted = &data.schema.drivers;
        let names = Vec::from_iter(wanted.iter().map(|driver| driver.name.clone()));
        let read = self
            .files
            .iter()
            .map(|path| read::schedule(path, &names, &data.options));
        let schedules: Vec<Schedule> = read
            .chain(self.given.iter().cloned().map(Ok))
            .collect::<Result<_>>()?;

        let originals = Vec::from_iter(data.records.iter().map(AsRef::as_ref));
        let mut records = Vec::from_iter(originals.iter().map(|&record: &&Record| record.clone()));
        let mut unchanged = wanted.clone();
        let mut unused = Vec::new();
        for schedule in &schedules {
            for (column, quantity) in schedule.quantities.iter().enumerate() {
                let Ok(index) = find(wanted, &quantity.name, "driver") else {
                    unused.push(quantity.clone());
                    continue;
                };
                let drivers =
                    schedule.drivers_for(column, &wanted[index].unit, &data.schema, &originals)?;
                for (record, driver) in records.iter_mut().zip(drivers) {
                    record.drivers[index] = Arc::new(record.drivers[index].followed_by(&driver));
                }
                unchanged.retain(|driver| *driver != wanted[index]);
            }
        }

        if unchanged.len() == wanted.len() {
            let cause = format!(
                "it has none of the run's drivers, but {}",
                Quantity::list(&unused)
            );
            return Err(Error::input(
                cause,
                format!("give some of {}", Quantity::list(wanted)),
            ));
        }
        let mut notes = Vec::new();
        if !unused.is_empty() {
            notes.push(format!(
                "these are no drivers of the run, and are left out: {}",
                Quantity::list(&unused)
            ));
        }
        if !unchanged.is_empty() {
            notes.push(format!(
                "these drivers are as in the data: {}",
                Quantity::list(&unchanged)
            ));
        }
        let records = records.into_iter().map(Arc::new).collect();
        Ok((
            Data {
                records,
                ..data.clone()
            },
            notes,
        ))
    }

    fn blame(&self, error: Error) -> Error {
        if !error.is_bad_input() {
            return error;
        }
        Error::input(
            format!("scenario {}: {}", self.name, error.cause()),
            error.remedy(),
        )
    }
}

impl Run {
    /// Each scenario has the same draws, so their differences are those that the drivers make.
    pub(super) fn forecast_scenarios(
        &self,
        data: &Data,
        device: &Device,
        options: &ForecastOptions,
    ) -> Result<Forecast> {
        check(data, options)?;
        let scenarios = options.scenarios.iter();
        let applied = scenarios.clone().map(|scenario| {
            scenario
                .applied_to(data)
                .map_err(|error| scenario.blame(error))
        });
        let applied: Vec<(Data, Vec<String>)> = applied.collect::<Result<_>>()?;

        let mut forecasts = Vec::new();
        for (scenario, (data, notes)) in scenarios.zip(applied) {
            let mut forecast = self
                .forecast_as_given(&data, device, options)
                .map_err(|error| scenario.blame(error))?;
            forecast.notes.splice(0..0, notes);
            forecasts.push((scenario.name.clone(), forecast));
        }
        Ok(Forecast::of_scenarios(forecasts))
    }
}

fn check(data: &Data, options: &ForecastOptions) -> Result<()> {
    let scenarios = &options.scenarios;
    if data.schema.drivers.is_empty() {
        return Err(Error::input(
            "the run has no drivers for a scenario to set",
            "train it with --drivers",
        ));
    }
    for (index, scenario) in scenarios.iter().enumerate() {
        if scenarios[..index]
            .iter()
            .any(|earlier| earlier.name == scenario.name)
        {
            return Err(Error::input(
                format!("two scenarios are called {}", scenario.name),
                "give each a name of its own",
            ));
        }
    }
    if options.like_input && scenarios.len() > 1 {
        return Err(Error::input(
            "the input's layout has no place for several scenarios",
            "leave out --like-input, or give one scenario at a time",
        ));
    }
    Ok(())
}

//! When each of a field's values was observed.

use super::{
    scope::Scope,
    time_units::Times,
    variable::{Variable, walk},
};
use fieldcast_records::{Dim, Notes, Result, TimeAxis};

pub struct Timing {
    /// One as a rule, and none for a single frame. Forecast runs by lead time have two, as have
    /// stations or trajectories with times of their own.
    pub dims: Vec<Dim>,
    /// One for each index of `dims`. A single frame of a folder may have NaN.
    pub times: Times,
    /// The variables that the times came from.
    pub names: Vec<String>,
}

impl Timing {
    /// The `times` of a variable, along those of its dimensions that are among a field's.
    pub fn new(variable: &Variable, times: Times, field_dims: &[Dim]) -> Self {
        let mut dims = variable.dims.clone();
        dims.retain(|dim| field_dims.contains(dim));
        Self {
            dims,
            times,
            names: vec![variable.name.clone()],
        }
    }

    /// A variable's numbers in its own units.
    pub fn stored(scope: &Scope<'_>, variable: &Variable, field_dims: &[Dim]) -> Result<Self> {
        let times = Times::as_stored(variable, scope.values(variable)?);
        Ok(Self::new(variable, times, field_dims))
    }

    /// A single frame, whose folder gives it a time.
    pub fn timeless(dims: Vec<Dim>) -> Self {
        let times = Times {
            values: vec![f64::NAN],
            axis: TimeAxis::default(),
        };
        Self {
            dims,
            times,
            names: Vec::new(),
        }
    }

    /// As dates, if `variable`, which they came from, says in any way which dates they are.
    pub fn dated(self, variable: &Variable, scope: &Scope<'_>, notes: &mut Notes) -> Self {
        let times = self.times.dated(variable, scope, notes);
        Self { times, ..self }
    }

    pub fn explain(&self, notes: &mut Notes) {
        let name = self.names.join(" and ");
        let axis = &self.times.axis;
        if name.is_empty() {
            return;
        }
        notes.guess(format!("time is {name}"), "--time");
        if axis.units.is_empty() {
            notes.warn(format!("{name} has no units, so times are plain numbers"));
        } else if axis.reference().is_some() && axis.epoch().is_none() {
            notes.warn(format!(
                "`{}` in the calendar `{}` gives no exact dates, so times are plain numbers",
                axis.units, axis.calendar
            ));
        }
    }

    /// Adds `spans` to these times, along the dimensions of both.
    pub fn plus(mut self, spans: Self) -> Self {
        let mut dims = self.dims.clone();
        dims.extend(
            spans
                .dims
                .iter()
                .filter(|dim| !self.dims.contains(dim))
                .cloned(),
        );

        let units = [&spans.times.axis, &self.times.axis].map(TimeAxis::seconds_per_unit);
        let factor = units[0].unwrap_or(1.0) / units[1].unwrap_or(1.0);
        let pairs = walk(&dims, &self.dims)
            .into_iter()
            .zip(walk(&dims, &spans.dims));
        let sum = |(start, span): (usize, usize)| {
            self.times.values[start] + factor * spans.times.values[span]
        };
        self.times.values = pairs.map(sum).collect();
        self.names.extend(spans.names);
        Self { dims, ..self }
    }
}

//! Finds the variables that say when a field's values were observed.

use super::{
    date_parts::DateParts,
    scope::Scope,
    time_units::Times,
    timing::Timing,
    variable::{Kind, Variable, count, dim_names},
};
use crate::read::{
    request::Request,
    roles::{Role, grids, words},
};
use fieldcast_records::{
    Dim, Error, Notes, Result, TimeAxis,
    stats::{bounds, median},
};

/// The search for the time of `fields`, which share their dimensions.
pub struct TimeSearch<'a> {
    pub scope: &'a Scope<'a>,
    pub fields: &'a [&'a Variable],
    pub request: &'a Request<'a>,
}

impl<'a> TimeSearch<'a> {
    pub fn run(&self, notes: &mut Notes) -> Result<Timing> {
        let timing = match &self.request.options.time {
            Some(name) => self.given(name, notes)?,
            None => self.guess(notes)?,
        };
        let timing = timing.ok_or_else(|| {
            let dims = dim_names(self.dims());
            let name = &self.fields[0].name;
            Error::input(
                format!("no time axis was found among the dimensions of {name} ({dims})"),
                "name it with --time; a field that does not change goes in --static",
            )
        })?;

        timing.explain(notes);
        Ok(timing)
    }

    fn dims(&self) -> &'a [Dim] {
        &self.fields[0].dims
    }

    fn given(&self, name: &str, notes: &mut Notes) -> Result<Option<Timing>> {
        let variable = match self.dims().iter().find(|dim| dim.0 == name) {
            Some(dim) => match self.scope.coordinate(dim) {
                Some(coordinate) => coordinate,
                None => return Ok(Some(self.counted(dim, notes))),
            },
            None => self.scope.named(name)?,
        };
        if !variable.lies_within(self.dims()) {
            return Ok(None);
        }
        if variable.is_numeric() {
            return self.read(variable, notes).map(Some);
        }

        let written = self.read_texts(variable)?;
        let unreadable = || {
            let cause = format!("{name} holds text that is not a date");
            Error::input(cause, "name another variable or dimension with --time")
        };
        written.map(Some).ok_or_else(unreadable)
    }

    fn guess(&self, notes: &mut Notes) -> Result<Option<Timing>> {
        let mut dims = self.dims().iter();
        let unlabelled = dims.find(|dim| self.scope.dim_role(dim) == Some(Role::Time));
        let is_single = |variable: &&Variable| variable.len() == 1.0;
        let best = self.best_variable();
        let is_overruled =
            best.is_some_and(|best| is_single(&best)) && unlabelled.is_some_and(|dim| dim.1 > 1);
        let numeric = best.filter(|_| !is_overruled);

        let weighs_clues = self.request.rules().weighs_time_clues;
        if !weighs_clues && let Some(variable) = numeric {
            return self.read(variable, notes).map(Some);
        }
        if (weighs_clues || unlabelled.is_none())
            && let Some(timing) = self.most_exact(numeric, notes)?
        {
            return Ok(Some(timing));
        }

        if let Some(dim) = unlabelled {
            return Ok(Some(self.counted(dim, notes)));
        }

        let mut likely = self.fields[0]
            .long_dims()
            .filter(|dim| grids::may_be_time(&dim.0));
        match (likely.next(), likely.next()) {
            (Some(only), None) if weighs_clues => self.given(&only.0, notes),
            _ => Ok(self.request.in_folder.then(|| Timing::timeless(Vec::new()))),
        }
    }

    /// The variables that lie along the fields, other than the fields and the bounds of cells.
    fn candidates(&self) -> impl Iterator<Item = &'a Variable> {
        self.scope.variables.iter().copied().filter(|variable| {
            let is_field = self.fields.iter().any(|field| field.name == variable.name);
            !is_field && variable.len() > 0.0 && variable.lies_within(self.dims())
        })
    }

    fn best_variable(&self) -> Option<&'a Variable> {
        let weighs_clues = self.request.rules().weighs_time_clues;
        let is_principal = |variable: &Variable| {
            variable.is_coordinate()
                || variable.text("standard_name") == "time"
                || variable.text("axis") == "T"
                || ["time", "times", "validtime"].contains(&words(&variable.name).concat().as_str())
                || self.fields[0].lists("coordinates", variable)
        };
        let fits = |variable: &&Variable| match variable.long_dims().count() {
            0 | 1 => true,
            _ => weighs_clues && is_principal(variable) && !self.refines_a_coordinate(variable),
        };
        let rank = |variable: &&Variable| {
            let is_valid_time = variable.text("standard_name") != "forecast_reference_time";
            (
                weighs_clues && is_principal(variable),
                variable.len() as usize,
                variable.has_dates(),
                weighs_clues && is_valid_time,
                variable.name == "time",
                weighs_clues && variable.is_coordinate(),
            )
        };

        let numeric = self.candidates().filter(|variable| variable.is_numeric());
        let times = numeric.filter(|variable| variable.role() == Some(Role::Time));
        times.filter(fits).max_by_key(rank)
    }

    /// Whether it only gives each place's exact time within a frame, as satellite products do.
    fn refines_a_coordinate(&self, variable: &Variable) -> bool {
        let coordinate = |dim| self.scope.coordinate(dim);
        let is_dated = |dim| coordinate(dim).is_some_and(|values| values.has_dates());
        let is_place = |dim| {
            !matches!(
                self.scope.dim_role(dim),
                Some(Role::Time | Role::Trajectory)
            ) && !coordinate(dim).is_some_and(is_lead)
        };
        self.dims().iter().any(is_dated) && variable.long_dims().any(is_place)
    }

    /// The dates of the frames from wherever the file has them best; failing that, plain numbers.
    fn most_exact(&self, numeric: Option<&Variable>, notes: &mut Notes) -> Result<Option<Timing>> {
        let timing = numeric
            .map(|variable| self.read(variable, notes))
            .transpose()?;
        let is_dated = timing
            .as_ref()
            .is_some_and(|timing| timing.times.axis.epoch().is_some());
        let is_single_precision = numeric.is_some_and(|time| time.kind == Kind::Float { bits: 32 });

        let is_day = numeric.is_some_and(|time| time.name.eq_ignore_ascii_case("date"));
        if !is_dated || is_single_precision || is_day {
            let frames = timing.as_ref().map_or(0, |timing| count(&timing.dims));
            let is_as_long = |other: &Timing| count(&other.dims) >= frames;
            let parts = DateParts {
                scope: self.scope,
                dims: self.dims(),
            };
            let mut exact = self.written()?.filter(is_as_long);
            if exact.is_none() {
                exact = parts.find(notes)?.filter(is_as_long);
            }
            if exact.is_some() {
                return Ok(exact);
            }
        }
        let (Some(timing), Some(variable)) = (timing, numeric) else {
            return Ok(None);
        };
        if let Some(valid) = self.start_and_lead(variable, notes)? {
            return Ok(Some(valid));
        }

        if is_single_precision && is_coarse(&self.scope.values(variable)?) {
            let name = &variable.name;
            notes.warn(format!(
                "{name} has single precision, too little for its steps to be exact"
            ));
        }
        Ok(Some(timing))
    }

    /// Dates in a text variable such as `Times`.
    fn written(&self) -> Result<Option<Timing>> {
        for variable in self.candidates().filter(|variable| !variable.is_numeric()) {
            let name = variable.name.to_lowercase();
            let is_time = |dim| self.scope.dim_role(dim) == Some(Role::Time);
            let says_time = name.contains("time") || name.contains("date");
            let is_along_time = variable.dims.iter().any(is_time);
            let has_time_dim = self.dims().iter().any(is_time);
            if (is_along_time || (says_time && !has_time_dim))
                && let Some(timing) = self.read_texts(variable)?
            {
                return Ok(Some(timing));
            }
        }
        Ok(None)
    }

    /// The valid times of forecasts whose file has only their starts and lead times.
    fn start_and_lead(&self, best: &Variable, notes: &mut Notes) -> Result<Option<Timing>> {
        let is_start =
            |variable: &Variable| variable.text("standard_name") == "forecast_reference_time";
        let numeric = || self.candidates().filter(|variable| variable.is_numeric());
        let (start, lead) = if is_lead(best) {
            let dated = numeric().filter(|variable| variable.has_dates());
            (dated.max_by_key(|start| start.is_coordinate()), Some(best))
        } else {
            let is_apart = |lead: &Variable| !lead.lies_within(&best.dims);
            let lead = numeric().find(|lead| is_lead(lead) && (is_start(best) || is_apart(lead)));
            (Some(best), lead)
        };
        let (Some(start), Some(lead)) = (start, lead) else {
            return Ok(None);
        };

        let starts = self.read(start, notes)?;
        if starts.times.axis.epoch().is_none() {
            return Ok(None);
        }
        Ok(Some(starts.plus(self.read_stored(lead)?)))
    }

    fn read(&self, variable: &Variable, notes: &mut Notes) -> Result<Timing> {
        let mut timing = self.read_stored(variable)?;
        let was_trained_on = |trained: &TimeAxis| trained.unit() == timing.times.axis.unit();
        let is_as_trained = self
            .request
            .trained()
            .is_some_and(|run| was_trained_on(&run.time));
        if self.request.rules().decodes_more_dates || !is_as_trained {
            timing = timing.dated(variable, self.scope, notes);
        }
        Ok(timing)
    }

    fn read_stored(&self, variable: &Variable) -> Result<Timing> {
        Timing::stored(self.scope, variable, self.dims())
    }

    fn read_texts(&self, variable: &Variable) -> Result<Option<Timing>> {
        let calendar = match variable.text("calendar") {
            "" => self.scope.attribute("calendar"),
            own => own,
        };
        let order = self.request.options.date_order.as_deref();
        let times = Times::of_texts(&self.scope.texts(variable)?, calendar, order)?;
        Ok(times.map(|times| Timing::new(variable, times, self.dims())))
    }

    /// Frames along a dimension that has no values.
    fn counted(&self, dim: &Dim, notes: &mut Notes) -> Timing {
        let mut timing = Timing::timeless(vec![dim.clone()]);
        if dim.1 > 1 {
            let name = &dim.0;
            if self
                .scope
                .coordinate(dim)
                .is_some_and(|texts| !texts.is_numeric())
            {
                notes.warn(format!("the texts of {name} are not understood as dates"));
            }
            notes.guess(
                format!("{name} has no values, so frames are one unit apart"),
                "--time",
            );
            timing.times.values = (0..dim.1).map(|frame| frame as f64).collect();
        }
        timing
    }
}

/// Whether it is the time since a forecast's start.
fn is_lead(variable: &Variable) -> bool {
    let axis = variable.time_axis();
    let is_span = axis.seconds_per_unit().is_some() && axis.reference().is_none();
    let is_declared = variable.text("standard_name") == "forecast_period";
    let name = variable.name.to_lowercase();
    let is_named = ["step", "lead", "timedelta", "forecast"]
        .iter()
        .any(|word| name.contains(word));
    is_span && (is_declared || (is_named && variable.is_coordinate()))
}

/// Whether single precision has rounded these times by more than a hundredth of a step.
fn is_coarse(times: &[f64]) -> bool {
    let steps = || times.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let (shortest, longest) = bounds(steps());
    let (first, last) = bounds(times.iter().copied());
    let rounding = first.abs().max(last.abs()) * f64::from(f32::EPSILON);
    let unevenness = longest - shortest;
    times.len() > 2 && unevenness <= 2.0 * rounding && unevenness > 0.01 * median(steps())
}

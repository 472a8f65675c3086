//! Dates that a file spreads over several variables.

use super::{
    scope::Scope,
    time_units::Times,
    timing::Timing,
    variable::{Variable, count},
};
use fieldcast_records::{Civil, DAY, Dim, Notes, Result, TimeAxis};

const PARTS: [&str; 6] = ["year", "month", "day", "hour", "minute", "second"];
const CLOCKS: [&str; 6] = ["datesec", "time", "hour", "hours", "hhmm", "hhmmss"];

/// The search along a field's dimensions.
pub struct DateParts<'a> {
    pub scope: &'a Scope<'a>,
    pub dims: &'a [Dim],
}

impl<'a> DateParts<'a> {
    pub fn find(&self, notes: &mut Notes) -> Result<Option<Timing>> {
        // FVCOM's days and milliseconds.
        if let (Some(days), Some(millis)) = (self.named("Itime"), self.named("Itime2")) {
            let days = self.stored(days)?.dated(days, self.scope, notes);
            return Ok(Some(days.plus(self.stored(millis)?)));
        }
        if let Some(timing) = self.time_flags()? {
            return Ok(Some(timing));
        }
        match self.date_and_clock(notes)? {
            None => self.year_month_day(),
            found => Ok(found),
        }
    }

    fn named(&self, name: &str) -> Option<&'a Variable> {
        let mut all = self.scope.numbers();
        all.find(|variable| {
            variable.name.eq_ignore_ascii_case(name) && variable.lies_within(self.dims)
        })
    }

    fn stored(&self, variable: &Variable) -> Result<Timing> {
        Timing::stored(self.scope, variable, self.dims)
    }

    /// The I/O API of CMAQ: `TFLAG(time, variable, 2)` holds YYYYDDD and HHMMSS.
    fn time_flags(&self) -> Result<Option<Timing>> {
        let Some(flags) = self
            .scope
            .numbers()
            .find(|variable| variable.name == "TFLAG")
        else {
            return Ok(None);
        };
        let (time_dim, variables) = match &flags.dims[..] {
            [time, (_, variables @ 1..), (_, 2)] if self.dims.contains(time) => (time, variables),
            _ => return Ok(None),
        };

        let date = |flags: &[f64]| {
            Some(Civil {
                seconds: (flags[0] % 1000.0 - 1.0) * DAY + clock_seconds(flags[1]),
                ..Civil::midnight((flags[0] / 1000.0) as i64, 1, 1)
            })
        };
        let dates: Vec<_> = self
            .scope
            .values(flags)?
            .chunks(2 * variables)
            .map(date)
            .collect();
        Ok(Times::of_dates(&dates, "").map(|times| Timing {
            dims: vec![time_dim.clone()],
            times,
            names: vec![flags.name.clone()],
        }))
    }

    /// A day in `date`, and the time of day in another variable.
    fn date_and_clock(&self, notes: &mut Notes) -> Result<Option<Timing>> {
        let clock = CLOCKS.into_iter().find_map(|name| self.named(name));
        let (Some(date), Some(clock)) = (self.named("date"), clock) else {
            return Ok(None);
        };
        let days = self.stored(date)?.dated(date, self.scope, notes);
        let is_midnight = |&day: &f64| {
            days.times
                .axis
                .civil(day)
                .is_some_and(|day| day.seconds == 0.0)
        };
        if clock.has_dates() || !days.times.values.iter().all(is_midnight) {
            return Ok(None);
        }

        let mut spans = self.stored(clock)?;
        let said = format!(
            "{} {} {}",
            clock.name,
            clock.text("units"),
            clock.text("long_name")
        );
        let said = said.to_lowercase().replace(':', "");
        let unit = spans.times.axis.seconds_per_unit();
        for value in &mut spans.times.values {
            *value = match unit {
                _ if said.contains("hhmmss") => clock_seconds(*value),
                _ if said.contains("hhmm") => clock_seconds(100.0 * *value),
                Some(seconds) => seconds * *value,
                None if said.starts_with("hour") => 3600.0 * *value,
                None if said.starts_with("datesec") => *value,
                None => return Ok(None),
            };
        }
        spans.times.axis = TimeAxis::unix();

        let is_in_day = spans.times.values.iter().all(|&seconds| seconds <= DAY);
        Ok(is_in_day.then(|| days.plus(spans)))
    }

    /// A variable each for year, month, day and so on.
    fn year_month_day(&self) -> Result<Option<Timing>> {
        let parts: Vec<&Variable> = PARTS
            .into_iter()
            .map_while(|name| self.named(name))
            .collect();
        if parts.len() < 2 {
            return Ok(None);
        }
        let mut dims = self.dims.to_vec();
        dims.retain(|dim| parts.iter().any(|part| part.dims.contains(dim)));
        let mut columns = Vec::new();
        for part in &parts {
            columns.extend(self.scope.spread(part, &dims)?);
        }

        let date = |row: usize| {
            let part = |index: usize, default| columns.get(index).map_or(default, |part| part[row]);
            Some(Civil {
                year: part(0, 0.0) as i64,
                month: part(1, 1.0) as i64,
                day: part(2, 1.0) as i64,
                seconds: 3600.0 * part(3, 0.0) + 60.0 * part(4, 0.0) + part(5, 0.0),
            })
        };
        let dates: Vec<_> = (0..count(&dims)).map(date).collect();
        let names = parts.iter().map(|part| part.name.clone()).collect();
        Ok(Times::of_dates(&dates, "").map(|times| Timing { dims, times, names }))
    }
}

/// From a number whose digits are HHMMSS.
fn clock_seconds(digits: f64) -> f64 {
    let hours = (digits / 1e4).floor();
    let minutes = (digits / 100.0).floor() % 100.0;
    3600.0 * hours + 60.0 * minutes + digits % 100.0
}

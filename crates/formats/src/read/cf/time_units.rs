//! Turns the ways in which files write times into a count of fixed units since a date.

use super::{scope::Scope, variable::Variable};
use crate::read::{dates, roles::words};
use fieldcast_records::{Attribute, Calendar, Civil, DAY, Error, Notes, Result, TimeAxis};

/// The attributes of a file that give the date from which its times count.
const ORIGINS: [&str; 8] = [
    "simulation_start_date",
    "time_origin",
    "reference_time",
    "reference_date",
    "base_date",
    "start_date",
    "start_time",
    "forecast",
];

pub struct Times {
    pub values: Vec<f64>,
    pub axis: TimeAxis,
}

impl Times {
    pub fn as_stored(variable: &Variable, values: Vec<f64>) -> Self {
        let axis = variable.time_axis();
        Self { values, axis }
    }

    /// Dates written as text, such as WRF's `2021-03-30_06:00:00`. `None` if one is no date.
    /// `order` is that of `--date-order`.
    pub fn of_texts(texts: &[String], calendar: &str, order: Option<&str>) -> Result<Option<Self>> {
        let read_all = |date: &dyn Fn(&str) -> Option<Civil>| {
            let date = |text: &String| match text.trim() {
                "" => Some(None),
                text if digits_in(text) >= 5 => date(text).map(Some),
                _ => None,
            };
            let dates: Vec<Option<Civil>> = texts.iter().map(date).collect::<Option<_>>()?;
            Self::of_dates(&dates, calendar)
        };
        let year_first =
            |text: &str| Civil::parse(text).filter(|_| text.get(..4).is_some_and(dates::is_digits));
        if let Some(times) = read_all(&year_first) {
            return Ok(Some(times));
        }

        let in_order = |day_first: bool| {
            read_all(&|text| Calendar::Gregorian.civil(dates::seconds(text, day_first)?))
        };
        let day_first = in_order(true).filter(|_| order != Some("mdy"));
        let month_first = in_order(false).filter(|_| order != Some("dmy"));
        match (day_first, month_first) {
            (Some(one), Some(other))
                if one
                    .values
                    .iter()
                    .zip(&other.values)
                    .any(|(a, b)| (a - b).abs() > 0.0) =>
            {
                Err(Error::input(
                    format!(
                        "dates such as {} may have the day or the month first",
                        texts[0]
                    ),
                    "say which with --date-order dmy or --date-order mdy",
                ))
            }
            (one, other) => Ok(one.or(other)),
        }
    }

    /// `None` if the calendar lacks one of the dates, or all are missing.
    pub fn of_dates(dates: &[Option<Civil>], calendar: &str) -> Option<Self> {
        let axis = TimeAxis {
            calendar: calendar.into(),
            ..TimeAxis::unix()
        };
        dates.iter().flatten().next()?;

        let rules = Calendar::named(calendar)?;
        let seconds =
            |date: &Option<Civil>| date.map_or(Some(f64::NAN), |date| rules.seconds(date));
        let values = dates.iter().map(seconds).collect::<Option<_>>()?;
        Some(Self { values, axis })
    }

    /// These times as dates, if their variable or file says in any way which dates they are.
    pub fn dated(self, variable: &Variable, scope: &Scope<'_>, notes: &mut Notes) -> Self {
        let name = &variable.name;
        if self.axis.epoch().is_some() {
            return self;
        }
        if let Some(respelled) = self.with_reference_respelled() {
            return respelled.dated(variable, scope, notes);
        }
        if let Some(dated) = self.calendar_months() {
            notes.guess(
                format!("{name} counts calendar {}", self.axis.unit()),
                "--time",
            );
            return dated;
        }
        if let Some(dated) = self.written_dates(variable) {
            notes.guess(format!("the digits of {name} spell dates"), "--time");
            return dated;
        }

        let has_length = self.axis.seconds_per_unit().is_some();
        let origin =
            origin(variable, scope).filter(|_| has_length && self.axis.reference().is_none());
        let Some(origin) = origin else {
            return self;
        };
        notes.guess(
            format!("{name} counts from {origin}, as an attribute says"),
            "--time",
        );
        let axis = TimeAxis {
            units: format!("{} since {origin}", self.axis.unit()),
            ..self.axis
        };
        Self { axis, ..self }
    }

    /// A reference date that UDUNITS does not know, such as `01-JAN-1990` or `epoch`, as it would
    /// write it.
    fn with_reference_respelled(&self) -> Option<Self> {
        let reference = self.axis.reference()?;
        let seconds = match words(reference).concat().as_str() {
            "epoch" | "theepoch" | "unixepoch" => 0.0,
            _ if reference.get(..4).is_some_and(dates::is_digits) => return None,
            _ => {
                let has_year = dates::runs(reference).any(dates::is_year);
                unambiguous_seconds(reference).filter(|_| has_year)?
            }
        };
        let axis = TimeAxis {
            units: format!(
                "{} since {}",
                self.axis.unit(),
                TimeAxis::unix().date(seconds)?
            ),
            calendar: self.axis.calendar.clone(),
        };
        let values = self.values.clone();
        Some(Self { values, axis })
    }

    /// UDUNITS makes a month a twelfth of a mean year, but those who write `months since` mean
    /// the calendar's. A fraction is a share of the month that it falls in.
    fn calendar_months(&self) -> Option<Self> {
        let months_per_unit = self.axis.months_per_unit()?;
        let start = Civil::parse(self.axis.reference()?)?;
        self.map_dates(|calendar, value| months_after(calendar, start, value * months_per_unit))
    }

    /// CDO's `day as %Y%m%d.%f` and its kin, integers such as 2021033006, and years.
    fn written_dates(&self, variable: &Variable) -> Option<Self> {
        let units = self.axis.units.to_lowercase();
        let first = self.values.iter().find(|value| !value.is_nan())?;
        let declared = units.split_once(" as ").map(|(_, format)| format);
        let digits = match declared {
            Some(format) if format.starts_with("%y%m%d%h") => 10,
            Some(format) if format.starts_with("%y%m%d") => 8,
            Some(format) if format.starts_with("%y%m") => 6,
            Some(_) => 4,
            None => format!("{:.0}", first.floor()).len(),
        };

        let is_year =
            self.axis.months_per_unit() == Some(12.0) || words(&variable.name) == ["year"];
        let is_spelled = units.contains("yyyy") || variable.text("long_name").contains("YYYY");
        let is_plain = ["", "1", "-"].contains(&units.as_str());
        let is_recent = |value: &f64| {
            let year = value / 10f64.powi(digits as i32 - 4);
            value.is_nan() || (1700.0..2300.0).contains(&year)
        };
        let is_whole = |value: &f64| value.is_nan() || value.fract() == 0.0;
        let is_likely = match digits {
            4 => is_year,
            6 | 8 | 10 | 12 | 14 => is_plain && self.values.iter().all(is_whole),
            _ => false,
        };
        if declared.is_none() && !is_spelled && !(is_likely && self.values.iter().all(is_recent)) {
            return None;
        }
        self.map_dates(|calendar, value| spelled_date(calendar, value, digits))
    }

    fn map_dates(&self, date: impl Fn(Calendar, f64) -> Option<Civil>) -> Option<Self> {
        let calendar = Calendar::named(&self.axis.calendar)?;
        let mut dates = Vec::new();
        for &value in &self.values {
            dates.push(if value.is_nan() {
                None
            } else {
                Some(date(calendar, value)?)
            });
        }
        Self::of_dates(&dates, &self.axis.calendar)
    }
}

fn months_after(calendar: Calendar, start: Civil, months: f64) -> Option<Civil> {
    // A twelfth of a year is not exact in binary.
    let months = if (months - months.round()).abs() < 2e-3 {
        months.round()
    } else {
        months
    };
    let whole = calendar.add_months(start, months.floor() as i64)?;
    let length = calendar.days_in_month(whole.year, whole.month)? as f64 * DAY;
    Some(Civil {
        seconds: whole.seconds + ((months - months.floor()) * length).round(),
        ..whole
    })
}

/// A date whose `digits` are the year's, and then two each for month, day, hour, minute and second.
/// A fraction is a share of the last of them.
fn spelled_date(calendar: Calendar, value: f64, digits: usize) -> Option<Civil> {
    let pairs = digits
        .checked_sub(4)
        .filter(|rest| rest % 2 == 0 && *rest <= 10)?
        / 2;
    let mut parts = [1, 1, 0, 0, 0];
    let mut year = value.floor() as i64;
    for part in parts[..pairs].iter_mut().rev() {
        *part = year % 100;
        year /= 100;
    }
    let [month, day, hour, minute, second] = parts;
    if hour > 24 || minute > 59 || second > 59 {
        return None;
    }

    let start = Civil::midnight(year, month, day);
    calendar.seconds(start)?;
    let fraction = value - value.floor();
    let clock = (hour * 3600 + minute * 60 + second) as f64;
    let last_unit = match pairs {
        0 => return months_after(calendar, start, 12.0 * fraction),
        1 => return months_after(calendar, start, fraction),
        _ => [DAY, 3600.0, 60.0, 1.0][pairs - 2],
    };
    Some(Civil {
        seconds: clock + (fraction * last_unit).round(),
        ..start
    })
}

/// The date in an attribute such as CAMS's `long_name = "ANALYSIS time from 20210330"`.
fn origin(variable: &Variable, scope: &Scope<'_>) -> Option<String> {
    let says_origin = |key: &str| ORIGINS.contains(&key.to_lowercase().as_str());
    let is_prose = |key: &str| ["long_name", "description", "comment"].contains(&key);
    let own = variable
        .attributes
        .iter()
        .filter(|(key, _)| says_origin(key) || is_prose(key));
    let global = ORIGINS.iter().flat_map(|wanted| {
        let all = scope.store.attributes().iter();
        all.filter(|(key, _)| key.eq_ignore_ascii_case(wanted))
    });

    let seconds = own.chain(global).find_map(|(_, value)| match value {
        Attribute::Text(text) => date_within(text),
        _ => None,
    })?;
    TimeAxis::unix().date(seconds)
}

/// The first date in a sentence, as seconds since 1970.
fn date_within(text: &str) -> Option<f64> {
    let words: Vec<&str> = text.split([' ', ',', '(', ')', '[']).collect();
    let date_at = |at: usize| {
        let with_clock = words.get(at..at + 2).filter(|pair| pair[1].contains(':'));
        let text = with_clock.map_or(words[at].into(), |pair| pair.join(" "));
        let text = text.trim_end_matches(['+', '.']);

        let digits = digits_in(words[at]);
        match Civil::parse(text).filter(|date| digits >= 8 && date.year > 1000) {
            Some(year_first) => Calendar::Gregorian.seconds(year_first),
            None if digits >= 5 && words[at].contains('-') => unambiguous_seconds(text),
            None => None,
        }
    };
    (0..words.len()).find_map(date_at)
}

/// `None` if it matters whether the day or the month comes first.
fn unambiguous_seconds(text: &str) -> Option<f64> {
    match [true, false].map(|day_first| dates::seconds(text, day_first)) {
        [Some(one), Some(other)] => (one == other).then_some(one),
        [one, other] => one.or(other),
    }
}

fn digits_in(text: &str) -> usize {
    text.bytes().filter(u8::is_ascii_digit).count()
}

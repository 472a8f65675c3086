//! CF time: "hours since 1800-01-01", in any of CF's calendars.

use super::calendar::{Calendar, Civil, DAY};
use crate::stats::round_to;
use serde::{Deserialize, Serialize};
use std::fmt;

/// UDUNITS' prefixes that are met with seconds: name, symbol and factor.
const PREFIXES: [(&str, &str, f64); 9] = [
    ("", "", 1.0),
    ("femto", "f", 1e-15),
    ("pico", "p", 1e-12),
    ("nano", "n", 1e-9),
    ("micro", "u", 1e-6),
    ("micro", "µ", 1e-6),
    ("milli", "m", 1e-3),
    ("centi", "c", 1e-2),
    ("kilo", "k", 1e3),
];

/// How to read a time value. Values stay as the file has them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeAxis {
    /// Empty if unknown.
    pub units: String,
    /// Empty for the standard one.
    pub calendar: String,
}

impl TimeAxis {
    pub fn unix() -> Self {
        Self {
            units: "seconds since 1970-01-01 00:00:00".into(),
            calendar: "proleptic_gregorian".into(),
        }
    }

    /// The unit without its reference date.
    pub fn unit(&self) -> &str {
        self.split().0
    }

    /// The text of the reference date, if there is one.
    pub fn reference(&self) -> Option<&str> {
        self.split().1
    }

    /// UDUNITS joins a unit and its origin with any of five words.
    fn split(&self) -> (&str, Option<&str>) {
        let lower = self.units.to_ascii_lowercase();
        for word in [" since ", " after ", " from ", " ref ", "@"] {
            if let Some(at) = lower.find(word) {
                let reference = self.units[at + word.len()..].trim();
                return (self.units[..at].trim(), Some(reference));
            }
        }
        (self.units.trim(), None)
    }

    /// `None` for an unknown unit, and for months and years, whose length varies.
    pub fn seconds_per_unit(&self) -> Option<f64> {
        let unit = self.unit().to_lowercase();
        let mut words = unit.split_whitespace();
        let first = words.next()?;
        match first.parse::<f64>() {
            Ok(count) if count > 0.0 => Some(count * seconds_in(words.next()?)?),
            _ => seconds_in(first),
        }
    }

    /// How many calendar months the unit is, if it is months or years.
    pub fn months_per_unit(&self) -> Option<f64> {
        let unit = self.unit().to_lowercase();
        let unit = unit
            .trim_start_matches("calendar")
            .trim_start_matches([' ', '_']);
        match unit.trim_end_matches('s') {
            "month" | "mon" | "mo" => Some(1.0),
            "year" | "yr" | "a" | "common_year" => Some(12.0),
            _ => None,
        }
    }

    pub fn seconds_per_year(&self) -> f64 {
        DAY * self
            .calendar()
            .unwrap_or(Calendar::Standard)
            .days_per_year()
    }

    /// Seconds from 1970 in this calendar to the reference date; `None` if the axis has no dates.
    pub fn epoch(&self) -> Option<f64> {
        self.seconds_per_unit()?;
        self.calendar()?.seconds(Civil::parse(self.reference()?)?)
    }

    /// `value` of the `other` axis on this one. Unchanged if either has no known unit.
    pub fn convert(&self, other: &Self) -> impl Fn(f64) -> f64 + use<> {
        let mut factor = 1.0;
        let mut shift = 0.0;
        if let (Some(ours), Some(theirs)) = (self.seconds_per_unit(), other.seconds_per_unit()) {
            factor = theirs / ours;
            if let (Some(from), Some(to)) = (other.epoch(), self.epoch()) {
                shift = (from - to) / ours;
            }
        }
        move |value| value * factor + shift
    }

    /// The date of a value; `None` if the axis has no dates.
    pub fn civil(&self, value: f64) -> Option<Civil> {
        let seconds = self.epoch()? + value * self.seconds_per_unit()?;
        self.calendar()?.civil(seconds)
    }

    /// The value of a date; `None` if the axis has no dates, or its calendar lacks this one.
    pub fn value_of(&self, date: Civil) -> Option<f64> {
        Some((self.calendar()?.seconds(date)? - self.epoch()?) / self.seconds_per_unit()?)
    }

    /// The value of a date such as `2014-01-31T06:00`.
    pub fn value_at(&self, date: &str) -> Option<f64> {
        // A bare number is a value, though UDUNITS would take it for a year.
        let is_whole_date = date.matches('-').count() >= 2;
        self.value_of(Civil::parse(date).filter(|_| is_whole_date)?)
    }

    /// The same day and time so many calendar months on, or that month's last day if it is shorter.
    pub fn add_months(&self, value: f64, months: i64) -> Option<f64> {
        self.value_of(self.calendar()?.add_months(self.civil(value)?, months)?)
    }

    pub fn days_in_month(&self, year: i64, month: i64) -> Option<i64> {
        self.calendar()?.days_in_month(year, month)
    }

    /// A value as `2014-01-31 06:00:00`; `None` if the axis has no dates.
    pub fn date(&self, value: f64) -> Option<String> {
        let date = self.civil(value)?;
        let day = format!("{:04}-{:02}-{:02}", date.year, date.month, date.day);

        let millis = (date.seconds * 1e3).round() as i64;
        let seconds = millis / 1000;
        let clock = format!(
            "{:02}:{:02}:{:02}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        );
        Some(match millis % 1000 {
            0 => format!("{day} {clock}"),
            fraction => format!("{day} {clock}.{fraction:03}"),
        })
    }

    /// A date if there is one, otherwise the number.
    pub fn show(&self, value: f64) -> String {
        self.date(value).unwrap_or_else(|| {
            let text = format!("{} {}", round_to(value, 12), self.units);
            text.trim_end().to_string()
        })
    }

    /// A time span in a unit that suits it.
    pub fn show_span(&self, span: f64) -> String {
        let (divisor, unit) = self.span_unit(span);
        let text = format!("{} {unit}", round_to(span / divisor, 3));
        text.trim_end().to_string()
    }

    /// A unit that suits time spans up to `span`: its size on this axis, and its name.
    pub fn span_unit(&self, span: f64) -> (f64, &str) {
        let Some(seconds) = self.seconds_per_unit() else {
            return (1.0, self.unit());
        };
        let (size, name) = match span * seconds {
            span if span >= 5.0 * DAY => (DAY, "days"),
            3600.0.. => (3600.0, "h"),
            60.0.. => (60.0, "min"),
            _ => (1.0, "s"),
        };
        (size / seconds, name)
    }

    /// Whether both count days alike, at least since 1582.
    pub fn shares_calendar(&self, other: &Self) -> bool {
        let modern = |axis: &Self| match axis.calendar() {
            Some(Calendar::Standard) => Some(Calendar::Gregorian),
            calendar => calendar,
        };
        modern(self) == modern(other)
    }

    fn calendar(&self) -> Option<Calendar> {
        Calendar::named(&self.calendar)
    }
}

impl fmt::Display for TimeAxis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.calendar.as_str() {
            "" => write!(f, "{}", self.units),
            calendar => write!(f, "{} ({calendar})", self.units),
        }
    }
}

/// The length of a lower-case unit of UDUNITS, in the singular or the plural.
fn seconds_in(unit: &str) -> Option<f64> {
    let singular = unit.strip_suffix('s').unwrap_or(unit);
    match singular {
        "minute" | "min" => return Some(60.0),
        "hour" | "hr" | "h" => return Some(3600.0),
        "day" | "d" => return Some(DAY),
        "week" | "wk" => return Some(7.0 * DAY),
        "fortnight" => return Some(14.0 * DAY),
        "julian_year" => return Some(365.25 * DAY),
        _ => {}
    }

    let (_, _, factor) = PREFIXES.into_iter().find(|&(name, symbol, _)| {
        let rest = singular
            .strip_prefix(name)
            .or(singular.strip_prefix(symbol));
        matches!(rest, Some("second" | "sec")) || unit.strip_prefix(symbol) == Some("s")
    })?;
    Some(factor)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn axis(units: &str, calendar: &str) -> TimeAxis {
        TimeAxis {
            units: units.into(),
            calendar: calendar.into(),
        }
    }

    #[test]
    fn dates_match_cftime_in_every_calendar() {
        for (units, calendar, value, expected) in [
            (
                "hours since 1800-01-01",
                "standard",
                1867128.0,
                "2013-01-01",
            ),
            ("hours since 1-1-1 00:00:0.0", "", 17067072.0, "1948-01-01"),
            ("days since 1582-10-04", "gregorian", 1.0, "1582-10-15"),
            ("days since 2000-01-01", "360_day", 59.0, "2000-02-30"),
            ("days since 2000-01-01", "noleap", 424.0, "2001-03-01"),
            ("days since 0000-01-01", "365_day", 365.0, "0001-01-01"),
            ("days since 2001-01-01", "all_leap", 59.0, "2001-02-29"),
            ("days since 1900-02-28", "julian", 1.0, "1900-02-29"),
        ] {
            let axis = axis(units, calendar);
            assert_eq!(axis.date(value).unwrap(), format!("{expected} 00:00:00"));
            assert_eq!(axis.value_at(expected).unwrap(), value, "{units}");
        }
    }

    #[test]
    fn every_spelling_of_one_moment_gives_the_same_date() {
        for (units, value) in [
            ("hours since 1990-1-1", 6.0),
            ("Hours Since 1990", 6.0),
            ("hr after 1990-01", 6.0),
            ("h @ 19900101T0300", 3.0),
            ("3 hours since 1990/01/01", 2.0),
            ("mins from 1990-01-01T05:00:00Z", 60.0),
            ("minute ref 1990-01-01 5", 60.0),
            ("s since 1990-01-01_05:59:59 UTC", 1.0),
            ("msec since 1990-01-01 05:59:59.5 GMT", 500.0),
            ("microseconds since 1990-01-01 06:00:00 (UTC)", 0.0),
            ("days since 1990-1-1 0:0:0 -6:00", 0.0),
            ("days since 1990-01-01 11:30 +0530", 0.0),
            ("days since 1990-01-01 08:00:00 UTC+2", 0.0),
            ("days since 1990-01-01 00:00:00 0:00", 0.25),
            ("days since 1990-01-01 UTC", 0.25),
        ] {
            let date = axis(units, "").date(value);
            assert_eq!(date.as_deref(), Some("1990-01-01 06:00:00"), "{units}");
        }
    }

    #[test]
    fn an_unknown_zone_gives_no_dates() {
        assert_eq!(axis("days since 1990-01-01 00:00 IST", "").epoch(), None);
    }
}

//! CF time: "hours since 1800-01-01", in any of CF's calendars.

use jiff::{SignedDuration, civil::Date};
use serde::{Deserialize, Serialize};

pub const DAY: f64 = 86_400.0;

/// How to read a time value. Values stay as the file has them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeAxis {
    /// Empty if unknown.
    pub units: String,
    /// Empty for the standard one.
    pub calendar: String,
}

enum Calendar {
    /// `mixed` has Julian dates before October 1582.
    Gregorian {
        mixed: bool,
    },
    Julian,
    /// Every year has these months.
    Fixed([i64; 12]),
}

const MONTHS: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const LEAP_MONTHS: [i64; 12] = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const UNIX_EPOCH: Date = Date::constant(1970, 1, 1);

impl TimeAxis {
    pub fn unix() -> Self {
        Self {
            units: "seconds since 1970-01-01 00:00:00".into(),
            calendar: "proleptic_gregorian".into(),
        }
    }

    /// The unit without its reference date.
    pub fn unit(&self) -> &str {
        self.units.split_whitespace().next().unwrap_or_default()
    }

    pub fn seconds_per_unit(&self) -> Option<f64> {
        Some(match self.unit().to_lowercase().as_str() {
            "nanoseconds" | "nanosecond" | "ns" => 1e-9,
            "microseconds" | "microsecond" | "us" => 1e-6,
            "milliseconds" | "millisecond" | "ms" => 1e-3,
            "seconds" | "second" | "secs" | "sec" | "s" => 1.0,
            "minutes" | "minute" | "mins" | "min" => 60.0,
            "hours" | "hour" | "hrs" | "hr" | "h" => 3600.0,
            "days" | "day" | "d" => DAY,
            "weeks" | "week" => 7.0 * DAY,
            _ => return None,
        })
    }

    pub fn seconds_per_year(&self) -> f64 {
        DAY * match self.calendar() {
            Some(Calendar::Fixed(months)) => months.iter().sum::<i64>() as f64,
            Some(Calendar::Julian) => 365.25,
            _ => 365.2425,
        }
    }

    /// Seconds from 1970 in this calendar to the reference date; `None` if the axis has no dates.
    pub fn epoch(&self) -> Option<f64> {
        self.seconds_per_unit()?;
        self.seconds_at(self.units.to_lowercase().split_once(" since ")?.1)
    }

    /// `value` of the `other` axis on this one. Unchanged if either has no known unit.
    pub fn convert(&self, other: &Self) -> impl Fn(f64) -> f64 + use<> {
        let (factor, shift) = match (self.seconds_per_unit(), other.seconds_per_unit()) {
            (Some(ours), Some(theirs)) => (
                theirs / ours,
                other
                    .epoch()
                    .zip(self.epoch())
                    .map_or(0.0, |(from, to)| (from - to) / ours),
            ),
            _ => (1.0, 0.0),
        };
        move |value| value * factor + shift
    }

    /// The value of a date such as `2014-01-31T06:00`.
    pub fn value_at(&self, date: &str) -> Option<f64> {
        Some((self.seconds_at(&date.to_lowercase())? - self.epoch()?) / self.seconds_per_unit()?)
    }

    /// A value as `2014-01-31 06:00:00`; `None` if the axis has no dates.
    pub fn date(&self, value: f64) -> Option<String> {
        let millis = ((self.epoch()? + value * self.seconds_per_unit()?) * 1e3).round();
        let (days, millis) = (millis.abs() < 1e15).then(|| {
            (
                (millis as i64).div_euclid(86_400_000),
                (millis as i64).rem_euclid(86_400_000),
            )
        })?;
        let (year, month, day) = self.calendar()?.date(days)?;
        let (seconds, fraction) = (
            millis / 1000,
            if millis % 1000 == 0 {
                String::new()
            } else {
                format!(".{:03}", millis % 1000)
            },
        );
        Some(format!(
            "{year:04}-{month:02}-{day:02} {:02}:{:02}:{:02}{fraction}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        ))
    }

    /// A date if there is one, otherwise the number.
    pub fn show(&self, value: f64) -> String {
        self.date(value).unwrap_or_else(|| {
            format!("{} {}", crate::stats::round_to(value, 12), self.units)
                .trim_end()
                .to_string()
        })
    }

    /// A time span in a unit that suits it.
    pub fn show_span(&self, span: f64) -> String {
        let (divisor, unit) = self.span_unit(span);
        format!("{} {unit}", crate::stats::round_to(span / divisor, 3))
            .trim_end()
            .to_string()
    }

    /// A unit that suits time spans up to `span`: its size on this axis, and its name.
    pub fn span_unit(&self, span: f64) -> (f64, &str) {
        let Some(seconds) = self.seconds_per_unit() else {
            return (1.0, self.unit());
        };
        let units = [(5.0, DAY, "days"), (1.0, 3600.0, "h"), (1.0, 60.0, "min")];
        let (_, size, name) = units
            .into_iter()
            .find(|&(least, size, _)| span * seconds >= least * size)
            .unwrap_or((0.0, 1.0, "s"));
        (size / seconds, name)
    }

    fn calendar(&self) -> Option<Calendar> {
        Some(match self.calendar.to_lowercase().as_str() {
            "" | "standard" | "gregorian" => Calendar::Gregorian { mixed: true },
            "proleptic_gregorian" => Calendar::Gregorian { mixed: false },
            "julian" => Calendar::Julian,
            "noleap" | "365_day" => Calendar::Fixed(MONTHS),
            "all_leap" | "366_day" => Calendar::Fixed(LEAP_MONTHS),
            "360_day" => Calendar::Fixed([30; 12]),
            _ => return None,
        })
    }

    /// Reads UDUNITS' loose lower-case form, `1800-1-1 0:0:0.0 -6:00`, which no date crate takes in these calendars.
    fn seconds_at(&self, text: &str) -> Option<f64> {
        let text = text
            .trim()
            .trim_end_matches("utc")
            .trim_end_matches('z')
            .trim_end();
        let (date, clock) = text.split_once([' ', 't']).unwrap_or((text, ""));
        let numbers = date
            .split('-')
            .map(|number| number.parse::<i16>().ok().map(i64::from))
            .collect::<Option<Vec<i64>>>()?;
        let &[year, month, day] = &numbers[..] else {
            return None;
        };
        let (clock, zone) = clock.trim().split_at(
            clock
                .trim()
                .find(['+', '-', ' '])
                .unwrap_or(clock.trim().len()),
        );
        let seconds = |text: &str| -> Option<f64> {
            let parts = text
                .split(':')
                .filter(|part| !part.is_empty())
                .zip([3600.0, 60.0, 1.0]);
            parts
                .map(|(part, size)| {
                    part.parse::<f64>()
                        .ok()
                        .filter(|part| (0.0..=60.0).contains(part))
                        .map(|part| part * size)
                })
                .sum()
        };
        let digits = zone.trim().trim_start_matches(['+', '-']);
        let offset = if digits.len() == 4 && !digits.contains(':') {
            seconds(&format!("{}:{}", digits.get(..2)?, digits.get(2..)?))?
        } else {
            seconds(digits)?
        };
        Some(
            self.calendar()?.days(year, month, day)? as f64 * DAY
                + seconds(clock)?
                + if zone.contains('-') { offset } else { -offset },
        )
    }
}

impl Calendar {
    /// The Julian calendar's 1970 began 13 days after the Gregorian one's.
    const JULIAN_LAG: i64 = 13;
    /// 15 October 1582, in days from 1970.
    const REFORM: i64 = -141_427;

    fn months(&self, year: i64) -> [i64; 12] {
        match self {
            Self::Fixed(months) => *months,
            _ if year % 4 == 0 => LEAP_MONTHS,
            _ => MONTHS,
        }
    }

    /// Days from 1970.
    fn days(&self, year: i64, month: i64, day: i64) -> Option<i64> {
        let years = match self {
            Self::Gregorian { mixed: true } if (year, month, day) < (1582, 10, 15) => {
                return Some(Self::Julian.days(year, month, day)? + Self::JULIAN_LAG);
            }
            Self::Gregorian { .. } => {
                let date = Date::new(
                    year.try_into().ok()?,
                    month.try_into().ok()?,
                    day.try_into().ok()?,
                )
                .ok()?;
                return Some(date.duration_since(UNIX_EPOCH).as_hours() / 24);
            }
            Self::Julian => (year - 1970) * 365 + (year - 1969).div_euclid(4),
            Self::Fixed(months) => (year - 1970) * months.iter().sum::<i64>(),
        };
        let (months, index) = (self.months(year), usize::try_from(month - 1).ok()?);
        (1..=*months.get(index)?)
            .contains(&day)
            .then(|| years + months[..index].iter().sum::<i64>() + day - 1)
    }

    fn date(&self, days: i64) -> Option<(i64, i64, i64)> {
        let mut year = match self {
            Self::Gregorian { mixed: true } if days < Self::REFORM => {
                return Self::Julian.date(days - Self::JULIAN_LAG);
            }
            Self::Gregorian { .. } => {
                let date = UNIX_EPOCH
                    .checked_add(SignedDuration::from_hours(days * 24))
                    .ok()?;
                return Some((date.year().into(), date.month().into(), date.day().into()));
            }
            Self::Julian => 1971 + (4 * days).div_euclid(1461),
            Self::Fixed(months) => 1970 + days.div_euclid(months.iter().sum()),
        };
        while self.days(year, 1, 1)? > days {
            year -= 1;
        }
        let month = (1..=12)
            .rev()
            .find(|&month| self.days(year, month, 1).is_some_and(|first| first <= days))?;
        Some((year, month, days - self.days(year, month, 1)? + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_match_cftime() {
        for (units, calendar, value, expected) in [
            (
                "hours since 1800-01-01",
                "standard",
                1867128.0,
                "2013-01-01 00:00:00",
            ),
            (
                "hours since 1-1-1 00:00:0.0",
                "standard",
                17067072.0,
                "1948-01-01 00:00:00",
            ),
            (
                "days since 2000-01-01",
                "360_day",
                59.5,
                "2000-02-30 12:00:00",
            ),
            (
                "days since 2000-01-01",
                "noleap",
                424.0,
                "2001-03-01 00:00:00",
            ),
            (
                "days since 1900-02-28",
                "julian",
                1.0,
                "1900-02-29 00:00:00",
            ),
            (
                "seconds since 1992-10-8 15:15:42.5 -6:00",
                "",
                0.0,
                "1992-10-08 21:15:42.500",
            ),
            (
                "minutes since 2014-01-01T00:00:00Z",
                "proleptic_gregorian",
                90.0,
                "2014-01-01 01:30:00",
            ),
        ] {
            let axis = TimeAxis {
                units: units.into(),
                calendar: calendar.into(),
            };
            assert_eq!(axis.date(value).as_deref(), Some(expected), "{units}");
            assert!(
                (axis.value_at(expected).unwrap() - value).abs() < 1e-6,
                "{units}"
            );
        }
    }
}

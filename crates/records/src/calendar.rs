//! CF's calendars: from a date to a count of days, and back.

pub const DAY: f64 = 86_400.0;

const MONTHS: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const LEAP_MONTHS: [i64; 12] = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
/// The Julian calendar's 1970 began 13 days after the Gregorian one's.
const JULIAN_LAG: i64 = 13;
/// 15 October 1582, in days from 1970.
const REFORM: i64 = -141_427;
/// Further from year 0, a count of seconds is no longer exact in double precision.
const MAX_YEAR: i64 = 10_000_000;

/// A date and a time of day.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Civil {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    /// Since midnight.
    pub seconds: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Calendar {
    /// Julian before October 1582, and Gregorian since.
    Standard,
    Gregorian,
    Julian,
    /// Every year has these months.
    Fixed([i64; 12]),
}

impl Civil {
    pub fn midnight(year: i64, month: i64, day: i64) -> Self {
        Self {
            year,
            month,
            day,
            seconds: 0.0,
        }
    }

    /// Reads the loose forms that UDUNITS allows a reference date, such as `1800-1-1 0:0:0.0 -6:00`,
    /// `1990-1`, `19900101T0600` or `2000-01-01 00:00 UTC`. The zone is taken off the seconds.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        let is_negative = text.starts_with('-');
        let text = text.trim_start_matches(['-', '+']);
        let in_date = |letter: char| letter.is_ascii_digit() || "-/.".contains(letter);
        let (date, rest) = text.split_at(text.find(|c| !in_date(c)).unwrap_or(text.len()));

        let packed = !date.contains(['-', '/', '.']) && date.len() >= 6;
        let (parts, packed_clock) = if packed {
            let (day, clock) = date[6..].split_at_checked(2).unwrap_or(("1", ""));
            (vec![&date[..4], &date[4..6], day], clock)
        } else {
            (date.split(['-', '/', '.']).collect(), "")
        };
        let number = |index: usize| parts.get(index).map_or(Some(1), |part| part.parse().ok());
        if parts.len() > 3 {
            return None;
        }

        let rest = format!("{packed_clock}{}", rest.trim_start_matches([' ', 't', '_']));
        let in_clock = |letter: char| letter.is_ascii_digit() || ":.".contains(letter);
        let (clock, zone) = rest.split_at(rest.find(|c| !in_clock(c)).unwrap_or(rest.len()));
        Some(Self {
            year: number(0)? * if is_negative { -1 } else { 1 },
            month: number(1)?,
            day: number(2)?,
            seconds: clock_seconds(clock)? - zone_seconds(zone)?,
        })
    }
}

/// `6`, `6:30`, `06:30:15.5`, `0630` or `063015`.
fn clock_seconds(clock: &str) -> Option<f64> {
    let digits = clock.find('.').unwrap_or(clock.len());
    let parts = match digits {
        _ if clock.contains(':') => clock.split(':').collect(),
        3 | 4 => vec![clock.get(..digits - 2)?, clock.get(digits - 2..)?],
        6 => vec![clock.get(..2)?, clock.get(2..4)?, clock.get(4..)?],
        _ => vec![clock],
    };

    let mut seconds = 0.0;
    for (part, size) in parts.into_iter().zip([3600.0, 60.0, 1.0]) {
        let count: f64 = if part.is_empty() {
            0.0
        } else {
            part.parse().ok()?
        };
        if !(0.0..=60.0).contains(&count) {
            return None;
        }
        seconds += count * size;
    }
    Some(seconds)
}

/// How far a zone is ahead of UTC. The half minute by which TAI and GPS time lead it is ignored.
fn zone_seconds(zone: &str) -> Option<f64> {
    let mut offset = zone.to_string();
    for name in ["utc", "gmt", "tai", "gps", "ut", "z", "(", ")"] {
        offset = offset.replace(name, "");
    }
    let offset = offset.trim();
    let size = clock_seconds(offset.trim_start_matches(['+', '-']).trim())?;
    Some(if offset.starts_with('-') { -size } else { size })
}

impl Calendar {
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_lowercase().replace(['_', '-', ' '], "");
        Some(match name.as_str() {
            "" | "standard" | "gregorian" | "mixed" | "utc" | "tai" => Self::Standard,
            "prolepticgregorian" | "iso8601" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "365day" | "365days" | "365" => Self::Fixed(MONTHS),
            "allleap" | "366day" | "366days" | "366" => Self::Fixed(LEAP_MONTHS),
            "360day" | "360days" | "360" | "uniform30day" | "thirtydaymonths" => {
                Self::Fixed([30; 12])
            }
            _ => return None,
        })
    }

    pub fn days_per_year(self) -> f64 {
        match self {
            Self::Fixed(months) => months.iter().sum::<i64>() as f64,
            Self::Julian => 365.25,
            Self::Standard | Self::Gregorian => 365.2425,
        }
    }

    pub fn days_in_month(self, year: i64, month: i64) -> Option<i64> {
        let skips_leap_day = year % 100 == 0 && year % 400 != 0;
        let months = match self {
            Self::Fixed(months) => months,
            Self::Gregorian if skips_leap_day => MONTHS,
            Self::Standard if skips_leap_day && year > 1582 => MONTHS,
            _ if year % 4 == 0 => LEAP_MONTHS,
            _ => MONTHS,
        };
        months.get(usize::try_from(month - 1).ok()?).copied()
    }

    /// Seconds from the start of 1970; `None` if the calendar has no such date.
    pub fn seconds(self, date: Civil) -> Option<f64> {
        Some(self.days(date.year, date.month, date.day)? as f64 * DAY + date.seconds)
    }

    /// The date so many seconds after the start of 1970, to the millisecond.
    pub fn civil(self, seconds: f64) -> Option<Civil> {
        const DAY_MILLIS: i64 = 86_400_000;
        let millis = (seconds * 1e3).round();
        let millis = (millis.abs() < 1e17).then_some(millis as i64)?;
        Some(Civil {
            seconds: millis.rem_euclid(DAY_MILLIS) as f64 / 1e3,
            ..self.date(millis.div_euclid(DAY_MILLIS))?
        })
    }

    /// The same day and time so many months on, or that month's last day if it is shorter.
    pub fn add_months(self, date: Civil, months: i64) -> Option<Civil> {
        let count = date.year.checked_mul(12)?.checked_add(date.month - 1)?;
        let count = count.checked_add(months)?;
        let year = count.div_euclid(12);
        let month = count.rem_euclid(12) + 1;
        Some(Civil {
            year,
            month,
            day: date.day.min(self.days_in_month(year, month)?),
            seconds: date.seconds,
        })
    }

    /// Days from the start of 1970.
    fn days(self, year: i64, month: i64, day: i64) -> Option<i64> {
        if year.abs() > MAX_YEAR || !(1..=self.days_in_month(year, month)?).contains(&day) {
            return None;
        }
        // How many of the years from 1970 to this one `cycle` divides.
        let multiples = |cycle: i64| (year - 1).div_euclid(cycle) - 1969 / cycle;
        let before_year = match self {
            Self::Standard if (year, month, day) < (1582, 10, 15) => {
                return Some(Self::Julian.days(year, month, day)? + JULIAN_LAG);
            }
            Self::Standard | Self::Gregorian => {
                (year - 1970) * 365 + multiples(4) - multiples(100) + multiples(400)
            }
            Self::Julian => (year - 1970) * 365 + multiples(4),
            Self::Fixed(months) => (year - 1970) * months.iter().sum::<i64>(),
        };
        let earlier_months = (1..month).filter_map(|earlier| self.days_in_month(year, earlier));
        Some(before_year + earlier_months.sum::<i64>() + day - 1)
    }

    fn date(self, days: i64) -> Option<Civil> {
        match self {
            Self::Standard if days < REFORM => return Self::Julian.date(days - JULIAN_LAG),
            Self::Standard => return Self::Gregorian.date(days),
            _ => {}
        }

        let mut year = 1971 + (days as f64 / self.days_per_year()).floor() as i64;
        while self.days(year, 1, 1)? > days {
            year -= 1;
        }
        let mut month = 12;
        while self.days(year, month, 1)? > days {
            month -= 1;
        }
        let day = days - self.days(year, month, 1)? + 1;
        Some(Civil::midnight(year, month, day))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gregorian_dates_agree_with_jiff() {
        let epoch = jiff::civil::Date::constant(1970, 1, 1);
        for days in (-3_000_000..2_900_000).step_by(997) {
            let span = jiff::SignedDuration::from_hours(days * 24);
            let date = epoch.checked_add(span).unwrap();
            let expected =
                Civil::midnight(date.year().into(), date.month().into(), date.day().into());

            assert_eq!(Calendar::Gregorian.date(days), Some(expected));
            assert_eq!(
                Calendar::Gregorian.seconds(expected),
                Some(days as f64 * DAY)
            );
        }
    }

    #[test]
    fn a_month_after_the_31st_is_the_shorter_months_last_day() {
        let later = Calendar::Standard.add_months(Civil::midnight(2019, 12, 31), 2);
        assert_eq!(later, Some(Civil::midnight(2020, 2, 29)));
    }
}

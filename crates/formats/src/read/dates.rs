//! Dates as people write them. jiff does the calendar; this only finds which number is which.

use jiff::civil::Date;

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
const MONTHS: &str =
    "january february march april may june july august september october november december";
const FILLERS: &str = "t h z utc gmt st nd rd th mon tue wed thu fri sat sun";
/// Hours ahead of UTC, for the abbreviations that only one zone has.
const ZONES: [(&str, f64); 13] = [
    ("cet", 1.0),
    ("cest", 2.0),
    ("mez", 1.0),
    ("mesz", 2.0),
    ("eet", 2.0),
    ("eest", 3.0),
    ("jst", 9.0),
    ("aest", 10.0),
    ("aedt", 11.0),
    ("est", -5.0),
    ("edt", -4.0),
    ("mdt", -6.0),
    ("pdt", -7.0),
];

/// Seconds since 1970. `day_first` settles a date such as 01/02/2014.
pub fn seconds(text: &str, day_first: bool) -> Option<f64> {
    let text = lower_case(text)?;
    let (date, clock) = split_at_clock(&text);

    // C's `ctime` puts the year after the time of day.
    let (clock, late_year) = match clock.rsplit_once(' ') {
        Some((clock, year)) if year.len() == 4 && is_digits(year) => (clock, year),
        _ => (clock, ""),
    };
    let clock_words = runs(clock).filter(|word| !is_digits(word));
    let words = Words::of(runs(date).chain(runs(late_year)).chain(clock_words))?;

    let (midnight, rest) = words.day(day_first, !date.contains('.'))?;
    let (clock, zone) = clock.split_at(clock.find(['+', '-']).unwrap_or(clock.len()));
    let time_of_day = words.time_of_day(rest, clock)?;
    Some(midnight + time_of_day - offset(zone).unwrap_or(words.zone_offset))
}

/// Seconds since midnight of a time of day without a date, such as `6:30 pm`.
pub fn clock_seconds(text: &str) -> Option<f64> {
    let is_clock = split_at_clock(text.trim()).0.is_empty() && text.contains(':');
    is_clock.then(|| seconds(&format!("1970-01-01 {text}"), true))?
}

pub fn has_time_of_day(text: &str) -> bool {
    let is_within_day = |seconds: f64| seconds.rem_euclid(DAY) != 0.0;
    let read = integer_seconds(text).or_else(|| seconds(text, true).or(seconds(text, false)));
    read.is_some_and(is_within_day)
}

/// A date as one integer: 201401, 2014031 (the day of the year), 20140131 or 2014013106.
pub fn integer_seconds(text: &str) -> Option<f64> {
    // A spreadsheet may have grouped the thousands.
    let groups: Vec<&str> = text.split([',', '.', ' ', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = groups.len() > 2 && groups[1..].iter().all(|group| group.len() == 3);
    let joined = groups.concat();
    let digits = if is_grouped {
        &joined
    } else {
        text.strip_suffix(".0").unwrap_or(text)
    };
    if !is_digits(digits) || !is_year(digits.get(..4)?) {
        return None;
    }

    let (year, rest) = digits.split_at(4);
    let year = year.parse().ok()?;
    match rest.len() {
        2 => midnight(year, rest.parse().ok()?, 1),
        3 => day_of_year(year, rest.parse().ok()?),
        4 | 6 | 8 | 10 => seconds(digits, true),
        _ => None,
    }
}

/// Like [`integer_seconds`], where a label such as `YYMMDD` may say that the year is short.
pub fn labelled_integer_seconds(label: &str, text: &str) -> Option<f64> {
    if !label
        .get(..6)
        .is_some_and(|start| start.eq_ignore_ascii_case("yymmdd"))
        || text.len() > label.len()
    {
        return integer_seconds(text);
    }
    // As a number, 050131 has lost its first zero.
    let digits = format!("{text:0>width$}", width = label.len());
    let year = full_year(digits.get(..2)?.parse().ok()?);
    integer_seconds(&format!("{year}{}", &digits[2..]))
}

pub fn midnight(year: i16, month: i16, day: i16) -> Option<f64> {
    let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    let epoch = Date::constant(1970, 1, 1);
    Some(date.duration_since(epoch).as_secs_f64())
}

/// The first of January is day 1.
fn day_of_year(year: i16, day: u16) -> Option<f64> {
    let seconds = midnight(year, 1, 1)? + (f64::from(day) - 1.0) * DAY;
    (day > 0 && seconds <= midnight(year, 12, 31)?).then_some(seconds)
}

/// From 1, for an English name or its first three letters or more.
pub fn month_number(word: &str) -> Option<i16> {
    let word = word.to_lowercase();
    let mut months = MONTHS.split(' ').zip(1..);
    let found = months.find(|(name, _)| word.len() >= 3 && name.starts_with(&word));
    found.map(|(_, number)| number)
}

/// POSIX's reading of a year of two digits.
pub fn full_year(year: i16) -> i16 {
    match year {
        0..69 => year + 2000,
        69..100 => year + 1900,
        _ => year,
    }
}

/// Whether four digits are a year that observations are likely to have.
pub fn is_year(digits: &str) -> bool {
    digits.len() == 4 && ("1800".."2200").contains(&digits)
}

/// The unit that a code of NumPy's `datetime64` and `timedelta64` stands for.
pub fn numpy_unit(code: &str) -> Option<&'static str> {
    Some(match code {
        "Y" => "years",
        "M" => "months",
        "W" => "weeks",
        "D" => "days",
        "h" => "hours",
        "m" => "minutes",
        "s" => "seconds",
        "ms" => "milliseconds",
        "us" | "μs" => "microseconds",
        "ns" => "nanoseconds",
        _ => return None,
    })
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Runs of digits and runs of letters.
pub fn runs(text: &str) -> impl Iterator<Item = &str> {
    let kind = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    text.as_bytes()
        .chunk_by(move |a, b| kind(a) == kind(b))
        .filter(|run| run[0].is_ascii_alphanumeric())
        .filter_map(|run| std::str::from_utf8(run).ok())
}

fn lower_case(text: &str) -> Option<String> {
    // Browsers put a narrow space before AM and PM.
    let text = text
        .trim()
        .to_lowercase()
        .replace(['\u{a0}', '\u{202f}'], " ");
    let text = text.replace("a.m.", "am").replace("p.m.", "pm");
    (text.len() <= 64 && text.is_ascii()).then_some(text)
}

/// The clock starts with the one or two digits before the first colon.
fn split_at_clock(text: &str) -> (&str, &str) {
    let Some(colon) = text.find(':') else {
        return (text, "");
    };
    let before = text[..colon].bytes().rev();
    let hour_digits = before.take(2).take_while(u8::is_ascii_digit).count();
    text.split_at(colon - hour_digits)
}

/// The seconds of `+01:00`, `-0600` or `+2`.
fn offset(zone: &str) -> Option<f64> {
    let digits: String = zone.chars().filter(char::is_ascii_digit).collect();
    let number: f64 = digits.parse().ok()?;
    let size = if digits.len() > 2 {
        (number / 100.0).floor() * HOUR + number % 100.0 * 60.0
    } else {
        number * HOUR
    };
    Some(if zone.starts_with('-') { -size } else { size })
}

/// The words of a date, sorted by their kind.
#[derive(Default)]
struct Words {
    numbers: Vec<i16>,
    starts_with_year: bool,
    month: Option<i16>,
    is_afternoon: Option<bool>,
    zone_offset: f64,
}

impl Words {
    fn of<'a>(runs: impl Iterator<Item = &'a str>) -> Option<Self> {
        let mut words = Self::default();
        for word in runs {
            if is_digits(word) {
                words.add_digits(word)?;
            } else if let Some(month) = month_number(word) {
                words.month = Some(month);
            } else if let Some((_, hours)) = ZONES.iter().find(|(name, _)| *name == word) {
                words.zone_offset = hours * HOUR;
            } else if word == "am" || word == "pm" {
                words.is_afternoon = Some(word == "pm");
            } else if !FILLERS.split(' ').any(|filler| filler == word) && !word.ends_with("day") {
                return None;
            }
        }
        Some(words)
    }

    fn add_digits(&mut self, mut digits: &str) -> Option<()> {
        // 20140131, or the 0630 after a date, is several numbers.
        let is_packed =
            (digits.len() >= 8 || self.numbers.len() >= 3) && digits.len().is_multiple_of(2);
        while !digits.is_empty() {
            let width = match self.numbers.len() {
                _ if !is_packed => digits.len(),
                0 => 4,
                _ => 2,
            };
            let (number, rest) = digits.split_at(width);
            self.starts_with_year |= self.numbers.is_empty() && width == 4;
            self.numbers.push(number.parse().ok()?);
            digits = rest;
        }
        Some(())
    }

    /// The day's midnight, and the numbers that are left. `2014.01` is a number, and no month.
    fn day(&self, day_first: bool, may_be_month: bool) -> Option<(f64, &[i16])> {
        let year_first = self.starts_with_year;
        let none = &[][..];
        let (year, month, day, rest) = match (self.month, &self.numbers[..]) {
            (Some(month), &[year]) if year_first => (year, month, 1, none),
            (Some(month), &[year, day, ref rest @ ..]) if year_first => (year, month, day, rest),
            (Some(month), &[day, year, ref rest @ ..]) => (year, month, day, rest),
            (None, &[year, month]) if year_first && may_be_month => (year, month, 1, none),
            (None, &[month, year @ 1800..2200]) if may_be_month => (year, month, 1, none),
            (None, &[year, month, day, ref rest @ ..]) if year_first => (year, month, day, rest),
            (None, &[day, month, year, ref rest @ ..]) if day_first => (year, month, day, rest),
            (None, &[month, day, year, ref rest @ ..]) => (year, month, day, rest),
            _ => return None,
        };
        let year = if year_first { year } else { full_year(year) };
        Some((midnight(year, month, day)?, rest))
    }

    /// From the numbers that followed the date, and then those of `clock`.
    fn time_of_day(&self, numbers: &[i16], clock: &str) -> Option<f64> {
        let clock = clock.trim_end_matches(|letter: char| !letter.is_ascii_digit());
        let mut parts: Vec<f64> = numbers.iter().copied().map(f64::from).collect();
        for part in clock.split(':').filter(|part| !part.is_empty()) {
            parts.push(part.replace(',', ".").parse().ok()?);
        }

        let mut limits = parts.iter().zip([24.0, 59.0, 60.9]);
        if parts.len() > 3 || limits.any(|(part, most)| *part > most) {
            return None;
        }
        if let (Some(is_afternoon), Some(hour)) = (self.is_afternoon, parts.first_mut()) {
            *hour = *hour % 12.0 + if is_afternoon { 12.0 } else { 0.0 };
        }
        let sizes = parts.iter().zip([HOUR, 60.0, 1.0]);
        Some(sizes.map(|(part, size)| part * size).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::read::testing::mutated;
    use fieldcast_records::{
        TimeAxis,
        random::{Purpose, Random},
    };

    /// `date -u -d '2014-01-31' +%s`
    const JANUARY_31: f64 = 1_391_126_400.0;

    #[test]
    fn every_spelling_of_a_moment_gives_the_same_seconds() {
        for text in [
            "2014-01-31T18:30:00Z",
            "2014-01-31 19:30 +01:00",
            "2014-01-31 19:30:00 CET",
            "2014-01-31 12:30:00-0600",
            "2014013118:30",
            "20140131T1830",
            "31.01.2014 18h30",
            "31-Jan-2014 18:30:00",
            "Friday, January 31st, 2014 6:30 p.m.",
            "Fri Jan 31 18:30:00 2014",
        ] {
            assert_eq!(
                seconds(text, true),
                Some(JANUARY_31 + 18.5 * HOUR),
                "{text}"
            );
        }
    }

    #[test]
    fn a_month_stands_for_its_first_day() {
        for text in ["2014-02", "2014/02", "02/2014", "Feb 2014"] {
            assert_eq!(seconds(text, true), Some(JANUARY_31 + DAY), "{text}");
        }
    }

    #[test]
    fn integers_are_dates_by_their_length() {
        for (text, since) in [
            ("201402", DAY),
            ("2014031", 0.0),
            ("20140131", 0.0),
            ("2014013106", 6.0 * HOUR),
            ("2014013124", DAY),
        ] {
            assert_eq!(integer_seconds(text), Some(JANUARY_31 + since), "{text}");
        }
    }

    #[test]
    fn changed_dates_and_units_never_panic() {
        let mut random = Random::new(0, Purpose::Probe, 0);
        let mut accepted = 0;
        for _ in 0..4000 {
            let date = mutated(b"Mon, 3rd Feb 14 6:30:15.5 pm +01:00", &mut random);
            accepted += usize::from(seconds(&String::from_utf8_lossy(&date), true).is_some());

            let units = mutated(b"days since 1992-10-8 15:15:42.5 -0600", &mut random);
            for calendar in ["standard", "julian", "360_day"] {
                let units = String::from_utf8_lossy(&units).into();
                let calendar = calendar.into();
                accepted += usize::from(TimeAxis { units, calendar }.date(-1e6).is_some());
            }
        }
        assert!((500..15_500).contains(&accepted), "{accepted}");
    }

    #[test]
    fn numbers_and_impossible_days_are_no_dates() {
        for text in ["2014.01", "12.5", "2014-02-30", "06:30", "2014-01-31 25:00"] {
            assert_eq!(seconds(text, true), None, "{text}");
        }
    }
}

//! Dates as people write them. jiff does the calendar; this only finds which number is which.

use crate::data::TimeAxis;
use jiff::civil::Date;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const FILLERS: [&str; 15] = [
    "t", "z", "utc", "gmt", "st", "nd", "rd", "th", "mon", "tue", "wed", "thu", "fri", "sat", "sun",
];

/// Seconds since 1970. `day_first` settles a date such as 01/02/2014.
pub fn seconds(text: &str, day_first: bool) -> Option<f64> {
    let text = text
        .trim()
        .to_lowercase()
        .replace("a.m.", "am")
        .replace("p.m.", "pm");
    if text.len() > 64 || !text.is_ascii() {
        return None;
    }
    let (date, clock) = match text.find(':') {
        Some(colon) => text.split_at(
            text[..colon]
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .len(),
        ),
        None => (&*text, ""),
    };
    let (mut numbers, mut month, mut afternoon) = (Vec::<&str>::new(), None, None);
    for word in words(date).chain(words(clock).filter(|word| word.starts_with(char::is_alphabetic)))
    {
        match MONTHS
            .iter()
            .position(|name| word.len() >= 3 && name.starts_with(word))
        {
            Some(index) => month = Some(index as i16 + 1),
            // 20140131, perhaps with hours, minutes and seconds.
            _ if word.starts_with(|c: char| c.is_ascii_digit())
                && (word.len() >= 8 || numbers.len() >= 3)
                && word.len().is_multiple_of(2) =>
            {
                let year = if numbers.is_empty() { 4 } else { 0 };
                numbers.extend(
                    Some(&word[..year])
                        .filter(|year| !year.is_empty())
                        .into_iter()
                        .chain((year..word.len()).step_by(2).map(|at| &word[at..at + 2])),
                );
            }
            _ if word.starts_with(|c: char| c.is_ascii_digit()) => numbers.push(word),
            _ if ["am", "pm"].contains(&word) => afternoon = Some(word == "pm"),
            _ if FILLERS.contains(&word) || word.ends_with("day") => {}
            _ => return None,
        }
    }
    let values = numbers
        .iter()
        .map(|number| number.parse().ok())
        .collect::<Option<Vec<i16>>>()?;
    let year_first = numbers.first()?.len() == 4;
    let (year, month, day, rest) = match (month, &values[..]) {
        (Some(month), &[year, day, ref rest @ ..]) if year_first => (year, month, day, rest),
        (Some(month), &[day, year, ref rest @ ..]) => (year, month, day, rest),
        (None, &[year, month]) if year_first && date.contains('-') => (year, month, 1, &[][..]),
        (None, &[year, month, day, ref rest @ ..]) if year_first => (year, month, day, rest),
        (None, &[day, month, year, ref rest @ ..]) if day_first => (year, month, day, rest),
        (None, &[month, day, year, ref rest @ ..]) => (year, month, day, rest),
        _ => return None,
    };
    // POSIX's reading of a year of two digits.
    let year = if year_first || year >= 100 {
        year
    } else {
        year + if year < 69 { 2000 } else { 1900 }
    };
    let midnight = Date::new(year, month.try_into().ok()?, day.try_into().ok()?)
        .ok()?
        .duration_since(Date::constant(1970, 1, 1))
        .as_secs_f64();

    let (clock, zone) = clock.split_at(clock.find(['+', '-']).unwrap_or(clock.len()));
    let clock = clock
        .trim_end_matches(|c: char| !c.is_ascii_digit())
        .replace(',', ".");
    let written = clock
        .split(':')
        .filter(|part| !part.is_empty())
        .map(|part| part.parse().ok());
    let mut parts = rest
        .iter()
        .map(|&part| Some(f64::from(part)))
        .chain(written)
        .collect::<Option<Vec<f64>>>()?;
    if parts.len() > 3
        || parts
            .iter()
            .zip([24.0, 59.0, 60.9])
            .any(|(part, most)| *part > most)
    {
        return None;
    }
    if let (Some(afternoon), Some(hour)) = (afternoon, parts.first_mut()) {
        *hour = *hour % 12.0 + if afternoon { 12.0 } else { 0.0 };
    }
    let digits: String = zone.chars().filter(char::is_ascii_digit).collect();
    let offset = digits.parse::<f64>().map_or(0.0, |number| {
        if digits.len() > 2 {
            (number / 100.0).floor() * 3600.0 + number % 100.0 * 60.0
        } else {
            number * 3600.0
        }
    });
    Some(
        midnight
            + parts
                .iter()
                .zip([3600.0, 60.0, 1.0])
                .map(|(part, size)| part * size)
                .sum::<f64>()
            + if zone.starts_with('-') {
                offset
            } else {
                -offset
            },
    )
}

/// Runs of digits and runs of letters.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let kind = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    text.as_bytes()
        .chunk_by(move |a, b| kind(a) == kind(b))
        .filter(|run| run[0].is_ascii_alphanumeric())
        .filter_map(|run| std::str::from_utf8(run).ok())
}

/// Whether a number is more likely a date without separators, such as 20140131.
pub fn is_compact(text: &str) -> bool {
    text.len() >= 8
        && text.bytes().all(|byte| byte.is_ascii_digit())
        && ("1800".."2200").contains(&&text[..4])
        && seconds(text, true).is_some()
}

/// The time in a file's name: a date, or else its last number.
pub fn time_in_name(stem: &str) -> Option<(f64, TimeAxis)> {
    let digits = stem.trim_matches(|c: char| !c.is_ascii_digit());
    let is_dated = is_compact(digits.get(..8).unwrap_or_default())
        || (digits
            .get(..4)
            .is_some_and(|year| ("1800".."2200").contains(&year))
            && digits.get(4..5) == Some("-"));
    let number = || {
        digits
            .rsplit(|c: char| !c.is_ascii_digit() && c != '.')
            .next()?
            .parse()
            .ok()
    };
    seconds(digits, true)
        .filter(|_| is_dated)
        .map(|seconds| (seconds, TimeAxis::unix()))
        .or_else(|| Some((number()?, TimeAxis::default())))
}

//! The times in the names of a folder's files.

use super::{dates, request::Request};
use fieldcast_records::TimeAxis;

/// A time for each stem: a date if all have one, or else the last number that changes.
pub fn times_in_names(stems: &[String], request: &Request<'_>) -> Option<(Vec<f64>, TimeAxis)> {
    // A stored run that counted time in plain numbers must go on doing so.
    let was_undated = request
        .trained()
        .is_some_and(|run| run.time.epoch().is_none());
    let dated = dates_in(stems, request).filter(|_| !was_undated);
    match dated {
        Some(seconds) => Some((seconds, TimeAxis::unix())),
        None => Some((numbers_in(stems)?, TimeAxis::default())),
    }
}

fn dates_in(stems: &[String], request: &Request<'_>) -> Option<Vec<f64>> {
    let each = |read: &dyn Fn(&[&str]) -> Option<f64>| {
        let date = |stem: &String| {
            let runs: Vec<&str> = dates::runs(stem).collect();
            (0..runs.len()).find_map(|start| read(&runs[start..]))
        };
        let seconds: Option<Vec<f64>> = stems.iter().map(date).collect();
        seconds.filter(|seconds| changes(seconds))
    };
    let year_last = |day_first: bool| each(&|runs| year_last(runs, day_first));

    // With the year last, `03_2021_05` might be read from its middle, so that is tried first.
    match (
        request.options.date_order.as_deref(),
        year_last(true),
        year_last(false),
    ) {
        (Some("dmy"), Some(seconds), _) | (Some("mdy"), _, Some(seconds)) => Some(seconds),
        (None, Some(seconds), None) | (None, None, Some(seconds)) => Some(seconds),
        _ => each(&|runs| year_first(runs, true)).or_else(|| each(&|runs| year_first(runs, false))),
    }
}

/// The date with which `runs` start, as in 20140131_0630, 2014_01_31 or 2014031.
fn year_first(runs: &[&str], with_clock: bool) -> Option<f64> {
    let first = runs[0];
    if !dates::is_digits(first) || !dates::is_year(first.get(..4)?) {
        return None;
    }

    let mut digits = first.to_string();
    for &run in runs[1..]
        .iter()
        .filter(|run| !run.eq_ignore_ascii_case("t"))
    {
        let longer = match (digits.len(), run.len()) {
            (4 | 6, 1) => format!("{digits}0{run}"),
            (4 | 6, 2) | (4, 3) => format!("{digits}{run}"),
            (8 | 10 | 12, 2 | 4 | 6) if with_clock => format!("{digits}{run}"),
            _ => break,
        };
        if dates::integer_seconds(&longer).is_none() {
            // `2014_13` is a count, and not a year.
            (digits.len() >= 8 || !dates::is_digits(run)).then_some(())?;
            break;
        }
        digits = longer;
    }
    dates::integer_seconds(&digits)
}

fn year_last(runs: &[&str], day_first: bool) -> Option<f64> {
    let [first, second, year, ..] = runs else {
        return None;
    };
    let is_date = first.len() == 2 && second.len() <= 3 && dates::is_year(year);
    is_date.then(|| dates::seconds(&format!("{first} {second} {year}"), day_first))?
}

fn numbers_in(stems: &[String]) -> Option<Vec<f64>> {
    let numbers: Vec<Vec<f64>> = stems.iter().map(|stem| numbers(stem)).collect();
    let fewest = numbers.iter().map(Vec::len).min()?;
    let from_end = |back: usize| numbers.iter().map(|own| own[own.len() - back]).collect();
    (1..=fewest)
        .map(from_end)
        .find(|times: &Vec<f64>| changes(times))
}

/// The numbers of `run2_t0.25` or `t_1e-05`.
fn numbers(stem: &str) -> Vec<f64> {
    let mut found = Vec::new();
    let mut rest = stem;
    while let Some(start) = rest.find(|letter: char| letter.is_ascii_digit()) {
        rest = &rest[start..];
        let is_number = |&end: &usize| {
            rest.get(..end)
                .is_some_and(|text| text.parse::<f64>().is_ok())
        };
        let end = (1..=rest.len()).rfind(is_number).unwrap_or(1);
        found.extend(rest[..end].parse::<f64>());
        rest = &rest[end..];
    }
    found
}

fn changes(times: &[f64]) -> bool {
    times.iter().any(|&time| time != times[0])
}

#[cfg(test)]
mod tests {
    use super::*;
    use fieldcast_records::DataOptions;

    fn shown(stems: [&str; 2]) -> Vec<String> {
        let options = DataOptions::default();
        let stems = stems.map(String::from);
        let (times, axis) = times_in_names(&stems, &Request::whole(&options)).unwrap();
        times.iter().map(|&time| axis.show(time)).collect()
    }

    #[test]
    fn a_date_is_found_among_other_numbers() {
        for stems in [
            ["t2m_2021-03-31", "t2m_2021-04-01"],
            ["rain-v2.0.2021.03.31", "rain-v2.0.2021.04.01"],
            ["LST.A2021090.h18v04", "LST.A2021091.h18v04"],
            ["4km_20210331_v2", "4km_20210401_v2"],
            ["snow 31-03-2021", "snow 01-04-2021"],
        ] {
            assert_eq!(shown(stems), ["2021-03-31 00:00:00", "2021-04-01 00:00:00"]);
        }
    }

    #[test]
    fn the_number_that_changes_is_the_time() {
        assert_eq!(shown(["t0.25_part3", "t0.5_part3"]), ["0.25", "0.5"]);
    }

    #[test]
    fn a_step_that_happens_to_look_like_a_date_is_a_number() {
        assert_eq!(shown(["step_200000", "step_200010"]), ["200000", "200010"]);
    }
}

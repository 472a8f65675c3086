//! Sorts readings into frames. One at a time of its own counts in the first frame that is not before
//! it, so a context holds nothing from after its end.

use crate::{
    DataOptions, Error, Result,
    data::{Readings, Source, Survey, TimeAxis, tidy::is_placed},
    stats::{Moments, bounds, round_to},
};
use std::sync::Arc;

/// Fewer readings than this in a frame say little of a field.
const FEWEST_READINGS: f64 = 5.0;
/// So many readings at one time are a frame, unless each sensor reports only at some such times.
const READINGS_OF_A_FRAME: f64 = 20.0;
const UNITS: [(&str, f64); 4] = [("d", 86_400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0)];
/// Up to a day, a guessed interval is one of these, so that frames fall on round times of day.
const ROUND_INTERVALS: [&str; 18] = [
    "1s", "2s", "5s", "10s", "15s", "30s", "1min", "2min", "5min", "10min", "15min", "30min", "1h",
    "2h", "3h", "6h", "12h", "1d",
];

/// Frames may lie so many places between the round times.
const DELAYS: u8 = 12;
/// In intervals: a reading this little after a frame is on time, but for rounding.
const ROUNDING: f64 = 1e-3;

/// The times of the frames.
#[derive(Clone, Copy)]
struct Clock {
    /// With 0, every time is a frame.
    interval: f64,
    /// After each multiple of the interval.
    delay: f64,
}

impl Clock {
    /// The one that keeps readings at these `times` waiting least. Sensors that report just after the
    /// hour would otherwise count nearly an interval late. Round times win unless they are clearly worse.
    fn for_readings(times: &[f64], interval: f64) -> Self {
        let notch = interval / f64::from(DELAYS);
        let cost = |clock: &Self| {
            let waits: Moments = times
                .iter()
                .map(|&time| clock.frame_of(time) - time)
                .collect();
            waits.mean() + if clock.delay > 0.0 { notch } else { 0.0 }
        };
        let clocks = (0..DELAYS).map(|notches| Self {
            interval,
            delay: f64::from(notches) * notch,
        });
        let best = clocks
            .map(|clock| (cost(&clock), clock))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        best.expect("some delays are tried").1
    }

    fn frame_of(self, time: f64) -> f64 {
        if self.interval == 0.0 {
            return time;
        }
        ((time - self.delay) / self.interval - ROUNDING).ceil() * self.interval + self.delay
    }
}

/// One trajectory.
pub struct Frames {
    /// Ascending.
    pub times: Vec<f64>,
    pub readings: Vec<Arc<Readings>>,
    pub parameters: Vec<f32>,
}

/// Leaves out the readings that lack a time, a place or a finite value.
pub fn drop_unusable(source: &mut Source) -> Result<()> {
    let mut unplaced = 0;
    let mut infinite = 0;
    for (index, survey) in source.surveys.iter_mut().enumerate() {
        let Survey {
            times, readings, ..
        } = survey;
        for value in readings.values.iter_mut().filter(|x| x.is_infinite()) {
            *value = f32::NAN;
            infinite += 1;
        }

        let mut kept: Vec<usize> = (0..times.len()).collect();
        kept.retain(|&reading| readings.at(reading).iter().any(|value| !value.is_nan()));
        unplaced += kept.len();
        kept.retain(|&at| times[at].is_finite() && is_placed(readings.places.point(at)));
        unplaced -= kept.len();
        if kept.is_empty() {
            return Err(Error::input(
                format!("trajectory {index} has no value with both a time and a position"),
                "check its times and coordinates, or pick another variable with --var",
            ));
        }
        *times = kept.iter().map(|&reading| times[reading]).collect();
        *readings = readings.select(&kept);
    }

    let notes = &mut source.notes;
    if infinite > 0 {
        notes.warn(format!(
            "{infinite} values are infinite or beyond single precision, and count as missing"
        ));
    }
    if unplaced > 0 {
        notes.warn(format!(
            "{unplaced} readings have no time or no position, and were left out"
        ));
    }
    Ok(())
}

/// An interval that is guessed goes into `options`, so that a run remembers it.
pub fn sort_into_frames(source: &mut Source, options: &mut DataOptions) -> Result<Vec<Frames>> {
    let surveys = &source.surveys;
    let axis = &source.schema.time;
    if options.interval.is_none() {
        options.interval = guess_interval(surveys).map(|interval| round_interval(interval, axis));
    }

    let mut interval = 0.0;
    if let Some(text) = &options.interval {
        interval = parse_interval(text, axis)?;
    }
    let times = Vec::from_iter(surveys.iter().flat_map(|survey| &survey.times).copied());
    let clock = Clock::for_readings(&times, interval);
    if times.iter().any(|&time| clock.frame_of(time) != time) {
        let span = axis.show_span(interval);
        let guess = format!("frames are {span} apart, and a reading counts at the next one");
        source.notes.guess(guess, "--interval");
    }

    let frames = surveys.iter().map(|one| in_frames(one, clock));
    Ok(frames.collect())
}

fn in_frames(survey: &Survey, clock: Clock) -> Frames {
    let time_of = |reading: &usize| clock.frame_of(survey.times[*reading]);
    let mut order: Vec<usize> = (0..survey.times.len()).collect();
    // By place within a frame, so that the order of a table's rows does not matter.
    let key = |reading: &usize| (time_of(reading), survey.readings.places.point(*reading));
    order.sort_by(|a, b| key(a).partial_cmp(&key(b)).expect("all are finite"));

    let mut frames = Frames {
        times: Vec::new(),
        readings: Vec::new(),
        parameters: survey.parameters.clone(),
    };
    for frame in order.chunk_by(|a, b| time_of(a) == time_of(b)) {
        frames.times.push(time_of(&frame[0]));
        let wait = |reading: &usize| time_of(reading) - survey.times[*reading];
        frames.readings.push(Arc::new(Readings {
            waits: frame.iter().map(wait).collect(),
            ..survey.readings.select(frame)
        }));
    }
    frames
}

/// `None` if the readings share their times already.
fn guess_interval(surveys: &[Survey]) -> Option<f64> {
    let survey = surveys.iter().max_by_key(|survey| survey.times.len())?;
    let count = survey.times.len() as f64;
    let readings_per_frame = |interval: f64| {
        let clock = Clock::for_readings(&survey.times, interval);
        let times = survey.times.iter().map(|&time| clock.frame_of(time));
        let mut times: Vec<f64> = times.collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        count / times.len() as f64
    };

    let at_one_time = readings_per_frame(0.0);
    if let Some(interval) = survey.reporting_interval {
        let in_one_round = readings_per_frame(interval);
        if in_one_round >= FEWEST_READINGS {
            return (in_one_round > 1.5 * at_one_time).then_some(interval);
        }
    }

    // With nothing to go by, there are as many frames as readings in each.
    let (first, last) = bounds(survey.times.iter().copied());
    let are_frames = first == last || at_one_time >= READINGS_OF_A_FRAME.min(count.sqrt());
    (!are_frames).then(|| (last - first) / count.sqrt())
}

/// A round span near `interval`, as `--interval` takes it.
fn round_interval(interval: f64, axis: &TimeAxis) -> String {
    let seconds = axis.seconds_per_unit().map(|unit| unit * interval);
    let Some(seconds) = seconds.filter(|&seconds| seconds >= 1.0) else {
        return round_to(interval, 2).to_string();
    };
    let days = (seconds / UNITS[0].1).round();
    if days > 1.0 {
        return format!("{days}d");
    }

    let misfit = |text: &str| in_seconds(text).map_or(f64::MAX, |own| (own / seconds).ln().abs());
    let nearest = (ROUND_INTERVALS.into_iter()).min_by(|a, b| misfit(a).total_cmp(&misfit(b)));
    nearest.unwrap_or_default().into()
}

fn in_seconds(text: &str) -> Option<f64> {
    let in_unit = |(unit, size): (&str, f64)| {
        let count: f64 = text.strip_suffix(unit)?.trim().parse().ok()?;
        Some(count * size)
    };
    UNITS.into_iter().find_map(in_unit)
}

/// On the data's time axis.
fn parse_interval(text: &str, axis: &TimeAxis) -> Result<f64> {
    let with_unit = || Some(in_seconds(text)? / axis.seconds_per_unit()?);
    let interval = text.parse().ok().or_else(with_unit);
    let usable = interval.filter(|&interval: &f64| interval == 0.0 || interval.is_normal());
    usable.filter(|&interval| interval >= 0.0).ok_or_else(|| {
        let remedy = match axis.seconds_per_unit() {
            Some(_) => "give a span such as 90s, 30min, 6h or 2d; or 0 for a frame at every time",
            None => "give a plain number, since the data's times have no unit",
        };
        Error::input(format!("--interval cannot read `{text}`"), remedy)
    })
}

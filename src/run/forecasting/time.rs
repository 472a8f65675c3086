//! The times that a forecast is asked for: how they are written, and where they fall.

use super::months::Monthly;
use crate::{
    Data, Error, Result,
    data::{TimeAxis, Trajectory},
    intervals::usual_step,
};

const MAX_RANGE: f64 = 100_000.0;
const SECONDS: [(&str, f64); 4] = [("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", 86_400.0)];
const MONTHS: [(&str, f64); 2] = [("mo", 1.0), ("y", 12.0)];

/// A time to forecast, in the data's time unit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Time {
    /// A value on the data's time axis.
    At(f64),
    /// This long after each trajectory's last context frame.
    After(f64),
    /// This many calendar months after each trajectory's last context frame.
    MonthsAfter(i64),
}

impl Time {
    /// Reads one word of `--times`: a number, a date, `+LEAD`, or a range `FIRST:LAST:STEP`.
    /// If the data's time has a unit, a lead may name its own: `+6h:48h:6h`, or `+1mo:1y:1mo`.
    pub fn parse(word: &str, data: &Data) -> Result<Vec<Self>> {
        let word = word.trim();
        let axis = &data.schema.time;
        let times = if word.starts_with('+') {
            leads(word, axis)
        } else {
            let values = numbers(word, &[("", 1.0)]);
            let values = values.or_else(|| Some(vec![axis.value_at(word)?]));
            values.map(|values| values.into_iter().map(Self::At).collect())
        };
        times.ok_or_else(|| unreadable(word, axis))
    }
}

fn leads(word: &str, axis: &TimeAxis) -> Option<Vec<Time>> {
    let in_own_units = || {
        let per_unit = axis.seconds_per_unit()?;
        let seconds = numbers(word, &SECONDS)?;
        Some(seconds.iter().map(|seconds| seconds / per_unit).collect())
    };
    if let Some(leads) = numbers(word, &[("", 1.0)]).or_else(in_own_units) {
        return Some(leads.into_iter().map(Time::After).collect());
    }

    let whole = |count: f64| (count.fract() == 0.0).then_some(Time::MonthsAfter(count as i64));
    let months = numbers(word, &MONTHS).filter(|_| has_months(axis))?;
    months.into_iter().map(whole).collect()
}

fn has_months(axis: &TimeAxis) -> bool {
    axis.epoch().is_some() || axis.months_per_unit().is_some()
}

/// A number or a range of them. Each part must end in one of the `units`, since `+6:48:6h` would
/// mix two without saying so.
fn numbers(word: &str, units: &[(&str, f64)]) -> Option<Vec<f64>> {
    let read = |part: &str| {
        let in_unit = |(unit, size): &(&str, f64)| {
            let count: f64 = part.strip_suffix(unit)?.parse().ok()?;
            Some(count * size)
        };
        units.iter().find_map(in_unit)
    };
    let parts: Vec<f64> = word.split(':').map(read).collect::<Option<_>>()?;

    match parts[..] {
        [_] => Some(parts),
        [first, last, step] if step > 0.0 => {
            let steps = (last - first) / step;
            let counts = 0..=(steps + 1e-9) as usize;
            let values = counts.map(|count| first + count as f64 * step);
            (0.0..MAX_RANGE).contains(&steps).then(|| values.collect())
        }
        _ => None,
    }
}

fn unreadable(word: &str, axis: &TimeAxis) -> Error {
    let mut remedy = String::from("give a number");
    if axis.epoch().is_some() {
        remedy += ", a date such as 2014-01-31T06:00";
    }
    remedy += &format!(", +LEAD, or FIRST:LAST:STEP with at most {MAX_RANGE} steps");
    if axis.seconds_per_unit().is_some() {
        remedy += "; leads may all end in s, min, h or d";
    }
    if has_months(axis) {
        remedy += "; whole months may all end in mo or y";
    }

    let names_unit = numbers(word, &SECONDS)
        .or_else(|| numbers(word, &MONTHS))
        .is_some();
    let mut cause = format!("--times cannot read `{word}`");
    if names_unit && axis.seconds_per_unit().is_none() && !has_months(axis) {
        cause += ": it has a unit, and the data's times have none";
    }
    Error::input(cause, remedy)
}

/// The time after a trajectory's context.
pub struct Future<'a> {
    axis: &'a TimeAxis,
    /// Those of the whole record.
    frames: &'a [f64],
    /// That of the last context frame.
    start: f64,
    monthly: Option<Monthly<'a>>,
}

impl<'a> Future<'a> {
    pub fn new(axis: &'a TimeAxis, trajectory: &'a Trajectory, context: usize) -> Self {
        let frames = &trajectory.record.times;
        Self {
            axis,
            frames,
            start: trajectory.times()[context - 1],
            monthly: Monthly::of(axis, frames),
        }
    }

    /// The times of the next `count` frames, if the record went on as it has.
    pub fn next_frames(&self, count: usize) -> Result<Vec<f64>> {
        let frames = 1..=count as i64;
        if let Some(monthly) = &self.monthly {
            let times = frames.map(|frame| self.months_on(frame * monthly.step));
            return times.collect();
        }

        let step = usual_step([self.frames]);
        if step.is_nan() {
            return Err(Error::input(
                "a single frame does not say how far apart frames are",
                "name the times with --times",
            ));
        }
        Ok(frames
            .map(|frame| self.start + frame as f64 * step)
            .collect())
    }

    /// The `asked` times as values on the data's axis.
    pub fn on_axis(&self, asked: &[Time]) -> Result<Vec<f64>> {
        let mut times = Vec::new();
        for &time in asked {
            times.push(match time {
                Time::At(time) => time,
                Time::After(lead) => self.start + lead,
                Time::MonthsAfter(months) => self.months_on(months)?,
            });
        }

        let are_finite = times.iter().all(|time| time.is_finite());
        if times.is_empty() || !are_finite || !times.is_sorted_by(|a, b| a < b) {
            return Err(Error::input(
                "the times are not finite and ascending",
                "list each time once, earliest first",
            ));
        }
        Ok(times)
    }

    /// Likewise, if none is before the end of the context.
    pub fn place(&self, asked: &[Time]) -> Result<Vec<f64>> {
        let times = self.on_axis(asked)?;
        if times[0] < self.start {
            let cause = format!(
                "time {} is before the end of a trajectory's context, {}",
                self.axis.show(times[0]),
                self.axis.show(self.start)
            );
            let remedy =
                "ask for later times, or count from the context's end, as in --times +6,+12";
            return Err(Error::input(cause, remedy));
        }
        Ok(times)
    }

    fn months_on(&self, months: i64) -> Result<f64> {
        let time = match (&self.monthly, self.axis.months_per_unit()) {
            (Some(monthly), _) => monthly.after(self.start, months),
            (None, Some(per_unit)) => Some(self.start + months as f64 / per_unit),
            (None, None) => self.axis.add_months(self.start, months),
        };
        time.ok_or_else(|| {
            let start = self.axis.show(self.start);
            Error::input(
                format!("the data's time axis has no date {months} months after {start}"),
                "give the lead as a number in the data's own time unit",
            )
        })
    }
}

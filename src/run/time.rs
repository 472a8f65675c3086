//! The times that a forecast is asked for, and how they are written.

use crate::{Data, Error, Result};

const MAX_RANGE: f64 = 100_000.0;
const SECONDS: [(&str, f64); 4] = [("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", 86_400.0)];

/// A time to forecast, in the data's time unit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Time {
    /// A value on the data's time axis.
    At(f64),
    /// This long after each trajectory's last context frame.
    After(f64),
}

impl Time {
    /// Reads one word of `--times`: a number, a date, `+LEAD`, or a range `FIRST:LAST:STEP`.
    /// If the data's time has a unit, a lead may name its own: `+6h:48h:6h`.
    pub fn parse(word: &str, data: &Data) -> Result<Vec<Self>> {
        let (word, axis) = (word.trim(), &data.schema.time);
        let is_lead = word.starts_with('+');
        let kind = if is_lead { Self::After } else { Self::At };
        let with_unit = |text: &str| {
            let seconds = SECONDS.iter().find_map(|(unit, size)| {
                Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * size)
            });
            Some(seconds.filter(|_| is_lead)? / axis.seconds_per_unit()?)
        };
        // "+6:48:6h" would mix two units without saying so.
        let all = |read: &dyn Fn(&str) -> Option<f64>| {
            word.split(':').map(read).collect::<Option<Vec<f64>>>()
        };
        match all(&|text| text.parse().ok()).or_else(|| all(&with_unit)).as_deref() {
            Some(&[time]) => Ok(vec![kind(time)]),
            Some(&[first, last, step]) if step > 0.0 && (0.0..MAX_RANGE).contains(&((last - first) / step)) => {
                Ok((0..=((last - first) / step + 1e-9) as usize).map(|count| kind(first + count as f64 * step)).collect())
            }
            _ => axis.value_at(word).map(|time| vec![Self::At(time)]).ok_or_else(|| {
                let dates = if axis.epoch().is_some() { ", a date such as 2014-01-31T06:00" } else { "" };
                let units = if axis.seconds_per_unit().is_some() { "; leads may all end in s, min, h or d" } else { "" };
                Error::input(
                    format!("--times cannot read `{word}`"),
                    format!("give a number{dates}, +LEAD, or FIRST:LAST:STEP with at most {MAX_RANGE} steps{units}"),
                )
            }),
        }
    }
}

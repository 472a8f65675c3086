//! The values that a quantity can have: as `--bounds` gives them, or as the data suggests.

use super::dataset::Data;
use crate::{
    Error, Result,
    stats::{self, Moments},
};
use fieldcast_records::{Conversion, Quantity, Trajectory, select};
use serde::{Deserialize, Serialize};
use std::fmt;

/// So large a share of the values lies on one round number only if that is a bound.
const LEAST_SHARE_ON_BOUND: f64 = 0.01;
/// Where fractions and percentages end.
const FULL_SCALES: [f32; 2] = [1.0, 100.0];
/// Values that crowd towards 0 have at least this skewness, and come within so many standard
/// deviations of it.
const LEAST_SKEWNESS: f64 = 0.5;
const NEAR_ZERO: f64 = 0.5;
const CONCENTRATIONS: [&str; 2] = ["g m-3", "mol m-3"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bounds {
    low: Option<f32>,
    high: Option<f32>,
}

impl Bounds {
    pub const NONE: Self = Self {
        low: None,
        high: None,
    };

    pub fn low(self) -> f32 {
        self.low.unwrap_or(f32::NEG_INFINITY)
    }

    pub fn high(self) -> f32 {
        self.high.unwrap_or(f32::INFINITY)
    }

    /// A missing value stays missing.
    pub fn clamp(self, value: f32) -> f32 {
        value.clamp(self.low(), self.high())
    }

    /// After a change of units, which must keep the order of values.
    pub fn map(self, convert: impl Fn(f32) -> f32) -> Self {
        Self {
            low: self.low.map(&convert),
            high: self.high.map(&convert),
        }
    }

    /// `LOW:HIGH`, of which either may be left out, or `none`.
    pub fn parse(text: &str) -> Option<Self> {
        if text == "none" {
            return Some(Self::NONE);
        }
        let number = |text: &str, default: f32| match text.trim() {
            "" => Some(default),
            text => text.parse().ok(),
        };
        let (low, high) = text.split_once(':')?;
        let low = number(low, f32::NEG_INFINITY)?;
        let high = number(high, f32::INFINITY)?;
        (low < high).then_some(Self {
            low: low.is_finite().then_some(low),
            high: high.is_finite().then_some(high),
        })
    }

    /// What one channel of some `trajectories` suggests.
    pub fn guess(quantity: &Quantity, trajectories: &[Trajectory], channel: usize) -> Self {
        let values = || {
            let tables = trajectories.iter().flat_map(Trajectory::observations);
            let rows = tables.flat_map(|table| table.chunks(trajectories[0].record.channels));
            let all = rows.map(|at_node| f64::from(at_node[channel]));
            all.filter(|value| !value.is_nan())
        };
        let (least, most) = stats::bounds(values());
        if least < 0.0 || least >= most || is_temperature(quantity) {
            return Self::NONE;
        }

        let moments: Moments = values().collect();
        let piles_up_at = |bound: f64| {
            let count = values().filter(|&value| value == bound).count();
            count as f64 >= LEAST_SHARE_ON_BOUND * moments.count() as f64
        };
        let is_percentage = Conversion::between(&quantity.unit, "%") == Some(Conversion::NONE);
        let is_full_scale = |&scale: &f32| {
            let scale = f64::from(scale);
            most <= scale && (piles_up_at(scale) || (is_percentage && scale == 100.0))
        };
        let high = FULL_SCALES.into_iter().find(is_full_scale);

        let std = moments.variance().sqrt();
        let cubes: Moments = values()
            .map(|value| ((value - moments.mean()) / std).powi(3))
            .collect();
        let crowds_towards_zero = cubes.mean() > LEAST_SKEWNESS && least < NEAR_ZERO * std;
        let is_alike = |unit: &&str| Conversion::between(&quantity.unit, unit).is_some();
        let is_amount = high.is_some() || CONCENTRATIONS.iter().any(is_alike);
        Self {
            low: (is_amount || crowds_towards_zero || piles_up_at(0.0)).then_some(0.0),
            high,
        }
    }
}

/// A mild season's temperatures may never fall below 0, and the next one's do.
fn is_temperature(quantity: &Quantity) -> bool {
    let is_named_so = quantity.name.to_lowercase().contains("temp");
    is_named_so || Conversion::between(&quantity.unit, "K").is_some()
}

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.low, self.high) {
            (Some(low), Some(high)) => write!(f, "between {low} and {high}"),
            (Some(low), None) => write!(f, "at or above {low}"),
            (None, Some(high)) => write!(f, "at or below {high}"),
            (None, None) => write!(f, "anywhere"),
        }
    }
}

impl Data {
    /// What `--bounds` says of each channel, if anything.
    pub(crate) fn given_bounds(&self) -> Result<Vec<Option<Bounds>>> {
        let channels = &self.schema.channels;
        let mut given = vec![None; channels.len()];
        for word in self.options.bounds.iter().flatten() {
            let (name, range) = word.rsplit_once('=').unzip();
            let bounds = Bounds::parse(range.unwrap_or(word)).ok_or_else(|| {
                Error::input(
                    format!("--bounds has `{word}`, which is no range"),
                    "write LOW:HIGH, such as 0:100, or 0: for a lower bound alone, or none; \
                     put NAME= in front for one channel",
                )
            })?;
            match name {
                Some(name) => given[select::find(channels, name, "channel")?] = Some(bounds),
                None => given.fill(Some(bounds)),
            }
        }
        Ok(given)
    }

    /// A warning for each channel that has values outside its given bounds.
    pub(super) fn check_bounds(&self) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for (channel, bounds) in self.given_bounds()?.into_iter().enumerate() {
            let Some(bounds) = bounds else { continue };
            let tables = self.records.iter().flat_map(|record| record.observations());
            let nodes = tables.flat_map(|table| table.chunks(self.schema.channels.len()));
            let values = nodes.map(|at_node| at_node[channel]);
            let outside = values.filter(|&value| value < bounds.low() || value > bounds.high());
            match outside.count() {
                0 => {}
                count => warnings.push(format!(
                    "{count} values of {} are not {bounds}, as --bounds says they should be",
                    self.schema.channels[channel].name
                )),
            }
        }
        Ok(warnings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        data::{Nodes, Record},
        random::{Purpose, Random},
    };
    use std::sync::Arc;

    /// For values that are `transform` of standard normal ones.
    fn guess(unit: &str, transform: fn(f32) -> f32) -> String {
        let normals = Random::new(0, Purpose::Probe, 0).normals(2000);
        let values = normals.into_iter().map(transform).collect();
        let nodes = Arc::new(Nodes::new(1, vec![0.0; 2000]));
        let record = Arc::new(Record::new(vec![0.0], nodes, 1, values));
        Bounds::guess(&Quantity::new("u", unit), &[Trajectory::whole(&record)], 0).to_string()
    }

    #[test]
    fn rain_and_concentrations_are_bounded_by_zero() {
        assert_eq!(guess("mm/h", |z| (z - 1.0).max(0.0)), "at or above 0");
        assert_eq!(guess("", f32::exp), "at or above 0");
        assert_eq!(guess("µg/m3", |z| 50.0 + 10.0 * z), "at or above 0");
    }

    #[test]
    fn humidity_is_bounded_on_both_sides() {
        assert_eq!(
            guess("", |z| (85.0 + 10.0 * z).min(100.0)),
            "between 0 and 100"
        );
        assert_eq!(guess("%", |z| 50.0 + 10.0 * z), "between 0 and 100");
    }

    #[test]
    fn to_be_positive_is_not_enough() {
        assert_eq!(guess("", |z| 18.0 + 4.0 * z), "anywhere");
        assert_eq!(guess("°C", f32::exp), "anywhere");
    }

    #[test]
    fn a_range_must_ascend() {
        assert_eq!(
            Bounds::parse("-1:inf").unwrap().to_string(),
            "at or above -1"
        );
        for text in ["1:0", "0", "nan:1", "a:b"] {
            assert_eq!(Bounds::parse(text), None, "{text}");
        }
    }
}

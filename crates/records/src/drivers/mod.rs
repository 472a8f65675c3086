//! Inputs that are known and not forecast, such as a heater's power or the wind.
//!
//! A driver has times and nodes of its own, so it need not come with the observations.

mod schedule;
mod selection;

pub use schedule::Schedule;
pub use selection::DriverSelection;
pub(crate) use selection::channel_of;

use crate::{Nodes, Record, stats::bounds};
use std::sync::Arc;

/// A constant is known from minus this time to plus this.
const FOR_EVER: f64 = 1e300;
/// Values that differ by this share of their size are the same but for rounding.
const ROUNDING: f64 = 1e-5;

/// It changes linearly from each frame to the next.
#[derive(Clone, Debug)]
pub struct Driver {
    /// They ascend in time, and each has a value. Two at the same time make a jump.
    pub frames: Vec<DriverFrame>,
}

#[derive(Clone, Debug)]
pub struct DriverFrame {
    pub time: f64,
    /// `None` if one value holds everywhere.
    pub nodes: Option<Arc<Nodes>>,
    /// One for each node, with NaN where it is missing.
    pub values: Arc<[f32]>,
}

impl DriverFrame {
    fn uniform(time: f64, value: f32) -> Self {
        Self {
            time,
            nodes: None,
            values: [value].into(),
        }
    }

    /// Its values that are not missing.
    pub fn known(&self) -> impl Iterator<Item = f64> + Clone {
        let values = self.values.iter().map(|&value| f64::from(value));
        values.filter(|value| !value.is_nan())
    }
}

impl Driver {
    /// From pairs of a time and a value, in any order.
    pub fn series(points: impl IntoIterator<Item = (f64, f32)>) -> Self {
        let known = points
            .into_iter()
            .filter(|(time, value)| time.is_finite() && value.is_finite());
        let mut frames =
            Vec::from_iter(known.map(|(time, value)| DriverFrame::uniform(time, value)));
        frames.sort_by(|a, b| a.time.total_cmp(&b.time));
        Self { frames }
    }

    pub fn constant(value: f32) -> Self {
        Self::series([(-FOR_EVER, value), (FOR_EVER, value)])
    }

    /// `record` must be tidy.
    pub fn of_channel(record: &Record, channel: usize) -> Self {
        let frame = |(index, &time): (usize, &f64)| {
            let values = record.frame(index)[channel..]
                .iter()
                .step_by(record.channels);
            let field = DriverFrame {
                time,
                nodes: Some(record.nodes.clone()),
                values: values.copied().collect(),
            };

            let first = field.known().next()?;
            let (low, high) = bounds(field.known());
            let is_uniform = high - low <= ROUNDING * first.abs();
            Some(if is_uniform {
                DriverFrame::uniform(time, first as f32)
            } else {
                field
            })
        };
        Self {
            frames: record.times.iter().enumerate().filter_map(frame).collect(),
        }
    }

    /// The times of its first and last frames.
    pub fn span(&self) -> (f64, f64) {
        (self.frames[0].time, self.frames[self.frames.len() - 1].time)
    }

    /// The frames that its values between two times depend on.
    pub fn around(&self, from: f64, to: f64) -> &[DriverFrame] {
        let [(first, _), _] = self.weights_at(from);
        let last = self.frames.partition_point(|frame| frame.time < to);
        &self.frames[first..=last.clamp(first, self.frames.len() - 1)]
    }

    /// The frames before and after `time`, with their weights. Outside its span, the nearest one holds.
    pub fn weights_at(&self, time: f64) -> [(usize, f32); 2] {
        let after = self.frames.partition_point(|frame| frame.time <= time);
        if after == 0 || after == self.frames.len() {
            let nearest = after.saturating_sub(1);
            return [(nearest, 1.0), (nearest, 0.0)];
        }
        let [from, to] = [after - 1, after].map(|frame| self.frames[frame].time);
        let share = ((time - from) / (to - from)) as f32;
        [(after - 1, 1.0 - share), (after, share)]
    }

    /// This one until the `later` one begins, and then that.
    pub fn followed_by(&self, later: &Self) -> Self {
        let earlier = self
            .frames
            .iter()
            .take_while(|frame| frame.time < later.span().0);
        Self {
            frames: earlier.chain(&later.frames).cloned().collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value_at(driver: &Driver, time: f64) -> f32 {
        let term = |(frame, weight): (usize, f32)| weight * driver.frames[frame].values[0];
        driver.weights_at(time).map(term).iter().sum()
    }

    #[test]
    fn a_series_is_linear_between_its_times_and_jumps_at_a_repeated_one() {
        let driver = Driver::series([
            (4.0, 8.0),
            (0.0, 0.0),
            (1.0, f32::NAN),
            (4.0, 1.0),
            (6.0, 2.0),
        ]);
        let values = [-1.0, 1.0, 3.5, 4.0, 5.0, 9.0].map(|time| value_at(&driver, time));
        assert_eq!(values, [0.0, 2.0, 7.0, 1.0, 1.5, 2.0]);
    }

    #[test]
    fn a_later_series_takes_over_from_its_first_time() {
        let known = Driver::series([(0.0, 0.0), (2.0, 2.0), (9.0, 9.0)]);
        let joined = known.followed_by(&Driver::series([(4.0, 0.0), (5.0, 1.0)]));
        assert_eq!(
            [1.0, 3.0, 4.5].map(|time| value_at(&joined, time)),
            [1.0, 1.0, 0.5]
        );
        assert_eq!(joined.span(), (0.0, 5.0));
        assert_eq!(
            value_at(&known.followed_by(&Driver::constant(3.0)), 1.0),
            3.0
        );
    }
}

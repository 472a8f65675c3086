//! The range of an axis, its ticks, and how they are drawn.

use super::{
    canvas::{Align, Canvas, Rect},
    colours::INK,
};
use crate::{
    data::Schema,
    stats::{bounds, round_to},
};
use plotters::coord::{ranged1d::Ranged, types::RangedCoordf64};

const TICK_LENGTH: f64 = 5.0;
const TICK_FONT: f64 = 16.0;
const LABEL_FONT: f64 = 18.0;

#[derive(Clone, Copy)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

pub struct Tick {
    /// Of the axis's length, from its left or its bottom.
    pub share: f64,
    pub text: String,
}

#[derive(Clone, Copy)]
pub enum Side {
    Left,
    Right,
}

impl Interval {
    pub fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    /// The smallest that holds the finite `values`.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = bounds(values);
        Self { low, high }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn middle(self) -> f64 {
        (self.low + self.high) / 2.0
    }

    /// 0 at the low end, and 1 at the high end.
    pub fn share_of(self, value: f64) -> f64 {
        (value - self.low) / self.width()
    }

    pub fn value_at(self, share: f64) -> f64 {
        self.low + share * self.width()
    }

    /// Made finite, and wider than a point.
    pub fn drawable(self) -> Self {
        let least_width = (1e-6 * self.low.abs()).max(1e-12);
        if !self.width().is_finite() {
            Self::new(0.0, 1.0)
        } else if self.width() < least_width {
            Self::new(self.low - least_width, self.low + least_width)
        } else {
            self
        }
    }

    /// Wider at each end by a `share` of its width.
    pub fn padded(self, share: f64) -> Self {
        let margin = share * self.width();
        Self::new(self.low - margin, self.high + margin)
    }

    /// At up to `count` round values.
    pub fn ticks(self, count: usize) -> Vec<Tick> {
        let mut ticks = Vec::new();
        for value in RangedCoordf64::from(self.low..self.high).key_points(count) {
            let is_zero_but_for_rounding = value.abs() < 1e-9 * self.width();
            ticks.push(Tick {
                share: self.share_of(value),
                text: tick_text(if is_zero_but_for_rounding { 0.0 } else { value }),
            });
        }
        ticks
    }

    /// For an interval of base-10 logarithms.
    pub fn log_ticks(self) -> Vec<Tick> {
        let mut values = Vec::new();
        if self.width() < 1.0 {
            let linear = Self::new(10f64.powf(self.low), 10f64.powf(self.high));
            values.extend(
                linear
                    .ticks(6)
                    .iter()
                    .map(|tick| linear.value_at(tick.share)),
            );
        } else {
            let multiples: &[f64] = if self.width() > 3.0 {
                &[1.0]
            } else {
                &[1.0, 2.0, 5.0]
            };
            for power in self.low.floor() as i32..=self.high as i32 {
                values.extend(
                    multiples
                        .iter()
                        .map(|multiple| multiple * 10f64.powi(power)),
                );
            }
        }

        let ticks = values.into_iter().map(|value| Tick {
            share: self.share_of(value.log10()),
            text: tick_text(value),
        });
        ticks
            .filter(|tick| (0.0..=1.0).contains(&tick.share))
            .collect()
    }
}

fn tick_text(value: f64) -> String {
    let size = round_to(value, 10).abs();
    let sign = if value < 0.0 { "−" } else { "" };
    if size == 0.0 || (1e-4..1e7).contains(&size) {
        format!("{sign}{size}")
    } else {
        format!("{sign}{size:e}")
    }
}

/// `name [unit]`, or the name alone if there is no unit.
pub fn label_with_unit(name: &str, unit: &str) -> String {
    if unit.is_empty() {
        name.to_string()
    } else {
        format!("{name} [{unit}]")
    }
}

/// For a score over all channels: `name`, with their unit if they have one in common.
pub fn label_with_common_unit(name: &str, schema: &Schema) -> String {
    let unit = &schema.channels[0].unit;
    let is_common = schema.channels.iter().all(|channel| channel.unit == *unit);
    label_with_unit(name, if is_common { unit } else { "" })
}

pub fn draw_bottom_axis(canvas: &mut Canvas, rect: Rect, ticks: &[Tick], label: &str) {
    for tick in ticks {
        let (x, y) = rect.at(tick.share, 0.0);
        canvas.line(&[(x, y), (x, y + TICK_LENGTH)], INK, 1.0);
        canvas.text(&tick.text, (x, y + 16.0), TICK_FONT, Align::Centre);
    }

    let (x, y) = rect.at(0.5, 0.0);
    canvas.text(label, (x, y + 38.0), LABEL_FONT, Align::Centre);
}

pub fn draw_side_axis(canvas: &mut Canvas, rect: Rect, side: Side, ticks: &[Tick], label: &str) {
    let (edge, outward, align) = match side {
        Side::Left => (0.0, -1.0, Align::Right),
        Side::Right => (1.0, 1.0, Align::Left),
    };
    for tick in ticks {
        let (x, y) = rect.at(edge, tick.share);
        canvas.line(&[(x, y), (x + TICK_LENGTH * outward, y)], INK, 1.0);
        canvas.text(&tick.text, (x + 8.0 * outward, y), TICK_FONT, align);
    }

    // The label stands clear of the longest tick's text.
    let longest = ticks.iter().map(|tick| tick.text.chars().count()).max();
    let distance = 24.0 + 8.5 * longest.unwrap_or(0) as f64;
    let (x, y) = rect.at(edge, 0.5);
    canvas.text(
        label,
        (x + outward * distance, y),
        LABEL_FONT,
        Align::Upright,
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(ticks: Vec<Tick>) -> Vec<String> {
        ticks.into_iter().map(|tick| tick.text).collect()
    }

    #[test]
    fn ticks_are_round_and_have_a_true_minus_sign() {
        let ticks = Interval::new(-0.25, 0.25).ticks(5);

        assert_eq!(texts(ticks), ["−0.2", "−0.1", "0", "0.1", "0.2"]);
    }

    #[test]
    fn a_logarithmic_axis_has_ticks_at_1_2_and_5() {
        let ticks = Interval::new(-1.1, 0.4).log_ticks();

        assert_eq!(texts(ticks), ["0.1", "0.2", "0.5", "1", "2"]);
    }

    #[test]
    fn a_constant_or_absent_field_still_has_a_range() {
        for values in [vec![], vec![f64::NAN], vec![0.0], vec![280.0, 280.0]] {
            let width = Interval::around(values).drawable().width();

            assert!(width > 0.0 && width.is_finite());
        }
    }
}

//! The `hold` stage: it keeps a forecast within the data's range once it is past the horizon that
//! validation checked.
//!
//! Training shows the dynamics only short solves, so a wave that grows slowly goes unnoticed there,
//! and would ruin a long forecast.

use crate::model::Normalisation;

/// Which part of a forecast is held, and how tightly.
#[derive(Clone, Copy)]
pub struct Hold {
    /// In the training data's frame intervals.
    pub horizon: f64,
    /// See `forecast.margin`.
    pub margin: f64,
}

impl Hold {
    /// For a run that was validated so many `frames` ahead.
    pub fn after(frames: usize, margin: f64) -> Self {
        Self {
            // Irregular frames may take longer than usual.
            horizon: 1.25 * frames as f64,
            margin,
        }
    }
}

pub struct RangeGuard {
    /// The index of the first time that is held.
    pub first_time: usize,
    /// The lowest and highest scaled value of each channel.
    ranges: Vec<[f32; 2]>,
    /// The index of the first time at which a value was out of range.
    pub first_held: Option<usize>,
}

impl RangeGuard {
    /// For a forecast at ascending `leads` from the field `last [nodes, channels]`. `None` if it
    /// has nothing to hold.
    pub fn new(
        hold: Hold,
        normalisation: &Normalisation,
        leads: &[f64],
        last: &[f32],
    ) -> Option<Self> {
        let first_time = leads.partition_point(|&lead| lead <= hold.horizon);
        let mut ranges = normalisation.ranges.clone();
        if first_time == leads.len() || hold.margin.is_infinite() || ranges.is_empty() {
            return None;
        }

        for at_node in last.chunks(ranges.len()) {
            for ([low, high], &value) in ranges.iter_mut().zip(at_node) {
                *low = low.min(value);
                *high = high.max(value);
            }
        }
        for [low, high] in &mut ranges {
            let margin = hold.margin as f32 * (*high - *low);
            *low -= margin;
            *high += margin;
        }
        Some(Self {
            first_time,
            ranges,
            first_held: None,
        })
    }

    /// The largest magnitude that is let through.
    pub fn peak(&self) -> f32 {
        self.ranges
            .iter()
            .flatten()
            .fold(0.0, |peak, end| end.abs().max(peak))
    }

    /// `fields [.., channels]` of one `time`, brought within range; `None` if they are already.
    pub fn hold(&mut self, time: usize, fields: &[f32]) -> Option<Vec<f32>> {
        if time < self.first_time {
            return None;
        }
        let pairs = fields.iter().zip(self.ranges.iter().cycle());
        let held: Vec<f32> = pairs
            .map(|(value, &[low, high])| value.clamp(low, high))
            .collect();
        if held == fields {
            return None;
        }
        self.first_held = Some(self.first_held.map_or(time, |first| first.min(time)));
        Some(held)
    }
}

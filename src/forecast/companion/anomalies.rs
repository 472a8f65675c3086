//! Some frames without their seasons, and the network's inputs and targets among them.

use super::{
    Strides,
    rings::{RINGS, Rings},
    seasons::{self, Seasons},
};
use crate::{model::ScaledRecord, stats::Moments};
use ndarray::{Array1, Array2, Array4, Axis, s};
use std::{ops::Range, sync::Arc};

/// The network is told how the usual value changes from the start to so many frames after it.
const SEASONAL_OFFSETS: [f64; 7] = [-4.0, -2.0, -1.0, 1.0, 2.0, 4.0, 8.0];
/// Keeps those changes as large as the other inputs.
const SEASONAL_GAIN: f32 = 0.5;

/// In standard deviations of their channel, with NaN for what is missing.
pub struct Anomalies<'a> {
    strides: &'a Strides,
    seasons: &'a Seasons,
    rings: &'a Rings,
    record: Arc<ScaledRecord>,
    /// The record's frame that is our first.
    first: usize,
    /// Since then, in frame intervals.
    times: Vec<f64>,
    /// `[frames, rings, nodes, channels]`: as each ring reads them, which is the smoother the wider
    /// it is. The first reads them as they are.
    fields: Array4<f32>,
    /// `[frames, channels]`
    area_means: Array2<f32>,
}

/// A frame that a forecast starts from.
pub struct Start {
    /// For 0, 1, … intervals before it, the nearest frame of its context.
    past: Vec<usize>,
    /// For 1, 2, … intervals after it, the frame at about that time.
    future: Vec<Option<usize>>,
    /// The inputs that are the same at all nodes.
    shared: Vec<f32>,
    /// Those of the seasons.
    terms: Array1<f32>,
    /// The change of the seasons' terms at each of the [`SEASONAL_OFFSETS`].
    seasonal_changes: Vec<Array1<f32>>,
}

impl<'a> Anomalies<'a> {
    pub fn new(
        strides: &'a Strides,
        seasons: &'a Seasons,
        rings: &'a Rings,
        record: &Arc<ScaledRecord>,
        frames: &Range<usize>,
    ) -> Self {
        let whole = record.whole();
        let (nodes, channels) = seasons.variability.dim();
        let mut fields = Array4::zeros((frames.len(), RINGS, nodes, channels));
        for (frame, mut by_ring) in frames.clone().zip(fields.outer_iter_mut()) {
            let usual = seasons.usual(&seasons::terms(strides, record, frame, 0.0));
            let mut field = (seasons::observed(record, frame, &whole) - usual) / &seasons.scales;
            for (ring, mut slot) in by_ring.outer_iter_mut().enumerate() {
                if ring > 0 {
                    field = rings.smooth(ring - 1, field.view());
                }
                slot.assign(&field);
            }
        }

        let area_means = fields.slice(s![.., 0, .., ..]).map_axis(Axis(1), |field| {
            Moments::from_iter(field.iter().map(|&value| f64::from(value))).mean() as f32
        });
        let times = record.record.times[frames.clone()].iter();
        let intervals = times.map(|&time| record.elapsed(frames.start, time) / strides.interval);
        Self {
            strides,
            seasons,
            rings,
            record: record.clone(),
            first: frames.start,
            times: intervals.collect(),
            fields,
            area_means,
        }
    }

    /// Those with a whole context before them and a frame after them.
    pub fn starts(&self) -> impl Iterator<Item = Start> {
        (self.strides.context - 1..self.times.len() - 1).map(|frame| self.start(frame))
    }

    /// `frame` counts from our first.
    pub fn start(&self, frame: usize) -> Start {
        let now = self.times[frame];
        let before = |lag: usize| self.nearest(0..frame + 1, now - lag as f64);
        let past: Vec<usize> = (0..self.strides.context).map(before).collect();
        let after = |lead: usize| {
            let time = now + lead as f64;
            let nearest = self.nearest(frame..self.times.len(), time);
            ((self.times[nearest] - time).abs() < 0.5).then_some(nearest)
        };

        let terms_at = |offset: f64| {
            let elapsed = offset * self.strides.interval;
            seasons::terms(self.strides, &self.record, self.first + frame, elapsed)
        };
        let terms = terms_at(0.0);
        let mut shared = Vec::from_iter(self.record.globals(self.first + frame, 0.0));
        for means in self.area_means.columns() {
            let latest = newest(&past, |frame| means[frame]);
            shared.push(latest);
            for lag in 1..past.len() {
                shared.push(newest(&past[lag..], |frame| means[frame] - latest));
            }
        }

        Start {
            past,
            future: (1..=self.strides.leads).map(after).collect(),
            shared,
            seasonal_changes: SEASONAL_OFFSETS.map(|at| terms_at(at) - &terms).into(),
            terms,
        }
    }

    /// Appends the network's inputs at a node. The first are the channels' latest anomalies.
    pub fn push_inputs(&self, start: &Start, node: usize, inputs: &mut Vec<f32>) {
        let channels = self.seasons.scales.len();
        let first = inputs.len();
        for channel in 0..channels {
            inputs.push(self.latest(start, node, channel));
        }

        for channel in 0..channels {
            let latest = inputs[first + channel];
            for lag in 1..start.past.len() {
                let change = |frame| self.fields[[frame, 0, node, channel]] - latest;
                inputs.push(newest(&start.past[lag..], change));
            }

            // Each point of a ring: how it differs from the node, and from its own last frame.
            let earlier = start.past.get(1..).unwrap_or_default();
            for ((ring, _), &other) in self.rings.nodes.slice(s![.., node, ..]).indexed_iter() {
                let at = |frame| self.fields[[frame, ring, other as usize, channel]];
                let difference = newest(&start.past, |frame| at(frame) - latest);
                let change = newest(earlier, |frame| at(frame) - latest - difference);
                inputs.extend([difference, change]);
            }

            let coefficients = self.seasons.of_series(node, channel);
            inputs.push(coefficients.dot(&start.terms));
            let gain = SEASONAL_GAIN / self.seasons.scales[channel];
            for change in &start.seasonal_changes {
                inputs.push(gain * coefficients.dot(change));
            }
            inputs.push(self.seasons.variability[[node, channel]]);
        }
        inputs.extend(&self.rings.positions[node]);
        inputs.extend(&start.shared);
    }

    /// Appends what the network should give, `[leads, channels]`.
    pub fn push_targets(&self, start: &Start, node: usize, targets: &mut Vec<f32>) {
        for frame in &start.future {
            for channel in 0..self.seasons.scales.len() {
                let at = |frame| self.fields[[frame, 0, node, channel]];
                targets.push(frame.map_or(f32::NAN, at));
            }
        }
    }

    /// A node's own newest anomaly, or else that of the narrowest surroundings that have one.
    fn latest(&self, start: &Start, node: usize, channel: usize) -> f32 {
        let in_ring = |ring| {
            let frames = start.past.iter();
            frames.map(move |&frame| self.fields[[frame, ring, node, channel]])
        };
        let mut candidates = (0..RINGS).flat_map(in_ring);
        candidates.find(|value| !value.is_nan()).unwrap_or(0.0)
    }

    fn nearest(&self, frames: Range<usize>, time: f64) -> usize {
        let after = self.times.partition_point(|&known| known < time);
        let [earlier, later] =
            [after.saturating_sub(1), after].map(|frame| frame.clamp(frames.start, frames.end - 1));
        if time - self.times[earlier] < self.times[later] - time {
            earlier
        } else {
            later
        }
    }
}

/// The `value` in the first of `frames` that has one, or else 0.
fn newest(frames: &[usize], value: impl Fn(usize) -> f32) -> f32 {
    let mut values = frames.iter().map(|&frame| value(frame));
    values.find(|value| !value.is_nan()).unwrap_or(0.0)
}

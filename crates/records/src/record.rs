//! The numbers of a data set.

use crate::{
    Driver, DriverFrame,
    stats::{Moments, bounds},
};
use std::{ops::Range, sync::Arc};

/// Positions in the data's own coordinates. They stay f64 until they are centred and scaled.
#[derive(Clone, Debug, PartialEq)]
pub struct Nodes {
    dims: usize,
    coordinates: Vec<f64>,
}

impl Nodes {
    /// `coordinates` are `[nodes, dims]`.
    pub fn new(dims: usize, coordinates: Vec<f64>) -> Self {
        assert!(dims > 0 && coordinates.len().is_multiple_of(dims));
        Self { dims, coordinates }
    }

    pub fn dims(&self) -> usize {
        self.dims
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.coordinates.len() / self.dims
    }

    pub fn coordinates(&self) -> &[f64] {
        &self.coordinates
    }

    #[inline]
    pub fn point(&self, node: usize) -> &[f64] {
        &self.coordinates[node * self.dims..][..self.dims]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.coordinates.chunks(self.dims)
    }

    pub fn push(&mut self, position: &[f64]) {
        assert_eq!(position.len(), self.dims);
        self.coordinates.extend(position);
    }

    pub fn select(&self, nodes: impl IntoIterator<Item = usize>) -> Self {
        let coordinates = nodes.into_iter().flat_map(|node| self.point(node));
        Self::new(self.dims, coordinates.copied().collect())
    }

    /// Whether these are the same nodes but for rounding: each is within a hundredth of a mean
    /// spacing of its counterpart.
    pub fn is_close_to(&self, other: &Self) -> bool {
        if self.dims != other.dims || self.len() != other.len() {
            return false;
        }
        let per_side = (self.len() as f64).powf(1.0 / self.dims as f64);
        (0..self.dims).all(|axis| {
            let (low, high) = bounds(self.iter().map(|position| position[axis]));
            let tolerance = 0.01 * (high - low) / per_side;
            let agree = |a: f64, b: f64| (a - b).abs() <= tolerance || (a.is_nan() && b.is_nan());
            self.iter()
                .zip(other.iter())
                .all(|(a, b)| agree(a[axis], b[axis]))
        })
    }
}

/// A position that can be hashed. Adding zero makes -0 equal to 0.
pub fn position_key(x: &[f64]) -> [u64; 3] {
    std::array::from_fn(|axis| x.get(axis).map_or(0, |x| (x + 0.0).to_bits()))
}

/// Values and where they were taken.
#[derive(Clone, Debug)]
pub struct Readings {
    pub places: Nodes,
    pub channels: usize,
    /// `[places, channels]`, with NaN for a missing value.
    pub values: Vec<f32>,
    /// How long before its frame each was taken, on the record's axis. Empty if that is not known.
    pub waits: Vec<f64>,
}

impl Readings {
    #[inline]
    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// `[channels]`
    #[inline]
    pub fn at(&self, reading: usize) -> &[f32] {
        &self.values[reading * self.channels..][..self.channels]
    }

    pub fn select(&self, readings: &[usize]) -> Self {
        let values = readings.iter().flat_map(|&reading| self.at(reading));
        let waits = readings
            .iter()
            .filter_map(|&reading| self.waits.get(reading));
        Self {
            places: self.places.select(readings.iter().copied()),
            channels: self.channels,
            values: values.copied().collect(),
            waits: waits.copied().collect(),
        }
    }
}

/// One unbroken series of frames on one set of nodes.
#[derive(Clone, Debug)]
pub struct Record {
    pub times: Vec<f64>,
    pub nodes: Arc<Nodes>,
    pub channels: usize,
    /// `[frames, nodes, channels]`. NaN marks a missing value on the host; devices get masks instead.
    pub values: Vec<f32>,
    /// `[nodes, static fields]`
    pub statics: Vec<f32>,
    pub parameters: Vec<f32>,
    /// One for each of the schema's.
    pub drivers: Vec<Arc<Driver>>,
    /// Each frame's observations, if they were not taken at the nodes. Otherwise it is empty.
    pub readings: Vec<Arc<Readings>>,
    /// Each node's value is fitted to several observations, and stands for them in training. The
    /// readings may then be only a sample of those.
    pub is_pooled: bool,
}

impl Record {
    pub fn new(times: Vec<f64>, nodes: Arc<Nodes>, channels: usize, values: Vec<f32>) -> Self {
        assert_eq!(values.len(), times.len() * nodes.len() * channels);
        Self {
            times,
            nodes,
            channels,
            values,
            statics: Vec::new(),
            parameters: Vec::new(),
            drivers: Vec::new(),
            readings: Vec::new(),
            is_pooled: false,
        }
    }

    /// Whether the observations are [`Self::readings`], and the values at the nodes only a fit to
    /// them.
    pub fn is_fitted(&self) -> bool {
        !self.readings.is_empty()
    }

    /// All that was observed, as tables with a column for each channel.
    pub fn observations(&self) -> Vec<&[f32]> {
        if !self.is_fitted() {
            return vec![&self.values];
        }
        let frames = self.readings.iter();
        frames.map(|frame| &frame.values[..]).collect()
    }

    /// The places of all observations.
    pub fn places(&self) -> Vec<&Nodes> {
        if !self.is_fitted() {
            return vec![Arc::as_ref(&self.nodes)];
        }
        self.readings.iter().map(|frame| &frame.places).collect()
    }

    #[inline]
    pub fn frame_len(&self) -> usize {
        self.nodes.len() * self.channels
    }

    /// `[nodes, channels]`
    #[inline]
    pub fn frame(&self, frame: usize) -> &[f32] {
        &self.values[frame * self.frame_len()..][..self.frame_len()]
    }

    /// `[channels]`
    #[inline]
    pub fn at(&self, frame: usize, node: usize) -> &[f32] {
        &self.frame(frame)[node * self.channels..][..self.channels]
    }

    pub fn value_mut(&mut self, frame: usize, node: usize, channel: usize) -> &mut f32 {
        let row = frame * self.nodes.len() + node;
        &mut self.values[row * self.channels + channel]
    }

    pub fn is_blank(&self, frame: usize) -> bool {
        self.frame(frame).iter().all(|value| value.is_nan())
    }

    /// Whether a channel differs between nodes, and is the same in every frame.
    pub fn repeats_a_pattern(&self, channel: usize) -> bool {
        let field = |frame: usize| self.frame(frame)[channel..].iter().step_by(self.channels);
        let (low, high) = bounds(field(0).filter(|x| !x.is_nan()).map(|&x| x.into()));
        let is_as_first = |frame| {
            field(frame)
                .zip(field(0))
                .all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
        };
        low < high && (1..self.times.len()).all(is_as_first)
    }

    /// The nodes that are observed at least once, or that a moving sensor could come to.
    pub fn live_nodes(&self) -> Vec<usize> {
        let first_frame = self.values.iter().take(self.frame_len());
        if self.is_fitted()
            || first_frame.filter(|value| !value.is_nan()).count() == self.frame_len()
        {
            return (0..self.nodes.len()).collect();
        }
        let is_seen = |&node: &usize| {
            let mut values = (0..self.times.len()).flat_map(|frame| self.at(frame, node));
            values.any(|value| !value.is_nan())
        };
        (0..self.nodes.len()).filter(is_seen).collect()
    }

    /// Keeps the `kept` nodes, whose positions are `nodes`.
    pub fn keep_nodes(&mut self, kept: &[usize], nodes: Arc<Nodes>) {
        let mut values = Vec::with_capacity(self.times.len() * kept.len() * self.channels);
        for frame in 0..self.times.len() {
            values.extend(kept.iter().flat_map(|&node| self.at(frame, node)));
        }
        self.values = values;

        let fields = self.statics.len() / self.nodes.len();
        let row = |&node: &usize| &self.statics[node * fields..][..fields];
        self.statics = kept.iter().flat_map(row).copied().collect();
        self.nodes = nodes;
    }

    /// Leaves out the frames that have no value, unless none has one.
    pub fn drop_blank_frames(&mut self) {
        let frames = 0..self.times.len();
        let kept: Vec<usize> = frames.filter(|&frame| !self.is_blank(frame)).collect();
        if kept.is_empty() {
            return;
        }

        let width = self.frame_len();
        for (to, &from) in kept.iter().enumerate() {
            self.times[to] = self.times[from];
            self.values
                .copy_within(from * width..(from + 1) * width, to * width);
        }
        self.times.truncate(kept.len());
        self.values.truncate(kept.len() * width);
    }
}

/// A run of frames of a record.
#[derive(Clone)]
pub struct Trajectory {
    pub record: Arc<Record>,
    pub frames: Range<usize>,
}

impl Trajectory {
    pub fn whole(record: &Arc<Record>) -> Self {
        Self {
            record: record.clone(),
            frames: 0..record.times.len(),
        }
    }

    pub fn times(&self) -> &[f64] {
        &self.record.times[self.frames.clone()]
    }

    /// `[frames, nodes, channels]`
    pub fn values(&self) -> &[f32] {
        let width = self.record.frame_len();
        &self.record.values[self.frames.start * width..self.frames.end * width]
    }

    /// Those of each frame; see [`Record::readings`].
    pub fn readings(&self) -> &[Arc<Readings>] {
        let all = &self.record.readings;
        all.get(self.frames.clone()).unwrap_or_default()
    }

    /// Those of a `driver` that act on it.
    pub fn frames_of<'a>(&self, driver: &'a Driver) -> &'a [DriverFrame] {
        let times = self.times();
        driver.around(times[0], times[times.len() - 1])
    }

    /// Like [`Record::observations`].
    pub fn observations(&self) -> Vec<&[f32]> {
        if !self.record.is_fitted() {
            return vec![self.values()];
        }
        let frames = self.readings().iter();
        frames.map(|frame| &frame.values[..]).collect()
    }

    /// These frames as a record of their own.
    pub fn to_record(&self) -> Record {
        Record {
            times: self.times().into(),
            nodes: self.record.nodes.clone(),
            channels: self.record.channels,
            values: self.values().into(),
            statics: self.record.statics.clone(),
            parameters: self.record.parameters.clone(),
            drivers: self.record.drivers.clone(),
            readings: self.readings().into(),
            is_pooled: self.record.is_pooled,
        }
    }

    /// Windows of `length` frames, back to back from the start.
    pub fn windows(&self, length: usize) -> impl Iterator<Item = Self> {
        let start = move |window: usize| self.frames.start + window * length;
        (0..self.frames.len() / length).map(move |window| Self {
            record: self.record.clone(),
            frames: start(window)..start(window + 1),
        })
    }
}

/// Moments per column of tables that are `width` wide.
pub fn channel_moments<'a>(
    tables: impl IntoIterator<Item = &'a [f32]>,
    width: usize,
) -> Vec<Moments> {
    let mut moments = vec![Moments::default(); width];
    for table in tables {
        for row in table.chunks(width.max(1)) {
            for (moments, &value) in moments.iter_mut().zip(row) {
                moments.add(value.into());
            }
        }
    }
    moments
}

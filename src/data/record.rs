//! The numbers of a data set.

use crate::stats::Moments;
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

    pub fn len(&self) -> usize {
        self.coordinates.len() / self.dims
    }

    pub fn coordinates(&self) -> &[f64] {
        &self.coordinates
    }

    pub fn point(&self, node: usize) -> &[f64] {
        &self.coordinates[node * self.dims..][..self.dims]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.coordinates.chunks(self.dims)
    }

    pub fn select(&self, nodes: impl IntoIterator<Item = usize>) -> Self {
        Self::new(
            self.dims,
            nodes
                .into_iter()
                .flat_map(|node| self.point(node))
                .copied()
                .collect(),
        )
    }
}

/// A position that can be hashed. Adding zero makes -0 equal to 0.
pub fn position_key(x: &[f64]) -> [u64; 3] {
    std::array::from_fn(|axis| x.get(axis).map_or(0, |x| (x + 0.0).to_bits()))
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
        }
    }

    pub fn frame_len(&self) -> usize {
        self.nodes.len() * self.channels
    }

    /// `[nodes, channels]`
    pub fn frame(&self, frame: usize) -> &[f32] {
        &self.values[frame * self.frame_len()..][..self.frame_len()]
    }

    /// The nodes that are observed at least once.
    pub fn live_nodes(&self) -> Vec<usize> {
        let seen = |node: usize| {
            (0..self.times.len()).any(|frame| {
                self.frame(frame)[node * self.channels..][..self.channels]
                    .iter()
                    .any(|x| !x.is_nan())
            })
        };
        (0..self.nodes.len()).filter(|&node| seen(node)).collect()
    }

    /// Keeps the `kept` nodes, whose positions are `nodes`.
    pub fn keep_nodes(&mut self, kept: &[usize], nodes: Arc<Nodes>) {
        let rows = |values: &[f32], width: usize| {
            kept.iter()
                .flat_map(|&node| &values[node * width..][..width])
                .copied()
                .collect::<Vec<f32>>()
        };
        self.values = (0..self.times.len())
            .flat_map(|frame| rows(self.frame(frame), self.channels))
            .collect();
        self.statics = rows(&self.statics, self.statics.len() / self.nodes.len());
        self.nodes = nodes;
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
        &self.record.values
            [self.frames.start * self.record.frame_len()..self.frames.end * self.record.frame_len()]
    }

    /// These frames as a record of their own.
    pub fn to_record(&self) -> Record {
        let Record {
            nodes,
            channels,
            statics,
            parameters,
            ..
        } = &*self.record;
        Record {
            statics: statics.clone(),
            parameters: parameters.clone(),
            ..Record::new(
                self.times().into(),
                nodes.clone(),
                *channels,
                self.values().into(),
            )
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
    for row in tables
        .into_iter()
        .flat_map(|table| table.chunks(width.max(1)))
    {
        moments
            .iter_mut()
            .zip(row)
            .for_each(|(moments, &value)| moments.add(value.into()));
    }
    moments
}

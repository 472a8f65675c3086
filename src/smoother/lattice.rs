//! Which earlier values each value of a record is regressed on.
//!
//! A *series* is one channel at one node. A record is an array `[series, frames]`, in which a
//! node's channels follow each other, and so do the unbroken stretches of time.

use crate::stats::median;
use nalgebra::Vector3;
use std::ops::Range;

/// How many frames a regression looks back.
pub const LAGS: usize = 3;
/// How many of the nearest nodes a [`Lattice`] wants to be told.
pub const NEIGHBOURS: usize = 32;
/// At each lag, how many series are taken from the nodes that come earlier in the sweep, and how
/// many from the nearest of all. The former return at later lags, so that a regression can see how
/// they have just changed; the latter show what is carried in from any side.
const FROM_EARLIER: [usize; LAGS + 1] = [12, 12, 4, 0];
const FROM_NEAREST: [usize; LAGS + 1] = [0, 13, 1, 1];

/// The nodes of a record.
pub struct Places {
    pub points: Vec<[f64; 3]>,
    /// Along each axis; 0 where it has none.
    pub periods: [f64; 3],
    /// For each node, up to [`NEIGHBOURS`] nodes in order of distance, itself first.
    pub nearest: Vec<Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Parent {
    pub series: usize,
    pub lag: usize,
}

/// A series that has another among its parents, and where in that list.
#[derive(Clone, Copy)]
pub struct Child {
    pub series: usize,
    pub position: usize,
}

/// Frames that can all look back equally far.
pub struct Piece {
    pub frames: Range<usize>,
    /// At most [`LAGS`].
    pub history: usize,
}

pub struct Lattice {
    pub places: Places,
    pub channels: usize,
    pub stretches: Vec<Range<usize>>,
    pub pieces: Vec<Piece>,
    /// Of each series, by ascending lag. No series is its own ancestor within a frame.
    pub parents: Vec<Vec<Parent>>,
    pub children: Vec<Vec<Child>>,
}

impl Places {
    pub fn offset(&self, point: [f64; 3], to: usize) -> Vector3<f64> {
        self.between(point, self.points[to])
    }

    /// The shortest way, which may cross a seam.
    pub fn between(&self, from: [f64; 3], to: [f64; 3]) -> Vector3<f64> {
        Vector3::from_fn(|axis, _| {
            let direct = to[axis] - from[axis];
            match self.periods[axis] {
                0.0 => direct,
                period => direct - period * (direct / period).round(),
            }
        })
    }

    /// The usual distance from a node to the nearest other.
    pub fn spacing(&self) -> f64 {
        let to_next = |nearest: &Vec<usize>| {
            Some(
                self.offset(self.points[nearest[0]], *nearest.get(1)?)
                    .norm(),
            )
        };
        median(self.nearest.iter().filter_map(to_next)).max(f64::MIN_POSITIVE)
    }
}

impl Lattice {
    /// `lengths` are the numbers of frames of the stretches.
    pub fn new(places: Places, channels: usize, lengths: &[usize]) -> Self {
        let all_series = 0..places.points.len() * channels;
        let parents = Vec::from_iter(all_series.map(|series| parents(&places, channels, series)));

        let mut children = vec![Vec::new(); parents.len()];
        for (series, own) in parents.iter().enumerate() {
            for (position, parent) in own.iter().enumerate() {
                children[parent.series].push(Child { series, position });
            }
        }

        let mut stretches = Vec::new();
        let mut start = 0;
        for length in lengths {
            stretches.push(start..start + length);
            start += length;
        }
        Self {
            places,
            channels,
            pieces: stretches.iter().flat_map(pieces).collect(),
            stretches,
            parents,
            children,
        }
    }

    pub fn series(&self) -> usize {
        self.parents.len()
    }

    pub fn frames(&self) -> usize {
        self.stretches.last().map_or(0, |last| last.end)
    }

    pub fn stretch_of(&self, frame: usize) -> &Range<usize> {
        &self.stretches[self
            .stretches
            .partition_point(|stretch| stretch.end <= frame)]
    }

    pub fn node(&self, series: usize) -> usize {
        series / self.channels
    }

    pub fn channel(&self, series: usize) -> usize {
        series % self.channels
    }

    /// The series of the same channel at the nearest nodes, itself first.
    pub fn around(&self, series: usize) -> impl Iterator<Item = usize> {
        let nodes = self.places.nearest[self.node(series)].iter();
        nodes.map(move |node| node * self.channels + self.channel(series))
    }
}

fn parents(places: &Places, channels: usize, series: usize) -> Vec<Parent> {
    let sweep = |series: usize| (places.points[series / channels], series);
    let nodes = places.nearest[series / channels].iter();
    let nearest = nodes.flat_map(|node| node * channels..(node + 1) * channels);
    let earlier = nearest
        .clone()
        .filter(|&other| sweep(other) < sweep(series));

    // Every channel needs some neighbours of its own.
    let room = |count: usize| count.max(count.min(5) * channels);
    let mut parents = Vec::new();
    for lag in 0..=LAGS {
        let from_nearest = nearest.clone().take(room(FROM_NEAREST[lag]));
        for series in from_nearest.chain(earlier.clone().take(room(FROM_EARLIER[lag]))) {
            let parent = Parent { series, lag };
            if !parents.contains(&parent) {
                parents.push(parent);
            }
        }
    }
    parents
}

fn pieces(stretch: &Range<usize>) -> impl Iterator<Item = Piece> {
    let piece = |history: usize| {
        let start = stretch.start + history;
        let end = if history < LAGS {
            start + 1
        } else {
            stretch.end
        };
        Piece {
            frames: start..end,
            history,
        }
    };
    (0..stretch.len().min(LAGS + 1)).map(piece)
}

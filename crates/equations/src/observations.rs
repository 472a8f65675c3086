//! The readings that an equation is fitted to.

use fieldcast_records::{Nodes, channel_moments, stats::bounds};
use ndarray::Array1;
use std::sync::Arc;

pub struct Observations {
    pub channels: usize,
    /// One for each axis, and 0 for a bounded one.
    pub periods: Vec<f64>,
    /// The frames of each ascend in time.
    pub trajectories: Vec<Vec<Frame>>,
    /// One for each trajectory, or none at all.
    pub drivers: Vec<Box<dyn Drivers>>,
}

/// The known inputs of one trajectory.
pub trait Drivers: Send + Sync {
    fn at(&self, places: &Nodes) -> DriverValues;
}

/// From a driver's index and a time to its value at each of some places.
pub type DriverValues = Box<dyn Fn(usize, f64) -> Array1<f64> + Send + Sync>;

/// All that was read at one time.
pub struct Frame {
    pub time: f64,
    pub places: Arc<Nodes>,
    /// `[places, channels]`, with NaN for a missing value.
    pub values: Vec<f32>,
}

/// `value = offset + scale * scaled`
#[derive(Clone, Copy)]
pub struct Scaling {
    pub offset: f64,
    pub scale: f64,
}

impl Observations {
    pub(crate) fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.trajectories.iter().flatten()
    }

    /// To a mean of 0 and a standard deviation of 1.
    pub(crate) fn scalings(&self) -> Vec<Scaling> {
        let moments = channel_moments(self.frames().map(|frame| &frame.values[..]), self.channels);
        let scalings = moments.iter().map(|moments| Scaling {
            offset: moments.mean(),
            scale: moments.variance().sqrt(),
        });
        scalings.collect()
    }

    /// That of the places' coordinates along an `axis`, if they are all multiples of it apart.
    pub(crate) fn even_spacing(&self, axis: usize) -> Option<f64> {
        let mut sets = Vec::from_iter(self.frames().map(|frame| &frame.places));
        sets.dedup_by(|a, b| Arc::ptr_eq(a, b));
        let mut coordinates = Vec::from_iter(
            sets.iter()
                .flat_map(|places| places.iter().map(|place| place[axis])),
        );
        coordinates.sort_by(f64::total_cmp);
        coordinates.dedup();

        let gaps = || coordinates.array_windows().map(|[from, to]| to - from);
        let (least, _) = bounds(gaps());
        gaps()
            .all(|gap| (gap / least - (gap / least).round()).abs() < 0.1)
            .then_some(least)
    }

    /// The lowest and highest coordinate at which something was read.
    pub(crate) fn extent(&self, axis: usize) -> (f64, f64) {
        bounds(self.frames().flat_map(|frame| {
            let rows = frame.places.iter().zip(frame.values.chunks(self.channels));
            let read = rows.filter(|(_, values)| values.iter().any(|value| !value.is_nan()));
            read.map(move |(place, _)| place[axis])
        }))
    }
}

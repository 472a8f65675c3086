//! What a run remembers of the records that it learned from, if they were split in time.

use crate::{
    Data,
    data::{Part, Record},
    model::Normalisation,
    stats::{Moments, bounds},
};
use serde::{Deserialize, Serialize};

const PROBES: usize = 16;
/// Two records begin together if they do so within this many frame intervals.
const SAME_START: f64 = 1.5;

/// Its times are on the run's own axis.
#[derive(Clone, Serialize, Deserialize)]
pub struct Seen {
    pub first: f64,
    pub end_of_training: f64,
    pub end_of_validation: f64,
    /// One for each record.
    openings: Vec<Opening>,
}

/// A few values of a record's first frame, which tell it from other trajectories.
#[derive(Clone, Serialize, Deserialize)]
struct Opening {
    time: f64,
    places: Vec<Vec<f64>>,
    /// `[places, channels]`, scaled.
    values: Vec<Option<f32>>,
}

impl Seen {
    pub fn of(data: &Data, normalisation: &Normalisation) -> Option<Self> {
        if !data.is_split_in_time() {
            return None;
        }
        let on_own_axis = normalisation.schema.time.convert(&data.schema.time);
        let span = |part: Part| {
            let stretches = data.stretches(part);
            bounds(
                stretches
                    .iter()
                    .flat_map(|one| one.times())
                    .map(|&time| on_own_axis(time)),
            )
        };

        let opening = |record: &Record| {
            let live = record.live_nodes();
            // These shares of the list cover a grid, where equal steps may all fall on one edge.
            let share = |probe: usize| (0.5 + 0.618_034 * probe as f64).fract();
            let nodes = (0..PROBES)
                .filter_map(|probe| live.get((share(probe) * live.len() as f64) as usize));
            Opening {
                time: on_own_axis(record.times[0]),
                places: nodes
                    .clone()
                    .map(|&node| record.nodes.point(node).into())
                    .collect(),
                values: nodes
                    .flat_map(|&node| first_values(record, node, normalisation))
                    .collect(),
            }
        };
        Some(Self {
            first: span(Part::Train).0,
            end_of_training: span(Part::Train).1,
            end_of_validation: span(Part::Val).1,
            openings: data.records.iter().map(|record| opening(record)).collect(),
        })
    }

    /// For a run that has learned from the test split too.
    pub fn of_all(data: &Data, normalisation: &Normalisation) -> Option<Self> {
        let times = data.records.iter().flat_map(|record| &record.times);
        let (_, last) = bounds(times.copied());
        Some(Self {
            end_of_training: last,
            end_of_validation: last,
            ..Self::of(data, normalisation)?
        })
    }

    /// With what an `earlier` run saw, whose weights this one starts from.
    pub fn after(mut self, earlier: &Self) -> Self {
        self.first = self.first.min(earlier.first);
        self.end_of_training = self.end_of_training.max(earlier.end_of_training);
        self.end_of_validation = self.end_of_validation.max(earlier.end_of_validation);
        self.openings.extend_from_slice(&earlier.openings);
        self
    }

    /// How far the first frame of a `record` of `data` is from that of the nearest remembered one, in
    /// scaled units. `None` if it begins at another time, and so may be a later part of that.
    pub fn distance_of_start(
        &self,
        record: &Record,
        data: &Data,
        normalisation: &Normalisation,
    ) -> Option<f64> {
        let start = normalisation.schema.time.convert(&data.schema.time)(record.times[0]);
        let interval = normalisation.interval?;
        let is_a_first_frame = record.times[0] == 0.0 && data.schema.time.epoch().is_none();
        let begins_with = |opening: &&Opening| {
            is_a_first_frame || (start - opening.time).abs() <= SAME_START * interval
        };

        let openings = self.openings.iter().filter(begins_with);
        let distances = openings.map(|opening| opening.distance(record, normalisation));
        distances
            .filter(|distance| !distance.is_nan())
            .reduce(f64::min)
    }
}

impl Opening {
    /// The root mean square of the differences, at the record's nearest nodes.
    fn distance(&self, record: &Record, normalisation: &Normalisation) -> f64 {
        let nearest = |place: &Vec<f64>| {
            let square = |node: usize| {
                let pairs = record.nodes.point(node).iter().zip(place);
                pairs.map(|(a, b)| (a - b).powi(2)).sum::<f64>()
            };
            (0..record.nodes.len()).min_by(|&a, &b| square(a).total_cmp(&square(b)))
        };
        let nodes = self.places.iter().filter_map(nearest);
        let theirs = nodes.flat_map(|node| first_values(record, node, normalisation));

        let pairs = theirs.zip(&self.values).filter_map(|(a, &b)| a.zip(b));
        let squares: Moments = pairs.map(|(a, b)| f64::from(a - b).powi(2)).collect();
        squares.mean().sqrt()
    }
}

fn first_values(
    record: &Record,
    node: usize,
    normalisation: &Normalisation,
) -> impl Iterator<Item = Option<f32>> {
    let pairs = record.at(0, node).iter().zip(&normalisation.channels);
    pairs.map(|(&value, scaling)| Some(scaling.apply(value)).filter(|value| value.is_finite()))
}

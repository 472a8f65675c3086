//! Observations that each have a place of their own, as those of drifters and ships do.

use super::record::{Nodes, Readings, Record};
use crate::stats::median;

/// Fewer readings do not show whether they follow a path.
const FEWEST_ON_A_TRACK: usize = 20;

/// The readings of one trajectory as a file lists them: in any order, and each with its own time.
#[derive(Clone, Debug)]
pub struct Survey {
    pub times: Vec<f64>,
    pub readings: Readings,
    /// The usual time from one reading of a sensor to its next, if the file tells sensors apart.
    pub reporting_interval: Option<f64>,
    pub parameters: Vec<f32>,
}

impl Survey {
    pub fn new(dims: usize, channels: usize) -> Self {
        Self {
            times: Vec::new(),
            readings: Readings {
                places: Nodes::new(dims, Vec::new()),
                channels,
                values: Vec::new(),
                waits: Vec::new(),
            },
            reporting_interval: None,
            parameters: Vec::new(),
        }
    }

    /// The observed values of a record, where `place` gives the position of a frame's node.
    pub fn of_record<'a>(record: &Record, place: impl Fn(usize, usize) -> &'a [f64]) -> Self {
        let mut survey = Self::new(record.nodes.dims(), record.channels);
        for (frame, &time) in record.times.iter().enumerate() {
            for node in 0..record.nodes.len() {
                survey.push(time, place(frame, node), record.at(frame, node));
            }
        }
        survey.reporting_interval = Self::usual_interval([record.times.clone()]);
        survey.parameters.clone_from(&record.parameters);
        survey
    }

    /// Adds a reading, unless all of its `values` are missing.
    pub fn push(&mut self, time: f64, place: &[f64], values: &[f32]) {
        if values.iter().any(|value| !value.is_nan()) {
            self.times.push(time);
            self.readings.places.push(place);
            self.readings.values.extend(values);
        }
    }

    /// The readings of all `parts`, of which there is at least one.
    pub fn joined(parts: &[Self]) -> Self {
        let mut all = parts[0].clone();
        for part in &parts[1..] {
            for (reading, place) in part.readings.places.iter().enumerate() {
                all.push(part.times[reading], place, part.readings.at(reading));
            }
        }

        let tracks = parts.iter().filter(|part| part.has_one_sensor());
        let of_tracks = Self::usual_interval(tracks.map(|track| track.times.clone()));
        all.reporting_interval = all.reporting_interval.or(of_tracks);
        all
    }

    /// Whether each of the `surveys` is one sensor's. A few that are caught in an eddy may not
    /// look like it.
    pub fn are_tracks(surveys: &[Self]) -> bool {
        let tracks = surveys.iter().filter(|survey| survey.has_one_sensor());
        2 * tracks.count() > surveys.len()
    }

    /// Whether hardly any two readings have the same time, and each lies near the one before.
    fn has_one_sensor(&self) -> bool {
        let mut order: Vec<usize> = (0..self.times.len()).collect();
        order.sort_by(|&a, &b| self.times[a].total_cmp(&self.times[b]));
        let usual_distance = |apart: usize| {
            let distance = |(&a, &b): (&usize, &usize)| {
                let places = &self.readings.places;
                let pairs = places.point(a).iter().zip(places.point(b));
                pairs.map(|(a, b)| (a - b).abs()).sum::<f64>()
            };
            median(order.iter().zip(order.iter().skip(apart)).map(distance))
        };

        let times = order.chunk_by(|&a, &b| self.times[a] == self.times[b]);
        let is_one_at_a_time = 10 * times.count() >= 9 * order.len();
        let is_short = order.len() < FEWEST_ON_A_TRACK;
        is_one_at_a_time && (is_short || usual_distance(1) <= 0.7 * usual_distance(order.len() / 2))
    }

    /// From one reading of a sensor to its next, given each sensor's times in any order.
    pub fn usual_interval(sensors: impl IntoIterator<Item = Vec<f64>>) -> Option<f64> {
        let mut intervals = Vec::new();
        for mut times in sensors {
            times.sort_by(f64::total_cmp);
            intervals.extend(times.array_windows().map(|[from, to]| to - from));
        }
        intervals.retain(|&interval| interval > 0.0);
        Some(median(intervals)).filter(|interval| interval.is_finite())
    }
}

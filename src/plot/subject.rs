//! What the pictures of a forecast show: one channel of one trajectory, beside its data.

use super::colours::{Colour, PALETTE};
use crate::{
    Forecast, Series,
    data::{Nodes, Quantity, Record, Schema, Stations},
    forecast::Marginal,
    geometry::Domain,
    stats::{bounds, round_to},
};
use ndarray::{ArrayView1, ArrayView2, ArrayView3, Axis, s};
use std::{collections::HashSet, ops::Range};

/// The pictures of a reconstruction show so many frames.
const SHOWN_FRAMES: usize = 100;
/// With more, a map is about as good between them as at them.
const MOST_SENSORS: usize = 300;

pub struct Subject<'a> {
    pub schema: &'a Schema,
    pub domain: &'a Domain,
    pub stations: &'a Stations,
    /// Whether the data's nodes are few and scattered, and so worth marking.
    pub has_sensors: bool,
    /// The data that the forecast starts from, with all its later frames.
    pub record: &'a Record,
    pub times: &'a [f64],
    /// Where the forecast is.
    pub points: &'a Nodes,
    /// Those of the points that lie inside the domain.
    pub inside: Vec<usize>,
    /// `[times, points]`
    pub mean: ArrayView2<'a, f32>,
    /// `[times, points]`
    pub std: ArrayView2<'a, f32>,
    /// Those whose probability of being passed is drawn.
    pub thresholds: &'a [f64],
    /// Whether the points are the data's own nodes, so that forecast and data can be compared.
    pub is_at_nodes: bool,
    /// Of its curves. Each scenario has another.
    pub colour: Colour,
    series: &'a Series,
    /// Which of its times is the first one here.
    first_time: usize,
    channel: usize,
}

impl<'a> Subject<'a> {
    pub fn new(forecast: &'a Forecast, series: &'a Series, channel: usize) -> Self {
        let shown = shown_times(series);
        let channel_of = |values: &'a [f32]| {
            let array = ArrayView3::from_shape(series.shape(), values);
            let array = array.expect("a series has its own shape");
            array.slice_move(s![shown.clone(), .., channel])
        };
        let mean = channel_of(series.mean());
        let record = &*series.context.record;
        let is_inside = |point: &usize| !mean[[0, *point]].is_nan();

        Self {
            schema: &forecast.schema,
            domain: &forecast.domain,
            stations: &forecast.stations,
            has_sensors: record.nodes.len() <= MOST_SENSORS && !is_grid(&record.nodes),
            record,
            times: &series.times()[shown.clone()],
            points: &series.nodes,
            inside: (0..series.nodes.len()).filter(is_inside).collect(),
            mean,
            std: channel_of(series.std()),
            thresholds: &forecast.thresholds,
            is_at_nodes: series.nodes == record.nodes,
            colour: PALETTE[0],
            series,
            first_time: shown.start,
            channel,
        }
    }

    pub fn quantity(&self) -> &Quantity {
        &self.schema.channels[self.channel]
    }

    pub fn is_reconstruction(&self) -> bool {
        self.series.is_reconstruction()
    }

    pub fn scenario(&self) -> Option<&str> {
        self.series.scenario()
    }

    /// What to call the mean.
    pub fn mean_name(&self) -> &'static str {
        if self.is_reconstruction() {
            "reconstruction"
        } else {
            "forecast"
        }
    }

    /// What to call the time since [`Self::context_end`].
    pub fn lead_name(&self) -> &'static str {
        if self.is_reconstruction() {
            "time since then"
        } else {
            "time after the context"
        }
    }

    pub fn marginal(&self, time: usize, point: usize) -> Marginal {
        self.series
            .marginal(self.first_time + time, point, self.channel)
    }

    /// Such as `P(> 2.5 mm/h)`.
    pub fn exceedance_label(&self, threshold: f64) -> String {
        let amount = format!("{threshold} {}", self.quantity().unit);
        format!("P(> {})", amount.trim_end())
    }

    /// The record's frames that a forecast starts from. A reconstruction has none, just before its first time.
    pub fn context(&self) -> Range<usize> {
        if !self.is_reconstruction() {
            return self.series.context.frames.clone();
        }
        let first = self
            .record
            .times
            .partition_point(|&time| time < self.times[0]);
        first..first
    }

    /// The data at the record's nodes, in one of its frames.
    pub fn observed_in(&self, frame: usize) -> ArrayView1<'a, f32> {
        self.own_channel(self.record.frame(frame))
    }

    /// The data at the record's nodes, if it has a frame at this one of the forecast's times.
    pub fn observed_at(&self, time: usize) -> Option<ArrayView1<'a, f32>> {
        Some(self.own_channel(self.series.truth(self.first_time + time)?))
    }

    /// The sensors that have a reading at this one of the forecast's times. A grid has none.
    pub fn sensors_at(&self, time: usize) -> Option<Nodes> {
        let frame = self.series.frame_at(self.first_time + time)?;
        let (places, values) = match self.record.readings.get(frame) {
            Some(readings) => (&readings.places, &readings.values[..]),
            None if self.has_sensors => (&*self.record.nodes, self.record.frame(frame)),
            None => return None,
        };
        let has_channel =
            |&place: &usize| !values[place * self.record.channels + self.channel].is_nan();
        Some(places.select((0..places.len()).filter(has_channel)))
    }

    /// The significant digits that tell the points apart.
    pub fn digits(&self) -> usize {
        let along = |axis: usize| {
            let (low, high) = bounds(
                self.points
                    .iter()
                    .chain(self.record.nodes.iter())
                    .map(|point| point[axis]),
            );
            let over_extent = low.abs().max(high.abs()) / (high - low);
            if over_extent.is_finite() {
                over_extent.log10().ceil() as usize
            } else {
                0
            }
        };
        4 + (0..self.points.dims()).map(along).max().unwrap_or(0)
    }

    /// Such as `Brest: lon = -4.41, lat = 48.44`.
    pub fn place_label(&self, point: usize) -> String {
        let position = self.points.point(point);
        let digits = self.digits();
        let part =
            |(axis, &at): (&Quantity, &f64)| format!("{} = {}", axis.name, round_to(at, digits));
        let place = Vec::from_iter(self.schema.axes.iter().zip(position).map(part)).join(", ");
        match self.stations.name(position) {
            Some(name) => format!("{name}: {place}"),
            None => place,
        }
    }

    /// What to call the values at the record's nodes.
    pub fn data_name(&self) -> &'static str {
        if self.record.is_fitted() {
            "fit to data"
        } else {
            "data"
        }
    }

    fn own_channel(&self, frame: &'a [f32]) -> ArrayView1<'a, f32> {
        let shape = [self.record.nodes.len(), self.record.channels];
        let frame = ArrayView2::from_shape(shape, frame).expect("a frame has its record's shape");
        frame.index_axis_move(Axis(1), self.channel)
    }

    pub fn context_end(&self) -> f64 {
        if self.is_reconstruction() {
            return self.times[0];
        }
        self.record.times[self.context().end - 1]
    }

    /// Such as `+6 h`.
    pub fn lead_label(&self, time: usize) -> String {
        let lead = self.times[time] - self.context_end();
        format!("+{}", self.schema.time.show_span(lead))
    }

    pub fn title(&self) -> String {
        match self.scenario() {
            Some(scenario) => format!("{}, under {scenario}", self.common_title()),
            None => self.common_title(),
        }
    }

    /// That of all scenarios together.
    pub fn common_title(&self) -> String {
        let end = self.context_end();
        let date = self.schema.time.date(end);
        let start = date.unwrap_or_else(|| format!("t = {}", round_to(end, 6)));
        format!(
            "{}, {} from {start}",
            self.quantity().label(),
            self.mean_name()
        )
    }
}

/// All of a forecast's times, or the part of a reconstruction in which the most is filled.
fn shown_times(series: &Series) -> Range<usize> {
    let [times, points, channels] = series.shape();
    if !series.is_reconstruction() || times <= SHOWN_FRAMES {
        return 0..times;
    }
    let count = |flags: &[bool]| flags.iter().filter(|&&is_filled| is_filled).count();
    let counts = Vec::from_iter(series.filled().chunks(points * channels).map(count));
    let windows = counts.windows(SHOWN_FRAMES).enumerate();
    let fullest = windows.max_by_key(|(_, window)| window.iter().sum::<usize>());
    let first = fullest.map_or(0, |(first, _)| first);
    first..first + SHOWN_FRAMES
}

/// Whether the nodes share so many coordinates that they fill at least half of a grid.
fn is_grid(nodes: &Nodes) -> bool {
    let distinct = |axis: usize| {
        HashSet::<u64>::from_iter(nodes.iter().map(|node| node[axis].to_bits())).len() as f64
    };
    (0..nodes.dims()).map(distinct).product::<f64>() <= 2.0 * nodes.len() as f64
}

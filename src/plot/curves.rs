//! A forecast as curves with their 90% interval: along a 1-D domain, or against time.

use super::{
    axis::{Interval, label_with_unit},
    canvas::Canvas,
    chart::{Chart, Mark, Point, Span, chart_grid},
    colours::PALETTE,
    subject::Subject,
};
use crate::{forecast::Marginal, stats::HALF_WIDTH_90};

/// Where the time series are taken, as shares of the domain's extent along each axis.
const PROBES: [[f64; 3]; 4] = [
    [0.2, 0.7, 0.4],
    [0.8, 0.75, 0.6],
    [0.4, 0.25, 0.7],
    [0.62, 0.4, 0.3],
];

/// The forecast at one place along a chart's x axis.
struct Prediction {
    x: f64,
    marginal: Marginal,
}

impl Prediction {
    fn new(subject: &Subject<'_>, time: usize, point: usize, x: f64) -> Self {
        Self {
            x,
            marginal: subject.marginal(time, point),
        }
    }

    fn interval_90(&self) -> Span {
        Span {
            x: self.x,
            low: self.marginal.at_score(-HALF_WIDTH_90 as f32).into(),
            high: self.marginal.at_score(HALF_WIDTH_90 as f32).into(),
        }
    }
}

fn marks(subject: &Subject<'_>, predictions: &[Prediction], observations: Vec<Point>) -> Vec<Mark> {
    let intervals: Vec<Span> = predictions.iter().map(Prediction::interval_90).collect();
    let means = predictions.iter().map(|at| (at.x, at.marginal.mean.into()));
    let (band, line) = (
        Mark::band(&intervals, subject.colour),
        Mark::line(means, subject.colour),
    );
    match subject.scenario() {
        // The legend has no room for more than the scenarios' names.
        Some(scenario) => vec![band, Mark::dots(observations), line.named(scenario)],
        None => vec![
            band.named("90% interval"),
            Mark::dots(observations).named(subject.data_name()),
            line.named(subject.mean_name()),
        ],
    }
}

/// A 1-D field, with a chart for each of `times`.
pub fn profiles(subject: &Subject<'_>, times: &[usize]) -> Canvas {
    let charts: Vec<Chart> = times.iter().map(|&time| profile(subject, time)).collect();
    chart_grid(&subject.title(), &charts, 3)
}

pub fn profile(subject: &Subject<'_>, time: usize) -> Chart {
    // A line through 2-D or 3-D space is drawn against the axis that it runs along most.
    let nodes = &subject.record.nodes;
    let extent = |axis: usize| Interval::around(nodes.iter().map(|node| node[axis])).width();
    let longest = (0..nodes.dims()).max_by(|&a, &b| extent(a).total_cmp(&extent(b)));
    let axis = longest.unwrap_or(0);

    let mut predictions = Vec::new();
    for &point in &subject.inside {
        let x = subject.points.point(point)[axis];
        predictions.push(Prediction::new(subject, time, point, x));
    }
    predictions.sort_by(|a, b| a.x.total_cmp(&b.x));

    let mut observations = Vec::new();
    if let Some(observed) = subject.observed_at(time) {
        for (node, &value) in nodes.iter().zip(observed) {
            observations.push((node[axis], value.into()));
        }
    }

    Chart {
        title: subject.lead_label(time),
        x_label: subject.schema.axes[axis].label(),
        y_label: subject.quantity().label(),
        y_range: Some(range_at_all_times(subject)),
        marks: marks(subject, &predictions, observations),
        ..Chart::default()
    }
}

/// Holds the data, and a little more than the forecast's interval.
fn range_at_all_times(subject: &Subject<'_>) -> Interval {
    let mut values = Vec::new();
    for ((time, point), _) in subject.mean.indexed_iter() {
        let marginal = subject.marginal(time, point);
        values.extend([marginal.at_score(-2.0), marginal.at_score(2.0)]);
    }
    for time in 0..subject.times.len() {
        values.extend(subject.observed_at(time).into_iter().flatten());
    }
    Interval::around(values.into_iter().map(f64::from))
}

/// The forecast against time, at a few points that lie far apart.
pub fn time_series(subject: &Subject<'_>) -> Canvas {
    let points = probed_points(subject).into_iter();
    let charts: Vec<Chart> = points.map(|point| series_at(subject, point)).collect();
    chart_grid(&subject.title(), &charts, 2)
}

pub fn series_at(subject: &Subject<'_>, point: usize) -> Chart {
    let start = subject.context_end();
    let end = subject.times[subject.times.len() - 1];
    let (unit_length, unit) = subject.schema.time.span_unit(end - start);
    let lead = |time: f64| (time - start) / unit_length;

    let mut predictions = Vec::new();
    for (index, &time) in subject.times.iter().enumerate() {
        predictions.push(Prediction::new(subject, index, point, lead(time)));
    }

    let mut observations = Vec::new();
    if subject.is_at_nodes {
        let frames = subject
            .record
            .times
            .iter()
            .enumerate()
            .skip(subject.context().start);
        // What happened under the data's own drivers says nothing of a scenario.
        let last = if subject.scenario().is_some() {
            start
        } else {
            end
        };
        for (frame, &time) in frames.take_while(|&(_, &time)| time <= last) {
            observations.push((lead(time), subject.observed_in(frame)[point].into()));
        }
    }

    Chart {
        title: subject.place_label(point),
        x_label: label_with_unit(subject.lead_name(), unit),
        y_label: subject.quantity().label(),
        marks: marks(subject, &predictions, observations),
        ..Chart::default()
    }
}

/// The probability of passing each threshold against time, at the points of [`time_series`].
pub fn exceedance_series(subject: &Subject<'_>) -> Canvas {
    let start = subject.context_end();
    let end = subject.times[subject.times.len() - 1];
    let (unit_length, unit) = subject.schema.time.span_unit(end - start);

    let mut charts = Vec::new();
    for point in probed_points(subject) {
        let mut marks = Vec::new();
        for (&threshold, &colour) in subject.thresholds.iter().zip(PALETTE.iter().cycle()) {
            let curve = subject.times.iter().enumerate().map(|(index, time)| {
                let probability = subject.marginal(index, point).exceedance(threshold as f32);
                ((time - start) / unit_length, probability.into())
            });
            marks.push(Mark::line(curve, colour).named(&subject.exceedance_label(threshold)));
        }
        charts.push(Chart {
            title: subject.place_label(point),
            x_label: label_with_unit(subject.lead_name(), unit),
            y_label: "probability".into(),
            y_range: Some(Interval::new(0.0, 1.0)),
            marks,
            ..Chart::default()
        });
    }
    chart_grid(&subject.title(), &charts, 2)
}

/// The point nearest to each of the [`PROBES`], with none taken twice. Those with a spread come first,
/// since a reconstruction has none where it has all readings.
pub fn probed_points(subject: &Subject<'_>) -> Vec<usize> {
    let coordinate = |point: usize, axis: usize| subject.points.point(point)[axis];
    let mut extents = Vec::new();
    for axis in 0..subject.points.dims() {
        let coordinates = subject.inside.iter().map(|&point| coordinate(point, axis));
        extents.push(Interval::around(coordinates).drawable());
    }

    let mut chosen = Vec::new();
    for probe in PROBES {
        let distance = |point: usize| {
            let mut squared = 0.0;
            for (axis, extent) in extents.iter().enumerate() {
                squared += (extent.share_of(coordinate(point, axis)) - probe[axis]).powi(2);
            }
            squared
        };
        let free = subject
            .inside
            .iter()
            .filter(|point| !chosen.contains(*point));
        let is_certain = |point: usize| subject.std.column(point).iter().all(|&std| std == 0.0);
        let nearest = free.min_by(|&&a, &&b| {
            is_certain(a)
                .cmp(&is_certain(b))
                .then(distance(a).total_cmp(&distance(b)))
        });
        chosen.extend(nearest);
    }
    chosen
}

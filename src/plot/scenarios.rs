//! The curves of several scenarios on the same axes.

use super::{
    axis::label_with_unit,
    canvas::Canvas,
    chart::{Chart, Mark, chart_grid},
    curves::{probed_points, profile, series_at},
    subject::Subject,
};
use crate::{data::DriverFrame, stats::Moments};

/// A 1-D field, with a chart for each of `times`.
pub fn profiles(subjects: &[Subject<'_>], times: &[usize]) -> Canvas {
    let charts = times
        .iter()
        .map(|&time| overlay(subjects, |subject| profile(subject, time)));
    chart_grid(&title(subjects), &Vec::from_iter(charts), 3)
}

/// The forecasts against time at a few points, and then each driver.
pub fn time_series(subjects: &[Subject<'_>]) -> Canvas {
    let mut charts = Vec::new();
    for point in probed_points(&subjects[0]) {
        charts.push(overlay(subjects, |subject| series_at(subject, point)));
    }
    for index in 0..subjects[0].schema.drivers.len() {
        charts.push(overlay(subjects, |subject| driver(subject, index)));
    }
    chart_grid(&title(subjects), &charts, 2)
}

fn title(subjects: &[Subject<'_>]) -> String {
    format!("{}, with 90% intervals", subjects[0].common_title())
}

fn overlay(subjects: &[Subject<'_>], chart_of: impl Fn(&Subject<'_>) -> Chart) -> Chart {
    let mut chart = chart_of(&subjects[0]);
    for other in subjects[1..].iter().map(chart_of) {
        chart.marks.extend(other.marks);
        chart.y_range = None;
    }
    chart
}

fn driver(subject: &Subject<'_>, index: usize) -> Chart {
    let start = subject.context_end();
    let end = subject.times[subject.times.len() - 1];
    let (unit_length, unit) = subject.schema.time.span_unit(end - start);

    let driver = &subject.record.drivers[index];
    let mean = |frame: &DriverFrame| frame.known().collect::<Moments>().mean();
    let at = |time: f64| {
        let terms = driver
            .weights_at(time)
            .map(|(frame, weight)| f64::from(weight) * mean(&driver.frames[frame]));
        (time, terms.iter().sum())
    };
    let frames = driver.around(start, end);
    let within = frames
        .iter()
        .filter(|frame| start < frame.time && frame.time <= end);
    let points = [at(start)]
        .into_iter()
        .chain(within.map(|frame| (frame.time, mean(frame))))
        .chain([at(end)]);
    let curve = points.map(|(time, value)| ((time - start) / unit_length, value));

    let is_field = frames.iter().any(|frame| frame.nodes.is_some());
    Chart {
        title: if is_field {
            "driver, mean over its nodes"
        } else {
            "driver"
        }
        .into(),
        x_label: label_with_unit(subject.lead_name(), unit),
        y_label: subject.schema.drivers[index].label(),
        marks: vec![
            Mark::line(curve, subject.colour).named(subject.scenario().unwrap_or_default()),
        ],
        ..Chart::default()
    }
}

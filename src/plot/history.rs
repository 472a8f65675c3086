//! A 1-D forecast beside its data, each as one map of place and time.

use super::{
    axis::{Interval, Side, draw_bottom_axis, draw_side_axis, label_with_unit},
    canvas::{Align, Canvas, Rect},
    fields::{Kind, colour_scales},
    subject::Subject,
};

const PANEL: Rect = Rect {
    left: 90.0,
    top: 80.0,
    width: 260.0,
    height: 340.0,
};
/// In pixels. A colour bar stands in it.
const GAP: f64 = 120.0;

/// A forecast at the data's nodes. Each pixel shows the nearest node and time, so that the sensors show.
pub fn history(subject: &Subject<'_>) -> Canvas {
    let nodes = subject.record.live_nodes();
    let at_nodes = |value: &dyn Fn(usize, usize) -> Option<f32>| {
        let frame = |time: usize| nodes.iter().map(|&node| value(time, node)).collect();
        Vec::from_iter((0..subject.times.len()).map(frame))
    };
    let observed = |time: usize, node: usize| Some(subject.observed_at(time)?[node]);
    let data = at_nodes(&observed);
    let mean = at_nodes(&|time, node| Some(subject.mean[[time, node]]));
    let error = at_nodes(&|time, node| Some(subject.mean[[time, node]] - observed(time, node)?));
    let spread = at_nodes(&|time, node| Some(subject.std[[time, node]]));
    let [of_values, of_error, of_spread] = colour_scales(subject, [&data, &mean, &error, &spread]);

    let places = Vec::from_iter(
        nodes
            .iter()
            .map(|&node| subject.record.nodes.point(node)[0]),
    );
    let leads = Vec::from_iter(
        subject
            .times
            .iter()
            .map(|time| time - subject.context_end()),
    );
    let (across, columns) = nearest_at_pixels(&places, PANEL.width);
    let (up, mut rows) = nearest_at_pixels(&leads, PANEL.height);
    rows.reverse();

    let panels = [
        (Kind::Data, data, &of_values),
        (Kind::Forecast, mean, &of_values),
        (Kind::Error, error, &of_error),
        (Kind::Spread, spread, &of_spread),
    ];
    let left_of = |panel: usize| PANEL.left + panel as f64 * (PANEL.width + GAP);
    let mut canvas = Canvas::new(left_of(panels.len()), PANEL.top + PANEL.height + 60.0);
    canvas.text(&subject.title(), (PANEL.left, 24.0), 20.0, Align::Left);
    for (index, (kind, frames, scale)) in panels.into_iter().enumerate() {
        let rect = Rect {
            left: left_of(index),
            ..PANEL
        };
        let value = |column: usize, row: usize| {
            frames[rows[row]]
                .as_ref()
                .map_or(f32::NAN, |frame: &Vec<f32>| frame[columns[column]])
        };
        canvas.paint(rect, |column, row| scale.colour(value(column, row).into()));
        canvas.text(
            kind.name(),
            (rect.centre_x(), PANEL.top - 16.0),
            19.0,
            Align::Centre,
        );
        draw_bottom_axis(
            &mut canvas,
            rect,
            &across.ticks(4),
            &subject.schema.axes[0].label(),
        );
        scale.draw_bar(&mut canvas, rect, 8.0);
    }
    draw_side_axis(
        &mut canvas,
        PANEL,
        Side::Left,
        &up.ticks(5),
        &label_with_unit("lead", subject.schema.time.unit()),
    );
    canvas
}

/// The range of some `values`, and the index of the nearest one at each of so many `pixels` across it.
fn nearest_at_pixels(values: &[f64], pixels: f64) -> (Interval, Vec<usize>) {
    let range = Interval::around(values.iter().copied()).drawable();
    let nearest = |pixel: usize| {
        let distance =
            |index: usize| (values[index] - range.value_at((pixel as f64 + 0.5) / pixels)).abs();
        (0..values.len())
            .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(0)
    };
    (range, (0..pixels as usize).map(nearest).collect())
}

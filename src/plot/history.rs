//! A 1-D forecast beside its data, each as one map of place and time.

use super::{
    axis::{Interval, Side, draw_bottom_axis, draw_side_axis, label_with_unit},
    canvas::{Align, Canvas, Rect},
    fields::{Kind, colour_scales},
    map::{ColourScale, MapAxis},
    subject::Subject,
};
use ndarray::Array2;

const PANEL: Rect = Rect {
    left: 90.0,
    top: 80.0,
    width: 260.0,
    height: 340.0,
};
/// In pixels. A colour bar stands in it.
const GAP: f64 = 120.0;

/// Each pixel shows the nearest node and time, so that the sensors show.
pub struct History {
    title: String,
    pub across: MapAxis,
    pub up: MapAxis,
    /// Data, forecast, error and spread, or those of them that exist.
    pub panels: Vec<Panel>,
}

pub struct Panel {
    pub kind: Kind,
    /// `[rows, columns]`, from the top left.
    pub pixels: Array2<f32>,
    pub scale: ColourScale,
}

impl History {
    /// `None` unless the forecast is at the data's nodes, and those have one axis.
    pub fn new(subject: &Subject<'_>) -> Option<Self> {
        if !subject.is_at_nodes || subject.points.dims() != 1 {
            return None;
        }
        let nodes = &subject.inside;
        let at_nodes = |value: &dyn Fn(usize, usize) -> Option<f32>| {
            let frame = |time: usize| nodes.iter().map(|&node| value(time, node)).collect();
            Vec::from_iter((0..subject.times.len()).map(frame))
        };
        let observed = |time: usize, node: usize| Some(subject.observed_at(time)?[node]);
        let data = at_nodes(&observed);
        let mean = at_nodes(&|time, node| Some(subject.mean[[time, node]]));
        let error =
            at_nodes(&|time, node| Some(subject.mean[[time, node]] - observed(time, node)?));
        let spread = at_nodes(&|time, node| Some(subject.std[[time, node]]));
        let [of_values, of_error, of_spread] =
            colour_scales(subject, [&data, &mean, &error, &spread]);

        let mut all = vec![(Kind::Data, data, of_values.clone())];
        if subject.is_reconstruction() {
            all.push((Kind::Filled, mean, of_values));
        } else {
            all.extend([
                (Kind::Forecast, mean, of_values),
                (Kind::Error, error, of_error),
            ]);
        }
        if subject.std.iter().any(|&std| std > 0.0) {
            all.push((Kind::Spread, spread, of_spread));
        }
        all.retain(|(_, frames, _)| frames.iter().any(Option::is_some));

        let start = subject.context_end();
        let (unit_length, unit) = subject
            .schema
            .time
            .span_unit(subject.times[subject.times.len() - 1] - start);
        let leads = Vec::from_iter(
            subject
                .times
                .iter()
                .map(|time| (time - start) / unit_length),
        );
        let places = Vec::from_iter(nodes.iter().map(|&node| subject.points.point(node)[0]));
        let (across, columns) = nearest_at_pixels(&places, PANEL.width);
        let (up, mut rows) = nearest_at_pixels(&leads, PANEL.height);
        rows.reverse();

        let panel = |(kind, frames, scale): (Kind, Vec<Option<Vec<f32>>>, ColourScale)| {
            let value = |(row, column): (usize, usize)| {
                frames[rows[row]]
                    .as_ref()
                    .map_or(f32::NAN, |frame| frame[columns[column]])
            };
            Panel {
                kind,
                pixels: Array2::from_shape_fn((rows.len(), columns.len()), value),
                scale,
            }
        };
        Some(Self {
            title: subject.title(),
            across: MapAxis {
                index: 0,
                range: across,
                label: subject.schema.axes[0].label(),
            },
            up: MapAxis {
                index: 1,
                range: up,
                label: label_with_unit(subject.lead_name(), unit),
            },
            panels: all.into_iter().map(panel).collect(),
        })
    }

    pub fn draw(&self) -> Canvas {
        let left_of = |panel: usize| PANEL.left + panel as f64 * (PANEL.width + GAP);
        let mut canvas = Canvas::new(
            left_of(self.panels.len().max(2)),
            PANEL.top + PANEL.height + 60.0,
        );
        canvas.text(&self.title, (PANEL.left, 24.0), 20.0, Align::Left);

        for (
            index,
            Panel {
                kind,
                pixels,
                scale,
            },
        ) in self.panels.iter().enumerate()
        {
            let rect = Rect {
                left: left_of(index),
                ..PANEL
            };
            canvas.paint(rect, |column, row| {
                scale.colour(pixels[[row, column]].into())
            });
            canvas.text(
                kind.name(),
                (rect.centre_x(), PANEL.top - 16.0),
                19.0,
                Align::Centre,
            );
            draw_bottom_axis(
                &mut canvas,
                rect,
                &self.across.range.ticks(4),
                &self.across.label,
            );
            scale.draw_bar(&mut canvas, rect, 8.0);
        }
        draw_side_axis(
            &mut canvas,
            PANEL,
            Side::Left,
            &self.up.range.ticks(5),
            &self.up.label,
        );
        canvas
    }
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

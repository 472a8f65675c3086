//! Curves, dots and bands on a pair of axes.

use super::canvas::{Align, Canvas, INK, Rect, drawable, tick_text, ticks};
use crate::stats::bounds;
use plotters::style::RGBColor;

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const ORANGE: RGBColor = RGBColor(213, 94, 0);
pub const GREEN: RGBColor = RGBColor(0, 158, 115);
pub const GREY: RGBColor = RGBColor(140, 140, 140);

pub const PALETTE: [RGBColor; 7] = [
    BLUE,
    ORANGE,
    GREEN,
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    GREY,
];

pub enum Mark {
    Line(Vec<(f64, f64)>, RGBColor),
    Dots(Vec<(f64, f64)>),
    /// (x, low, high)
    Band(Vec<(f64, f64, f64)>, RGBColor),
}

#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub log_y: bool,
    /// Fixed, so that several charts can share it.
    pub y_range: Option<(f64, f64)>,
    /// Each with its name in the legend; an empty one is left out there.
    pub marks: Vec<(String, Mark)>,
    /// Names for x = 0, 1, …, in place of numbers.
    pub x_names: Vec<String>,
}

impl Mark {
    /// A band goes along its top and back along its bottom.
    fn points(&self) -> Vec<(f64, f64)> {
        match self {
            Self::Line(points, _) | Self::Dots(points) => points.clone(),
            Self::Band(spans, _) => spans
                .iter()
                .map(|&(x, _, high)| (x, high))
                .chain(spans.iter().rev().map(|&(x, low, _)| (x, low)))
                .collect(),
        }
    }

    fn draw(&self, canvas: &mut Canvas, points: &[(f64, f64)]) {
        match self {
            Self::Line(_, colour) if points.len() == 1 => canvas.dot(points[0], *colour, 4.0),
            Self::Line(_, colour) => canvas.line(points, *colour, 2.0),
            Self::Dots(_) => points.iter().for_each(|&point| canvas.dot(point, INK, 3.0)),
            Self::Band(_, colour) if points.len() == 2 => canvas.line(points, *colour, 1.0),
            Self::Band(_, colour) => canvas.shade(points, *colour),
        }
    }
}

const CELL: (f64, f64) = (560.0, 400.0);

/// Charts side by side, `columns` in a row, under a title.
pub fn sheet(title: &str, charts: &[Chart], columns: usize) -> Canvas {
    let mut canvas = Canvas::new(
        CELL.0 * columns.min(charts.len()).max(1) as f64,
        44.0 + CELL.1 * charts.len().div_ceil(columns) as f64,
    );
    canvas.text(title, (20.0, 24.0), 22.0, Align::Left);
    for (index, chart) in charts.iter().enumerate() {
        let (left, top) = (
            CELL.0 * (index % columns) as f64,
            44.0 + CELL.1 * (index / columns) as f64,
        );
        chart.draw(
            &mut canvas,
            Rect {
                left: left + 104.0,
                top: top + 58.0,
                width: CELL.0 - 130.0,
                height: CELL.1 - 118.0,
            },
        );
    }
    canvas
}

impl Chart {
    fn draw(&self, canvas: &mut Canvas, rect: Rect) {
        let plotted = |mark: &Mark| {
            mark.points()
                .into_iter()
                .map(|(x, y)| (x, if self.log_y { y.log10() } else { y }))
                .filter(|(x, y)| (x + y).is_finite())
                .collect()
        };
        let points: Vec<Vec<(f64, f64)>> =
            self.marks.iter().map(|(_, mark)| plotted(mark)).collect();
        let padded = |range: (f64, f64), share: f64| {
            Some(drawable(range))
                .map(|(low, high)| (low - share * (high - low), high + share * (high - low)))
                .unwrap_or(range)
        };
        let names = self.x_names.len() as f64;
        let x_range = if names > 0.0 {
            (-0.5, names - 0.5)
        } else {
            padded(bounds(points.iter().flatten().map(|point| point.0)), 0.02)
        };
        let y_range = padded(
            self.y_range
                .unwrap_or_else(|| bounds(points.iter().flatten().map(|point| point.1))),
            0.05,
        );
        let named = self
            .x_names
            .iter()
            .enumerate()
            .map(|(at, name)| ((at as f64 + 0.5) / names, name.clone()));
        let x_ticks = if names > 0.0 {
            named.collect()
        } else {
            ticks(x_range, 7)
        };
        let y_ticks = if self.log_y {
            log_ticks(y_range)
        } else {
            ticks(y_range, 7)
        };
        y_ticks.iter().for_each(|(share, _)| {
            canvas.line(
                &[rect.at(0.0, *share), rect.at(1.0, *share)],
                RGBColor(232, 232, 232),
                1.0,
            )
        });
        let share =
            |value: f64, (low, high): (f64, f64)| ((value - low) / (high - low)).clamp(0.0, 1.0);
        let mut legend = rect.left;
        for ((name, mark), points) in self
            .marks
            .iter()
            .zip(&points)
            .filter(|(_, points)| !points.is_empty())
        {
            mark.draw(
                canvas,
                &points
                    .iter()
                    .map(|&(x, y)| rect.at(share(x, x_range), share(y, y_range)))
                    .collect::<Vec<_>>(),
            );
            if !name.is_empty() {
                let (x, y) = (legend, rect.top - 14.0);
                let sample = match mark {
                    Mark::Line(points, _) if points.len() > 1 => vec![(x, y), (x + 16.0, y)],
                    Mark::Line(..) | Mark::Dots(_) => vec![(x + 8.0, y)],
                    Mark::Band(..) => vec![
                        (x, y - 6.0),
                        (x + 16.0, y - 6.0),
                        (x + 16.0, y + 6.0),
                        (x, y + 6.0),
                    ],
                };
                mark.draw(canvas, &sample);
                canvas.text(name, (x + 21.0, y), 16.0, Align::Left);
                legend += 30.0 + 7.6 * name.chars().count() as f64;
            }
        }
        canvas.frame(rect);
        canvas.text(&self.title, (rect.left, rect.top - 40.0), 18.0, Align::Left);
        canvas.bottom_axis(rect, &x_ticks, &self.x_label);
        canvas.side_axis(rect, &y_ticks, &self.y_label, false);
    }
}

/// `low` and `high` are powers of ten.
fn log_ticks((low, high): (f64, f64)) -> Vec<(f64, String)> {
    let values: Vec<f64> = if high - low < 1.0 {
        ticks((10f64.powf(low), 10f64.powf(high)), 6)
            .iter()
            .map(|(share, _)| 10f64.powf(low) + share * (10f64.powf(high) - 10f64.powf(low)))
            .collect()
    } else {
        let steps: &[f64] = if high - low > 3.0 {
            &[1.0]
        } else {
            &[1.0, 2.0, 5.0]
        };
        (low.floor() as i32..=high as i32)
            .flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)))
            .collect()
    };
    values
        .into_iter()
        .map(|value| ((value.log10() - low) / (high - low), tick_text(value)))
        .filter(|(share, _)| (0.0..=1.0).contains(share))
        .collect()
}

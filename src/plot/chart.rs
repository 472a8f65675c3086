//! Curves, dots and bands on a pair of axes.

use super::{
    axis::{Interval, Side, Tick, draw_bottom_axis, draw_side_axis},
    canvas::{Align, Canvas, Position, Rect},
    colours::{Colour, GRID_LINE, INK},
};

/// The pixels of one chart with its labels.
const CHART_WIDTH: f64 = 560.0;
const CHART_HEIGHT: f64 = 400.0;
/// The pixels above the charts, for their common title.
const TITLE_HEIGHT: f64 = 44.0;
const MAX_TICKS: usize = 7;

/// A point of a chart, as (x, y) in the data's units.
pub type Point = (f64, f64);

/// A band's extent at one x.
pub struct Span {
    pub x: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy)]
enum Shape {
    Line,
    Dots,
    Band,
}

/// One thing that a chart shows.
pub struct Mark {
    shape: Shape,
    colour: Colour,
    /// For a band, its outline.
    points: Vec<Point>,
    /// In the legend, which leaves out a mark without one.
    name: String,
}

impl Mark {
    fn new(shape: Shape, colour: Colour, points: impl IntoIterator<Item = Point>) -> Self {
        Self {
            shape,
            colour,
            points: points.into_iter().collect(),
            name: String::new(),
        }
    }

    /// A single point is drawn as a large dot.
    pub fn line(points: impl IntoIterator<Item = Point>, colour: Colour) -> Self {
        Self::new(Shape::Line, colour, points)
    }

    pub fn dots(points: impl IntoIterator<Item = Point>) -> Self {
        Self::new(Shape::Dots, INK, points)
    }

    /// A single span is drawn as an error bar.
    pub fn band(spans: &[Span], colour: Colour) -> Self {
        let top = spans.iter().map(|span| (span.x, span.high));
        let bottom = spans.iter().map(|span| (span.x, span.low));
        Self::new(Shape::Band, colour, top.chain(bottom.rev()))
    }

    pub fn named(self, name: &str) -> Self {
        Self {
            name: name.into(),
            ..self
        }
    }

    fn draw(&self, canvas: &mut Canvas, positions: &[Position]) {
        match (self.shape, positions) {
            (Shape::Line, &[only]) => canvas.dot(only, self.colour, 4.0),
            (Shape::Line, _) => canvas.line(positions, self.colour, 2.0),
            (Shape::Band, [_, _]) => canvas.line(positions, self.colour, 1.0),
            (Shape::Band, _) => canvas.shade(positions, self.colour),
            (Shape::Dots, _) => {
                // Many large dots would merge, and hide the curves.
                let radius = (300.0 / positions.len() as f64).clamp(1.2, 3.0);
                for &position in positions {
                    canvas.dot(position, self.colour, radius);
                }
            }
        }
    }

    /// Draws a small sample and the name, and returns the width that they take.
    fn draw_in_legend(&self, canvas: &mut Canvas, (x, y): Position) -> f64 {
        let right = x + 16.0;
        let sample = match self.shape {
            Shape::Line if self.points.len() > 1 => vec![(x, y), (right, y)],
            Shape::Line | Shape::Dots => vec![(x + 8.0, y)],
            Shape::Band => vec![
                (x, y - 6.0),
                (right, y - 6.0),
                (right, y + 6.0),
                (x, y + 6.0),
            ],
        };
        self.draw(canvas, &sample);
        canvas.text(&self.name, (x + 21.0, y), 16.0, Align::Left);

        30.0 + 7.6 * self.name.chars().count() as f64
    }
}

#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// Names for x = 0, 1, …, in place of numbers.
    pub x_names: Vec<String>,
    pub log_y: bool,
    /// In place of the marks' own range, so that several charts can share one.
    pub y_range: Option<Interval>,
    pub marks: Vec<Mark>,
}

/// An axis of a chart, fitted to its marks.
struct Axis {
    range: Interval,
    ticks: Vec<Tick>,
}

impl Axis {
    /// A value beyond the range is drawn on its edge.
    fn share_of(&self, value: f64) -> f64 {
        self.range.share_of(value).clamp(0.0, 1.0)
    }
}

impl Chart {
    /// The points of `mark` that can be drawn, with the logarithm of y if the chart has that.
    fn visible_points(&self, mark: &Mark) -> Vec<Point> {
        let scaled = |&(x, y): &Point| (x, if self.log_y { y.log10() } else { y });
        let points = mark.points.iter().map(scaled);
        points.filter(|(x, y)| (x + y).is_finite()).collect()
    }

    fn all_visible_points(&self) -> impl Iterator<Item = Point> {
        self.marks.iter().flat_map(|mark| self.visible_points(mark))
    }

    fn x_axis(&self) -> Axis {
        if self.x_names.is_empty() {
            let range = Interval::around(self.all_visible_points().map(|(x, _)| x));
            let range = range.drawable().padded(0.02);
            let ticks = range.ticks(MAX_TICKS);
            return Axis { range, ticks };
        }

        let range = Interval::new(-0.5, self.x_names.len() as f64 - 0.5);
        let ticks = self.x_names.iter().enumerate().map(|(x, name)| Tick {
            share: range.share_of(x as f64),
            text: name.clone(),
        });
        let ticks = ticks.collect();
        Axis { range, ticks }
    }

    fn y_axis(&self) -> Axis {
        let own_range = || Interval::around(self.all_visible_points().map(|(_, y)| y));
        let range = self
            .y_range
            .unwrap_or_else(own_range)
            .drawable()
            .padded(0.05);
        let ticks = if self.log_y {
            range.log_ticks()
        } else {
            range.ticks(MAX_TICKS)
        };
        Axis { range, ticks }
    }

    /// `rect` is the area within the axes.
    fn draw(&self, canvas: &mut Canvas, rect: Rect) {
        let x_axis = self.x_axis();
        let y_axis = self.y_axis();

        for tick in &y_axis.ticks {
            let ends = [rect.at(0.0, tick.share), rect.at(1.0, tick.share)];
            canvas.line(&ends, GRID_LINE, 1.0);
        }

        let place = |(x, y): Point| rect.at(x_axis.share_of(x), y_axis.share_of(y));
        let mut legend_x = rect.left;
        for mark in &self.marks {
            let positions: Vec<_> = self.visible_points(mark).into_iter().map(place).collect();
            if positions.is_empty() {
                continue;
            }
            mark.draw(canvas, &positions);
            if !mark.name.is_empty() {
                legend_x += mark.draw_in_legend(canvas, (legend_x, rect.top - 14.0));
            }
        }

        canvas.frame(rect);
        canvas.text(&self.title, (rect.left, rect.top - 40.0), 18.0, Align::Left);
        draw_bottom_axis(canvas, rect, &x_axis.ticks, &self.x_label);
        draw_side_axis(canvas, rect, Side::Left, &y_axis.ticks, &self.y_label);
    }
}

/// Charts side by side under a title, with up to `columns` in a row.
pub fn chart_grid(title: &str, charts: &[Chart], columns: usize) -> Canvas {
    let width = CHART_WIDTH * columns.min(charts.len()).max(1) as f64;
    let height = TITLE_HEIGHT + CHART_HEIGHT * charts.len().div_ceil(columns) as f64;
    let mut canvas = Canvas::new(width, height);
    canvas.text(title, (20.0, 24.0), 22.0, Align::Left);

    for (row, charts) in charts.chunks(columns).enumerate() {
        for (column, chart) in charts.iter().enumerate() {
            // The margins hold the title, the legend and the axes' labels.
            let rect = Rect {
                left: CHART_WIDTH * column as f64 + 104.0,
                top: TITLE_HEIGHT + CHART_HEIGHT * row as f64 + 58.0,
                width: CHART_WIDTH - 130.0,
                height: CHART_HEIGHT - 118.0,
            };
            chart.draw(&mut canvas, rect);
        }
    }
    canvas
}

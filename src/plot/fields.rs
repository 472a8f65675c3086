//! Maps of a forecast beside its data, in two or three dimensions.

use super::{
    axis::{Interval, label_with_unit},
    canvas::{Align, Canvas, Rect},
    colours::{INK, MISSING, PAPER},
    map::{ColourScale, Map, Raster},
    subject::Subject,
};
use crate::{
    data::Nodes,
    stats::{bounds, quantile},
};
use ndarray::{ArrayView1, ArrayView2};

/// In pixels, of a square map.
const MAP_SIDE: f64 = 250.0;
/// In pixels. A narrower picture would cut its title off.
const LEAST_WIDTH: f64 = 700.0;

/// More sensors than this would hide the field.
const MOST_DOTS: usize = 1500;

/// A field at each of the forecast's times; `None` where it is not known.
type Frames = Vec<Option<Vec<f32>>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Data,
    Forecast,
    Filled,
    Error,
    Spread,
    Chance,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Data => "Data",
            Self::Forecast => "Forecast",
            Self::Filled => "Filled",
            Self::Error => "Error",
            Self::Spread => "Spread",
            Self::Chance => "Chance",
        }
    }
}

/// One kind of field, ready to be painted at any time.
pub struct Field {
    pub kind: Kind,
    /// Of its row or column.
    pub name: String,
    pub frames: Frames,
    pub raster: Raster,
    pub scale: ColourScale,
}

impl Field {
    fn paint(&self, canvas: &mut Canvas, rect: Rect, time: usize) {
        canvas.paint(rect, |column, row| match &self.frames[time] {
            Some(frame) => self
                .scale
                .colour(self.raster.interpolate(frame, column, row).into()),
            None => MISSING,
        });
    }
}

pub struct FieldMaps {
    pub title: String,
    /// The label of each of the forecast's times.
    leads: Vec<String>,
    pub map: Map,
    /// Those that have a reading at each time.
    sensors: Vec<Option<Nodes>>,
    /// The places and names of the stations.
    stations: Vec<(Vec<f64>, String)>,
    /// Data, forecast, error and spread, or those of them that exist.
    pub fields: Vec<Field>,
}

impl FieldMaps {
    /// `None` if there are too few points for a field.
    pub fn new(subject: &Subject<'_>) -> Option<Self> {
        if subject.inside.len() <= subject.domain.dims() + 1 {
            return None;
        }
        let points = subject.points.select(subject.inside.iter().copied());
        let map = Map::new(subject.schema, &points, MAP_SIDE);
        let from_points = map.raster(subject.domain, &points);

        let live = subject.record.live_nodes();
        let nodes = subject.record.nodes.select(live.iter().copied());
        let from_nodes = map.raster(subject.domain, &nodes);

        let data = observed_frames(subject, &live);
        let mean = predicted_frames(subject, subject.mean);
        let error = error_frames(subject);
        let spread = predicted_frames(subject, subject.std);

        let [value_scale, error_scale, spread_scale] =
            colour_scales(subject, [&data, &mean, &error, &spread]);

        let mut fields = Vec::new();
        let mut add = |kind: Kind, frames: Frames, raster: &Raster, scale| {
            if frames.iter().any(Option::is_some) {
                let raster = raster.clone();
                fields.push(Field {
                    kind,
                    name: kind.name().into(),
                    frames,
                    raster,
                    scale,
                });
            }
        };
        add(Kind::Data, data, &from_nodes, value_scale.clone());
        if subject.is_reconstruction() {
            add(Kind::Filled, mean, &from_points, value_scale);
        } else {
            add(Kind::Forecast, mean, &from_points, value_scale);
            add(Kind::Error, error, &from_points, error_scale);
        }
        if values(&spread).any(|std| std > 0.0) {
            add(Kind::Spread, spread, &from_points, spread_scale);
        }

        let times = 0..subject.times.len();
        Some(Self {
            title: subject.title() + &map.slice,
            sensors: times.clone().map(|time| subject.sensors_at(time)).collect(),
            stations: nodes
                .iter()
                .filter_map(|node| Some((node.into(), subject.stations.name(node)?.into())))
                .collect(),
            leads: times.map(|time| subject.lead_label(time)).collect(),
            map,
            fields,
        })
    }

    /// The forecast under each of several scenarios, on one scale of colours.
    pub fn of_scenarios(subjects: &[Subject<'_>]) -> Option<Self> {
        let mut fields = Vec::new();
        for subject in subjects {
            let forecast = Self::new(subject)?
                .fields
                .into_iter()
                .find(|field| field.kind == Kind::Forecast)?;
            fields.push(Field {
                name: subject.scenario()?.into(),
                ..forecast
            });
        }
        let range =
            Interval::around(fields.iter().flat_map(|field| values(&field.frames))).drawable();
        for field in &mut fields {
            field.scale.range = range;
        }

        let first = Self::new(&subjects[0])?;
        Some(Self {
            title: subjects[0].common_title() + &first.map.slice,
            fields,
            ..first
        })
    }

    /// The data, and the probability of passing each threshold. The data's colours end at twice the
    /// highest threshold's distance from the lowest value, so that one sees where it was passed.
    pub fn into_exceedance(mut self, subject: &Subject<'_>) -> Self {
        let forecast = self
            .fields
            .iter()
            .find(|field| matches!(field.kind, Kind::Forecast | Kind::Filled));
        let raster = forecast.expect("there is a forecast").raster.clone();
        self.fields.retain(|field| field.kind == Kind::Data);

        let (_, highest) = bounds(subject.thresholds.iter().copied());
        for data in &mut self.fields {
            let (low, high) = bounds(values(&data.frames));
            if highest > low {
                data.scale.range = Interval::new(low, high.min(2.0 * highest - low)).drawable();
            }
        }

        for &threshold in subject.thresholds {
            let frame = |time: usize| {
                let at =
                    |&point: &usize| subject.marginal(time, point).exceedance(threshold as f32);
                Some(subject.inside.iter().map(at).collect())
            };
            self.fields.push(Field {
                kind: Kind::Chance,
                name: Kind::Chance.name().into(),
                frames: (0..subject.times.len()).map(frame).collect(),
                raster: raster.clone(),
                scale: ColourScale {
                    gradient: colorous::BLUES,
                    range: Interval::new(0.0, 1.0),
                    label: subject.exceedance_label(threshold),
                },
            });
        }
        self
    }

    /// Between sensors a map only interpolates, so it gets a dot for each reading behind it.
    fn paint(&self, canvas: &mut Canvas, field: &Field, rect: Rect, time: usize) {
        field.paint(canvas, rect, time);
        let Some(sensors) = self.sensors[time].as_ref() else {
            return;
        };
        if ![Kind::Data, Kind::Filled].contains(&field.kind)
            || sensors.dims() != 2
            || sensors.len() > MOST_DOTS
        {
            return;
        }

        let radius = (12.0 / (sensors.len() as f64).sqrt()).clamp(0.6, 2.0);
        for at in sensors
            .iter()
            .filter_map(|place| self.map.locate(place, rect))
        {
            canvas.dot(at, PAPER, 1.6 * radius);
            canvas.dot(at, INK, radius);
        }
    }

    /// The named stations on a larger map of the first field; `None` if there are none.
    pub fn station_map(&self) -> Option<Canvas> {
        const ZOOM: usize = 3;
        const FONT: f64 = 14.0;
        if self.stations.is_empty() || self.stations[0].0.len() != 2 {
            return None;
        }
        let (width, height) = (
            ZOOM as f64 * self.map.width(),
            ZOOM as f64 * self.map.height(),
        );
        let rect = Rect {
            left: 110.0,
            top: 60.0,
            width,
            height,
        };
        let mut canvas = Canvas::new(rect.left + width + 160.0, rect.top + height + 60.0);
        canvas.text(
            "The stations, and the domain that they span",
            (rect.left, 26.0),
            22.0,
            Align::Left,
        );

        let raster = &self.fields[0].raster;
        canvas.paint(rect, |column, row| {
            if raster.is_outside_domain(column / ZOOM, row / ZOOM) {
                PAPER
            } else {
                MISSING
            }
        });
        self.map.draw_bottom_axis(&mut canvas, rect);
        self.map.draw_left_axis(&mut canvas, rect);

        // A name that would print over an earlier one is left out.
        let mut taken: Vec<(Interval, f64)> = Vec::new();
        for ((x, y), name) in self
            .stations
            .iter()
            .filter_map(|(place, name)| Some((self.map.locate(place, rect)?, name)))
        {
            canvas.dot((x, y), INK, 3.0);
            let span = Interval::new(x, x + 8.0 + 0.6 * FONT * name.chars().count() as f64);
            let meets = |(other, level): &(Interval, f64)| {
                (level - y).abs() < FONT && other.low < span.high && span.low < other.high
            };
            if !taken.iter().any(meets) {
                canvas.text(name, (x + 7.0, y), FONT, Align::Left);
                taken.push((span, y));
            }
        }
        Some(canvas)
    }

    /// A row for each kind of field, and a column for each of `times`.
    pub fn overview(&self, times: &[usize]) -> Canvas {
        const LEFT: f64 = 140.0;
        const TOP: f64 = 80.0;
        const GAP: f64 = 14.0;
        let column_left = |column: usize| LEFT + column as f64 * (self.map.width() + GAP);
        let row_top = |row: usize| TOP + row as f64 * (self.map.height() + GAP);

        let width = (column_left(times.len()) + 130.0).max(LEAST_WIDTH);
        let mut canvas = Canvas::new(width, row_top(self.fields.len()) + 46.0);
        canvas.text(&self.title, (LEFT, 26.0), 22.0, Align::Left);

        for (row, field) in self.fields.iter().enumerate() {
            let rect_in = |column: usize| self.map.rect(column_left(column), row_top(row));
            for (column, &time) in times.iter().enumerate() {
                let rect = rect_in(column);
                self.paint(&mut canvas, field, rect, time);
                if row == 0 {
                    let lead = &self.leads[time];
                    canvas.text(lead, (rect.centre_x(), TOP - 16.0), 19.0, Align::Centre);
                }
                if row + 1 == self.fields.len() {
                    self.map.draw_bottom_axis(&mut canvas, rect);
                }
            }

            let first = rect_in(0);
            self.map.draw_left_axis(&mut canvas, first);
            canvas.text(&field.name, (22.0, first.centre_y()), 22.0, Align::Upright);
            field
                .scale
                .draw_bar(&mut canvas, rect_in(times.len() - 1), GAP);
        }
        canvas
    }

    /// Data, forecast and spread side by side, at one time.
    pub fn animation_frame(&self, time: usize) -> Canvas {
        const LEFT: f64 = 100.0;
        const TOP: f64 = 76.0;
        let column_left = |column: usize| LEFT + column as f64 * (self.map.width() + 120.0);
        let fields = self.fields.iter().filter(|field| field.kind != Kind::Error);

        let width = column_left(fields.clone().count()).max(LEAST_WIDTH);
        let mut canvas = Canvas::new(width, TOP + self.map.height() + 60.0);
        let title = format!("{}: {}", self.title, self.leads[time]);
        canvas.text(&title, (LEFT, 24.0), 20.0, Align::Left);

        for (column, field) in fields.enumerate() {
            let rect = self.map.rect(column_left(column), TOP);
            self.paint(&mut canvas, field, rect, time);
            canvas.text(
                &field.name,
                (rect.centre_x(), TOP - 16.0),
                19.0,
                Align::Centre,
            );
            self.map.draw_bottom_axis(&mut canvas, rect);
            field.scale.draw_bar(&mut canvas, rect, 8.0);
            if column == 0 {
                self.map.draw_left_axis(&mut canvas, rect);
            }
        }
        canvas
    }
}

/// One for the data and the mean, one for the error and one for the spread.
pub fn colour_scales(
    subject: &Subject<'_>,
    [data, mean, error, spread]: [&Frames; 4],
) -> [ColourScale; 3] {
    let quantity = subject.quantity();
    let value_scale = ColourScale {
        gradient: colorous::VIRIDIS,
        range: Interval::around(values(data).chain(values(mean))).drawable(),
        label: quantity.label(),
    };
    let largest_error = robust_maximum(error);
    let error_scale = ColourScale {
        gradient: colorous::RED_BLUE,
        range: Interval::new(largest_error, -largest_error),
        label: label_with_unit("mean − data", &quantity.unit),
    };
    let spread_scale = ColourScale {
        gradient: colorous::MAGMA,
        range: Interval::new(0.0, robust_maximum(spread)),
        label: label_with_unit("std. dev.", &quantity.unit),
    };

    [value_scale, error_scale, spread_scale]
}

fn pick(frame: ArrayView1<'_, f32>, indices: &[usize]) -> Vec<f32> {
    indices.iter().map(|&index| frame[index]).collect()
}

/// The data at these of its nodes.
fn observed_frames(subject: &Subject<'_>, nodes: &[usize]) -> Frames {
    let frame = |time: usize| Some(pick(subject.observed_at(time)?, nodes));
    (0..subject.times.len()).map(frame).collect()
}

/// The mean or the standard deviation, at the points inside the domain.
fn predicted_frames(subject: &Subject<'_>, array: ArrayView2<'_, f32>) -> Frames {
    let frames = array.rows().into_iter();
    frames
        .map(|frame| Some(pick(frame, &subject.inside)))
        .collect()
}

/// The mean less the data, at the points inside the domain.
fn error_frames(subject: &Subject<'_>) -> Frames {
    let frame = |time: usize| {
        let observed = subject.observed_at(time).filter(|_| subject.is_at_nodes)?;
        let error = &subject.mean.row(time) - &observed;
        Some(pick(error.view(), &subject.inside))
    };
    (0..subject.times.len()).map(frame).collect()
}

/// Those that are not missing.
fn values(frames: &Frames) -> impl Iterator<Item = f64> {
    let all = frames.iter().flatten().flatten();
    all.map(|&value| f64::from(value))
        .filter(|value| !value.is_nan())
}

/// The largest magnitude but for a few outliers, which would wash the rest out.
fn robust_maximum(frames: &Frames) -> f64 {
    let mut magnitudes: Vec<f64> = values(frames).map(f64::abs).collect();
    quantile(&mut magnitudes, 0.997).max(1e-12)
}

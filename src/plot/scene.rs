//! One channel of one trajectory, as numbers from which the page in `web/` draws it.

use super::{
    axis::{Interval, Tick},
    fields::{Field, FieldMaps},
    map::MapAxis,
    subject::Subject,
};
use crate::{Forecast, Result, forecast::Quantile, stats::round_to};
use ndarray::{Array2, ArrayView2, Axis};
use serde::Serialize;

/// The shade of a pixel that has no value. The others run from a scale's low end to its high end.
const NO_SHADE: u8 = u8::MAX;
const HIGHEST_SHADE: u8 = NO_SHADE - 1;
/// The quantiles at the edges of the band.
const BAND: [f64; 2] = [0.05, 0.95];

pub struct Scene {
    description: Description,
    maps: Option<FieldMaps>,
    /// `[the context's frames, points]`
    context: Array2<f32>,
    /// These are all `[times, points]`.
    observed: Array2<f32>,
    mean: Array2<f32>,
    std: Array2<f32>,
    band: [Array2<f32>; 2],
}

/// `web/page/engine/types.d.ts` has the same types.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Description {
    title: String,
    quantity: String,
    trajectories: usize,
    channels: Vec<String>,
    /// These two count from the end of the context.
    context_times: Vec<f64>,
    times: Vec<f64>,
    /// The label of each of the `times`.
    leads: Vec<String>,
    axes: Vec<String>,
    points: Vec<Point>,
    map: Option<MapDescription>,
    /// Of the data and the forecast, the error, and the spread, over all times and points.
    ranges: [[f64; 2]; 3],
}

#[derive(Serialize)]
struct Point {
    coordinates: Vec<f64>,
    /// As shares of the map's width and height, from its top left.
    position: Option<[f64; 2]>,
}

#[derive(Serialize)]
struct MapDescription {
    width: usize,
    height: usize,
    across: Ruler,
    up: Ruler,
    panels: Vec<Panel>,
}

#[derive(Serialize)]
struct Panel {
    name: &'static str,
    /// The red, green and blue of each shade.
    palette: Vec<[u8; 3]>,
    scale: Ruler,
}

#[derive(Serialize)]
struct Ruler {
    label: String,
    /// Each with its share of the length.
    ticks: Vec<(f64, String)>,
}

/// Values along the times at one point, or along the points at one time.
#[derive(Serialize)]
pub struct Curves {
    context: Vec<f32>,
    observed: Vec<f32>,
    mean: Vec<f32>,
    std: Vec<f32>,
    low: Vec<f32>,
    high: Vec<f32>,
}

impl Scene {
    /// For a forecast at the data's own nodes. Scenarios have their channels side by side, as in a file.
    pub fn new(forecast: &Forecast, trajectory: usize, channel: usize) -> Result<Self> {
        let channels = forecast.schema.channels.len();
        let mut subjects = forecast.subjects(trajectory, channel % channels)?;
        let subject = subjects.swap_remove((channel / channels).min(subjects.len() - 1));
        let edge = |share: f64| -> Result<Array2<f32>> {
            let quantile = Quantile::new(share)?;
            Ok(Array2::from_shape_fn(
                subject.mean.dim(),
                |(time, point)| subject.marginal(time, point).quantile(quantile),
            ))
        };

        let frames = subject.context();
        let mut context = Array2::from_elem([frames.len(), subject.points.len()], f32::NAN);
        let mut observed = Array2::from_elem(subject.mean.dim(), f32::NAN);
        if subject.is_at_nodes {
            for (frame, mut row) in frames.clone().zip(context.rows_mut()) {
                row.assign(&subject.observed_in(frame));
            }
            for (time, mut row) in observed.rows_mut().into_iter().enumerate() {
                if let Some(values) = subject.observed_at(time) {
                    row.assign(&values);
                }
            }
        }

        let has_map = subject.domain.dims() > 1;
        let maps = has_map.then(|| FieldMaps::new(&subject)).flatten();
        let lead = |time: &f64| time - subject.context_end();
        let schema = subject.schema;
        let description = Description {
            title: maps
                .as_ref()
                .map_or_else(|| subject.title(), |maps| maps.title.clone()),
            quantity: subject.quantity().label(),
            trajectories: forecast.trajectories(),
            channels: forecast
                .side_by_side
                .as_ref()
                .unwrap_or(schema)
                .channels
                .iter()
                .map(|one| one.label())
                .collect(),
            context_times: subject.record.times[frames].iter().map(lead).collect(),
            times: subject.times.iter().map(lead).collect(),
            leads: (0..subject.times.len())
                .map(|time| subject.lead_label(time))
                .collect(),
            axes: schema.axes.iter().map(|axis| axis.label()).collect(),
            points: points(&subject, maps.as_ref()),
            map: maps.as_ref().map(MapDescription::of),
            ranges: ranges(&subject, observed.view()),
        };

        Ok(Self {
            description,
            maps,
            context,
            observed,
            mean: subject.mean.to_owned(),
            std: subject.std.to_owned(),
            band: [edge(BAND[0])?, edge(BAND[1])?],
        })
    }

    pub fn description(&self) -> &Description {
        &self.description
    }

    /// The pixels of each panel in turn, row by row from the top.
    pub fn shades(&self, time: usize) -> Vec<u8> {
        let (Some(maps), Some(map)) = (&self.maps, &self.description.map) else {
            return Vec::new();
        };
        let mut shades = Vec::new();
        for field in &maps.fields {
            for row in 0..map.height {
                shades.extend((0..map.width).map(|column| shade(field, time, column, row)));
            }
        }
        shades
    }

    pub fn profile(&self, time: usize) -> Curves {
        self.curves(Axis(0), time)
    }

    pub fn series(&self, point: usize) -> Curves {
        Curves {
            context: self.context.column(point).to_vec(),
            ..self.curves(Axis(1), point)
        }
    }

    fn curves(&self, axis: Axis, index: usize) -> Curves {
        let cut = |array: &Array2<f32>| array.index_axis(axis, index).to_vec();
        Curves {
            context: Vec::new(),
            observed: cut(&self.observed),
            mean: cut(&self.mean),
            std: cut(&self.std),
            low: cut(&self.band[0]),
            high: cut(&self.band[1]),
        }
    }
}

fn ranges(subject: &Subject<'_>, observed: ArrayView2<'_, f32>) -> [[f64; 2]; 3] {
    let around = |values: &mut dyn Iterator<Item = &f32>| {
        let range = Interval::around(values.map(|&value| value.into())).drawable();
        [range.low, range.high]
    };
    let error = &subject.mean - &observed;
    [
        around(&mut observed.iter().chain(&subject.mean)),
        around(&mut error.iter().chain(&[0.0])),
        around(&mut subject.std.iter().chain(&[0.0])),
    ]
}

fn points(subject: &Subject<'_>, maps: Option<&FieldMaps>) -> Vec<Point> {
    let describe = |point: &[f64]| Point {
        coordinates: point.iter().map(|&value| round_to(value, 7)).collect(),
        position: None,
    };
    let mut points: Vec<Point> = subject.points.iter().map(describe).collect();
    let Some(FieldMaps { map, .. }) = maps else {
        return points;
    };

    for &index in &subject.inside {
        let point = &mut points[index];
        let located = map.locate(&point.coordinates, map.rect(0.0, 0.0));
        point.position = located.map(|(x, y)| [x / map.width(), y / map.height()]);
    }
    points
}

fn ascending(field: &Field) -> Interval {
    Interval::around([field.scale.range.low, field.scale.range.high])
}

fn shade(field: &Field, time: usize, column: usize, row: usize) -> u8 {
    let Some(frame) = &field.frames[time] else {
        return NO_SHADE;
    };
    let value = field.raster.interpolate(frame, column, row);
    if value.is_nan() {
        return NO_SHADE;
    }
    let share = ascending(field).share_of(value.into()).clamp(0.0, 1.0);
    (share * f64::from(HIGHEST_SHADE) + 0.5) as u8
}

impl MapDescription {
    fn of(FieldMaps { map, fields, .. }: &FieldMaps) -> Self {
        let ruler = |axis: &MapAxis| Ruler::new(&axis.label, axis.range);
        Self {
            width: map.width() as usize,
            height: map.height() as usize,
            across: ruler(&map.across),
            up: ruler(&map.up),
            panels: fields.iter().map(Panel::of).collect(),
        }
    }
}

impl Panel {
    fn of(field: &Field) -> Self {
        let range = ascending(field);
        let colour = |shade: u8| {
            let value = range.value_at(f64::from(shade) / f64::from(HIGHEST_SHADE));
            let colour = field.scale.colour(value);
            [colour.0, colour.1, colour.2]
        };
        Self {
            name: field.kind.name(),
            palette: (0..=HIGHEST_SHADE).map(colour).collect(),
            scale: Ruler::new(&field.scale.label, range),
        }
    }
}

impl Ruler {
    fn new(label: &str, range: Interval) -> Self {
        let ticks = range.ticks(5).into_iter();
        Self {
            label: label.into(),
            ticks: ticks.map(|Tick { share, text }| (share, text)).collect(),
        }
    }
}

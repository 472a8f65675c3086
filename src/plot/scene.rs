//! One channel of one trajectory, as numbers from which the page in `web/` draws it.

use super::{
    axis::{Interval, Tick},
    fields::{FieldMaps, Kind},
    history::History,
    map::{ColourScale, MapAxis},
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
    history: Option<History>,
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
    /// The significant digits that tell them apart.
    digits: usize,
    /// Whether they are few and scattered, and so worth marking.
    are_sensors: bool,
    /// Whether the data has any of the `times`.
    has_data: bool,
    map: Option<MapDescription>,
    /// Of a line and the times.
    history: Option<MapDescription>,
    /// Of the data and the forecast, the error, and the spread, over all times and points.
    ranges: [[f64; 2]; 3],
}

#[derive(Serialize)]
struct Point {
    coordinates: Vec<f64>,
    name: Option<String>,
    /// As shares of the map's or the history's width and height, from its top left.
    position: Option<[f64; 2]>,
    /// Its distance from the map's plane, in the map's pixels.
    depth: f64,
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
        let history = History::new(&subject);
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
            points: points(&subject, maps.as_ref(), history.as_ref()),
            digits: subject.digits(),
            are_sensors: subject.has_sensors && !subject.record.is_fitted(),
            has_data: observed.iter().any(|value| !value.is_nan()),
            map: maps.as_ref().map(MapDescription::of_maps),
            history: history.as_ref().map(MapDescription::of_history),
            ranges: ranges(&subject, observed.view()),
        };

        Ok(Self {
            description,
            maps,
            history,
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
            for (row, column) in ndarray::indices((map.height, map.width)) {
                let value = field.frames[time]
                    .as_ref()
                    .map(|frame| field.raster.interpolate(frame, column, row));
                shades.push(shade(&field.scale, value.unwrap_or(f32::NAN)));
            }
        }
        shades
    }

    /// Likewise.
    pub fn history_shades(&self) -> Vec<u8> {
        let panels = self.history.iter().flat_map(|history| &history.panels);
        panels
            .flat_map(|panel| panel.pixels.iter().map(|&value| shade(&panel.scale, value)))
            .collect()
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

fn points(
    subject: &Subject<'_>,
    maps: Option<&FieldMaps>,
    history: Option<&History>,
) -> Vec<Point> {
    let describe = |point: &[f64]| Point {
        coordinates: point.iter().map(|&value| round_to(value, 12)).collect(),
        name: subject.stations.name(point).map(String::from),
        position: None,
        depth: maps.map_or(0.0, |maps| round_to(maps.map.depth_of(point), 4)),
    };
    let mut points: Vec<Point> = subject.points.iter().map(describe).collect();

    for &index in &subject.inside {
        let point = &mut points[index];
        if let Some(FieldMaps { map, .. }) = maps {
            let located = map.locate(&point.coordinates, map.rect(0.0, 0.0));
            point.position = located.map(|(x, y)| [x / map.width(), y / map.height()]);
        }
        if let Some(history) = history {
            point.position = Some([history.across.range.share_of(point.coordinates[0]), 0.5]);
        }
    }
    points
}

fn ascending(scale: &ColourScale) -> Interval {
    Interval::around([scale.range.low, scale.range.high])
}

fn shade(scale: &ColourScale, value: f32) -> u8 {
    if value.is_nan() {
        return NO_SHADE;
    }
    let share = ascending(scale).share_of(value.into()).clamp(0.0, 1.0);
    (share * f64::from(HIGHEST_SHADE) + 0.5) as u8
}

impl MapDescription {
    fn of_maps(FieldMaps { map, fields, .. }: &FieldMaps) -> Self {
        Self {
            width: map.width() as usize,
            height: map.height() as usize,
            across: Ruler::of(&map.across),
            up: Ruler::of(&map.up),
            panels: fields
                .iter()
                .map(|field| Panel::new(field.kind, &field.scale))
                .collect(),
        }
    }

    fn of_history(history: &History) -> Self {
        let (height, width) = history.panels[0].pixels.dim();
        Self {
            width,
            height,
            across: Ruler::of(&history.across),
            up: Ruler::of(&history.up),
            panels: history
                .panels
                .iter()
                .map(|panel| Panel::new(panel.kind, &panel.scale))
                .collect(),
        }
    }
}

impl Panel {
    fn new(kind: Kind, scale: &ColourScale) -> Self {
        let range = ascending(scale);
        let colour = |shade: u8| {
            let value = range.value_at(f64::from(shade) / f64::from(HIGHEST_SHADE));
            let colour = scale.colour(value);
            [colour.0, colour.1, colour.2]
        };
        Self {
            name: kind.name(),
            palette: (0..=HIGHEST_SHADE).map(colour).collect(),
            scale: Ruler::new(&scale.label, range),
        }
    }
}

impl Ruler {
    fn of(axis: &MapAxis) -> Self {
        Self::new(&axis.label, axis.range)
    }

    fn new(label: &str, range: Interval) -> Self {
        let ticks = range.ticks(5).into_iter();
        Self {
            label: label.into(),
            ticks: ticks.map(|Tick { share, text }| (share, text)).collect(),
        }
    }
}

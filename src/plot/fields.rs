//! Pictures of one trajectory's forecast beside its data.

use super::{
    canvas::{Align, Canvas, Rect, drawable},
    chart::{BLUE, Chart, Mark, sheet},
    raster::{Scale, Window},
};
use crate::{
    Forecast, Series,
    data::Nodes,
    forecast::HALF_WIDTH_90,
    geometry::{Domain, Table},
    stats::{bounds, quantile, round_to},
};

const COLUMNS: usize = 6;
const PANEL: f64 = 250.0;
const GAP: f64 = 14.0;
const BAR: f64 = 16.0;
const POINTS: usize = 4;

/// One kind of field at every time, on the nodes that are ever present.
struct Row {
    name: &'static str,
    table: Table,
    frames: Vec<Option<Vec<f32>>>,
    scale: Scale,
}

pub struct Figure<'a> {
    forecast: &'a Forecast,
    series: &'a Series,
    /// The forecast's points that lie inside the domain.
    inside: Vec<usize>,
    /// Whether the forecast is at the data's own nodes.
    comparable: bool,
}

impl<'a> Figure<'a> {
    pub fn new(forecast: &'a Forecast, series: &'a Series) -> Self {
        let [_, points, channels] = series.shape();
        let inside = (0..points)
            .filter(|point| !series.mean[point * channels].is_nan())
            .collect();
        Self {
            forecast,
            series,
            inside,
            comparable: series.nodes == series.context.record.nodes,
        }
    }

    fn pick(&self, frame: &[f32], nodes: &[usize], channel: usize) -> Vec<f32> {
        nodes
            .iter()
            .map(|node| frame[node * self.series.shape()[2] + channel])
            .collect()
    }

    /// One time of the mean or the standard deviation, at the points inside.
    fn predicted(&self, array: &[f32], time: usize, channel: usize) -> Vec<f32> {
        self.pick(
            &array[time * array.len() / self.series.times.len()..],
            &self.inside,
            channel,
        )
    }

    fn context_end(&self) -> f64 {
        self.series.context.times()[self.series.context.frames.len() - 1]
    }

    fn lead(&self, time: usize) -> String {
        format!(
            "+{}",
            self.forecast
                .schema
                .time
                .show_span(self.series.times[time] - self.context_end())
        )
    }

    fn title(&self, channel: usize) -> String {
        let (schema, end) = (&self.forecast.schema, self.context_end());
        format!(
            "{}, forecast from {}",
            schema.channels[channel].label(),
            schema
                .time
                .date(end)
                .unwrap_or_else(|| format!("t = {}", round_to(end, 6)))
        )
    }

    /// `None` if there are too few points for a field.
    fn window(&self) -> Option<Window> {
        (self.inside.len() > self.forecast.domain.dims() + 1).then(|| {
            Window::new(
                &self.forecast.schema,
                &self.series.nodes.select(self.inside.iter().copied()),
                PANEL,
            )
        })
    }

    /// Data, forecast, error and spread; those that exist.
    fn rows(&self, window: &Window, channel: usize) -> Vec<Row> {
        let (series, quantity, record) = (
            self.series,
            &self.forecast.schema.channels[channel],
            &self.series.context.record,
        );
        let (live, times) = (record.live_nodes(), 0..series.times.len());
        let table = |domain: &Domain, nodes: &Nodes, kept: &[usize]| {
            window.table(domain, &nodes.select(kept.iter().copied()))
        };
        let (observed, predicted) = (
            table(&self.forecast.domain, &record.nodes, &live),
            table(&self.forecast.domain, &series.nodes, &self.inside),
        );
        let data: Vec<_> = times
            .clone()
            .map(|time| {
                series
                    .truth(time)
                    .map(|frame| self.pick(frame, &live, channel))
            })
            .collect();
        let [mean, spread] = [&series.mean, &series.std].map(|array| {
            times
                .clone()
                .map(|time| Some(self.predicted(array, time, channel)))
                .collect::<Vec<_>>()
        });
        let error_at = |time: usize| {
            let truth = self.pick(
                series.truth(time).filter(|_| self.comparable)?,
                &self.inside,
                channel,
            );
            Some(
                self.predicted(&series.mean, time, channel)
                    .iter()
                    .zip(truth)
                    .map(|(mean, truth)| mean - truth)
                    .collect::<Vec<f32>>(),
            )
        };
        let error: Vec<_> = times.map(error_at).collect();

        let all = |frames: &[Option<Vec<f32>>]| {
            frames
                .iter()
                .flatten()
                .flatten()
                .map(|&value| f64::from(value))
                .filter(|value| !value.is_nan())
                .collect::<Vec<f64>>()
        };
        // A few outliers should not wash the rest out.
        let extent = |frames: &[Option<Vec<f32>>]| {
            quantile(
                &mut all(frames)
                    .iter()
                    .map(|value| value.abs())
                    .collect::<Vec<_>>(),
                0.997,
            )
            .max(1e-12)
        };
        let unit = |name: &str| {
            if quantity.unit.is_empty() {
                name.to_string()
            } else {
                format!("{name} [{}]", quantity.unit)
            }
        };
        let values = Scale {
            gradient: colorous::VIRIDIS,
            range: drawable(bounds(all(&data).into_iter().chain(all(&mean)))),
            label: quantity.label(),
        };
        let errors = Scale {
            gradient: colorous::RED_BLUE,
            range: (extent(&error), -extent(&error)),
            label: unit("mean − data"),
        };
        let spreads = Scale {
            gradient: colorous::MAGMA,
            range: (0.0, extent(&spread)),
            label: unit("std. dev."),
        };
        let has_spread = all(&spread).iter().any(|&std| std > 0.0);
        let rows = [
            ("Data", &observed, data, values.clone()),
            ("Forecast", &predicted, mean, values),
            ("Error", &predicted, error, errors),
            ("Spread", &predicted, spread, spreads),
        ];
        let shown = rows.into_iter().filter(|(name, _, frames, _)| {
            frames.iter().any(Option::is_some) && (has_spread || *name != "Spread")
        });
        shown
            .map(|(name, table, frames, scale)| Row {
                name,
                table: table.clone(),
                frames,
                scale,
            })
            .collect()
    }

    /// Rows of fields, with time running to the right. On a line, curves instead.
    pub fn fields(&self, channel: usize) -> Option<Canvas> {
        let (count, columns) = (
            self.series.times.len(),
            self.series.times.len().min(COLUMNS),
        );
        let times: Vec<usize> = (0..columns)
            .map(|column| column * (count - 1) / (columns - 1).max(1))
            .collect();
        if self.forecast.domain.dims() == 1 {
            return Some(sheet(
                &self.title(channel),
                &times
                    .iter()
                    .map(|&time| self.profile(time, channel))
                    .collect::<Vec<_>>(),
                3,
            ));
        }
        let window = self.window()?;
        let (rows, width, height) = (
            self.rows(&window, channel),
            window.size.0 as f64,
            window.size.1 as f64,
        );
        let (left, top) = (140.0, 80.0);
        let mut canvas = Canvas::new(
            (left + columns as f64 * (width + GAP) + 130.0).max(700.0),
            top + rows.len() as f64 * (height + GAP) + 46.0,
        );
        canvas.text(
            &(self.title(channel) + &window.slice),
            (left, 26.0),
            22.0,
            Align::Left,
        );
        for (index, row) in rows.iter().enumerate() {
            let rect = |column: usize| Rect {
                left: left + column as f64 * (width + GAP),
                top: top + index as f64 * (height + GAP),
                width,
                height,
            };
            for (column, &time) in times.iter().enumerate() {
                row.paint(&mut canvas, rect(column), time);
                if index == 0 {
                    canvas.text(
                        &self.lead(time),
                        (rect(column).at(0.5, 1.0).0, top - 16.0),
                        19.0,
                        Align::Centre,
                    );
                }
                if index + 1 == rows.len() {
                    window.label_bottom(&mut canvas, rect(column));
                }
            }
            window.label_left(&mut canvas, rect(0));
            canvas.text(
                row.name,
                (22.0, rect(0).at(0.0, 0.5).1),
                22.0,
                Align::Upright,
            );
            row.scale.bar(
                &mut canvas,
                Rect {
                    width: BAR,
                    ..rect(columns)
                },
            );
        }
        Some(canvas)
    }

    /// One frame per time, of the first channel.
    pub fn animation(&self) -> Option<Box<dyn Iterator<Item = Canvas> + '_>> {
        let times = 0..self.series.times.len();
        if self.forecast.domain.dims() == 1 {
            return Some(Box::new(
                times.map(|time| sheet(&self.title(0), &[self.profile(time, 0)], 1)),
            ));
        }
        let window = self.window()?;
        let rows: Vec<Row> = self
            .rows(&window, 0)
            .into_iter()
            .filter(|row| row.name != "Error")
            .collect();
        let (width, height) = (window.size.0 as f64, window.size.1 as f64);
        Some(Box::new(times.map(move |time| {
            let mut canvas = Canvas::new(
                (100.0 + rows.len() as f64 * (width + 120.0)).max(700.0),
                height + 136.0,
            );
            canvas.text(
                &format!("{}{}: {}", self.title(0), window.slice, self.lead(time)),
                (100.0, 24.0),
                20.0,
                Align::Left,
            );
            for (index, row) in rows.iter().enumerate() {
                let rect = Rect {
                    left: 100.0 + index as f64 * (width + 120.0),
                    top: 76.0,
                    width,
                    height,
                };
                row.paint(&mut canvas, rect, time);
                canvas.text(row.name, (rect.at(0.5, 1.0).0, 60.0), 19.0, Align::Centre);
                window.label_bottom(&mut canvas, rect);
                row.scale.bar(
                    &mut canvas,
                    Rect {
                        left: rect.left + width + 8.0,
                        width: BAR,
                        ..rect
                    },
                );
                if index == 0 {
                    window.label_left(&mut canvas, rect);
                }
            }
            canvas
        })))
    }

    /// A 1-D field at one time.
    fn profile(&self, time: usize, channel: usize) -> Chart {
        let (series, schema, nodes) = (
            self.series,
            &self.forecast.schema,
            &self.series.context.record.nodes,
        );
        // A line through 2-D or 3-D space is drawn against the axis that it runs along most.
        let width = |axis: usize| {
            Some(bounds(nodes.iter().map(|x| x[axis]))).map_or(0.0, |(low, high)| high - low)
        };
        let axis = (0..nodes.dims())
            .max_by(|&a, &b| width(a).total_cmp(&width(b)))
            .unwrap_or(0);
        let predicted = self
            .predicted(&series.mean, time, channel)
            .into_iter()
            .zip(self.predicted(&series.std, time, channel));
        let mut spans: Vec<(f64, f32, f32)> = self
            .inside
            .iter()
            .zip(predicted)
            .map(|(&point, (mean, std))| (series.nodes.point(point)[axis], mean, std))
            .collect();
        spans.sort_by(|a, b| a.0.total_cmp(&b.0));
        let truth = series.truth(time).map(|frame| {
            nodes
                .iter()
                .zip(frame[channel..].iter().step_by(series.shape()[2]))
                .map(|(x, &value)| (x[axis], value.into()))
                .collect()
        });
        let extremes = series
            .mean
            .iter()
            .zip(&series.std)
            .skip(channel)
            .step_by(series.shape()[2])
            .flat_map(|(mean, std)| [mean - 2.0 * std, mean + 2.0 * std]);
        let observed = (0..series.times.len())
            .filter_map(|time| series.truth(time))
            .flat_map(|frame| frame[channel..].iter().step_by(series.shape()[2]).copied());
        let y_range = Some(bounds(extremes.chain(observed).map(f64::from)));
        let marks = marks(&spans, truth.unwrap_or_default());
        Chart {
            title: self.lead(time),
            x_label: schema.axes[axis].label(),
            y_label: schema.channels[channel].label(),
            y_range,
            marks,
            ..Chart::default()
        }
    }

    /// The forecast against time at a few points that lie far apart.
    pub fn series(&self, channel: usize) -> Canvas {
        let (series, schema, record) = (
            self.series,
            &self.forecast.schema,
            &self.series.context.record,
        );
        let (last, [_, points, channels]) = (series.times[series.times.len() - 1], series.shape());
        let (divisor, unit) = schema.time.span_unit(last - self.context_end());
        let since = |time: f64| (time - self.context_end()) / divisor;
        let chart = |point: usize| {
            let at = |time: usize| (time * points + point) * channels + channel;
            let spans: Vec<(f64, f32, f32)> = series
                .times
                .iter()
                .enumerate()
                .map(|(time, &value)| (since(value), series.mean[at(time)], series.std[at(time)]))
                .collect();
            let frames = (series.context.frames.start..record.times.len())
                .take_while(|&frame| self.comparable && record.times[frame] <= last);
            let truth = frames
                .map(|frame| {
                    (
                        since(record.times[frame]),
                        record.frame(frame)[point * channels + channel].into(),
                    )
                })
                .collect();
            let place: Vec<String> = schema
                .axes
                .iter()
                .zip(series.nodes.point(point))
                .map(|(axis, &x)| {
                    format!(
                        "{} = {}",
                        axis.name,
                        round_to(x, if x.abs() < 1e3 { 4 } else { 7 })
                    )
                })
                .collect();
            let x_label = if unit.is_empty() {
                "time after the context".into()
            } else {
                format!("time after the context [{unit}]")
            };
            Chart {
                title: place.join(", "),
                x_label,
                y_label: schema.channels[channel].label(),
                marks: marks(&spans, truth),
                ..Chart::default()
            }
        };
        sheet(
            &self.title(channel),
            &self
                .scattered_points()
                .into_iter()
                .map(chart)
                .collect::<Vec<_>>(),
            2,
        )
    }

    /// The points nearest to fixed, well-spread places in the domain.
    fn scattered_points(&self) -> Vec<usize> {
        const PLACES: [[f64; 3]; POINTS] = [
            [0.2, 0.7, 0.4],
            [0.8, 0.75, 0.6],
            [0.4, 0.25, 0.7],
            [0.62, 0.4, 0.3],
        ];
        let nodes = &self.series.nodes;
        let ranges: Vec<(f64, f64)> = (0..nodes.dims())
            .map(|axis| {
                drawable(bounds(
                    self.inside.iter().map(|&point| nodes.point(point)[axis]),
                ))
            })
            .collect();
        let mut chosen = Vec::new();
        for place in PLACES {
            let distance = |point: usize| {
                nodes
                    .point(point)
                    .iter()
                    .zip(&ranges)
                    .zip(place)
                    .map(|((x, (low, high)), share)| ((x - low) / (high - low) - share).powi(2))
                    .sum::<f64>()
            };
            chosen.extend(
                self.inside
                    .iter()
                    .copied()
                    .filter(|point| !chosen.contains(point))
                    .min_by(|&a, &b| distance(a).total_cmp(&distance(b))),
            );
        }
        chosen
    }
}

impl Row {
    fn paint(&self, canvas: &mut Canvas, rect: Rect, time: usize) {
        let blank = vec![f32::NAN; self.table.sources()];
        self.scale.paint(
            canvas,
            rect,
            &self.table,
            self.frames[time].as_ref().unwrap_or(&blank),
        );
    }
}

/// A forecast as (x, mean, std), and observations.
fn marks(forecast: &[(f64, f32, f32)], data: Vec<(f64, f64)>) -> Vec<(String, Mark)> {
    let band = forecast.iter().map(|&(x, mean, std)| {
        (
            x,
            f64::from(mean) - HALF_WIDTH_90 * f64::from(std),
            f64::from(mean) + HALF_WIDTH_90 * f64::from(std),
        )
    });
    let line = forecast.iter().map(|&(x, mean, _)| (x, mean.into()));
    vec![
        ("90% interval".into(), Mark::Band(band.collect(), BLUE)),
        ("forecast".into(), Mark::Line(line.collect(), BLUE)),
        ("data".into(), Mark::Dots(data)),
    ]
}

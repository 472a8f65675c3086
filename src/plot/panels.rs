//! Means with error bars, against the values of a setting.

use super::chart::{Chart, Mark, PALETTE, sheet};
use crate::{Result, stats::bounds};
use std::path::Path;

pub struct Curve {
    pub name: String,
    /// The mean and its standard error at each of the panel's values.
    pub points: Vec<[f64; 2]>,
}

pub struct Panel {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// Spaced evenly. Curves join them if they are numbers.
    pub values: Vec<String>,
    pub curves: Vec<Curve>,
}

pub fn draw_panels(title: &str, panels: Vec<Panel>, columns: usize, path: &Path) -> Result<()> {
    let chart = |Panel {
                     title,
                     x_label,
                     y_label,
                     values,
                     curves,
                 }: Panel| {
        let (joined, mut marks) = (
            values.iter().all(|value| value.parse::<f64>().is_ok()),
            Vec::new(),
        );
        for (index, (curve, &colour)) in curves.iter().zip(PALETTE.iter().cycle()).enumerate() {
            // Side by side, so that no bar hides another.
            let shift =
                0.25 * (index as f64 - (curves.len() - 1) as f64 / 2.0) / curves.len() as f64;
            let points = || {
                curve
                    .points
                    .iter()
                    .enumerate()
                    .map(|(at, &[mean, error])| (at as f64 + shift, mean, error))
            };
            let mut name = curve.name.clone();
            for (x, mean, error) in points().filter(|point| !point.1.is_nan()) {
                marks.push((
                    std::mem::take(&mut name),
                    Mark::Line(vec![(x, mean)], colour),
                ));
                marks.push((
                    String::new(),
                    Mark::Band(vec![(x, mean - error, mean + error)], colour),
                ));
            }
            marks.extend(joined.then(|| {
                (
                    String::new(),
                    Mark::Line(points().map(|(x, mean, _)| (x, mean)).collect(), colour),
                )
            }));
        }
        let (low, high) = bounds(
            curves
                .iter()
                .flat_map(|curve| curve.points.iter().map(|point| point[0])),
        );
        Chart {
            title,
            x_label,
            y_label,
            log_y: low > 0.0 && high > 5.0 * low,
            x_names: values,
            marks,
            ..Chart::default()
        }
    };
    sheet(
        title,
        &panels.into_iter().map(chart).collect::<Vec<_>>(),
        columns,
    )
    .save(path)
}

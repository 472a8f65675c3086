//! A study's plots: means with error bars, against the values of a setting.

use super::{
    axis::Interval,
    chart::{Chart, Mark, Span, chart_grid},
    colours::{Colour, PALETTE},
};
use crate::Result;
use std::path::Path;

/// A mean over seeds. Either number is NaN if there are too few seeds for it.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub mean: f64,
    pub standard_error: f64,
}

pub struct Curve {
    pub name: String,
    /// One for each of the panel's values.
    pub estimates: Vec<Estimate>,
}

pub struct Panel {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// Spaced evenly. Lines join them if they are numbers.
    pub values: Vec<String>,
    pub curves: Vec<Curve>,
}

pub fn draw_panels(title: &str, panels: Vec<Panel>, columns: usize, path: &Path) -> Result<()> {
    let charts: Vec<Chart> = panels.into_iter().map(Panel::into_chart).collect();
    chart_grid(title, &charts, columns).save(path)
}

impl Panel {
    fn into_chart(self) -> Chart {
        let is_numeric = self.values.iter().all(|value| value.parse::<f64>().is_ok());
        let count = self.curves.len() as f64;

        let mut marks = Vec::new();
        for (index, curve) in self.curves.iter().enumerate() {
            // Side by side, so that no error bar hides another.
            let shift = 0.25 * (index as f64 - (count - 1.0) / 2.0) / count;
            let colour = PALETTE[index % PALETTE.len()];
            marks.extend(curve.error_bars(shift, colour));
            if is_numeric {
                marks.push(curve.line(shift, colour));
            }
        }

        let estimates = self.curves.iter().flat_map(|curve| &curve.estimates);
        let range = Interval::around(estimates.map(|estimate| estimate.mean));
        Chart {
            title: self.title,
            x_label: self.x_label,
            y_label: self.y_label,
            x_names: self.values,
            log_y: range.low > 0.0 && range.high > 5.0 * range.low,
            y_range: None,
            marks,
        }
    }
}

impl Curve {
    /// A dot and a bar for each estimate that exists. The first dot stands in the legend.
    fn error_bars(&self, shift: f64, colour: Colour) -> Vec<Mark> {
        let mut marks = Vec::new();
        for (index, estimate) in self.estimates.iter().enumerate() {
            if estimate.mean.is_nan() {
                continue;
            }
            let x = index as f64 + shift;
            let dot = Mark::line([(x, estimate.mean)], colour);
            let bar = Span {
                x,
                low: estimate.mean - estimate.standard_error,
                high: estimate.mean + estimate.standard_error,
            };
            marks.push(if marks.is_empty() {
                dot.named(&self.name)
            } else {
                dot
            });
            marks.push(Mark::band(&[bar], colour));
        }
        marks
    }

    fn line(&self, shift: f64, colour: Colour) -> Mark {
        let estimates = self.estimates.iter().enumerate();
        let points = estimates.map(|(index, estimate)| (index as f64 + shift, estimate.mean));
        Mark::line(points, colour)
    }
}

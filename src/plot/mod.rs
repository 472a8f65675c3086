//! Fields, curves and animations as images.

mod canvas;
mod chart;
mod fields;
mod nodes;
mod panels;
mod raster;
mod reports;

pub use nodes::draw_nodes;
pub use panels::{Curve, Panel, draw_panels};
pub use reports::{draw_learning_curve, draw_scores};

use crate::{Error, Forecast, Result, Series};
use fields::Figure;
use std::path::{Path, PathBuf};

impl Forecast {
    /// Draws one trajectory into `folder`: per channel its fields across time, and time series at a few points.
    /// Returns the files.
    pub fn draw(&self, trajectory: usize, folder: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let (figure, channels) = (
            Figure::new(self, self.shown(trajectory)?),
            self.schema.channels.len(),
        );
        let mut written = Vec::new();
        for channel in 0..channels {
            let number = if channels > 1 {
                format!("-{channel}")
            } else {
                String::new()
            };
            for (name, canvas) in [
                ("fields", figure.fields(channel)),
                ("series", Some(figure.series(channel))),
            ] {
                let path = folder.as_ref().join(format!("{name}{number}.png"));
                written.extend(
                    canvas
                        .map(|canvas| canvas.save(&path).map(|()| path))
                        .transpose()?,
                );
            }
        }
        Ok(written)
    }

    /// Writes the first channel of one trajectory as an animated GIF.
    pub fn animate(&self, trajectory: usize, path: impl AsRef<Path>) -> Result<()> {
        let series = self.shown(trajectory)?;
        let figure = Figure::new(self, series);
        let frames = figure.animation().ok_or_else(|| {
            Error::input(
                "there are too few points to draw a field",
                "forecast at more points, or leave out --gif",
            )
        })?;
        canvas::save_gif(path.as_ref(), frames)
    }

    fn shown(&self, trajectory: usize) -> Result<&Series> {
        let missing = || {
            Error::input(
                format!("there is no trajectory {trajectory} to draw"),
                format!("--show counts from 0 to {}", self.series.len() - 1),
            )
        };
        self.series.get(trajectory).ok_or_else(missing)
    }
}

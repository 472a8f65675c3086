//! What `forecast` and `reconstruct` give besides the mean and the spread.

use crate::{Forecast, Result};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct ProductArgs {
    /// Write these quantiles too, such as 0.05,0.95
    #[arg(long, value_delimiter = ',', value_name = "Q,…")]
    pub quantiles: Vec<f64>,
    /// Write and draw the probability of a value above each of these, in the data's units
    #[arg(long, value_delimiter = ',', value_name = "VALUE,…")]
    #[arg(allow_hyphen_values = true)]
    pub exceed: Vec<f64>,
    /// Write each sample too
    #[arg(long)]
    pub keep_samples: bool,
    /// Draw fields, time series and the learning curve into this folder
    #[arg(long, value_name = "DIR")]
    pub png: Option<PathBuf>,
    /// Write an animation
    #[arg(long, value_name = "FILE")]
    pub gif: Option<PathBuf>,
    /// The trajectory to draw
    #[arg(long, default_value_t = 0, value_name = "I")]
    show: usize,
}

impl ProductArgs {
    /// Returns the files.
    pub fn draw(&self, forecast: &Forecast) -> Result<Vec<PathBuf>> {
        match &self.png {
            Some(folder) => forecast.draw(self.show, folder),
            None => Ok(Vec::new()),
        }
    }

    /// Returns the file.
    pub fn animate(&self, forecast: &Forecast) -> Result<Option<PathBuf>> {
        if let Some(path) = &self.gif {
            forecast.animate(self.show, path)?;
        }
        Ok(self.gif.clone())
    }
}

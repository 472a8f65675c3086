//! `metrics.csv`: the learning curve.

use super::tensors::damaged;
use crate::{Result, files};
use serde::{Deserialize, Serialize};
use std::path::Path;

#[derive(Clone, Serialize, Deserialize)]
pub struct Row {
    pub step: u64,
    pub seconds: f64,
    /// The negative ELBO per observation, averaged since the last row.
    pub loss: Option<f32>,
    pub lr: f32,
    pub val_mae: Option<f64>,
}

pub fn write(path: &Path, rows: &[Row]) -> Result<()> {
    files::write_with(path, |file| {
        let mut writer = csv::Writer::from_writer(file);
        rows.iter().try_for_each(|row| writer.serialize(row))?;
        writer.flush()
    })
}

/// No rows if there is no file yet.
pub fn read(path: &Path) -> Result<Vec<Row>> {
    if !path.exists() {
        return Ok(Vec::new());
    }
    csv::Reader::from_reader(&files::read(path)?[..])
        .deserialize()
        .map(|row| row.map_err(|error| damaged(path, error)))
        .collect()
}

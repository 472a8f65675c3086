//! `metrics.csv`: the learning curve.

use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Row {
    pub step: u64,
    pub seconds: f64,
    /// The negative ELBO per observation, averaged since the last row.
    pub loss: Option<f32>,
    pub lr: f32,
    pub val_mae: Option<f64>,
}

pub fn encode(rows: &[Row]) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        writer.serialize(row).expect("a row is plain numbers");
    }
    writer
        .into_inner()
        .expect("writing to memory does not fail")
}

pub fn decode(bytes: &[u8]) -> csv::Result<Vec<Row>> {
    csv::Reader::from_reader(bytes).deserialize().collect()
}

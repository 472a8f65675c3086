//! The plain twin of the gather.

use super::device::Device;
use crate::geometry::Table;
use burn::tensor::{Int, Tensor, TensorData};

/// A table padded to equal rows, column by column. The backward pass of Burn's `select` loops over
/// all its indices in one invocation, so one `select` for the whole table would pass lavapipe's
/// loop limit.
pub struct Columns {
    columns: Vec<Column>,
    /// `[1, rows, 1]`: what an empty row reads, and 0 in the others.
    outside: Tensor<3>,
}

struct Column {
    indices: Tensor<1, Int>,
    /// `[1, rows, 1]`
    weights: Tensor<3>,
}

impl Columns {
    pub fn new(device: &Device, table: &Table, outside: f32) -> Self {
        let lengths = (0..table.rows()).map(|row| table.row(row).len());
        let width = lengths.clone().max().unwrap_or(0).max(1);
        let outside = lengths.map(|length| if length == 0 { outside } else { 0.0 });

        let columns = (0..width).map(|column| Column::new(device, table, column));
        Self {
            columns: columns.collect(),
            outside: device.tensor(outside.collect(), [1, table.rows(), 1]),
        }
    }

    /// `[batch, sources, channels]` to `[batch, rows, channels]`.
    pub fn gather(&self, field: Tensor<3>) -> Tensor<3> {
        let mut sum = self.outside.clone();
        for column in &self.columns {
            sum = sum + field.clone().select(1, column.indices.clone()) * column.weights.clone();
        }
        sum
    }
}

impl Column {
    fn new(device: &Device, table: &Table, column: usize) -> Self {
        let rows = table.rows();
        let mut indices = vec![0; rows];
        let mut weights = vec![0.0; rows];
        for row in 0..rows {
            if let Some(entry) = table.row(row).get(column) {
                indices[row] = entry.index as i32;
                weights[row] = entry.weight;
            }
        }
        Self {
            indices: Tensor::from_data(TensorData::new(indices, [rows]), &device.burn()),
            weights: device.tensor(weights, [1, rows, 1]),
        }
    }
}

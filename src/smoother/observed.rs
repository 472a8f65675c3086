//! What a record's sensors saw: readings at the nodes and frames, or scattered between them.

use super::hiding::to_hide;
use ndarray::Array2;

#[derive(Clone, Copy)]
pub struct Reading {
    /// The series and the frame that are nearest to it.
    pub cell: [usize; 2],
    pub value: f32,
    /// `None` if it was taken at that very node and frame.
    pub event: Option<Event>,
}

impl Reading {
    pub fn moment(&self) -> f64 {
        self.event.map_or(self.cell[1] as f64, |event| event.moment)
    }
}

/// A place and a time.
#[derive(Clone, Copy)]
pub struct Event {
    pub point: [f64; 3],
    /// In frames, so that 2.5 is halfway from column 2 to column 3.
    pub moment: f64,
}

pub struct Observed {
    /// `[series, frames]`: the mean of each cell's readings, or NaN.
    pub table: Array2<f32>,
    /// All readings if the sensors move, and otherwise none.
    pub scattered: Vec<Reading>,
}

impl Observed {
    pub fn at_nodes(table: Array2<f32>) -> Self {
        Self {
            table,
            scattered: Vec::new(),
        }
    }

    /// `shape` is that of the table.
    pub fn scattered(shape: (usize, usize), scattered: Vec<Reading>) -> Self {
        let mut sums = Array2::<f32>::zeros(shape);
        let mut counts = Array2::<f32>::zeros(shape);
        for reading in &scattered {
            sums[reading.cell] += reading.value;
            counts[reading.cell] += 1.0;
        }
        Self {
            table: sums / counts,
            scattered,
        }
    }

    /// Takes out some readings, in copies of the gaps. Which ones depends on the `turn`, and never on a value.
    pub fn hide(&mut self, seed: u64, turn: u64) -> Vec<Reading> {
        let is_hidden = to_hide(&self.table.mapv(f32::is_nan), seed, turn);
        self.take(|reading| is_hidden[reading.cell])
    }

    /// Takes out the readings that are `wanted`.
    pub fn take(&mut self, wanted: impl Fn(&Reading) -> bool) -> Vec<Reading> {
        if !self.scattered.is_empty() {
            let (taken, kept) = self.scattered.iter().partition(|&reading| wanted(reading));
            *self = Self::scattered(self.table.dim(), kept);
            return taken;
        }

        let mut taken = Vec::new();
        for (cell, value) in self.table.indexed_iter_mut() {
            let reading = Reading {
                cell: cell.into(),
                value: *value,
                event: None,
            };
            if !value.is_nan() && wanted(&reading) {
                taken.push(reading);
                *value = f32::NAN;
            }
        }
        taken
    }
}

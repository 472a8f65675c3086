//! Reads a field on the grid at the places of readings.

use super::grid::{Grid, GridAxis};
use crate::Frame;
use ndarray::Array1;

/// A place reads so many points on either side along each axis, by Lagrange's polynomial.
const REACH: i64 = 3;
/// A place within this share of a cell from a point is that point.
const SAME_PLACE: f64 = 1e-3;

/// The readings of one channel in one frame.
pub struct Sampler {
    /// For each reading, the points that it reads and their weights.
    rows: Vec<Vec<(usize, f64)>>,
    pub values: Array1<f64>,
    points: usize,
}

impl Sampler {
    pub fn new(grid: &Grid, frame: &Frame, channel: usize) -> Self {
        let channels = frame.values.len() / frame.places.len().max(1);
        let values = frame.values.iter().skip(channel).step_by(channels.max(1));
        let read = frame
            .places
            .iter()
            .zip(values)
            .filter(|(_, value)| !value.is_nan());
        let (rows, values): (Vec<_>, Vec<_>) = read
            .map(|(place, &value)| (row(grid, place), f64::from(value)))
            .unzip();
        Self {
            rows,
            values: values.into(),
            points: grid.len,
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The readings as a field, if there is exactly one at each point.
    pub fn whole_field(&self) -> Option<Array1<f64>> {
        let is_whole = self.rows.iter().all(|row| row.len() == 1)
            && self.spread(&Array1::ones(self.len())) == Array1::<f64>::ones(self.points);
        is_whole.then(|| self.spread(&self.values))
    }

    pub fn select(&self, readings: &[usize]) -> Self {
        Self {
            rows: readings
                .iter()
                .map(|&reading| self.rows[reading].clone())
                .collect(),
            values: readings
                .iter()
                .map(|&reading| self.values[reading])
                .collect(),
            points: self.points,
        }
    }

    pub fn read(&self, field: &Array1<f64>) -> Array1<f64> {
        let of_row = |row: &Vec<(usize, f64)>| {
            row.iter()
                .map(|&(point, weight)| weight * field[point])
                .sum::<f64>()
        };
        self.rows.iter().map(of_row).collect()
    }

    /// The transpose of [`Self::read`].
    pub fn spread(&self, at_readings: &Array1<f64>) -> Array1<f64> {
        let mut field = Array1::zeros(self.points);
        for (row, value) in self.rows.iter().zip(at_readings) {
            for &(point, weight) in row {
                field[point] += weight * value;
            }
        }
        field
    }
}

fn row(grid: &Grid, place: &[f64]) -> Vec<(usize, f64)> {
    let mut row = vec![(0, 1.0)];
    for (axis, &coordinate) in grid.axes.iter().zip(place) {
        let along = along_axis(axis, coordinate);
        let joined = row.iter().flat_map(|&(point, weight)| {
            along
                .iter()
                .map(move |&(offset, own)| (point + offset, weight * own))
        });
        row = joined.collect();
    }
    row
}

fn along_axis(axis: &GridAxis, coordinate: f64) -> Vec<(usize, f64)> {
    let cells = (coordinate - axis.start) / axis.step;
    let offset_of = |index: i64| index.rem_euclid(axis.points as i64) as usize * axis.stride;
    if (cells - cells.round()).abs() < SAME_PLACE {
        return vec![(offset_of(cells.round() as i64), 1.0)];
    }

    let before = cells.floor() as i64;
    let indices = before + 1 - REACH..=before + REACH;
    let entry = |index: i64| {
        let others = indices.clone().filter(|&other| other != index);
        let weight = others
            .map(|other| (cells - other as f64) / (index - other) as f64)
            .product();
        (offset_of(index), weight)
    };
    indices.clone().map(entry).collect()
}

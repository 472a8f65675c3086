//! Two usual ways to fill gaps, for comparison.

use super::{anomalies::Anomalies, lattice::Lattice, map_series, regression::each_series};
use crate::random::{Purpose, Random};
use nalgebra::DMatrix;
use ndarray::{Array2, Zip};

/// The numbers of modes that [`by_modes`] is tried with.
pub const RANKS: [usize; 4] = [3, 10, 30, 100];
const REPEATS: usize = 20;

/// A straight line across each gap of each series. A stretch with no reading gets the series' mean.
pub fn in_time(lattice: &Lattice, readings: &Array2<f32>) -> Array2<f32> {
    let anomalies = Anomalies::fit(lattice, readings);
    let mut filled = readings.clone();
    each_series(&mut filled, |series, values| {
        for stretch in &lattice.stretches {
            let values = &mut values[stretch.clone()];
            let seen = Vec::from_iter((0..values.len()).filter(|&frame| !values[frame].is_nan()));
            let (Some(&first), Some(&last)) = (seen.first(), seen.last()) else {
                values.fill(anomalies.value(series, 0.0));
                continue;
            };
            for frame in (0..first).chain(last..values.len()) {
                values[frame] = values[frame.clamp(first, last)];
            }
            for &[from, to] in seen.array_windows() {
                let slope = (values[to] - values[from]) / (to - from) as f32;
                for frame in from + 1..to {
                    values[frame] = values[from] + slope * (frame - from) as f32;
                }
            }
        }
    });
    filled
}

/// DINEOF (Beckers and Rixen 2003): fill, project on the leading `rank` modes, and repeat.
pub fn by_modes(lattice: &Lattice, readings: &Array2<f32>, rank: usize) -> Array2<f32> {
    let anomalies = Anomalies::fit(lattice, readings);
    let mut filled = in_time(lattice, readings);
    map_series(&mut filled, |series, value| anomalies.of(series, value));

    let shape = (filled.nrows(), rank.min(filled.nrows()).min(filled.ncols()));
    let mut random = Random::new(0, Purpose::Probe, 0);
    let mut modes = Array2::from_shape_simple_fn(shape, || random.normal() as f32);
    for _ in 0..REPEATS {
        modes = orthonormal(&filled.dot(&filled.t().dot(&modes)));
        let projected = modes.dot(&modes.t().dot(&filled));
        Zip::from(&mut filled)
            .and(readings)
            .and(&projected)
            .for_each(|value, reading, &projected| {
                if reading.is_nan() {
                    *value = projected;
                }
            });
    }
    map_series(&mut filled, |series, anomaly| {
        anomalies.value(series, anomaly)
    });
    filled
}

fn orthonormal(columns: &Array2<f32>) -> Array2<f32> {
    let (rows, count) = columns.dim();
    let basis = DMatrix::<f64>::from_fn(rows, count, |row, column| columns[[row, column]].into())
        .qr()
        .q();
    Array2::from_shape_fn((rows, count), |at| basis[at] as f32)
}

//! How large the innovations are at each place and time. Rain is hard to fill where it rains, and
//! easy where it is dry.

use super::{
    lattice::Lattice,
    regression::{Regressions, each_series, row},
};
use ndarray::Array2;
use std::ops::Range;

/// Innovations are pooled over so many of the nearest nodes, and over three frames.
const NODES: usize = 9;
const FRAME_WEIGHTS: [f32; 3] = [1.0, 2.0, 1.0];
/// That of a missing value was only drawn, so it counts this much beside a reading's.
const WEIGHT_OF_DRAWN: f32 = 0.2;
/// No place is calmer than this.
const LEAST: f32 = 0.02;

/// The variance of each innovation, as a multiple of its equation's. `draw` is a whole record.
pub fn unrest(
    regressions: &Regressions<'_>,
    draw: &Array2<f32>,
    is_gap: &Array2<bool>,
) -> Array2<f32> {
    let innovations = regressions.innovations(draw, draw);
    let squares =
        innovations.mapv_into(|x| x * x) / regressions.table(|equation| equation.variance);

    let weight = |cell| if is_gap[cell] { WEIGHT_OF_DRAWN } else { 1.0 };
    local_means(regressions.lattice, &squares, weight) + LEAST
}

/// The root mean square of the changes from frame to frame around each value of a whole `record`.
pub fn activity(lattice: &Lattice, record: &Array2<f32>) -> Array2<f32> {
    let mut squares = Array2::zeros(record.dim());
    each_series(&mut squares, |series, squares| {
        let values = row(record, series);
        for stretch in &lattice.stretches {
            for frame in stretch.clone() {
                let [before, _, after] = frames_around(frame, stretch);
                let change = (values[after] - values[before]) / (after - before).max(1) as f32;
                squares[frame] = change * change;
            }
        }
    });
    local_means(lattice, &squares, |_| 1.0).mapv_into(f32::sqrt)
}

fn local_means(
    lattice: &Lattice,
    table: &Array2<f32>,
    weight_of: impl Fn([usize; 2]) -> f32 + Sync,
) -> Array2<f32> {
    let mut means = Array2::zeros(table.dim());
    each_series(&mut means, |series, means| {
        let mut sums = vec![0.0; means.len()];
        let mut weights = vec![0.0; means.len()];
        for other in lattice.around(series).take(NODES) {
            for (frame, value) in row(table, other).iter().enumerate() {
                let weight = weight_of([other, frame]);
                sums[frame] += weight * value;
                weights[frame] += weight;
            }
        }

        for stretch in &lattice.stretches {
            for frame in stretch.clone() {
                let around = frames_around(frame, stretch);
                let pooled = |values: &[f32]| -> f32 {
                    around
                        .iter()
                        .zip(FRAME_WEIGHTS)
                        .map(|(&frame, weight)| weight * values[frame])
                        .sum()
                };
                means[frame] = pooled(&sums) / pooled(&weights);
            }
        }
    });
    means
}

/// At an end of its `stretch`, a frame stands in for its neighbour.
fn frames_around(frame: usize, stretch: &Range<usize>) -> [usize; 3] {
    [
        frame.saturating_sub(1).max(stretch.start),
        frame,
        (frame + 1).min(stretch.end - 1),
    ]
}

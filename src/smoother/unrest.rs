//! How large the innovations are at each place and time. Rain is hard to fill where it rains, and
//! easy where it is dry.

use super::regression::{Regressions, each_series, row};
use ndarray::Array2;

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
    is_missing: &Array2<bool>,
) -> Array2<f32> {
    let innovations = regressions.innovations(draw, draw);
    let squares =
        innovations.mapv_into(|x| x * x) / regressions.table(|equation| equation.variance);

    let lattice = regressions.lattice;
    let mut unrest = Array2::zeros(draw.dim());
    each_series(&mut unrest, |series, unrest| {
        let mut sums = vec![0.0; unrest.len()];
        let mut weights = vec![0.0; unrest.len()];
        for other in lattice.around(series).take(NODES) {
            let values = row(&squares, other).iter().zip(is_missing.row(other));
            for (frame, (square, &is_missing)) in values.enumerate() {
                let weight = if is_missing { WEIGHT_OF_DRAWN } else { 1.0 };
                sums[frame] += weight * square;
                weights[frame] += weight;
            }
        }

        for stretch in &lattice.stretches {
            for frame in stretch.clone() {
                let around = [
                    frame.saturating_sub(1).max(stretch.start),
                    frame,
                    (frame + 1).min(stretch.end - 1),
                ];
                let pooled = |values: &[f32]| -> f32 {
                    around
                        .iter()
                        .zip(FRAME_WEIGHTS)
                        .map(|(&frame, weight)| weight * values[frame])
                        .sum()
                };
                unrest[frame] = LEAST + pooled(&sums) / pooled(&weights);
            }
        }
    });
    unrest
}

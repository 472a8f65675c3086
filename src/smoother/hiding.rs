//! Hides readings in gaps shaped like the record's own, to learn how well those are filled.

use crate::random::{Purpose, Random};
use ndarray::Array2;

/// The record's gaps are moved in time, and a copy is kept if it begins in one of a share of the
/// blocks of so many frames. Gaps that began together, as under a cloud, then stay together.
const BLOCK_FRAMES: usize = 12;
const SHARE_OF_BLOCKS: f64 = 0.25;
/// That is repeated until so many readings are hidden, or this share of them.
const ENOUGH: usize = 2000;
const ENOUGH_SHARE: f64 = 0.05;
const MOST_MOVES: usize = 200;

#[derive(Clone, Copy)]
pub struct Hidden {
    /// Its series and frame.
    pub at: [usize; 2],
    pub value: f32,
}

/// Replaces some of the `readings` by NaN, and returns them. The choice depends on where the gaps
/// are and on the `turn`, and never on a value.
pub fn hide(readings: &mut Array2<f32>, seed: u64, turn: u64) -> Vec<Hidden> {
    let mut random = Random::new(seed, Purpose::Hiding, turn);
    let is_missing = readings.mapv(f32::is_nan);
    let missing = is_missing.iter().filter(|&&is_missing| is_missing).count();
    let seen = readings.len() - missing;
    let enough = ENOUGH.min((ENOUGH_SHARE * seen as f64) as usize);
    // In a sparse record, copies of all gaps would leave no reading in a block.
    let share_of_series = seen as f64 / missing as f64;

    let frames = readings.ncols();
    let mut hidden = Vec::new();
    for _ in 0..MOST_MOVES {
        if hidden.len() >= enough || missing == 0 {
            break;
        }
        let shift = random.below(frames);
        let blocks = 0..frames.div_ceil(BLOCK_FRAMES);
        let is_chosen = Vec::from_iter(blocks.map(|_| random.uniform() < SHARE_OF_BLOCKS));

        for (series, is_missing) in is_missing.rows().into_iter().enumerate() {
            if random.uniform() > share_of_series {
                continue;
            }
            let mut is_copied = false;
            for frame in (0..frames).filter(|&frame| is_missing[frame]) {
                let at = [series, (frame + shift) % frames];
                if frame == 0 || !is_missing[frame - 1] {
                    is_copied = is_chosen[at[1] / BLOCK_FRAMES];
                }
                if is_copied && !readings[at].is_nan() {
                    let value = std::mem::replace(&mut readings[at], f32::NAN);
                    hidden.push(Hidden { at, value });
                }
            }
        }
    }
    hidden
}

//! Hides readings in gaps shaped like the record's own, to learn how well those are filled.

use crate::random::{Purpose, Random};
use ndarray::Array2;

/// The record's gaps are moved in time, and a copy is kept if it begins in one of some evenly spread
/// blocks of so many frames. Gaps that began together, as under a cloud, then stay together.
const BLOCK_FRAMES: usize = 12;
const BLOCKS_APART: usize = 4;
/// That is repeated until so many readings are hidden, or this share of them.
const ENOUGH: usize = 2000;
const ENOUGH_SHARE: f64 = 0.05;
const MOST_MOVES: usize = 200;

/// Which of the values that are not missing to hide.
pub fn to_hide(is_missing: &Array2<bool>, seed: u64, turn: u64) -> Array2<bool> {
    let mut random = Random::new(seed, Purpose::Hiding, turn);
    let missing = is_missing.iter().filter(|&&is_missing| is_missing).count();
    let seen = is_missing.len() - missing;
    let enough = ENOUGH.min((ENOUGH_SHARE * seen as f64) as usize);
    // In a sparse record, copies of all gaps would leave no reading in a block.
    let share_of_series = seen as f64 / missing as f64;

    let frames = is_missing.ncols();
    let mut is_hidden = Array2::from_elem(is_missing.dim(), false);
    let mut count = 0;
    for _ in 0..MOST_MOVES {
        if count >= enough || missing == 0 {
            break;
        }
        let shift = random.below(frames);
        let chosen = random.below(BLOCKS_APART);

        for (series, is_missing) in is_missing.rows().into_iter().enumerate() {
            if random.uniform() > share_of_series {
                continue;
            }
            let mut is_copied = false;
            for frame in (0..frames).filter(|&frame| is_missing[frame]) {
                let at = [series, (frame + shift) % frames];
                if frame == 0 || !is_missing[frame - 1] {
                    is_copied = at[1] / BLOCK_FRAMES % BLOCKS_APART == chosen;
                }
                if is_copied && !is_missing[at[1]] && !is_hidden[at] {
                    is_hidden[at] = true;
                    count += 1;
                }
            }
        }
    }
    is_hidden
}

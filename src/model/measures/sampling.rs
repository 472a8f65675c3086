//! A few frames that stand for all of the training data.

use crate::data::Trajectory;

/// At most `count` frames, evenly spread over those that have so many `earlier` ones in their
/// stretch.
pub fn sample_frames(
    stretches: &[Trajectory],
    earlier: usize,
    count: usize,
) -> Vec<(&Trajectory, usize)> {
    let mut frames = Vec::new();
    for stretch in stretches {
        frames.extend(
            stretch
                .frames
                .clone()
                .skip(earlier)
                .map(|frame| (stretch, frame)),
        );
    }
    let stride = frames.len() / count + 1;
    frames.into_iter().step_by(stride).collect()
}

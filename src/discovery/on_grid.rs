//! The fit for whole frames on a periodic grid, and the pairs of frames that it gets.

use crate::{Data, Part, data::Trajectory};
use fieldcast_equations::{Allowance, Ansatz, Finding, Frame, Observations, shoot};

/// The pairs have about so many nodes in all, and are at least and at most so many.
const WANTED_NODES: usize = 150_000;
const FEWEST_PAIRS: usize = 6;
const MOST_PAIRS: usize = 200;
/// Each channel adds candidates to every other.
const MOST_CHANNELS: usize = 4;
/// Of a frame. The fit holds about 2 KB for each.
const MOST_VALUES: usize = 1 << 20;
/// That of an effort of 1, which is two minutes. It takes two cores about 40 seconds.
const USUAL_WORK: f64 = 4e8;

/// `None` unless a `part` of the `data` is on such a grid and has no drivers, and some terms explain some of its change.
pub fn fit_on_grid(
    data: &Data,
    part: Part,
    known: Option<&Ansatz>,
    effort: f64,
    is_stopped: &dyn Fn() -> bool,
) -> Option<Finding> {
    let schema = &data.schema;
    let is_periodic = schema.periods.len() == schema.axes.len() && !schema.periods.contains(&0.0);
    let mut stretches = data.stretches(part);
    stretches.retain(|stretch| stretch.frames.len() > 1);
    let record = &stretches.first()?.record;
    let is_small = record.channels <= MOST_CHANNELS && record.frame_len() <= MOST_VALUES;
    if !is_periodic
        || !is_small
        || schema.geographic
        || record.is_fitted()
        || !record.drivers.is_empty()
    {
        return None;
    }

    let observations = Observations {
        drivers: Vec::new(),
        channels: record.channels,
        periods: schema.periods.clone(),
        trajectories: pairs_of(&stretches),
    };
    let allowance = Allowance {
        work: effort * USUAL_WORK,
        is_stopped,
    };
    shoot(&observations, known, &allowance)
}

/// The `stretches` take turns. More pairs are early than late, since a field shows most of its law before
/// it has settled.
fn pairs_of(stretches: &[Trajectory]) -> Vec<Vec<Frame>> {
    let count = (WANTED_NODES / stretches[0].record.nodes.len()).clamp(FEWEST_PAIRS, MOST_PAIRS);
    let mut places = Vec::from_iter((0..count).map(|pair| {
        let stretch = pair % stretches.len();
        let frames = &stretches[stretch].frames;
        let offset = (frames.len() - 1) * pair * pair / (count * count);
        (stretch, frames.start + offset)
    }));
    places.sort();
    places.dedup();

    let pair = |(stretch, first): (usize, usize)| {
        let record = &stretches[stretch].record;
        Vec::from([first, first + 1].map(|frame| Frame {
            time: record.times[frame],
            places: record.nodes.clone(),
            values: record.frame(frame).into(),
        }))
    };
    places.into_iter().map(pair).collect()
}

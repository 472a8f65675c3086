//! A model's skill over each peer, lead by lead, and how much of it may be chance.

use super::scores::Scores;
use crate::stats::Moments;
use ndarray::{Array1, ArrayView2, Axis};
use serde::Serialize;

/// Neighbouring starts share their weather, so the starts are taken in blocks that are at least this
/// many times as long as those that overlap. There are at most so many.
const OVERLAPS_IN_BLOCK: usize = 2;
const MOST_BLOCKS: usize = 20;
const FEWEST_BLOCKS: usize = 3;

#[derive(Clone, Debug, Serialize)]
pub struct Backtest {
    pub starts: usize,
    pub first_start: String,
    pub last_start: String,
    /// Of starts, taken to be independent.
    pub blocks: usize,
    pub skills: Vec<SkillOverPeer>,
}

#[derive(Clone, Debug, Serialize)]
pub struct SkillOverPeer {
    pub peer: &'static str,
    pub overall: Skill,
    pub by_lead: Vec<Skill>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Skill {
    /// 1 less the model's MAE over the peer's.
    pub skill: f64,
    /// NaN if there are too few blocks.
    pub standard_error: f64,
}

impl Backtest {
    /// Each forecast in `scores` shares frames with the next `overlap` less one.
    pub fn new(scores: &Scores, [first_start, last_start]: [String; 2], overlap: usize) -> Self {
        let starts = scores.trajectories;
        let shortest_block = if overlap > 1 {
            OVERLAPS_IN_BLOCK * overlap
        } else {
            1
        };
        let blocks = (starts / shortest_block).clamp(1, MOST_BLOCKS);

        let mut peers = vec![("persistence", &scores.error_sums.persistence)];
        let others = scores.peers.iter().flat_map(|peers| &peers.scores);
        peers.extend(others.map(|peer| (peer.name, &peer.error_sums)));

        let mut skills = Vec::new();
        let of_model = &scores.error_sums.model;
        for (peer, of_peer) in peers {
            let leads = of_model.axis_iter(Axis(1)).zip(of_peer.axis_iter(Axis(1)));
            let [model, other] = [of_model, of_peer].map(|sums| sums.sum_axis(Axis(1)));
            skills.push(SkillOverPeer {
                peer,
                overall: Skill::of(model.view(), other.view(), blocks),
                by_lead: leads
                    .map(|(model, peer)| Skill::of(model, peer, blocks))
                    .collect(),
            });
        }
        Self {
            starts,
            first_start,
            last_start,
            blocks,
            skills,
        }
    }

    pub fn note(&self) -> Option<String> {
        let note =
            "these starts are too few to tell how much of the skill is chance; give a longer range";
        (self.blocks < FEWEST_BLOCKS).then(|| note.into())
    }
}

impl Skill {
    /// From sums of absolute errors, `[starts, channels]`. The standard error is the jackknife's,
    /// which leaves out one block at a time.
    fn of(model: ArrayView2<'_, f64>, peer: ArrayView2<'_, f64>, blocks: usize) -> Self {
        let starts = model.nrows();
        let without = |block: usize| {
            let left_out = block * starts / blocks..(block + 1) * starts / blocks;
            let kept = Vec::from_iter((0..starts).filter(|start| !left_out.contains(start)));
            let [model, peer] =
                [&model, &peer].map(|sums| sums.select(Axis(0), &kept).sum_axis(Axis(0)));
            skill(&model, &peer)
        };

        let mut standard_error = f64::NAN;
        if blocks >= FEWEST_BLOCKS {
            let partial: Moments = (0..blocks).map(without).collect();
            standard_error = ((blocks - 1) as f64 * partial.variance()).sqrt();
        }
        Self {
            skill: skill(&model.sum_axis(Axis(0)), &peer.sum_axis(Axis(0))),
            standard_error,
        }
    }
}

/// Channels have their own units, so their ratios are averaged.
fn skill(model: &Array1<f64>, peer: &Array1<f64>) -> f64 {
    let pairs = model.iter().zip(peer).filter(|(_, peer)| **peer > 0.0);
    1.0 - pairs
        .map(|(model, peer)| model / peer)
        .collect::<Moments>()
        .mean()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, Random};
    use ndarray::Array2;

    #[test]
    fn the_standard_error_is_the_spread_of_the_skill_among_records_whose_weather_lasts() {
        let peer = Array2::from_elem((400, 1), 2.0);
        let (mut skills, mut errors) = (Moments::default(), Moments::default());
        for seed in 0..200 {
            let weather = Random::new(seed, Purpose::Probe, 0).normals(80);
            let model = Array2::from_shape_fn((400, 1), |(start, _)| {
                1.0 + 0.3 * f64::from(weather[start / 5])
            });

            let found = Skill::of(model.view(), peer.view(), 20);
            skills.add(found.skill);
            errors.add(found.standard_error);
        }

        let expected = 0.15 / 80_f64.sqrt();
        assert!((skills.mean() - 0.5).abs() < 0.005);
        assert!(
            (errors.mean() / expected - 1.0).abs() < 0.1,
            "{}",
            errors.mean()
        );
    }
}

//! Repeats some validation forecasts as users ask for them: from fewer nodes or frames, between the
//! nodes, and further ahead. The spread then grows as those errors did.

use super::{
    calibrator::Calibrator,
    spread_law::{Case, SpreadLaw},
    trial::{Trial, cases},
    widening::{ByLead, Widening},
};
use crate::{
    Result,
    data::{Record, Trajectory},
    random::{Purpose, Random},
    stats::{bounds, median},
};
use std::sync::Arc;

/// A handicap is tried on as many trajectories as have about this many forecast values.
const WANTED_VALUES: usize = 40_000;
const FEWEST_TRAJECTORIES: usize = 2;
const MOST_TRAJECTORIES: usize = 40;
/// The node spacings that are tried, over that of the validation data.
const COARSENINGS: [f64; 3] = [1.4, 2.0, 3.0];
/// One node in so many is held out, and each trajectory holds out another such fold.
const FOLDS: usize = 5;
/// Held-out nodes are further from the others than most places are. Nothing shows whether the errors
/// fall towards a node, and among stations that each differ they do not. So they are taken to stay up
/// to this share of the distance.
const SHARE_OF_NEAR_DISTANCE: f64 = 0.2;
/// Fewer nodes are no field, and more would take long to mesh again.
const FEWEST_THINNED_NODES: usize = 20;
const MOST_MESHED_NODES: usize = 20_000;

pub struct Handicaps<'a, 'b> {
    calibrator: &'a mut Calibrator<'b>,
    laws: &'a [Option<SpreadLaw>],
    /// Some of the validation trajectories, and their trials without a handicap.
    chosen: Vec<Trajectory>,
    unhindered: Vec<&'a Trial>,
}

impl<'a, 'b> Handicaps<'a, 'b> {
    pub fn new(
        calibrator: &'a mut Calibrator<'b>,
        laws: &'a [Option<SpreadLaw>],
        validation: &[Trajectory],
        trials: &'a [Trial],
    ) -> Self {
        let indices = evenly_chosen(validation, calibrator.context);
        Self {
            chosen: indices
                .iter()
                .map(|&index| validation[index].clone())
                .collect(),
            unhindered: indices.iter().map(|&index| &trials[index]).collect(),
            calibrator,
            laws,
        }
    }

    /// About as many of the `usual` length as all handicaps forecast together.
    pub fn windows(usual: &[Trajectory], longer: &[Trajectory], context: usize) -> usize {
        let tries = COARSENINGS.len() + context.next_power_of_two().ilog2() as usize + 1;
        let frames_of = |all: &[Trajectory]| -> usize {
            let chosen = evenly_chosen(all, context).into_iter();
            chosen.map(|index| all[index].frames.len() - context).sum()
        };
        (tries * frames_of(usual) + frames_of(longer)) / (usual[0].frames.len() - context)
    }

    /// The severity is the node spacing, which is usually `spacing`.
    pub fn coarser_nodes(&mut self, spacing: f64) -> Result<Widening> {
        let mut widening = Widening::new(spacing);
        let dims = self.calibrator.model.normalisation.domain.dims() as i32;
        for coarsening in COARSENINGS {
            let share = coarsening.powi(-dims);
            if share * (self.nodes_to_spare() as f64) < FEWEST_THINNED_NODES as f64 {
                break;
            }
            let thinned = Vec::from_iter(self.chosen.iter().map(|whole| thinned(whole, share)));
            let Some(trials) = self.attempt(&thinned, self.calibrator.context)? else {
                break;
            };
            let spacing = median(trials.iter().map(|trial| trial.spacing));
            widening.add(spacing, self.growth_in(&trials));
        }
        Ok(widening)
    }

    /// The severity is 1 over the frames of the context.
    pub fn shorter_context(&mut self) -> Result<Widening> {
        let context = self.calibrator.context;
        let mut widening = Widening::new((context as f64).recip());
        let doublings = (0..usize::BITS).map(|power| 1 << power);
        let lengths = Vec::from_iter(doublings.take_while(|&frames| frames < context));

        for frames in lengths.into_iter().rev() {
            let later = |whole: &Trajectory| Trajectory {
                record: whole.record.clone(),
                frames: whole.frames.start + context - frames..whole.frames.end,
            };
            let shortened = Vec::from_iter(self.chosen.iter().map(later));
            let Some(trials) = self.attempt(&shortened, frames)? else {
                break;
            };
            widening.add((frames as f64).recip(), self.growth_in(&trials));
        }
        Ok(widening)
    }

    /// The severity is 1 more than the distance to the nearest observed node, in node spacings.
    pub fn between_nodes(&mut self) -> Result<Widening> {
        let mut widening = Widening::new(1.0);
        if self.nodes_to_spare() < 2 * FOLDS || self.chosen[0].record.is_fitted() {
            return Ok(widening);
        }
        let hidden = |(index, whole)| with_fold_hidden(whole, index % FOLDS);
        let given = Vec::from_iter(self.chosen.iter().enumerate().map(hidden));
        let context = self.calibrator.context;
        let Some(trials) = self.calibrator.try_if_able(&given, &self.chosen, context)? else {
            return Ok(widening);
        };

        let within = |channel: usize, is_wanted: &dyn Fn(f64) -> bool| {
            let mut cases = cases(&trials, channel);
            cases.retain(|case| is_wanted(case.distance));
            cases
        };
        let held_out = within(0, &|distance| distance > 0.0);
        let middle = median(held_out.iter().map(|case| case.distance));
        let is_near = |distance: f64| distance > 0.0 && distance <= middle;
        let is_far = |distance: f64| distance > 1.01 * middle;

        for is_wanted in [&is_near as &dyn Fn(f64) -> bool, &is_far] {
            let distance = median(within(0, is_wanted).iter().map(|case| case.distance));
            let at_nodes = |channel| within(channel, &|distance| distance == 0.0);
            let factors = self.growth(at_nodes, |channel| within(channel, is_wanted));
            if widening.steps.is_empty() {
                widening.add(1.0 + SHARE_OF_NEAR_DISTANCE * distance, factors.clone());
            }
            widening.add(1.0 + distance, factors);
        }
        Ok(widening)
    }

    /// From `longer` trajectories than the usual ones, which reach the lead `usual`. Returns each
    /// channel's factors, and the lead up to which they were measured.
    pub fn further_ahead(
        &mut self,
        longer: &[Trajectory],
        usual: f64,
    ) -> Result<(Vec<ByLead>, f64)> {
        let context = self.calibrator.context;
        let indices = evenly_chosen(longer, context);
        let chosen = Vec::from_iter(indices.into_iter().map(|index| longer[index].clone()));
        let trials = self.attempt(&chosen, context)?.unwrap_or_default();

        let mut factors = vec![vec![(usual, 1.0)]; self.laws.len()];
        for (channel, law) in self.laws.iter().enumerate() {
            let mut later = cases(&trials, channel);
            later.retain(|case| case.lead > usual * (1.0 + 1e-9));
            let shortfall = law
                .as_ref()
                .map(|law| law.shortfall(later))
                .unwrap_or_default();
            let wider = shortfall
                .into_iter()
                .map(|(lead, factor)| (lead, factor.max(1.0)));
            factors[channel].extend(wider);
        }
        let (_, furthest) = bounds(trials.iter().map(Trial::last_lead));
        Ok((factors, furthest.max(usual)))
    }

    /// The observed nodes, or 0 if the model cannot be tried on fewer.
    fn nodes_to_spare(&self) -> usize {
        let nodes = self.chosen[0].record.live_nodes().len();
        let can_do_without = self.calibrator.model.method.is_local() && nodes <= MOST_MESHED_NODES;
        if can_do_without { nodes } else { 0 }
    }

    fn attempt(
        &mut self,
        trajectories: &[Trajectory],
        context: usize,
    ) -> Result<Option<Vec<Trial>>> {
        self.calibrator
            .try_if_able(trajectories, trajectories, context)
    }

    fn growth_in(&self, trials: &[Trial]) -> Vec<ByLead> {
        let before = |channel| cases(self.unhindered.iter().copied(), channel);
        self.growth(before, |channel| cases(trials, channel))
    }

    /// `before` and `after` give a channel's cases.
    fn growth(
        &self,
        before: impl Fn(usize) -> Vec<Case>,
        after: impl Fn(usize) -> Vec<Case>,
    ) -> Vec<ByLead> {
        let of_channel = |(channel, law): (usize, &Option<SpreadLaw>)| match law {
            Some(law) => law.growth(before(channel), after(channel)),
            None => Vec::new(),
        };
        self.laws.iter().enumerate().map(of_channel).collect()
    }
}

fn evenly_chosen(all: &[Trajectory], context: usize) -> Vec<usize> {
    let values = |whole: &Trajectory| (whole.frames.len() - context) * whole.record.nodes.len();
    let wanted = WANTED_VALUES / all.first().map_or(1, values);
    let count = wanted
        .clamp(FEWEST_TRAJECTORIES, MOST_TRAJECTORIES)
        .min(all.len());
    (0..count)
        .map(|index| (2 * index + 1) * all.len() / (2 * count))
        .collect()
}

/// On a random `share` of the nodes, which is the same for all trajectories on the same nodes.
fn thinned(trajectory: &Trajectory, share: f64) -> Trajectory {
    let nodes = &trajectory.record.nodes;
    let count = (share * nodes.len() as f64).ceil() as usize;
    let kept = Random::new(0, Purpose::Nodes, 0).choose(&vec![1.0; nodes.len()], count);

    let mut record: Record = trajectory.to_record();
    record.keep_nodes(&kept, Arc::new(nodes.select(kept.iter().copied())));
    Trajectory::whole(&Arc::new(record))
}

/// With no value at the nodes of one `fold`. They are dealt out at random.
fn with_fold_hidden(trajectory: &Trajectory, fold: usize) -> Trajectory {
    let mut record = trajectory.to_record();
    let mut random = Random::new(0, Purpose::Nodes, 1);
    let mut order = Vec::from_iter((0..record.nodes.len()).map(|node| (random.uniform(), node)));
    order.sort_by(|a, b| a.0.total_cmp(&b.0));

    for &(_, node) in order.iter().skip(fold).step_by(FOLDS) {
        for (frame, channel) in ndarray::indices((record.times.len(), record.channels)) {
            *record.value_mut(frame, node, channel) = f32::NAN;
        }
    }
    Trajectory::whole(&Arc::new(record))
}

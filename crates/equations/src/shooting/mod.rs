//! Fits an equation to whole, clean frames on a periodic grid, by solving it from each frame to the next.
//!
//! Each round linearises the misses roughly in all candidate terms, and then exactly in the few that may help,
//! chooses among those, and takes a Gauss–Newton step. With no terms yet, the rough form is a regression of the
//! change on the terms halfway, so the first round needs no guess. Nothing is smoothed and the stiff part is solved
//! exactly, so this reaches every digit of the data, on large grids too. Noise in a first frame is taken for signal,
//! so noisy readings are for [`discover`](crate::discover).

mod linearised;
mod pairs;
mod shots;
#[cfg(test)]
mod tests;
mod verdict;
mod weights;

use crate::{
    Ansatz, Finding, Law, Node, Observations, Symbol,
    ansatz::{Constant, candidates_on_grid, complexity},
    fit::Terms,
    law::TWO_THIRDS,
    solve::Waves,
};
use linearised::Linearised;
use ndarray::Array1;
use pairs::Pairs;
use shots::{Shooter, Shot};
use std::sync::atomic::{AtomicU64, Ordering};
use weights::{ALL_BUT_EXACT, Shells, Weights};

/// A term must lower χ² by this much, where a shell has at most 1, and by a tenth more for each factor and
/// derivative that it has.
const PENALTY: f64 = 0.3;
/// Until the terms explain most, it must also lower χ² by this share.
const SHARE_OF_MISSES: f64 = 0.02;
/// A round that lowers χ² with the penalties by less than this share of χ² is the last.
const LEAST_GAIN: f64 = 0.05;
const MOST_ROUNDS: usize = 30;
/// If a step makes things worse, these are tried in turn: a factor on the penalties, and a share of the step.
const CAUTIONS: [(f64, f64); 5] = [
    (1.0, 1.0),
    (4.0, 1.0),
    (1.0, 0.5),
    (4.0, 0.25),
    (16.0, 0.25),
];

/// From the coarsest solver to the finest: its points for each of the data's along an axis, and the share of its
/// waves in products. Data from a simulation often obeys its law only up to that simulation's shortest wave, and data
/// that was sampled from a finer field goes on beyond its own.
const RESOLUTIONS: [(f64, f64); 4] = [(1.0, 0.5), (1.0, TWO_THIRDS), (2.0, 0.5), (2.0, TWO_THIRDS)];
const COARSEST: usize = 0;
const USUAL_RESOLUTION: usize = 1;
/// Another must leave at most this share of the misses.
const CLEAR_GAIN: f64 = 0.9;

/// How long a fit may go on.
pub struct Allowance<'a> {
    /// In values times the steps that they are solved for. A core does about five million in a second.
    pub work: f64,
    /// It is asked before each round.
    pub is_stopped: &'a dyn Fn() -> bool,
}

/// Completes a `part` of the law, if there is one. `None` unless the `observations` are whole frames of one
/// periodic grid, and some terms explain some of their change.
pub fn shoot(
    observations: &Observations,
    part: Option<&Ansatz>,
    allowance: &Allowance<'_>,
) -> Option<Finding> {
    let pairs = Pairs::of(observations)?;
    let candidates = candidates_on_grid(pairs.channels(), pairs.nodes.dims());
    let ansatz = match part {
        Some(part) if part.order > 1 => return None,
        Some(part) => part.clone().with_any_of(&candidates),
        None => Ansatz::sparse(&candidates, pairs.channels(), 1),
    };

    let mut fit = Fit::new(&pairs, ansatz, allowance)?;
    for _ in 0..MOST_ROUNDS {
        if (allowance.is_stopped)() || !(fit.round() || fit.change_resolution()) {
            break;
        }
    }
    fit.finding(part)
}

struct Fit<'a> {
    pairs: &'a Pairs,
    shells: Shells,
    ansatz: Ansatz,
    /// In the data's units, with no terms.
    bare_law: Law,
    resolution: usize,
    constants: Array1<f64>,
    shots: Vec<Shot>,
    /// The linearisations of the last round.
    last: Option<(Vec<Linearised>, Linearised)>,
    work: AtomicU64,
    most_work: f64,
}

impl<'a> Fit<'a> {
    fn new(pairs: &'a Pairs, ansatz: Ansatz, allowance: &Allowance<'_>) -> Option<Self> {
        let mut fit = Self {
            pairs,
            shells: Shells::new(pairs, followed_share(USUAL_RESOLUTION)),
            bare_law: Law {
                channels: Vec::from_iter((0..pairs.channels()).map(|own| pairs.describe(own))),
                ..pairs.bare_law.clone()
            },
            resolution: USUAL_RESOLUTION,
            constants: ansatz.first_guess().into(),
            ansatz,
            shots: Vec::new(),
            last: None,
            work: AtomicU64::new(0),
            most_work: allowance.work,
        };
        fit.shots = fit.shots_of(&fit.law_at(fit.resolution))?;
        if fit.suits_coarsest() {
            fit.take_resolution(COARSEST, fit.shots_of(&fit.law_at(COARSEST))?);
        }
        Some(fit)
    }

    /// Whether a regression explains the long waves clearly better if products leave out the others. Once wrong
    /// terms have made up for those, no later round can tell.
    fn suits_coarsest(&self) -> bool {
        let shells = Shells::new(self.pairs, followed_share(COARSEST));
        let weights = Weights::new(self.pairs, &shells, &self.misses());
        let before = weights.of_all(self.misses()).pow2().sum();
        let (penalties, present) = (self.penalties(before), self.terms_of(&self.constants));

        let [coarsest, usual] = [COARSEST, USUAL_RESOLUTION].map(|resolution| {
            let law = self.scaled(self.law_at(resolution), &self.ansatz.rates);
            let rough = Shooter::new(self.pairs, &law, &self.work).rough(
                &self.constants,
                &self.shots,
                &weights,
            );
            before
                + rough
                    .iter()
                    .map(|own| own.choose(&penalties, &present).cost)
                    .sum::<f64>()
        });
        coarsest < CLEAR_GAIN * usual
    }

    fn take_resolution(&mut self, resolution: usize, shots: Vec<Shot>) {
        self.shells = Shells::new(self.pairs, followed_share(resolution));
        (self.resolution, self.shots) = (resolution, shots);
    }

    /// Says whether it gained enough to go on.
    fn round(&mut self) -> bool {
        let weights = self.weights();
        self.offer_forcing(&weights);
        let law = self.scaled(self.law_at(self.resolution), &self.ansatz.rates);
        let shooter = Shooter::new(self.pairs, &law, &self.work);
        let chi_squared = |shots: &[Shot]| {
            weights
                .of_all(shots.iter().map(|shot| &shot.miss))
                .pow2()
                .sum()
        };
        let before = chi_squared(&self.shots);
        let penalties = self.penalties(before);

        let rough = shooter.rough(&self.constants, &self.shots, &weights);
        let present = self.terms_of(&self.constants);
        let mut wanted = present.clone();
        let mut of_rough = self.constants.clone();
        for of_channel in &rough {
            let terms = of_channel.choose(&penalties, &present).terms;
            of_channel.put_optimum(&terms, &mut of_rough);
            wanted.extend(terms);
        }
        if !self.can_afford(shooter.work_of(&self.shots) * (wanted.len() as u64 + 1)) {
            return false;
        }
        let exact = shooter.exact(&self.constants, &wanted, &rough, &self.shots, &weights);

        let cost = |constants: &Array1<f64>, shots: &[Shot]| {
            let terms = self.terms_of(constants);
            chi_squared(shots) + terms.iter().map(|&term| penalties[term]).sum::<f64>()
        };
        let to_beat = cost(&self.constants, &self.shots);
        let attempt = |constants: Array1<f64>| {
            let shots = shooter.shots(&constants, &self.shots)?;
            let gain = to_beat - cost(&constants, &shots);
            (gain >= 0.0).then_some((gain, constants, shots))
        };
        let of_exact = |(factor, share): (f64, f64)| {
            let terms = exact.choose(&(&penalties * factor), &present).terms;
            let target = exact.optimum(&terms, self.constants.len())?.constants;
            attempt(target * share + &self.constants * (1.0 - share))
        };
        // Far from the optimum the rough step is often the better, since it has seen the second frames.
        let steps = [attempt(of_rough), CAUTIONS.into_iter().find_map(of_exact)];
        let step = steps
            .into_iter()
            .flatten()
            .max_by(|a, b| a.0.total_cmp(&b.0));

        self.last = Some((rough, exact));
        let Some((gain, constants, shots)) = step else {
            return false;
        };
        (self.constants, self.shots) = (constants, shots);
        gain > LEAST_GAIN * before
    }

    /// To the next coarser or finer one, if that is clearly better on the waves that both follow. Says whether it is.
    fn change_resolution(&mut self) -> bool {
        if self.unexplained(&self.shots) < ALL_BUT_EXACT {
            return false;
        }
        let others = (0..RESOLUTIONS.len()).filter(|other| other.abs_diff(self.resolution) == 1);
        for other in others {
            let usual_miss = |shots: &[Shot]| self.usual_miss(shots, other.min(self.resolution));
            let to_beat = CLEAR_GAIN * usual_miss(&self.shots);
            let shots = self
                .can_afford(0)
                .then(|| self.shots_of(&self.law_at(other)));
            if let Some(shots) = shots.flatten().filter(|shots| usual_miss(shots) < to_beat) {
                self.take_resolution(other, shots);
                return true;
            }
        }
        false
    }

    /// The law is the same everywhere, unless the misses of some wave have one phase in all pairs. So the
    /// likeliest such wave joins the candidates.
    fn offer_forcing(&mut self, weights: &Weights) {
        let Some(wave) = weights.most_forced_wave(&self.misses()) else {
            return;
        };
        let phase = Node::sum(
            self.pairs
                .grid
                .axes
                .iter()
                .enumerate()
                .map(|(index, axis)| {
                    Node::product([
                        Node::Symbol(Symbol::Position(index)),
                        Node::Number(axis.wavenumber_of(wave)),
                    ])
                }),
        );
        self.ansatz = self
            .ansatz
            .clone()
            .with_any_of(&[Node::Sin(phase.clone().into()), phase.cos()]);

        let mut constants = self.constants.to_vec();
        constants.resize(self.ansatz.constants.len(), 0.0);
        self.constants = constants.into();
    }

    fn penalties(&self, chi_squared: f64) -> Array1<f64> {
        let usual = PENALTY.max(SHARE_OF_MISSES * chi_squared);
        let of_constant = |constant: &Constant| match constant {
            Constant::Candidate { term, .. } => usual * (1.0 + 0.1 * complexity(term) as f64),
            Constant::Named(_) => 0.0,
        };
        self.ansatz.constants.iter().map(of_constant).collect()
    }

    /// The named constants, and the candidates' that are not 0.
    fn terms_of(&self, constants: &Array1<f64>) -> Terms {
        let all = 0..constants.len();
        all.filter(|&index| constants[index] != 0.0 || !self.ansatz.is_candidate(index))
            .collect()
    }

    /// In the data's units, with no terms.
    fn law_at(&self, resolution: usize) -> Law {
        let (refinement, share_in_products) = RESOLUTIONS[resolution];
        Law {
            spacings: Vec::from_iter(self.bare_law.spacings.iter().map(|own| own / refinement)),
            share_in_products,
            ..self.bare_law.clone()
        }
    }

    /// With these `rates`, in the units of the pairs.
    fn scaled(&self, law: Law, rates: &[Node]) -> Law {
        let rates = rates.into();
        Law { rates, ..law }.in_units(&self.pairs.units)
    }

    /// With the present terms.
    fn shots_of(&self, law: &Law) -> Option<Vec<Shot>> {
        let law = self.scaled(law.clone(), &self.ansatz.rates);
        Shooter::new(self.pairs, &law, &self.work).shots(&self.constants, &self.shots)
    }

    fn misses(&self) -> Vec<&Waves> {
        self.shots.iter().map(|shot| &shot.miss).collect()
    }

    fn weights(&self) -> Weights {
        Weights::new(self.pairs, &self.shells, &self.misses())
    }

    /// The misses of some `shots` over the change, in the worst channel and in the waves that are followed.
    fn unexplained(&self, shots: &[Shot]) -> f64 {
        let is_followed = self.pairs.grid.longest(followed_share(self.resolution));
        let misses = Vec::from_iter(shots.iter().map(|shot| &shot.miss * &is_followed));
        let changes = self.pairs.changes();
        let of_channel =
            |channel: usize| self.pairs.size(channel, &misses) / self.pairs.size(channel, &changes);
        (0..self.pairs.channels())
            .map(of_channel)
            .fold(0.0, f64::max)
    }

    /// In the waves that a `resolution` follows. It is the geometric mean over the pairs, so that a few large misses
    /// do not decide.
    fn usual_miss(&self, shots: &[Shot], resolution: usize) -> f64 {
        let grid = &self.pairs.grid;
        let is_followed = grid.longest(followed_share(resolution));
        let sizes = shots
            .iter()
            .map(|shot| grid.size((&shot.miss * &is_followed).view()));
        let logarithms = sizes.map(|size| size.max(f64::MIN_POSITIVE).ln());
        (logarithms.sum::<f64>() / shots.len() as f64).exp()
    }

    fn can_afford(&self, work: u64) -> bool {
        (self.work.load(Ordering::Relaxed) + work) as f64 <= self.most_work
    }
}

/// Of the data's waves along each axis. Only those take part in products, and only those are compared.
fn followed_share(resolution: usize) -> f64 {
    let (refinement, share_in_products) = RESOLUTIONS[resolution];
    refinement * share_in_products
}

//! Solves a law from the first frame of each pair to the second, and finds how its misses change with
//! each constant.

use super::{linearised::Linearised, pairs::Pairs, weights::Weights};
use crate::{
    Edge, Law, Limits, Node, Solver, Symbol,
    fit::{Quadratic, Terms},
    solve::{Grid, Stepper, Symbols, Waves},
};
use ndarray::{Array1, Array2, ArrayView1, Zip};
use rayon::prelude::*;
use rustfft::num_complex::Complex64;
use std::sync::atomic::{AtomicU64, Ordering};

/// Each half of a pair takes at most so many steps, which are halved if their error is the second number
/// times too small.
const MOST_STEPS: usize = 128;
const ROOM_TO_HALVE: f64 = 12.0;
const LIMITS: Limits = Limits {
    tolerance: 1e-4,
    most_steps: 2 * MOST_STEPS,
    step_at_edge: f64::INFINITY,
};
/// A step's error may also be this share of the pair's miss.
const SHARE_OF_MISS: f64 = 0.01;
/// A constant is nudged by as much as changes χ² by about this.
const NUDGE: f64 = 1e-6;

pub struct Shooter<'a> {
    pairs: &'a Pairs,
    /// In the units of the pairs.
    law: &'a Law,
    /// Its grid may be finer than theirs.
    solver: Solver<'a>,
    /// The values that were stepped so far, over all steps.
    work: &'a AtomicU64,
}

/// Of one pair, on its own grid.
pub struct Shot {
    /// The second frame less the solution.
    pub miss: Waves,
    /// The best guess of the field halfway.
    middle: Waves,
    /// In each half.
    steps: usize,
}

impl<'a> Shooter<'a> {
    pub fn new(pairs: &'a Pairs, law: &'a Law, work: &'a AtomicU64) -> Self {
        Self {
            pairs,
            law,
            solver: Solver::new(law, &pairs.nodes, LIMITS),
            work,
        }
    }

    /// `None` if a solve blows up. The `earlier` shots, if there are any, say how many steps to try first.
    pub fn shots(&self, constants: &Array1<f64>, earlier: &[Shot]) -> Option<Vec<Shot>> {
        let stepper = self.stepper(constants);
        let shot = |pair: usize| {
            let mut steps = earlier.get(pair).map_or(1, |shot| shot.steps);
            let (mut shot, mut error) = self.shot(&stepper, pair, steps);
            while steps > 1 && ROOM_TO_HALVE * error < 1.0 {
                steps /= 2;
                (shot, error) = self.shot(&stepper, pair, steps);
            }
            while error > 1.0 && steps < MOST_STEPS {
                steps *= 2;
                (shot, error) = self.shot(&stepper, pair, steps);
            }
            (error <= 1.0).then_some(shot)
        };
        (0..self.pairs.all.len())
            .into_par_iter()
            .map(shot)
            .collect()
    }

    /// The work of solving all pairs once more.
    pub fn work_of(&self, shots: &[Shot]) -> u64 {
        shots
            .iter()
            .map(|shot| self.work_of_steps(shot.steps))
            .sum()
    }

    /// For each channel, with all constants of its right side and with no solve. A term is taken to push as
    /// it does halfway, and only the linear part to act on the push. That is enough to see which terms may help.
    pub fn rough(
        &self,
        constants: &Array1<f64>,
        shots: &[Shot],
        weights: &Weights,
    ) -> Vec<Linearised> {
        let grid = &self.pairs.grid;
        let own_law = Law {
            spacings: self.pairs.bare_law.spacings.clone(),
            ..self.law.clone()
        };
        let own_solver = Solver::new(&own_law, &self.pairs.nodes, LIMITS);
        let stepper = Stepper::new(&own_solver, &constants.to_vec(), Edge::Open);
        let refinement = own_law.spacings[0] / self.law.spacings[0];
        let in_products = grid.longest(refinement * self.law.share_in_products);

        let of_channel = |(channel, rate): (usize, &Node)| {
            let (own, terms) = terms_of(rate, constants);
            let symbols = Symbols::new(grid, terms.iter().flat_map(Node::symbols), &in_products);
            let of_pair = |(pair, shot): (usize, &Shot)| {
                let values = symbols.values(&shot.middle);
                let mut response = stepper.response(self.pairs.all[pair].span);
                if self.law.channels[channel].keeps_mean {
                    response[[channel, 0]] = 0.0.into();
                }
                let slopes = terms.iter().map(|term| {
                    let push = grid.waves(&term.evaluate(&values, grid.len));
                    weights.of_channel(pair, channel, (push * response.row(channel)).view())
                });
                let misses = weights.of_channel(pair, channel, shot.miss.row(channel));
                least_squares(slopes.collect(), &misses)
            };

            let of_pairs: Vec<Quadratic> = shots.par_iter().enumerate().map(of_pair).collect();
            let sum = of_pairs.into_iter().reduce(|sum, own| Quadratic {
                matrix: sum.matrix + own.matrix,
                vector: sum.vector + own.vector,
            });
            Linearised::new(own, sum.expect("there is a pair"), constants)
        };
        self.law.rates.iter().enumerate().map(of_channel).collect()
    }

    /// With the `wanted` constants, each of which takes a solve of all pairs. `rough` gives their sizes.
    pub fn exact(
        &self,
        constants: &Array1<f64>,
        wanted: &Terms,
        rough: &[Linearised],
        shots: &[Shot],
        weights: &Weights,
    ) -> Linearised {
        let misses = weights.of_all(shots.iter().map(|shot| &shot.miss));
        let slope = |&constant: &usize| {
            let curvature: f64 = rough.iter().map(|own| own.curvature(constant)).sum();
            let nudge = (NUDGE / curvature).sqrt();
            let mut nudged = constants.clone();
            nudged[constant] += nudge;

            let stepper = self.stepper(&nudged);
            let again = |(pair, shot): (usize, &Shot)| self.shot(&stepper, pair, shot.steps).0.miss;
            let again = Vec::from_iter(shots.iter().enumerate().map(again));
            let slope = (&misses - weights.of_all(&again)) / nudge;
            // A constant whose nudge blows up then has no say.
            if slope.sum().is_finite() {
                slope
            } else {
                Array1::zeros(misses.len())
            }
        };

        let wanted = Vec::from_iter(wanted.iter().copied());
        let quadratic = least_squares(wanted.par_iter().map(slope).collect(), &misses);
        Linearised::new(wanted, quadratic, constants)
    }

    /// The projection of a `part` of the right sides on the whole, over the whole.
    pub fn share_of(&self, part: &[Node], constants: &Array1<f64>, shots: &[Shot]) -> f64 {
        let grid = &self.pairs.grid;
        let (mut part_with_whole, mut whole_with_whole) = (0.0, 0.0);
        for (part, whole) in part.iter().zip(&self.law.rates) {
            let [part, whole] = [part, whole].map(|rate| rate.with_constants(&constants.to_vec()));
            let read = part.symbols().into_iter().chain(whole.symbols());
            let symbols = Symbols::new(grid, read, &grid.longest(self.law.share_in_products));
            for shot in shots {
                let values = symbols.values(&shot.middle);
                let [part, whole] = [&part, &whole].map(|rate| rate.evaluate(&values, grid.len));
                part_with_whole += part.dot(&whole);
                whole_with_whole += whole.dot(&whole);
            }
        }
        part_with_whole / whole_with_whole
    }

    fn stepper(&self, constants: &Array1<f64>) -> Stepper<'_> {
        Stepper::new(&self.solver, &constants.to_vec(), Edge::Open)
    }

    /// Also returns the largest error of a step, over what is allowed.
    fn shot(&self, stepper: &Stepper<'_>, pair: usize, steps: usize) -> (Shot, f64) {
        let (own, fine) = (&self.pairs.grid, &self.solver.grid);
        let pair = &self.pairs.all[pair];
        self.work
            .fetch_add(self.work_of_steps(steps), Ordering::Relaxed);

        let start = by_rows(&pair.from, fine, |row| fine.refined(own, row));
        let (middle, first_error) = stepper.advance_evenly(start, 0.5 * pair.span, steps);
        let (end, second_error) = stepper.advance_evenly(middle.clone(), 0.5 * pair.span, steps);

        let [middle, end] =
            [middle, end].map(|waves| by_rows(&waves, own, |row| fine.seen_by(own, row)));
        let miss = &pair.to - end;
        let allowed = LIMITS
            .tolerance
            .max(SHARE_OF_MISS * own.size(miss.view()).min(1.0));
        let shot = Shot {
            middle: middle + &miss * 0.5,
            miss,
            steps,
        };
        (shot, first_error.max(second_error) / allowed)
    }

    fn work_of_steps(&self, steps: usize) -> u64 {
        (2 * steps * self.solver.grid.len * self.pairs.channels()) as u64
    }
}

/// The constants of a `rate` in ascending order, and its partial derivative by each at their `values`.
fn terms_of(rate: &Node, values: &Array1<f64>) -> (Vec<usize>, Vec<Node>) {
    let values = values.to_vec();
    let term_of = |symbol: Symbol| match symbol {
        Symbol::Constant(index) => {
            let summands = rate
                .summands()
                .iter()
                .filter(|own| own.symbols().contains(&symbol));
            let partial = Node::sum(summands.map(|own| own.partial(symbol)));
            Some((index, partial.with_constants(&values)))
        }
        _ => None,
    };
    rate.symbols().into_iter().filter_map(term_of).unzip()
}

fn least_squares(slopes: Vec<Array1<f64>>, misses: &Array1<f64>) -> Quadratic {
    let mut design = Array2::zeros((slopes.len(), misses.len()));
    Zip::from(design.rows_mut())
        .and(&slopes)
        .for_each(|mut row, slope| row.assign(slope));
    Quadratic {
        matrix: design.dot(&design.t()),
        vector: design.dot(misses),
    }
}

/// Each row of the result is on the grid `onto`.
fn by_rows(
    waves: &Waves,
    onto: &Grid,
    convert: impl Fn(ArrayView1<'_, Complex64>) -> Array1<Complex64>,
) -> Waves {
    let mut converted = Waves::zeros((waves.nrows(), onto.wave_count()));
    for (mut row, own) in converted.rows_mut().into_iter().zip(waves.rows()) {
        row.assign(&convert(own));
    }
    converted
}

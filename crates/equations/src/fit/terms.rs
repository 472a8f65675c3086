//! What a term must gain to be part of the equation, and how much of it some terms are.

use super::{
    Fit, Outcome, Problem,
    residual::Operators,
    selection::{Choice, Quadratic, Selection, Terms},
    step::Elimination,
};
use crate::{
    Node, Scaling, Symbol,
    ansatz::{Constant, complexity},
};
use ndarray::{Array1, Array2, Axis};

/// A term must lower χ² by this much, or by this share of what the equation leaves unexplained, and
/// by a tenth more for each factor and derivative that it has.
pub const PENALTY: f64 = 15.0;
const SHARE_OF_UNEXPLAINED: f64 = 0.02;
/// A term that is only this share of the rate must also gain 1 for each mode, and a smaller one far
/// more. It could gain that much by letting the finest modes follow the noise.
const SMALL_SHARE: f64 = 0.02;

/// That of a term which a fit may not have.
const PROHIBITIVE: f64 = 1e12;

impl Problem {
    /// A further penalty, for factors that hardly vary. In kelvins, `u*u_xx` is all but `u_xx`, and only clear
    /// evidence should count for it.
    pub fn constancy(&self, term: &Node) -> f64 {
        let of_factor = |factor: &Node| match factor {
            Node::Symbol(Symbol::Field {
                channel,
                orders: [0, 0, 0],
            }) => {
                let Scaling { offset, scale } = self.scalings[*channel];
                (offset / scale).powi(2).ln_1p()
            }
            _ => 0.0,
        };
        term.factors().iter().map(of_factor).sum()
    }
}

impl Fit<'_> {
    /// Also returns the runners-up. `shares` are those of the rate that each term is for a constant of 1.
    pub(super) fn choose(
        &self,
        quadratic: &Quadratic,
        shares: &Array1<f64>,
    ) -> (Choice, Vec<Choice>) {
        let Operators {
            problem, ansatz, ..
        } = self.operators;
        if let Some(terms) = self.bias.fixed.clone() {
            return (Choice { terms, cost: 0.0 }, Vec::new());
        }

        let usual = PENALTY.max(SHARE_OF_UNEXPLAINED * self.left);
        let mut penalties =
            Array1::from_iter(ansatz.constants.iter().map(|constant| match constant {
                Constant::Candidate { term, .. } => {
                    usual * (1.0 + 0.1 * complexity(term) as f64) + problem.constancy(term)
                }
                Constant::Named(_) => 0.0,
            }));
        if let Some(banned) = self.bias.banned {
            penalties[banned] = PROHIBITIVE;
        }
        let last = self
            .outcome
            .as_ref()
            .map(|last| last.choice.terms.clone())
            .unwrap_or_default();

        // A term's size shows only once it is chosen.
        let mut weighed = Terms::new();
        loop {
            let selection = Selection {
                quadratic,
                penalties: &penalties,
            };
            let choice = selection.best(&last);
            let new = &choice.terms - &weighed;
            let Some(optimum) = quadratic.optimum(&choice.terms).filter(|_| !new.is_empty()) else {
                let runners_up = selection.neighbours(&choice.terms);
                return (choice, runners_up);
            };
            for term in new {
                weighed.insert(term);
                if !ansatz.is_candidate(term) {
                    continue;
                }
                let share = shares[term] * optimum.constants[term].abs();
                penalties[term] += problem.space.modes() as f64 * (SMALL_SHARE / share).powi(2);
            }
        }
    }

    /// They are taken within the first reach, where the field is well above the noise.
    pub(super) fn shares_of_terms(
        &self,
        eliminations: &[Elimination],
        weights: &Array2<f64>,
        rates: &Array2<f64>,
    ) -> Array1<f64> {
        let taper = self.taper(self.first_reach);
        let of_rows = &taper / weights / rates.dot(&taper).insert_axis(Axis(1));
        let of_trajectories = eliminations
            .iter()
            .map(|own| of_rows.flatten().dot(&own.squares_of_terms()));
        of_trajectories
            .fold(Array1::zeros(self.constants.len()), |sum, own| sum + own)
            .sqrt()
    }

    /// The projection of a `part` of the right sides on the whole, over the whole.
    pub fn share_of(&self, part: &[Node], outcome: &Outcome) -> f64 {
        let Operators {
            problem, ansatz, ..
        } = self.operators;
        let constants = outcome.optimum.constants.to_vec();
        let [part, whole] = [part, &ansatz.rates]
            .map(|rates| Vec::from_iter(rates.iter().map(|rate| rate.with_constants(&constants))));

        let (mut part_with_whole, mut whole_with_whole) = (0.0, 0.0);
        for (trajectory, solution) in problem.trajectories.iter().zip(&self.solutions) {
            for instant in trajectory.splines.collocation() {
                let values = self.operators.values(
                    instant.derivative(0, solution).column(0),
                    trajectory,
                    instant.time,
                );
                for (channel, scaling) in problem.scalings.iter().enumerate() {
                    let tests = &problem.space.tests;
                    let [part, whole] = [&part, &whole].map(|rates| {
                        tests.dot(&rates[channel].evaluate(&values, tests.ncols())) / scaling.scale
                    });
                    part_with_whole += part.dot(&whole);
                    whole_with_whole += whole.dot(&whole);
                }
            }
        }
        part_with_whole / whole_with_whole
    }
}

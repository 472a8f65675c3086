//! What a fit found, in the data's units, and how far it can be trusted.

use crate::{
    Law, Names, Notation,
    ansatz::{Ansatz, Constant},
    fit::{Choice, Misfit, Optimum, Outcome, Problem, Smoothed},
    formula::{Node, Symbol},
};
use fieldcast_records::stats::round_to;
use ndarray::Array1;

/// A law leaves at most this share of the rate unexplained.
pub(crate) const MOST_UNEXPLAINED: f64 = 0.05;
/// Its solution misses the readings by at most this many times their noise, or else by this share of
/// their standard deviation, which is about what the modes can resolve.
const MOST_MISFIT_OVER_NOISE: f64 = 1.15;
const NEGLIGIBLE_MISFIT: f64 = 0.02;
/// It is this many times as likely as any other.
const CLEAR_ODDS: f64 = 20.0;
/// Of the others, the best is listed, and a few more unless the odds against them are so long.
const HOPELESS_ODDS: f64 = 1e6;
const MOST_ALTERNATIVES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Found,
    /// Another equation fits about as well.
    Ambiguous,
    /// The best equation does not explain the readings.
    Unexplained,
    /// The readings do not change by more than their noise.
    OnlyNoise,
}

pub struct Finding {
    pub verdict: Verdict,
    /// One for each channel, or none at all.
    pub equations: Vec<FoundEquation>,
    /// Those that the user named.
    pub constants: Vec<(String, Estimate)>,
    /// For each channel, the standard deviation of the readings about a smooth field, and about the
    /// field that was fitted with the equation.
    pub noise: Vec<f64>,
    pub misfit: Vec<f64>,
    /// Whether a misfit is clearly above the noise.
    pub misses_the_readings: bool,
    /// The share of the left side that the right side does not give, in that field.
    pub unexplained: f64,
    /// The likeliest first.
    pub alternatives: Vec<Alternative>,
    /// The equations as a solver takes them, if there are any.
    pub law: Option<Law>,
    /// Of their right sides, the share that the part of a [`Question::Rest`](crate::Question::Rest) gives.
    pub share_of_part: Option<f64>,
}

pub struct FoundEquation {
    pub channel: usize,
    /// In time.
    pub order: usize,
    pub terms: Vec<FoundTerm>,
}

pub struct FoundTerm {
    pub term: Node,
    pub coefficient: Estimate,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    /// 0 for a number that was given.
    pub standard_error: f64,
}

/// It differs from what was found in these terms, each with its channel.
pub struct Alternative {
    pub added: Vec<(usize, Node)>,
    pub dropped: Vec<(usize, Node)>,
    /// The decimal logarithm of how many times less likely it is.
    pub log_odds: f64,
}

impl Finding {
    pub(crate) fn of_noise(problem: &Problem, smoothed: &Smoothed) -> Self {
        Self::with_noise(deviations(problem, &smoothed.misfits))
    }

    /// With no equations yet.
    pub(crate) fn with_noise(noise: Vec<f64>) -> Self {
        Self {
            verdict: Verdict::OnlyNoise,
            equations: Vec::new(),
            constants: Vec::new(),
            misfit: noise.clone(),
            noise,
            misses_the_readings: false,
            unexplained: 1.0,
            alternatives: Vec::new(),
            law: None,
            share_of_part: None,
        }
    }

    /// Fills in the equations, the named constants and the verdict, and ranks the alternatives.
    pub(crate) fn with_terms(mut self, ansatz: &Ansatz, optimum: &Optimum) -> Self {
        let equation = |(channel, rate): (usize, &Node)| FoundEquation {
            channel,
            order: ansatz.order,
            terms: rate
                .summands()
                .iter()
                .filter_map(|summand| FoundTerm::new(summand, optimum))
                .collect(),
        };
        let named = |(index, constant): (usize, &Constant)| match constant {
            Constant::Named(name) => Some((
                name.clone(),
                Estimate::of(&Node::Symbol(Symbol::Constant(index)), optimum),
            )),
            Constant::Candidate { .. } => None,
        };
        self.equations = ansatz.rates.iter().enumerate().map(equation).collect();
        self.constants = Vec::from_iter(ansatz.constants.iter().enumerate().filter_map(named));

        self.verdict = if self.unexplained <= MOST_UNEXPLAINED && !self.misses_the_readings {
            Verdict::Found
        } else {
            Verdict::Unexplained
        };
        self.rank_alternatives();
        self
    }

    pub(crate) fn new(
        problem: &Problem,
        smoothed: &Smoothed,
        ansatz: &Ansatz,
        outcome: &Outcome,
    ) -> Self {
        let optimum = &with_lack_of_fit(outcome, smoothed);
        let runners_up = outcome.runners_up.iter().map(|other| {
            Alternative::new(problem, ansatz, outcome, other, |prior| {
                other.cost - outcome.choice.cost - prior
            })
        });

        let is_near = |(own, smooth): (&Misfit, &Misfit)| {
            own.variance().sqrt()
                <= (MOST_MISFIT_OVER_NOISE * smooth.variance().sqrt()).max(NEGLIGIBLE_MISFIT)
        };
        let misses_the_readings = !outcome.misfits.iter().zip(&smoothed.misfits).all(is_near);

        let misfit = deviations(problem, &outcome.misfits);
        let finding = Self {
            law: Some(Law::new(problem, smoothed, ansatz, optimum, &misfit)),
            misfit,
            misses_the_readings,
            unexplained: outcome.unexplained,
            alternatives: runners_up.collect(),
            ..Self::of_noise(problem, smoothed)
        };
        finding.with_terms(ansatz, optimum)
    }

    /// Adds a `rival` that was fitted on its own, and did not fail, to the alternatives.
    pub(crate) fn weigh_against(
        &mut self,
        problem: &Problem,
        ansatz: &Ansatz,
        own: &Outcome,
        rival: Option<&Outcome>,
    ) {
        if let Some(rival) = rival.filter(|rival| rival.unexplained <= MOST_UNEXPLAINED) {
            let added = Alternative::new(problem, ansatz, own, &rival.choice, |_| {
                rival.information() - own.information()
            });
            self.alternatives
                .retain(|other| other.added != added.added || other.dropped != added.dropped);
            self.alternatives.push(added);
            self.rank_alternatives();
        }
    }

    fn rank_alternatives(&mut self) {
        let alternatives = &mut self.alternatives;
        // One that only lacks a given term is none.
        alternatives.retain(|other| !other.added.is_empty() || !other.dropped.is_empty());
        alternatives.sort_by(|a, b| a.log_odds.total_cmp(&b.log_odds));
        let plausible =
            alternatives.partition_point(|other| other.log_odds < HOPELESS_ODDS.log10());
        alternatives.truncate(plausible.clamp(1, MOST_ALTERNATIVES));

        let is_close = alternatives
            .first()
            .is_some_and(|other| other.log_odds < CLEAR_ODDS.log10());
        if is_close && self.verdict == Verdict::Found {
            self.verdict = Verdict::Ambiguous;
        }
    }
}

/// What the field misses beyond the noise does not average out as noise does. It is shared among the
/// field's degrees of freedom, and widens the constants' covariance.
fn with_lack_of_fit(outcome: &Outcome, smoothed: &Smoothed) -> Optimum {
    let excess = |(own, smooth): (&Misfit, &Misfit)| {
        own.count as f64 * (1.0 - smooth.variance() / own.variance())
    };
    let excess: f64 = outcome
        .misfits
        .iter()
        .zip(&smoothed.misfits)
        .map(excess)
        .sum();
    Optimum {
        constants: outcome.optimum.constants.clone(),
        covariance: &outcome.optimum.covariance * (1.0 + (excess / outcome.freedom()).max(0.0)),
        ..outcome.optimum
    }
}

fn deviations(problem: &Problem, misfits: &[Misfit]) -> Vec<f64> {
    let pairs = misfits.iter().zip(&problem.scalings);
    pairs
        .map(|(misfit, scaling)| misfit.variance().sqrt() * scaling.scale)
        .collect()
}

impl FoundEquation {
    pub fn left(&self, names: &Names, notation: Notation) -> String {
        names.derivative(self.channel, &"t".repeat(self.order), notation)
    }

    /// Only the notation for reading has the standard errors.
    pub fn print(&self, names: &Names, notation: Notation) -> String {
        let mut right = String::new();
        for FoundTerm { term, coefficient } in &self.terms {
            right += match (coefficient.value < 0.0, right.is_empty()) {
                (true, true) => "-",
                (false, true) => "",
                (true, false) => " - ",
                (false, false) => " + ",
            };
            let size = Estimate {
                value: coefficient.value.abs(),
                ..*coefficient
            };
            let mut parts = match notation {
                Notation::Reading if size.standard_error > 0.0 => vec![format!("({size})")],
                Notation::Latex => vec![notation.number(round_to(size.value, 4))],
                _ => vec![notation.number(round_to(size.value, 6))],
            };
            if *term != Node::Number(1.0) {
                parts.retain(|number| number != "1");
                let text = names.print(term, notation);
                parts.push(if term.summands().len() > 1 {
                    format!("({text})")
                } else {
                    text
                });
            }
            right += &parts.join(notation.times());
        }

        let left = self.left(names, notation);
        let right = if right.is_empty() { "0" } else { &right };
        match notation {
            Notation::Sympy => format!("Eq({left}, {right})"),
            _ => format!("{left} = {right}"),
        }
    }
}

impl FoundTerm {
    /// `None` if its coefficient is 0.
    fn new(summand: &Node, optimum: &Optimum) -> Option<Self> {
        let (constant, varying) = summand.coefficient_and_rest();
        let coefficient = Estimate::of(&constant, optimum);
        let term = varying.with_constants(&optimum.constants.to_vec());
        (coefficient.value != 0.0).then_some(Self { term, coefficient })
    }
}

impl Estimate {
    /// Of a `formula` in the constants alone.
    fn of(formula: &Node, optimum: &Optimum) -> Self {
        let constants = optimum.constants.to_vec();
        let value_of = |node: &Node| {
            node.with_constants(&constants)
                .evaluate(&Default::default(), 1)[0]
        };
        let slopes = Array1::from_shape_fn(constants.len(), |index| {
            value_of(&formula.partial(Symbol::Constant(index)))
        });
        Self {
            value: value_of(formula),
            standard_error: slopes.dot(&optimum.covariance.dot(&slopes)).sqrt(),
        }
    }
}

impl std::fmt::Display for Estimate {
    /// To the second digit of its standard error.
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            value,
            standard_error,
        } = *self;
        let decade = |number: f64| number.abs().log10().floor();
        let size = decade(value).max(decade(standard_error));
        let exponent = if (-3.0..5.0).contains(&size) || !size.is_finite() {
            0.0
        } else {
            size
        };
        let decimals = (1.0 + exponent - decade(standard_error)).clamp(0.0, 12.0) as usize;

        let suffix = if exponent == 0.0 {
            String::new()
        } else {
            format!("e{exponent}")
        };
        let [value, error] = [value, standard_error].map(|number| number / 10_f64.powf(exponent));
        write!(
            formatter,
            "{value:.decimals$}{suffix} ± {error:.decimals$}{suffix}"
        )
    }
}

impl Alternative {
    /// `more` takes by how much the `other` choice's [constancy](Problem::constancy) exceeds that of the
    /// `outcome`, and says how much more it costs apart from that. The field's freedom lets one term follow the
    /// noise better than another by chance, so a swap is forgiven that much.
    fn new(
        problem: &Problem,
        ansatz: &Ansatz,
        outcome: &Outcome,
        other: &Choice,
        more: impl Fn(f64) -> f64,
    ) -> Self {
        let best = &outcome.choice;
        let added = ansatz.candidates(&(&other.terms - &best.terms));
        let dropped = ansatz.candidates(&(&best.terms - &other.terms));
        let constancy = |terms: &[(usize, Node)]| {
            terms
                .iter()
                .map(|(_, term)| problem.constancy(term))
                .sum::<f64>()
        };
        let prior = constancy(&added) - constancy(&dropped);

        let discount = if best.terms.is_subset(&other.terms) {
            0.0
        } else {
            outcome.freedom().max(0.0)
        };
        let evidence = more(prior) - more(prior).clamp(-discount, discount);
        Self {
            added,
            dropped,
            log_odds: 0.5 * (evidence + prior).max(0.0) / std::f64::consts::LN_10,
        }
    }
}

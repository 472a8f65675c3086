//! Fits a field and an equation to the readings together, by making this least:
//!
//! ```text
//! Σ (field − reading)² / noise  +  Σ weight · residual²  +  prior
//! ```
//!
//! It starts from a smooth field, with low weights and only on the coarse test functions. Each step
//! raises the weights, takes in finer tests and weakens the prior, for as long as the residual is
//! little more than noise alone would leave. A true equation thus ends as all but exact, and a false
//! one does not. This is the parameter cascade of Ramsay et al. (2007), with a choice of terms.

mod axis;
mod banded;
mod doubts;
mod problem;
mod projection;
mod residual;
mod selection;
mod smoothing;
mod space;
mod spline;
mod step;
mod terms;

pub use banded::inverse_cholesky;
pub use problem::Problem;
pub use projection::Misfit;
pub use selection::{Choice, Optimum, Quadratic, Selection, Terms};
pub use smoothing::{Smoothed, smooth};
pub use terms::PENALTY;

use crate::ansatz::Ansatz;
use doubts::Bias;
use ndarray::{Array1, Array2, Axis, s};
use problem::{Prior, Solution};
use projection::PROBES;
use residual::{Operators, Residual};
use smoothing::shell_means;
use step::Elimination;

pub const MOST_STEPS: usize = 20;

/// At first the tests reach the modes with this share of the field's change. Their reach then grows by
/// one of the factors, the larger once the equation explains most.
const SHARE_IN_FIRST_REACH: f64 = 0.9;
const GROWTH_OF_REACH: [f64; 2] = [1.2, 1.5];
const MOSTLY_EXPLAINED: f64 = 0.05;
/// From this reach on, even the finest test has nearly its whole weight.
const FULL_REACH: f64 = 1.5;

/// The weights grow until the residual's square is this many times what noise alone would leave.
const RESIDUAL_OVER_NOISE: f64 = 4.0;
const MOST_GROWTH_OF_WEIGHTS: f64 = 5.0;
/// The first steps at least double them, since a poor equation is only mended under strain.
const FORCED_STEPS: usize = 5;
/// They stop at a residual of this share of the rate. Higher ones would only cost digits.
const ALL_BUT_EXACT: f64 = 2e-3;
/// The residual counts as at least this much of χ² there. Clean readings would otherwise stop them at once.
const LEAST_RESIDUAL: f64 = 4.0;

/// The first prior on a mode's size allows for this many independent values of its shell's usual
/// square, which is taken to be at least such a share of the largest.
const SIZES_ALLOWED: f64 = 10.0;
const LEAST_SHARE_OF_SIZE: f64 = 1e-3;
/// Each step leaves so much of the prior's weights.
const KEPT_OF_SIZE: f64 = 0.5;
const KEPT_OF_BENDING: f64 = 0.1;

/// To see what the modes leave out, those beyond this fineness are taken away, for so many steps.
const COARSER_FINENESS: f64 = 0.85;
const COARSER_STEPS: usize = 2;
/// The weight of a mode's square that takes it away.
const PINNED: f64 = 1e12;

pub struct Fit<'a> {
    operators: Operators<'a>,
    smoothed: &'a Smoothed,
    prior: Prior,
    solutions: Vec<Solution>,
    /// Of each channel's residual.
    weights: Array1<f64>,
    reach: f64,
    first_reach: f64,
    /// No finer test has any weight.
    finest_test: f64,
    /// The weighted square of the residual.
    left: f64,
    steps: usize,
    /// In a row, in which neither the terms, their constants nor the weights changed much.
    steady_steps: usize,
    constants: Vec<f64>,
    bias: Bias,
    /// That of the first step, whose field is smooth.
    first_quadratic: Option<Quadratic>,
    pub outcome: Option<Outcome>,
}

/// Where the last step ended.
pub struct Outcome {
    pub choice: Choice,
    pub optimum: Optimum,
    /// Of the rate, for each term.
    pub shares: Array1<f64>,
    /// The best other choices, in order.
    pub runners_up: Vec<Choice>,
    /// The residual over the left side, as root mean squares, in the channel where that is most.
    pub unexplained: f64,
    pub misfits: Vec<Misfit>,
}

impl Outcome {
    pub fn freedom(&self) -> f64 {
        self.misfits.iter().map(|misfit| misfit.freedom).sum()
    }

    pub fn information(&self) -> f64 {
        information(&self.misfits)
    }
}

/// Akaike's criterion, which compares whole fits to the same readings.
pub fn information(misfits: &[Misfit]) -> f64 {
    let of_channel =
        |misfit: &Misfit| misfit.count as f64 * misfit.variance().ln() + misfit.freedom;
    misfits.iter().map(of_channel).sum()
}

impl<'a> Fit<'a> {
    pub fn new(problem: &'a Problem, smoothed: &'a Smoothed, ansatz: &'a Ansatz) -> Self {
        let space = &problem.space;
        let coarsest_test = space
            .fineness_of_tests
            .fold(1.0, |least: f64, &own| least.min(own));
        let finest_of_first =
            space.fineness.fold(
                1.0,
                |least: f64, &own| if own > 0.0 { least.min(own) } else { least },
            );
        let reach = smoothed
            .fineness_with(problem, 1, SHARE_IN_FIRST_REACH)
            .max(1.5 * coarsest_test.max(finest_of_first));

        let mut sizes = smoothed.power(problem, 0);
        for mut of_channel in sizes.rows_mut() {
            let means = shell_means(&of_channel.to_owned(), &space.fineness);
            of_channel.assign(&means);
        }
        let least = LEAST_SHARE_OF_SIZE * sizes.fold(0.0, |most: f64, &own| most.max(own));

        let mut fit = Self {
            operators: Operators::new(problem, ansatz),
            smoothed,
            prior: Prior {
                of_size: sizes.mapv(|size| (SIZES_ALLOWED * size.max(least)).recip()),
                ..smoothed.prior.clone()
            },
            solutions: smoothed.solutions.clone(),
            weights: Array1::ones(problem.scalings.len()),
            reach,
            first_reach: reach,
            finest_test: f64::INFINITY,
            left: smoothed.misfits.iter().map(|misfit| misfit.freedom).sum(),
            steps: 0,
            steady_steps: 0,
            constants: ansatz.first_guess(),
            bias: Bias {
                fixed: (!ansatz.is_sparse()).then(|| (0..ansatz.constants.len()).collect()),
                ..Bias::default()
            },
            first_quadratic: None,
            outcome: None,
        };
        // With no terms, the residual would then count a few times the field's freedom.
        let freedom = Array1::from_iter(smoothed.misfits.iter().map(|misfit| misfit.freedom));
        fit.weights = 3.0 * freedom / fit.squares_of_rate().sum_axis(Axis(1));
        fit
    }

    pub fn is_over(&self) -> bool {
        let has_settled = self.steady_steps >= 2 && self.reach > FULL_REACH;
        has_settled || self.steps >= MOST_STEPS
    }

    /// A step that rounding makes impossible ends the fit.
    pub fn step(&mut self) {
        self.steps += 1;
        let weights = self.weights.clone();
        match self.try_step() {
            Some(outcome) => self.move_on(outcome, &weights),
            None => self.steps = MOST_STEPS,
        }
    }

    /// Ends the fit. Detail that is too fine for the modes biases the constants, by about as much as taking the
    /// finest modes away moves them. That joins their covariance.
    pub fn allow_for_finer_detail(&mut self) {
        let Some(mut outcome) = self.outcome.take() else {
            return;
        };
        self.finest_test = COARSER_FINENESS;
        let sparse_or_fixed = self.bias.fixed.replace(outcome.choice.terms.clone());
        for (mut weights, &fineness) in self
            .prior
            .of_size
            .columns_mut()
            .into_iter()
            .zip(&self.operators.problem.space.fineness)
        {
            if fineness > COARSER_FINENESS {
                weights.fill(PINNED);
            }
        }
        for _ in 0..COARSER_STEPS {
            if let Some(coarser) = self.try_step() {
                self.constants = coarser.optimum.constants.to_vec();
            }
        }

        let shift = (ndarray::aview1(&self.constants).to_owned() - &outcome.optimum.constants)
            .insert_axis(Axis(1));
        outcome.optimum.covariance += &shift.dot(&shift.t());
        self.bias.fixed = sparse_or_fixed;
        self.outcome = Some(outcome);
    }

    fn try_step(&mut self) -> Option<Outcome> {
        let Operators {
            problem, ansatz, ..
        } = self.operators;
        let weights =
            self.weights.clone().insert_axis(Axis(1)) * self.taper(self.reach).insert_axis(Axis(0));
        let residual = Residual::new(&self.operators, &self.constants, &weights);

        let mut eliminations = Vec::new();
        for (trajectory, solution) in problem.trajectories.iter().zip(&self.solutions) {
            eliminations.push(Elimination::new(
                trajectory,
                &self.prior,
                &residual,
                solution,
                ansatz.order,
                self.constants.len(),
            )?);
        }
        let mut quadratic = eliminations[0].quadratic.clone();
        for other in &eliminations[1..] {
            quadratic.matrix += &other.quadratic.matrix;
            quadratic.vector += &other.quadratic.vector;
        }

        let rates = self.squares_of_rate();
        let shares = self.shares_of_terms(&eliminations, &weights, &rates);
        let (choice, runners_up) = self.choose(&quadratic, &shares);
        let optimum = quadratic.optimum(&choice.terms)?;

        self.first_quadratic.get_or_insert(quadratic);

        let mut squares = Array2::zeros((weights.len(), 1 + PROBES));
        for (elimination, solution) in eliminations.iter().zip(&mut self.solutions) {
            *solution = elimination.solution(&optimum.constants);
            squares += &elimination.squares_left(&residual, solution, &optimum.constants);
        }
        let unexplained = self.adjust_weights(&squares, &rates);
        unexplained.is_finite().then(|| Outcome {
            choice,
            shares: shares * optimum.constants.abs(),
            optimum,
            runners_up,
            unexplained,
            misfits: problem.misfits(&self.solutions, &self.prior),
        })
    }

    /// From the weighted `squares` of the residual. Returns [`Outcome::unexplained`].
    fn adjust_weights(&mut self, squares: &Array2<f64>, rates: &Array2<f64>) -> f64 {
        let least_growth = if self.steps <= FORCED_STEPS { 2.0 } else { 0.5 };
        let mut most_unexplained: f64 = 0.0;
        for (channel, own) in squares.axis_chunks_iter(Axis(0), rates.ncols()).enumerate() {
            let of_field = own.column(0).sum();
            let of_noise = own.slice(s![.., 1..]).sum() / PROBES as f64;
            let unexplained = (of_field / self.weights[channel] / rates.row(channel).sum()).sqrt();
            if !unexplained.is_finite() {
                return f64::NAN;
            }

            let allowed =
                (LEAST_RESIDUAL / self.weights[channel] / rates.row(channel).sum()).sqrt();
            let most_growth = if unexplained.max(allowed) > ALL_BUT_EXACT {
                MOST_GROWTH_OF_WEIGHTS
            } else {
                1.0
            };
            self.weights[channel] *= (RESIDUAL_OVER_NOISE * of_noise / of_field)
                .max(least_growth)
                .min(most_growth);
            most_unexplained = most_unexplained.max(unexplained);
        }
        self.left = squares.column(0).sum();
        most_unexplained
    }

    /// From a step that had the `former` weights.
    fn move_on(&mut self, outcome: Outcome, former: &Array1<f64>) {
        let Optimum {
            constants,
            covariance,
            ..
        } = &outcome.optimum;
        let has_stayed = |term: usize| {
            (constants[term] - self.constants[term]).powi(2) <= 0.25 * covariance[[term, term]]
        };
        let has_same_terms = self
            .outcome
            .as_ref()
            .is_some_and(|last| last.choice.terms == outcome.choice.terms);
        let is_as_tight = self
            .weights
            .iter()
            .zip(former)
            .all(|(now, then)| *now < 2.0 * then);
        let is_steady = has_same_terms && is_as_tight && (0..constants.len()).all(has_stayed);
        self.steady_steps = if is_steady { self.steady_steps + 1 } else { 0 };

        self.reach *= GROWTH_OF_REACH[usize::from(outcome.unexplained < MOSTLY_EXPLAINED)];
        self.prior.noise = outcome.misfits.iter().map(Misfit::variance).collect();
        self.prior.of_bending *= KEPT_OF_BENDING;
        self.prior
            .of_size
            .zip_mut_with(&self.smoothed.prior.of_size, |own, &least| {
                *own = least.max(KEPT_OF_SIZE * *own)
            });

        self.constants = constants.to_vec();
        self.outcome = Some(outcome);
    }

    /// The share of its weight that each test has, with this `reach`.
    fn taper(&self, reach: f64) -> Array1<f64> {
        let fineness = &self.operators.problem.space.fineness_of_tests;
        fineness.mapv(|own| f64::from(own <= self.finest_test) / (1.0 + (own / reach).powi(8)))
    }

    /// `[channels, tests]`: of the left side, summed over time.
    fn squares_of_rate(&self) -> Array2<f64> {
        let Operators {
            problem, ansatz, ..
        } = self.operators;
        let shape = self.prior.of_size.dim();
        let mut squares = Array2::zeros((shape.0, problem.space.fineness_of_tests.len()));
        for (trajectory, solution) in problem.trajectories.iter().zip(&self.solutions) {
            for instant in trajectory.splines.collocation() {
                let rate = instant
                    .derivative(ansatz.order, solution)
                    .column(0)
                    .to_owned();
                let rate = rate
                    .into_shape_with_order(shape)
                    .expect("a rate for each channel and mode");
                squares += &rate.dot(&self.operators.projection.t()).pow2();
            }
        }
        squares
    }
}

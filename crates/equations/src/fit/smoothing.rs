//! A smooth field through the readings, with no equation. It is where a fit starts, and it shows the
//! noise and the scales that the field has.

use super::{
    problem::{Prior, Problem, Solution, block},
    projection::{Misfit, PROBES},
};
use crate::formula::Orders;
use ndarray::{Array1, Array2, Axis, concatenate, s};

/// Modes of about one fineness share their weights.
const SHELLS: usize = 8;
const ROUNDS: usize = 5;
const FIRST_NOISE_VARIANCE: f64 = 0.02;
/// A smoothing spline predicts best when it bends this many times as much as noise alone would make it.
const BENDING_OVER_NOISE: f64 = 4.0;
const MOST_CHANGE_IN_ROUND: f64 = 10.0;
/// No shell is stiffer than the softest by more than this, so that an equation can still move it.
const MOST_STIFFNESS_RATIO: f64 = 1e6;

pub struct Smoothed {
    /// One for each trajectory.
    pub solutions: Vec<Solution>,
    pub prior: Prior,
    /// One for each channel.
    pub misfits: Vec<Misfit>,
}

/// `None` if the readings determine no field.
pub fn smooth(problem: &Problem) -> Option<Smoothed> {
    let mut all = smooth_channel(problem, 0)?;
    for channel in 1..problem.scalings.len() {
        let own = smooth_channel(problem, channel)?;
        for (all, own) in all
            .solutions
            .iter_mut()
            .flatten()
            .zip(own.solutions.iter().flatten())
        {
            *all = concatenate![Axis(0), *all, *own];
        }
        all.prior = Prior {
            channels: 0..channel + 1,
            noise: [all.prior.noise, own.prior.noise].concat(),
            of_size: concatenate![Axis(0), all.prior.of_size, own.prior.of_size],
            of_bending: concatenate![Axis(0), all.prior.of_bending, own.prior.of_bending],
        };
        all.misfits.extend(own.misfits);
    }
    Some(all)
}

fn smooth_channel(problem: &Problem, channel: usize) -> Option<Smoothed> {
    let fineness = &problem.space.fineness;
    let growth = fineness
        .mapv(|own| (1.0 + SHELLS as f64 * own).powi(4))
        .insert_axis(Axis(0));
    let mut prior = Prior {
        channels: channel..channel + 1,
        noise: vec![FIRST_NOISE_VARIANCE],
        of_size: &growth * 1e-2 / problem.trajectories[0].splines.count() as f64,
        of_bending: fineness
            .mapv(|own| 1e3 * fineness.len() as f64 * (1.0 + shell(own) as f64).powi(4))
            .insert_axis(Axis(0)),
    };

    let mut last = None;
    for _ in 0..ROUNDS {
        let mut solutions = Vec::new();
        for trajectory in &problem.trajectories {
            let mut equations = trajectory.normal_equations(&prior, 0);
            let factor = equations.matrix.factor()?;
            factor.forward(&mut equations.sides);
            factor.backward(&mut equations.sides);
            solutions.push(equations.sides);
        }
        let misfits = problem.misfits(&solutions, &prior);

        prior.noise = vec![misfits[0].variance()];
        prior.of_bending *= &change_of_stiffness(problem, &solutions);
        let most = MOST_STIFFNESS_RATIO
            * prior
                .of_bending
                .fold(f64::INFINITY, |least, &own| least.min(own));
        prior.of_bending.mapv_inplace(|own| own.min(most));
        last = Some((solutions, misfits));
    }
    last.map(|(solutions, misfits)| Smoothed {
        solutions,
        prior,
        misfits,
    })
}

/// The factor for each mode, by how much its shell bends beside the fits to noise.
fn change_of_stiffness(problem: &Problem, solutions: &[Solution]) -> Array1<f64> {
    let mut squares = Array2::zeros(solutions[0][0].dim());
    for (trajectory, solution) in problem.trajectories.iter().zip(solutions) {
        for instant in trajectory.splines.collocation() {
            squares += &instant.derivative(2, solution).pow2();
        }
    }

    let fineness = &problem.space.fineness;
    let of_field = shell_means(&squares.column(0).to_owned(), fineness);
    let of_noise =
        shell_means(&squares.slice(s![.., 1..]).sum_axis(Axis(1)), fineness) / PROBES as f64;
    let change = |ratio: f64| {
        ratio
            .powf(1.5)
            .clamp(MOST_CHANGE_IN_ROUND.recip(), MOST_CHANGE_IN_ROUND)
    };
    (BENDING_OVER_NOISE * of_noise / (of_field + f64::MIN_POSITIVE)).mapv(change)
}

/// For each mode, the mean of the `values` in its shell.
pub fn shell_means(values: &Array1<f64>, fineness: &Array1<f64>) -> Array1<f64> {
    let mut sums = [0.0; SHELLS];
    let mut counts = [0.0; SHELLS];
    for (value, &own) in values.iter().zip(fineness) {
        sums[shell(own)] += value;
        counts[shell(own)] += 1.0;
    }
    fineness.mapv(|own| sums[shell(own)] / counts[shell(own)])
}

fn shell(fineness: f64) -> usize {
    ((fineness * SHELLS as f64) as usize).min(SHELLS - 1)
}

impl Smoothed {
    /// `[channels, modes]`: the mean square of a derivative in time, in units of the splines' step.
    pub fn power(&self, problem: &Problem, order: usize) -> Array2<f64> {
        let mut sums = Array1::zeros(self.prior.of_size.len());
        let mut count = 0.0;
        for (trajectory, solution) in problem.trajectories.iter().zip(&self.solutions) {
            for instant in trajectory.splines.collocation() {
                let values = instant.derivative(order, solution)
                    * trajectory.splines.step.powi(order as i32);
                sums += &values.column(0).pow2();
                count += 1.0;
            }
        }
        (sums / count)
            .into_shape_with_order(self.prior.of_size.dim())
            .expect("a sum for each channel and mode")
    }

    /// The fineness up to which the modes have this `share` of that power.
    pub fn fineness_with(&self, problem: &Problem, order: usize, share: f64) -> f64 {
        let power = self.power(problem, order).sum_axis(Axis(0));
        let mut modes = Vec::from_iter(problem.space.fineness.iter().zip(&power));
        modes.sort_by(|a, b| a.0.total_cmp(b.0));

        let mut left = share * power.sum();
        let reaches = |(_, power): &(&f64, &f64)| {
            left -= *power;
            left <= 0.0
        };
        modes
            .into_iter()
            .find(reaches)
            .map_or(1.0, |(&fineness, _)| fineness)
    }

    /// The root mean square of a `channel`'s derivative along each axis, and in time, over its own. They are
    /// taken on the test functions, which keep off the edges.
    pub fn wavenumbers_and_frequency(&self, problem: &Problem, channel: usize) -> (Vec<f64>, f64) {
        let space = &problem.space;
        let size = |in_time: usize, in_space: Orders| {
            let tested = space.tests.dot(&space.derivative(in_space));
            let mut squares = 0.0_f64;
            for (trajectory, solution) in problem.trajectories.iter().zip(&self.solutions) {
                for instant in trajectory.splines.collocation() {
                    let all = instant.derivative(in_time, solution);
                    let own: Array1<f64> =
                        all.slice(s![block(channel, space.modes()), 0]).to_owned();
                    squares += tested.dot(&own).pow2().sum();
                }
            }
            squares.sqrt()
        };

        let own = size(0, [0; 3]);
        let along = |axis: usize| {
            let slope = size(0, std::array::from_fn(|other| usize::from(other == axis)));
            (slope / own).max(space.axes[axis].length.recip())
        };
        (
            (0..space.dims()).map(along).collect(),
            size(1, [0; 3]) / own,
        )
    }

    /// How many times as much the field varies in time as the fits to noise do, where it was read.
    pub fn change_over_noise(&self, problem: &Problem) -> f64 {
        let mut squares = Array1::zeros(1 + PROBES);
        for (trajectory, solution) in problem.trajectories.iter().zip(&self.solutions) {
            // The outermost splines lie mostly outside the record.
            let inner = 1..solution.len() - 1;
            let zeros = Array2::<f64>::zeros(solution[0].dim());
            let mean = solution[inner.clone()]
                .iter()
                .fold(zeros, |sum, own| sum + own)
                / inner.len() as f64;
            for spline in inner {
                squares += &trajectory.squares_at_readings(spline, &(&solution[spline] - &mean));
            }
        }
        squares[0] * PROBES as f64 / squares.slice(s![1..]).sum()
    }
}

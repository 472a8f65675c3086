//! The readings on a basis, and the normal equations for a field that fits them under a prior.

use super::{
    banded::Banded,
    projection::{Misfit, PROBES, Projection},
    space::Space,
    spline::Splines,
};
use crate::observations::{DriverValues, Observations, Scaling};
use fieldcast_records::random::{Purpose, Random};
use ndarray::{Array1, Array2, Axis, s};
use std::ops::Range;

/// For each spline, `[channels * modes, 1 + PROBES]`: a field's coefficients, and then those of the
/// fits to pure noise.
pub type Solution = Vec<Array2<f64>>;

pub struct Problem {
    pub space: Space,
    pub scalings: Vec<Scaling>,
    pub trajectories: Vec<Trajectory>,
}

pub struct Trajectory {
    pub splines: Splines,
    /// At the points of the quadrature.
    pub drivers: Option<DriverValues>,
    /// One per channel.
    projections: Vec<Projection>,
}

/// What is believed of some channels, apart from any equation.
#[derive(Clone)]
pub struct Prior {
    pub channels: Range<usize>,
    /// The variance of each one's noise, scaled.
    pub noise: Vec<f64>,
    /// `[channels, modes]`: the weights of a mode's square, and of that of its second derivative in
    /// time, in units of the splines' step.
    pub of_size: Array2<f64>,
    pub of_bending: Array2<f64>,
}

pub struct NormalEquations {
    pub matrix: Banded,
    /// Laid out like a [`Solution`], with any further columns after those.
    pub sides: Vec<Array2<f64>>,
}

impl Problem {
    /// With `count` functions along each axis, and so many `intervals` in each trajectory.
    pub fn new(observations: &Observations, count: usize, intervals: &[usize]) -> Self {
        let space = Space::new(observations, count);
        let scalings = observations.scalings();
        let mut random = Random::new(0, Purpose::Probe, 0);

        let mut trajectories = Vec::new();
        let mut drivers = observations
            .drivers
            .iter()
            .map(|drivers| drivers.at(&space.points()));
        for (frames, &intervals) in observations.trajectories.iter().zip(intervals) {
            let start = frames[0].time;
            let step = (frames[frames.len() - 1].time - start) / intervals as f64;
            let splines = Splines {
                start,
                step,
                intervals,
            };
            let project = |(channel, &scaling)| {
                Projection::new(frames, channel, scaling, &space, &splines, &mut random)
            };
            let projections = scalings.iter().enumerate().map(project).collect();
            trajectories.push(Trajectory {
                splines,
                drivers: drivers.next(),
                projections,
            });
        }
        Self {
            space,
            scalings,
            trajectories,
        }
    }

    /// For each of the `prior`'s channels, over the `solutions` of all trajectories.
    pub fn misfits(&self, solutions: &[Solution], prior: &Prior) -> Vec<Misfit> {
        let mut misfits = vec![Misfit::default(); prior.channels.len()];
        for (trajectory, solution) in self.trajectories.iter().zip(solutions) {
            for (place, projection) in trajectory.projections[prior.channels.clone()]
                .iter()
                .enumerate()
            {
                let rows = block(place, self.space.modes());
                let own =
                    Vec::from_iter(solution.iter().map(|all| all.slice(s![rows.clone(), ..])));
                projection.add_misfit(&own, prior.noise[place], &mut misfits[place]);
            }
        }
        misfits
    }
}

impl Trajectory {
    /// For each column of `fields [channels * modes, any]`, its squares at the readings near a `spline`.
    pub fn squares_at_readings(&self, spline: usize, fields: &Array2<f64>) -> Array1<f64> {
        let of_channels = fields.axis_chunks_iter(Axis(0), fields.nrows() / self.projections.len());
        let mut squares = Array1::zeros(fields.ncols());
        for (own, projection) in of_channels.zip(&self.projections) {
            squares += &(projection.gram.0[spline][0].dot(&own) * own).sum_axis(Axis(0));
        }
        squares
    }

    /// The sides get so many `further` columns of zeros.
    pub fn normal_equations(&self, prior: &Prior, further: usize) -> NormalEquations {
        let (size, modes) = (prior.of_size.len(), prior.of_size.len_of(Axis(1)));
        let mut matrix = Banded::zeros(self.splines.count(), size);
        let mut sides = vec![Array2::zeros((size, 1 + PROBES + further)); self.splines.count()];

        for (place, projection) in self.projections[prior.channels.clone()].iter().enumerate() {
            let (rows, noise) = (block(place, modes), prior.noise[place]);
            for (all, own) in matrix
                .0
                .iter_mut()
                .flatten()
                .zip(projection.gram.0.iter().flatten())
            {
                all.slice_mut(s![rows.clone(), rows.clone()])
                    .scaled_add(noise.recip(), own);
            }
            let factors =
                Array1::from_shape_fn(
                    1 + PROBES,
                    |column| if column == 0 { noise } else { noise.sqrt() },
                );
            for (all, own) in sides.iter_mut().zip(&projection.sides) {
                all.slice_mut(s![rows.clone(), ..=PROBES])
                    .assign(&(own / &factors));
            }
        }

        for blocks in &mut matrix.0 {
            blocks[0]
                .diag_mut()
                .scaled_add(1.0, &prior.of_size.flatten());
        }
        for instant in self.splines.collocation() {
            let bending = instant
                .weights(2)
                .map(|weight| weight * self.splines.step.powi(2));
            matrix.for_each_from(instant.first, |row, column, block| {
                block
                    .diag_mut()
                    .scaled_add(bending[row] * bending[column], &prior.of_bending.flatten());
            });
        }
        NormalEquations { matrix, sides }
    }
}

/// The indices of one among blocks of equal `size`.
pub fn block(place: usize, size: usize) -> Range<usize> {
    place * size..(place + 1) * size
}

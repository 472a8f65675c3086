//! Solves a [`Law`] from readings, as an ensemble that differs in its first state and its constants.
//!
//! The field is a sum of waves on a `grid`. `assimilation` finds it in the readings, and a `stepper`
//! carries it forward with the `exponential` of the equation's linear part. A bounded domain lies
//! within a larger periodic one, whose rest follows the law's `edge`. A `rehearsal` on the data picks
//! that, and measures the errors which the ensemble does not show.

mod analysis;
mod assimilation;
mod edge;
mod exponential;
mod grid;
mod rehearsal;
mod sampler;
mod spectrum;
mod stepper;
mod symbols;
#[cfg(test)]
mod tests;
mod transform;

pub use assimilation::Start;
pub use edge::Edge;
pub use rehearsal::{Rehearsal, Window};
pub use stepper::{Limits, Trouble};

pub(crate) use grid::{Grid, distinct_coordinates};
pub(crate) use sampler::Sampler;
pub(crate) use stepper::Stepper;
pub(crate) use symbols::Symbols;

use crate::{DriverValues, Drivers, Law};
use fieldcast_records::{Nodes, random::Random};
use ndarray::{Array1, Array2};
use rustfft::num_complex::Complex64;
use stepper::State;

/// `[rows, waves]`: the coefficients of each channel, and then of its rate if the law is of second order.
pub(crate) type Waves = Array2<Complex64>;

pub struct Solver<'a> {
    law: &'a Law,
    pub(crate) grid: Grid,
    limits: Limits,
    /// On the whole grid.
    drivers: Option<DriverValues>,
}

/// One solution on its way.
pub struct Member<'a> {
    grid: &'a Grid,
    channels: usize,
    stepper: Stepper<'a>,
    state: State,
}

impl<'a> Solver<'a> {
    /// On the box around the `nodes`, and at least as fine as they are.
    pub fn new(law: &'a Law, nodes: &Nodes, limits: Limits) -> Self {
        Self {
            law,
            grid: Grid::new(law, nodes),
            limits,
            drivers: None,
        }
    }

    /// For the drivers of a `window`, whose clock the frames then have too.
    pub fn of_window(law: &'a Law, window: &Window, limits: Limits) -> Self {
        let solver = Self::new(law, &window.nodes, limits);
        let on_grid = |drivers: &dyn Drivers| drivers.at(&solver.grid.points(0..solver.grid.len));
        Self {
            drivers: window.drivers.as_deref().map(on_grid),
            ..solver
        }
    }

    /// Where members have their values.
    pub fn points(&self) -> Nodes {
        self.grid.inner_points()
    }

    /// Without `random` numbers, it has the likeliest state and constants.
    pub fn member(&self, start: &Start, random: Option<&mut Random>) -> Member<'_> {
        self.member_with(self.law.edge, start, random)
    }

    fn member_with(&self, edge: Edge, start: &Start, random: Option<&mut Random>) -> Member<'_> {
        let (constants, waves) = match random {
            Some(random) => (self.law.draw_constants(random), start.draw(random)),
            None => (self.law.constants.clone(), start.likeliest.clone()),
        };
        let stepper = Stepper::new(self, &constants, edge);
        Member {
            grid: &self.grid,
            channels: self.law.channels.len(),
            state: stepper.start(waves, start.time),
            stepper,
        }
    }
}

impl Member<'_> {
    pub fn advance(&mut self, span: f64) -> Result<(), Trouble> {
        self.stepper.advance(&mut self.state, span)
    }

    /// `[points, channels]`
    pub fn values(&self) -> Vec<f32> {
        let fields = Vec::from_iter((0..self.channels).map(|channel| self.field(channel)));
        let at_point = |point: usize| fields.iter().map(move |field| field[point] as f32);
        self.grid.inner_indices().flat_map(at_point).collect()
    }

    /// On the whole grid.
    fn field(&self, channel: usize) -> Array1<f64> {
        self.grid.field(self.state.waves.row(channel).to_owned())
    }
}

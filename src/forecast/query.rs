//! What a forecast is asked for.

use crate::{
    data::Trajectory,
    random::{Purpose, Random},
};

/// The size of an ensemble, and the seed of its random numbers.
#[derive(Clone, Copy)]
pub struct Draws {
    /// 0 asks for the posterior means.
    pub samples: usize,
    pub seed: u64,
}

impl Draws {
    /// One forecast from the posterior means, with no noise.
    pub const MEANS: Self = Self {
        samples: 0,
        seed: 0,
    };
}

pub struct ForecastQuery<'a> {
    pub context: Trajectory,
    /// Ascending, on the record's axis, and not before the start.
    pub times: &'a [f64],
    /// 0 asks for the posterior means.
    pub samples: usize,
    pub seed: u64,
    /// The trajectory's number, which tells this query's draws from the others'.
    pub index: usize,
    pub keep_samples: bool,
}

impl<'a> ForecastQuery<'a> {
    /// Asks for a trajectory's other frames, given its first `context`.
    pub fn rest_of(trajectory: &'a Trajectory, context: usize, draws: Draws, index: usize) -> Self {
        let first = trajectory.frames.start;
        Self {
            context: Trajectory {
                record: trajectory.record.clone(),
                frames: first..first + context,
            },
            times: &trajectory.times()[context..],
            samples: draws.samples,
            seed: draws.seed,
            index,
            keep_samples: false,
        }
    }

    /// The posterior means count as one member.
    pub fn members(&self) -> usize {
        self.samples.max(1)
    }

    pub fn stream(&self, purpose: Purpose, member: usize) -> Random {
        let index = (self.index as u64) << 32 | member as u64;
        Random::new(self.seed, purpose, index)
    }
}

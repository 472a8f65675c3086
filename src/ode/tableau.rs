//! The Runge–Kutta schemes, each a Butcher tableau. In both, the last stage is the step's end, and
//! so the next step's first.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scheme {
    Rk4,
    Dopri5,
}

pub struct Tableau {
    /// `a[i]` weighs the rates before stage `i`. The last row is the solution's.
    pub a: &'static [&'static [f64]],
    /// The weights of the error estimate; empty for a fixed-step method.
    pub error: &'static [f64],
    /// The weights of the quartic term that dense output adds to the cubic Hermite curve.
    quartic: &'static [f64],
}

/// Kutta (1901).
const RK4: Tableau = Tableau {
    a: &[
        &[],
        &[0.5],
        &[0.0, 0.5],
        &[0.0, 0.0, 1.0],
        &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0],
    ],
    error: &[],
    quartic: &[0.0; 5],
};

/// Dormand and Prince (1980), with the dense output of Shampine (1986).
const DOPRI5: Tableau = Tableau {
    a: &[
        &[],
        &[1.0 / 5.0],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
        &[
            19372.0 / 6561.0,
            -25360.0 / 2187.0,
            64448.0 / 6561.0,
            -212.0 / 729.0,
        ],
        &[
            9017.0 / 3168.0,
            -355.0 / 33.0,
            46732.0 / 5247.0,
            49.0 / 176.0,
            -5103.0 / 18656.0,
        ],
        &[
            35.0 / 384.0,
            0.0,
            500.0 / 1113.0,
            125.0 / 192.0,
            -2187.0 / 6784.0,
            11.0 / 84.0,
        ],
    ],
    error: &[
        71.0 / 57600.0,
        0.0,
        -71.0 / 16695.0,
        71.0 / 1920.0,
        -17253.0 / 339200.0,
        22.0 / 525.0,
        -1.0 / 40.0,
    ],
    quartic: &[
        -12715105075.0 / 11282082432.0,
        0.0,
        87487479700.0 / 32700410799.0,
        -10690763975.0 / 1880347072.0,
        701980252875.0 / 199316789632.0,
        -1453857185.0 / 822651844.0,
        69997945.0 / 29380423.0,
    ],
};

impl Scheme {
    pub fn tableau(self) -> &'static Tableau {
        match self {
            Self::Rk4 => &RK4,
            Self::Dopri5 => &DOPRI5,
        }
    }
}

impl Tableau {
    pub fn last_stage(&self) -> usize {
        self.a.len() - 1
    }

    /// The weight of `stage`'s rate in the state a share `theta` through the step.
    pub fn dense(&self, stage: usize, theta: f64) -> f64 {
        let solution = self.a[self.last_stage()].get(stage).copied().unwrap_or(0.0);
        let start_slope = if stage == 0 {
            theta * (1.0 - theta).powi(2)
        } else {
            0.0
        };
        let end_slope = if stage == self.last_stage() {
            theta * theta * (theta - 1.0)
        } else {
            0.0
        };
        let to_end = theta * theta * (3.0 - 2.0 * theta) * solution;
        let hermite = to_end + start_slope + end_slope;
        hermite + (theta * (1.0 - theta)).powi(2) * self.quartic[stage]
    }
}

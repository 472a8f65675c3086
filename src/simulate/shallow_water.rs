//! The shallow water equations, for the height h and the velocity u:
//!
//! ```text
//! ∂h/∂t = −∇·(hu)
//! ∂u/∂t = −∇(gh + |u|²/2)
//! ```
//!
//! A flow that starts at rest has no vorticity, which is why u·∇u can be written as ∇|u|²/2.

use super::{
    equations::{Equations, State},
    torus::Torus,
};
use crate::random::Random;
use rustfft::num_complex::Complex64;

/// The paper does not state it.
pub const GRAVITY: f64 = 9.81;
/// The damping rate of the shortest wave. It absorbs the fronts that form, and spares longer waves.
const HYPERVISCOSITY: f64 = 300.0;

pub struct ShallowWater;

impl ShallowWater {
    /// Still water with a random height between 1 and 2.
    pub fn initial_state(torus: &Torus, random: &mut Random) -> State {
        let bumps = torus.random_field(3, random);
        let height: Vec<f64> = bumps.iter().map(|bump| 1.0 + bump).collect();
        State::at_rest(torus, &height)
    }
}

impl Equations for ShallowWater {
    fn rates(&self, torus: &Torus, state: &State) -> State {
        // Products are taken on the grid.
        let [h, u, v] = state.fields().map(|field| torus.to_grid(field));
        let hu = torus.product(&h, &u);
        let hv = torus.product(&h, &v);
        let kinetic = torus.to_spectrum(u.iter().zip(&v).map(|(u, v)| 0.5 * (u * u + v * v)));

        // Derivatives are taken in the spectrum, where ∇ is ik.
        let minus_i = -Complex64::I;
        let mut rates = State::zero(torus);
        for mode in torus.modes() {
            let at = mode.index;
            let shortness = mode.squared() / torus.largest_wave_number().powi(2);
            let damping = HYPERVISCOSITY * shortness.min(1.0).powi(4);
            let outflow = mode.kx * hu[at] + mode.ky * hv[at];
            let head = GRAVITY * state.scalar[at] + kinetic[at];

            rates.scalar[at] = minus_i * outflow - damping * state.scalar[at];
            rates.u[at] = minus_i * (mode.kx * head) - damping * state.u[at];
            rates.v[at] = minus_i * (mode.ky * head) - damping * state.v[at];
        }
        rates
    }

    fn max_speed(&self) -> f64 {
        6.0
    }
}

//! The shallow water equations. A flow that starts at rest has no vorticity, so u·∇u = ∇|u|²/2.

use super::spectral::{Equations, State, Torus};
use crate::random::Random;
use rustfft::num_complex::Complex64;

/// The paper does not state it.
pub const GRAVITY: f64 = 9.81;
/// The damping rate of the shortest wave. It absorbs the fronts that form, and spares longer waves.
const HYPERVISCOSITY: f64 = 300.0;

pub struct ShallowWater;

impl ShallowWater {
    pub fn start(torus: &Torus, random: &mut Random) -> State {
        torus.at_rest(
            &torus
                .random_field(3, random)
                .iter()
                .map(|value| 1.0 + value)
                .collect::<Vec<_>>(),
        )
    }
}

impl Equations for ShallowWater {
    fn rates(&self, torus: &Torus, state: &State) -> State {
        let [h, u, v] = state.each_ref().map(|field| torus.to_grid(field));
        let [hu, hv] = [&u, &v].map(|velocity| {
            torus.to_spectrum(h.iter().zip(velocity).map(|(h, velocity)| h * velocity))
        });
        let kinetic = torus.to_spectrum(u.iter().zip(&v).map(|(u, v)| 0.5 * (u * u + v * v)));
        torus.each_wave(|at, [kx, ky]| {
            let (head, damping) = (
                GRAVITY * state[0][at] + kinetic[at],
                HYPERVISCOSITY
                    * ((kx * kx + ky * ky) / torus.largest_wave().powi(2))
                        .min(1.0)
                        .powi(4),
            );
            let divergences = [kx * hu[at] + ky * hv[at], kx * head, ky * head];
            std::array::from_fn(|field| {
                -Complex64::I * divergences[field] - damping * state[field][at]
            })
        })
    }

    fn speed(&self) -> f64 {
        6.0
    }
}

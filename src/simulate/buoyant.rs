//! Incompressible Navier–Stokes with a transported scalar that makes the fluid buoyant (Boussinesq).

use super::spectral::{Equations, State, Torus};
use crate::random::Random;
use rustfft::num_complex::Complex64;

pub const VISCOSITY: f64 = 0.002;

/// What turns the periodic square into a box with a smoke source. Both are rates at each grid point.
struct Plume {
    /// Draws the scalar towards 1.
    source: Vec<f64>,
    /// Draws everything towards 0 along the edges.
    walls: Vec<f64>,
}

pub struct Buoyant(Option<Plume>);

impl Buoyant {
    pub fn periodic() -> Self {
        Self(None)
    }

    pub fn start(torus: &Torus, random: &mut Random) -> State {
        torus.at_rest(&torus.random_field(2, random))
    }

    /// A source of two jets, whose places and strengths differ between trajectories.
    pub fn plume(torus: &Torus, random: &mut Random) -> Self {
        let jets = [0.46, 0.54].map(|centre| {
            (
                centre + 0.06 * (random.uniform() - 0.5),
                2.0 + 6.0 * random.uniform(),
            )
        });
        let source = torus.tabulate(|x, y| {
            jets.iter()
                .map(|(centre, strength)| {
                    strength
                        * (-((x - centre).powi(2) + (y - 0.16).powi(2)) / 0.04f64.powi(2)).exp()
                })
                .sum()
        });
        let edge = |x: f64| (-(x.min(1.0 - x) / 0.045).powi(2)).exp();
        Self(Some(Plume {
            source,
            walls: torus.tabulate(|x, y| 60.0 * edge(x).max(edge(y))),
        }))
    }
}

impl Equations for Buoyant {
    fn rates(&self, torus: &Torus, state: &State) -> State {
        let fields = state.each_ref().map(|field| torus.to_grid(field));
        let [cu, cv, uu, uv, vv] = [(0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
            .map(|(a, b)| torus.to_spectrum(fields[a].iter().zip(&fields[b]).map(|(a, b)| a * b)));
        let forcing = self.0.as_ref().map(|plume| -> State {
            let rate = |field: usize, at: usize| if field == 0 { plume.source[at] * (1.0 - fields[0][at]) } else { 0.0 } - plume.walls[at] * fields[field][at];
            std::array::from_fn(|field| torus.to_spectrum((0..torus.len()).map(|at| rate(field, at))))
        });
        torus.each_wave(|at, [kx, ky]| {
            let (squared, fluxes) = (
                kx * kx + ky * ky,
                [
                    kx * cu[at] + ky * cv[at],
                    kx * uu[at] + ky * uv[at],
                    kx * uv[at] + ky * vv[at],
                ],
            );
            let [c, u, mut v]: [Complex64; 3] = std::array::from_fn(|field| {
                -Complex64::I * fluxes[field] - VISCOSITY * squared * state[field][at]
                    + forcing
                        .as_ref()
                        .map_or(Complex64::ZERO, |forcing| forcing[field][at])
            });
            v += state[0][at];
            // The pressure removes the part along the wave vector. The mean has none, so the fluid drifts upwards.
            let pressure = if squared > 0.0 {
                (kx * u + ky * v) / squared
            } else {
                Complex64::ZERO
            };
            [c, u - kx * pressure, v - ky * pressure]
        })
    }

    fn speed(&self) -> f64 {
        1.6
    }
}

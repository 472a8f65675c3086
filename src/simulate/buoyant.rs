//! Incompressible Navier–Stokes flow that carries a buoyant scalar c (the Boussinesq equations):
//!
//! ```text
//! ∂c/∂t = −∇·(cu) + ν∇²c
//! ∂u/∂t = −∇·(uu) + ν∇²u − ∇p + (0, c),    ∇·u = 0
//! ```

use super::{
    equations::{Equations, State},
    torus::{Spectrum, Torus},
};
use crate::random::Random;
use rustfft::num_complex::Complex64;

/// ν, which is also the scalar's diffusivity.
pub const VISCOSITY: f64 = 0.002;

pub struct BuoyantFlow {
    smoke_box: Option<SmokeBox>,
}

impl BuoyantFlow {
    /// On the periodic square, with no source.
    pub fn periodic() -> Self {
        Self { smoke_box: None }
    }

    /// In a box, above a random source of smoke.
    pub fn plume(torus: &Torus, random: &mut Random) -> Self {
        Self {
            smoke_box: Some(SmokeBox::new(torus, random)),
        }
    }

    /// A still fluid with a random concentration.
    pub fn initial_state(torus: &Torus, random: &mut Random) -> State {
        State::at_rest(torus, &torus.random_field(2, random))
    }
}

impl Equations for BuoyantFlow {
    fn rates(&self, torus: &Torus, state: &State) -> State {
        // Products are taken on the grid.
        let [c, u, v] = state.fields().map(|field| torus.to_grid(field));
        let cu = torus.product(&c, &u);
        let cv = torus.product(&c, &v);
        let uu = torus.product(&u, &u);
        let uv = torus.product(&u, &v);
        let vv = torus.product(&v, &v);
        let forcing = match &self.smoke_box {
            Some(smoke_box) => smoke_box.forcing(torus, &c, &u, &v),
            None => State::zero(torus),
        };

        // Derivatives are taken in the spectrum, where ∇ is ik.
        let mut rates = State::zero(torus);
        for mode in torus.modes() {
            let at = mode.index;
            let transport = |field: &Spectrum, x_flux: &Spectrum, y_flux: &Spectrum| {
                let advection = -Complex64::I * (mode.kx * x_flux[at] + mode.ky * y_flux[at]);
                advection - VISCOSITY * mode.squared() * field[at]
            };
            let buoyancy = state.scalar[at];
            let c_rate = transport(&state.scalar, &cu, &cv) + forcing.scalar[at];
            let u_rate = transport(&state.u, &uu, &uv) + forcing.u[at];
            let v_rate = transport(&state.v, &uv, &vv) + forcing.v[at] + buoyancy;

            // The pressure removes the part along k. The mean has none, so the fluid drifts up.
            let pressure = if mode.squared() > 0.0 {
                (mode.kx * u_rate + mode.ky * v_rate) / mode.squared()
            } else {
                Complex64::ZERO
            };

            rates.scalar[at] = c_rate;
            rates.u[at] = u_rate - mode.kx * pressure;
            rates.v[at] = v_rate - mode.ky * pressure;
        }
        rates
    }

    fn max_speed(&self) -> f64 {
        1.6
    }
}

/// What turns the periodic square into a box with a source. Both are rates at each grid point.
struct SmokeBox {
    /// Draws the concentration towards 1.
    source: Vec<f64>,
    /// Draws every field towards 0 along the edges.
    walls: Vec<f64>,
}

impl SmokeBox {
    const WALL_RATE: f64 = 60.0;
    const WALL_WIDTH: f64 = 0.045;

    /// The source is two jets, whose places and strengths differ between trajectories.
    fn new(torus: &Torus, random: &mut Random) -> Self {
        let jets = [Jet::near(0.46, random), Jet::near(0.54, random)];
        let wall = |coordinate: f64| {
            let distance = coordinate.min(1.0 - coordinate);
            (-(distance / Self::WALL_WIDTH).powi(2)).exp()
        };

        Self {
            source: torus.tabulate(|x, y| jets.iter().map(|jet| jet.rate(x, y)).sum()),
            walls: torus.tabulate(|x, y| Self::WALL_RATE * wall(x).max(wall(y))),
        }
    }

    /// Its share of the rates, from the fields' grid values.
    fn forcing(&self, torus: &Torus, c: &[f64], u: &[f64], v: &[f64]) -> State {
        let points = || 0..torus.len();
        let inflow = |point: usize| self.source[point] * (1.0 - c[point]);
        let loss = |field: &[f64], point: usize| self.walls[point] * field[point];

        State {
            scalar: torus.to_spectrum(points().map(|point| inflow(point) - loss(c, point))),
            u: torus.to_spectrum(points().map(|point| -loss(u, point))),
            v: torus.to_spectrum(points().map(|point| -loss(v, point))),
        }
    }
}

/// A Gaussian spot of smoke near the floor.
struct Jet {
    x: f64,
    strength: f64,
}

impl Jet {
    const Y: f64 = 0.16;
    const RADIUS: f64 = 0.04;

    fn near(x: f64, random: &mut Random) -> Self {
        Self {
            x: x + 0.06 * (random.uniform() - 0.5),
            strength: 2.0 + 6.0 * random.uniform(),
        }
    }

    fn rate(&self, x: f64, y: f64) -> f64 {
        let squared_distance = (x - self.x).powi(2) + (y - Self::Y).powi(2);
        self.strength * (-squared_distance / Self::RADIUS.powi(2)).exp()
    }
}

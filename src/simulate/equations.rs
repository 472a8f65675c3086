//! The state of a flow, what a system's equations must give, and the time stepper.

use super::torus::{Spectrum, Torus};
use rustfft::num_complex::Complex64;

/// The most that the fastest wave's phase turns in a step. Runge–Kutta is stable up to 2.8.
const PHASE_PER_STEP: f64 = 1.8;

/// A flow, or its rate of change, as Fourier coefficients.
#[derive(Clone)]
pub struct State {
    /// The height of the water, or the concentration.
    pub scalar: Spectrum,
    /// The velocity along x.
    pub u: Spectrum,
    /// The velocity along y.
    pub v: Spectrum,
}

impl State {
    pub fn zero(torus: &Torus) -> Self {
        let zeros = vec![Complex64::ZERO; torus.len()];
        Self {
            scalar: zeros.clone(),
            u: zeros.clone(),
            v: zeros,
        }
    }

    /// A still fluid, from the scalar's grid values.
    pub fn at_rest(torus: &Torus, scalar: &[f64]) -> Self {
        let spectrum = torus.to_spectrum(scalar.iter().copied());
        let mut state = Self::zero(torus);
        for mode in torus.modes() {
            state.scalar[mode.index] = spectrum[mode.index];
        }
        state
    }

    /// In the order of a data set's channels.
    pub fn fields(&self) -> [&Spectrum; 3] {
        [&self.scalar, &self.u, &self.v]
    }

    /// This state plus `time` times `rates`.
    fn moved(&self, rates: &Self, time: f64) -> Self {
        let move_field = |values: &Spectrum, rates: &Spectrum| {
            let pairs = values.iter().zip(rates);
            pairs.map(|(value, rate)| value + rate * time).collect()
        };
        Self {
            scalar: move_field(&self.scalar, &rates.scalar),
            u: move_field(&self.u, &rates.u),
            v: move_field(&self.v, &rates.v),
        }
    }
}

pub trait Equations {
    /// The time derivative of `state`.
    fn rates(&self, torus: &Torus, state: &State) -> State;

    /// The speed of the fastest signal, which limits the time step.
    fn max_speed(&self) -> f64;
}

/// Moves `state` on by `duration`, in equal steps of the classical Runge–Kutta method.
pub fn advance(equations: &dyn Equations, torus: &Torus, state: &mut State, duration: f64) {
    let phase = duration * equations.max_speed() * torus.largest_wave_number();
    let steps = (phase / PHASE_PER_STEP).ceil();
    let step = duration / steps;

    for _ in 0..steps as usize {
        let k1 = equations.rates(torus, state);
        let k2 = equations.rates(torus, &state.moved(&k1, 0.5 * step));
        let k3 = equations.rates(torus, &state.moved(&k2, 0.5 * step));
        let k4 = equations.rates(torus, &state.moved(&k3, step));

        *state = state
            .moved(&k1, 1.0 / 6.0 * step)
            .moved(&k2, 1.0 / 3.0 * step)
            .moved(&k3, 1.0 / 3.0 * step)
            .moved(&k4, 1.0 / 6.0 * step);
    }
}

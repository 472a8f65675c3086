//! Fields on the periodic unit square as Fourier coefficients, and a time stepper for them.

use crate::{random::Random, stats::bounds};
use rustfft::{Fft, FftPlanner, num_complex::Complex64};
use std::{f64::consts::TAU, sync::Arc};

pub type Spectrum = Vec<Complex64>;
/// A scalar, then the two components of the velocity.
pub type State = [Spectrum; 3];

pub trait Equations {
    fn rates(&self, torus: &Torus, state: &State) -> State;
    /// The fastest signal, which limits the time step.
    fn speed(&self) -> f64;
}

pub struct Torus {
    size: usize,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    /// Per coefficient; `None` for the top third of wave numbers, which is kept at zero against aliasing.
    waves: Vec<Option<[f64; 2]>>,
}

impl Torus {
    pub fn new(size: usize) -> Self {
        let mut planner = FftPlanner::new();
        let number = |index: usize| {
            if index <= size / 2 {
                index as f64
            } else {
                index as f64 - size as f64
            }
        };
        // Coefficients are stored transposed, x slowest, which saves a transpose in every transform.
        let waves = (0..size * size).map(|at| {
            Some([number(at / size), number(at % size)])
                .filter(|k| k.iter().all(|k| 3.0 * k.abs() < size as f64))
        });
        Self {
            size,
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
            waves: waves.map(|k| k.map(|k| k.map(|k| TAU * k))).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.size * self.size
    }

    pub fn largest_wave(&self) -> f64 {
        TAU * self.size as f64 / 3.0
    }

    /// `field` at every grid point, x fastest.
    pub fn tabulate(&self, field: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        (0..self.len())
            .map(|at| {
                field(
                    (at % self.size) as f64 / self.size as f64,
                    (at / self.size) as f64 / self.size as f64,
                )
            })
            .collect()
    }

    fn transform(&self, fft: &dyn Fft<f64>, mut values: Spectrum) -> Spectrum {
        fft.process(&mut values);
        let mut turned: Spectrum = Vec::with_capacity(values.len());
        (0..self.size).for_each(|column| turned.extend(values[column..].iter().step_by(self.size)));
        fft.process(&mut turned);
        turned
    }

    pub fn to_spectrum(&self, values: impl IntoIterator<Item = f64>) -> Spectrum {
        let scale = (self.len() as f64).recip();
        self.transform(
            &*self.forward,
            values
                .into_iter()
                .map(|value| (value * scale).into())
                .collect(),
        )
    }

    pub fn to_grid(&self, spectrum: &Spectrum) -> Vec<f64> {
        self.transform(&*self.inverse, spectrum.clone())
            .iter()
            .map(|value| value.re)
            .collect()
    }

    /// Builds three spectra from each resolved coefficient's index and wave vector.
    pub fn each_wave(&self, values: impl Fn(usize, [f64; 2]) -> [Complex64; 3]) -> State {
        let mut state: State = std::array::from_fn(|_| vec![Complex64::ZERO; self.len()]);
        for (at, wave) in self
            .waves
            .iter()
            .enumerate()
            .filter_map(|(at, wave)| Some((at, (*wave)?)))
        {
            state
                .iter_mut()
                .zip(values(at, wave))
                .for_each(|(field, value)| field[at] = value);
        }
        state
    }

    pub fn at_rest(&self, scalar: &[f64]) -> State {
        let spectrum = self.to_spectrum(scalar.iter().copied());
        self.each_wave(|at, _| [spectrum[at], Complex64::ZERO, Complex64::ZERO])
    }

    /// Appendix C's initial field: waves up to number `modes` with normal amplitudes, scaled to [0, 1].
    pub fn random_field(&self, modes: i32, random: &mut Random) -> Vec<f64> {
        let numbers =
            (-modes..=modes).flat_map(|k| (-modes..=modes).map(move |l| [k, l].map(f64::from)));
        let waves: Vec<([f64; 2], f64, f64)> = numbers
            .map(|wave| (wave, random.normal(), random.normal()))
            .collect();
        let field = self.tabulate(|x, y| {
            waves
                .iter()
                .map(|&([k, l], a, b)| ((TAU * (k * x + l * y)).sin_cos(), a, b))
                .map(|((sin, cos), a, b)| a * cos + b * sin)
                .sum()
        });
        let (low, high) = bounds(field.iter().copied());
        field
            .iter()
            .map(|value| (value - low) / (high - low))
            .collect()
    }

    /// Classical Runge–Kutta steps, within its limit of stability for waves.
    pub fn advance(&self, equations: &dyn Equations, state: &mut State, duration: f64) {
        let steps = (duration * equations.speed() * self.largest_wave() / 1.8).ceil();
        let step = duration / steps;
        let moved = |from: &State, rates: &State, time: f64| -> State {
            std::array::from_fn(|field| {
                from[field]
                    .iter()
                    .zip(&rates[field])
                    .map(|(value, rate)| value + rate * time)
                    .collect()
            })
        };
        for _ in 0..steps as usize {
            let (mut stage, mut end) = (state.clone(), state.clone());
            for (ahead, weight) in [
                (0.5, 1.0 / 6.0),
                (0.5, 1.0 / 3.0),
                (1.0, 1.0 / 3.0),
                (0.0, 1.0 / 6.0),
            ] {
                let rates = equations.rates(self, &stage);
                (stage, end) = (
                    moved(state, &rates, ahead * step),
                    moved(&end, &rates, weight * step),
                );
            }
            *state = end;
        }
    }
}

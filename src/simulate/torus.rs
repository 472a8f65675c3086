//! The periodic unit square, and the transform between a field's grid values and its spectrum.

use crate::{random::Random, stats::bounds};
use rustfft::{Fft, FftPlanner, num_complex::Complex64};
use std::{f64::consts::TAU, sync::Arc};

/// A field's Fourier coefficients, `[kx, ky]`. Its grid values are `[y, x]`: with the axes
/// swapped, a transform needs one transpose and not two.
pub type Spectrum = Vec<Complex64>;

/// One Fourier mode, exp(i(kx·x + ky·y)).
#[derive(Clone, Copy)]
pub struct Mode {
    /// Its place in a [`Spectrum`].
    pub index: usize,
    pub kx: f64,
    pub ky: f64,
}

impl Mode {
    /// |k|²
    pub fn squared(&self) -> f64 {
        self.kx * self.kx + self.ky * self.ky
    }
}

pub struct Torus {
    /// Grid points along each axis.
    size: usize,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    modes: Vec<Mode>,
}

impl Torus {
    pub fn new(size: usize) -> Self {
        let mut planner = FftPlanner::new();
        Self {
            size,
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
            modes: resolved_modes(size),
        }
    }

    /// The number of grid points, and of coefficients in a spectrum.
    pub fn len(&self) -> usize {
        self.size * self.size
    }

    /// The modes that evolve. All others stay at zero.
    pub fn modes(&self) -> &[Mode] {
        &self.modes
    }

    pub fn largest_wave_number(&self) -> f64 {
        TAU * self.size as f64 / 3.0
    }

    /// The grid values of `field(x, y)`.
    pub fn tabulate(&self, field: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let coordinate = |line: usize| line as f64 / self.size as f64;
        let mut values = Vec::with_capacity(self.len());
        for row in 0..self.size {
            for column in 0..self.size {
                values.push(field(coordinate(column), coordinate(row)));
            }
        }
        values
    }

    pub fn to_spectrum(&self, values: impl IntoIterator<Item = f64>) -> Spectrum {
        let scale = (self.len() as f64).recip();
        let scaled = values.into_iter().map(|value| (value * scale).into());
        self.transform(&*self.forward, scaled.collect())
    }

    /// The spectrum of the product of two fields, from their grid values.
    pub fn product(&self, first: &[f64], second: &[f64]) -> Spectrum {
        self.to_spectrum(first.iter().zip(second).map(|(a, b)| a * b))
    }

    pub fn to_grid(&self, spectrum: &Spectrum) -> Vec<f64> {
        let values = self.transform(&*self.inverse, spectrum.clone());
        values.iter().map(|value| value.re).collect()
    }

    /// Transforms the rows, transposes, and transforms the rows again.
    fn transform(&self, fft: &dyn Fft<f64>, mut values: Spectrum) -> Spectrum {
        fft.process(&mut values);

        let mut transposed = Vec::with_capacity(values.len());
        for column in 0..self.size {
            transposed.extend(values[column..].iter().step_by(self.size));
        }

        fft.process(&mut transposed);
        transposed
    }

    /// Appendix C's initial field, on the grid: waves of up to `max_cycles` along each axis with
    /// normal amplitudes, scaled to [0, 1].
    pub fn random_field(&self, max_cycles: i32, random: &mut Random) -> Vec<f64> {
        let mut waves = Vec::new();
        for x_cycles in -max_cycles..=max_cycles {
            for y_cycles in -max_cycles..=max_cycles {
                waves.push(PlaneWave {
                    x_cycles: x_cycles.into(),
                    y_cycles: y_cycles.into(),
                    cosine: random.normal(),
                    sine: random.normal(),
                });
            }
        }

        let field = self.tabulate(|x, y| waves.iter().map(|wave| wave.at(x, y)).sum());
        let (low, high) = bounds(field.iter().copied());
        field
            .iter()
            .map(|value| (value - low) / (high - low))
            .collect()
    }
}

/// All but the top third of the wave numbers, where products of fields would alias (Orszag's rule).
fn resolved_modes(size: usize) -> Vec<Mode> {
    // The second half of a transform holds the negative frequencies.
    let cycles = |line: usize| {
        if line <= size / 2 {
            line as f64
        } else {
            line as f64 - size as f64
        }
    };
    let is_resolved = |line: &usize| 3.0 * cycles(*line).abs() < size as f64;

    let mut modes = Vec::new();
    for x_line in (0..size).filter(is_resolved) {
        for y_line in (0..size).filter(is_resolved) {
            modes.push(Mode {
                index: x_line * size + y_line,
                kx: TAU * cycles(x_line),
                ky: TAU * cycles(y_line),
            });
        }
    }
    modes
}

struct PlaneWave {
    x_cycles: f64,
    y_cycles: f64,
    cosine: f64,
    sine: f64,
}

impl PlaneWave {
    fn at(&self, x: f64, y: f64) -> f64 {
        let phase = TAU * (self.x_cycles * x + self.y_cycles * y);
        let (sin, cos) = phase.sin_cos();
        self.cosine * cos + self.sine * sin
    }
}

//! Optimal interpolation: the likeliest change of one channel, given how far it is from some readings.

use super::{grid::Grid, sampler::Sampler};
use fieldcast_records::stats::median;
use ndarray::Array1;
use rustfft::num_complex::Complex64;

/// Conjugate gradients end when χ² can fall by no more than about this.
const NEGLIGIBLE_GAIN: f64 = 0.01;
const MOST_ITERATIONS: usize = 100;

/// Of so many readings, one is held out to judge a level of noise. With fewer than the second number,
/// chance would be the judge.
const READINGS_PER_HELD_OUT: usize = 5;
const FEWEST_TO_JUDGE: usize = 40;
/// Another level is ten times the last or a tenth of it, and must leave at most this share of its error.
const CLEAR_GAIN: f64 = 0.7;
/// In standard deviations of the data. Values come in single precision.
const LEAST_NOISE: f64 = 1e-6;

pub struct Analysis<'a> {
    pub grid: &'a Grid,
    pub sampler: &'a Sampler,
    /// Of each wave, before these readings.
    pub variances: &'a Array1<f64>,
    pub noise: f64,
}

impl Analysis<'_> {
    /// The waves that make Σ (read − miss)² / noise² + Σ |wave|² / variance least.
    pub fn change(&self, misses: &Array1<f64>) -> Array1<Complex64> {
        let Self { grid, sampler, .. } = self;
        let sizes = self.variances.sqrt();
        let precision = self.noise.powi(-2);
        let pulled = |at_readings: &Array1<f64>| {
            grid.waves(&(sampler.spread(at_readings) * (precision * grid.len as f64))) * &sizes
        };
        let hessian_times =
            |waves: &Array1<Complex64>| pulled(&sampler.read(&grid.field(waves * &sizes))) + waves;
        // It is the Hessian's inverse if the readings are a full grid.
        let preconditioner = self
            .variances
            .mapv(|variance| (1.0 + variance * precision * sampler.len() as f64).recip());

        let inner = |a: &Array1<Complex64>, b: &Array1<Complex64>| grid.inner(a.view(), b.view());

        let mut solution = Array1::zeros(grid.wave_count());
        let mut residual = pulled(misses);
        let mut direction = &residual * &preconditioner;
        let mut gain = inner(&residual, &direction);
        for _ in 0..MOST_ITERATIONS {
            if gain < NEGLIGIBLE_GAIN {
                break;
            }
            let response = hessian_times(&direction);
            let length = gain / inner(&direction, &response);
            solution.scaled_add(Complex64::from(length), &direction);
            residual.scaled_add(Complex64::from(-length), &response);

            let preconditioned = &residual * &preconditioner;
            let last_gain = std::mem::replace(&mut gain, inner(&residual, &preconditioned));
            direction = preconditioned + direction * (gain / last_gain);
        }
        solution * &sizes
    }

    /// A whole field shows it in its shortest waves. Otherwise it is its own, unless another level clearly predicts held-out readings better. A first frame that was
    /// computed, and not measured, is then taken as it is.
    pub fn noise_of_readings(&self) -> f64 {
        if self.sampler.len() < FEWEST_TO_JUDGE {
            return self.noise;
        }
        if let Some(field) = self.sampler.whole_field() {
            let powers = self.grid.waves(&field).mapv(|wave| wave.norm_sqr());
            return self.grid.noise_in(&powers).max(LEAST_NOISE);
        }

        // Multiples of the golden ratio follow no row of a grid.
        let is_held_out = |reading: &usize| {
            (0.618_034 * *reading as f64).fract() * (READINGS_PER_HELD_OUT as f64) < 1.0
        };
        let (held_out, kept): (Vec<usize>, Vec<usize>) =
            (0..self.sampler.len()).partition(is_held_out);
        let [held_out, kept] = [held_out, kept].map(|readings| self.sampler.select(&readings));
        let error_with = |noise: f64| {
            let analysis = Analysis {
                sampler: &kept,
                noise,
                ..*self
            };
            let field = self.grid.field(analysis.change(&kept.values));
            median((held_out.read(&field) - &held_out.values).abs())
        };

        let mut best = (self.noise, error_with(self.noise));
        for factor in [0.1, 10.0] {
            while (LEAST_NOISE..1.0).contains(&(factor * best.0)) {
                let error = error_with(factor * best.0);
                if error.is_nan() || error >= CLEAR_GAIN * best.1 {
                    break;
                }
                best = (factor * best.0, error);
            }
            if best.0 != self.noise {
                break;
            }
        }
        best.0
    }
}

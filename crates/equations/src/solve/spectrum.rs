//! How uncertain each wave of a channel is: before any reading, and by an ensemble.

use super::grid::Grid;
use crate::law::Channel;
use fieldcast_records::random::Random;
use ndarray::{Array1, ArrayView1, Zip};
use rustfft::num_complex::Complex64;
use std::f64::consts::PI;

/// The prior is Matérn's, of this smoothness. Its tail leaves room for finer fields than were seen.
const SMOOTHNESS: f64 = 3.0;
/// Waves whose lengths are within this factor form a shell, and share their statistics.
const WIDTH_OF_SHELL: f64 = 1.3;
/// So do all below this share of the prior's wavenumber.
const LONGEST_SHELL: f64 = 0.25;

pub struct Spectrum<'a> {
    grid: &'a Grid,
    /// The variance of each wave, as a share of the field's.
    pub prior: Array1<f64>,
    shells: Vec<usize>,
    /// It has a mean square of 1, and is 0 outside the domain, where no reading can ever help.
    window: Array1<f64>,
}

impl<'a> Spectrum<'a> {
    pub fn new(grid: &'a Grid, channel: &Channel) -> Self {
        let radii = Array1::from_shape_fn(grid.wave_count(), |wave| {
            let pairs = grid.axes.iter().zip(&channel.wavenumbers);
            let squares: f64 = pairs
                .map(|(axis, usual)| (axis.wavenumber_of(wave) / usual).powi(2))
                .sum();
            (squares / (2.0 * SMOOTHNESS - 2.0)).sqrt()
        });
        let power = SMOOTHNESS + 0.5 * grid.axes.len() as f64;
        let prior = radii.mapv(|radius| (1.0 + radius * radius).powf(-power));

        let window = Array1::from_shape_fn(grid.len, |point| {
            let bounded = grid.axes.iter().filter(|axis| axis.is_bounded());
            let shares =
                bounded.map(|axis| (axis.index_of(point) as f64 / axis.inside as f64).min(1.0));
            shares
                .map(|share| (PI * share).sin().powi(2))
                .product::<f64>()
        });
        Self {
            grid,
            prior: &prior / prior.dot(&grid.counts),
            shells: radii
                .iter()
                .map(|radius| (radius / LONGEST_SHELL).log(WIDTH_OF_SHELL).ceil() as usize)
                .collect(),
            window: &window / (window.dot(&window) / grid.len as f64).sqrt(),
        }
    }

    /// The waves of a field from the prior, with a standard deviation of `size`.
    pub fn draw(&self, size: f64, random: &mut Random) -> Array1<Complex64> {
        let white = Array1::from_shape_simple_fn(self.grid.len, || size * random.normal());
        self.grid.waves(&white) * (&self.prior * self.grid.len as f64).sqrt()
    }

    /// The part of a field that lies in the domain.
    pub fn inside(&self, waves: ArrayView1<'_, Complex64>) -> Array1<Complex64> {
        self.grid
            .waves(&(self.grid.field(waves.to_owned()) * &self.window))
    }

    /// For each wave, the mean product of two fields over an ensemble and the wave's shell.
    pub fn covariance(
        &self,
        first: &[Array1<Complex64>],
        second: &[Array1<Complex64>],
    ) -> Array1<f64> {
        let count = self.shells.iter().max().map_or(0, |last| last + 1);
        let (mut sums, mut counts) = (vec![0.0; count], vec![0.0; count]);
        for (first, second) in first.iter().zip(second) {
            Zip::from(first)
                .and(second)
                .and(&self.shells[..])
                .and(&self.grid.counts)
                .for_each(|a, b, &shell, count| {
                    sums[shell] += count * (a * b.conj()).re;
                    counts[shell] += count;
                });
        }
        self.shells
            .iter()
            .map(|&shell| sums[shell] / counts[shell])
            .collect()
    }
}

//! The discrete Fourier transform of a real field with up to three axes. Neither way scales it.

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner, num_complex::Complex64};
use std::sync::Arc;

/// So many lanes of an outer axis are transformed together, which keeps them in the nearest cache.
const LANES_TOGETHER: usize = 8;
const SIZED: &str = "the buffers are from the plan";

pub struct Transform {
    /// Along the last axis.
    to_waves: Arc<dyn RealToComplex<f64>>,
    to_field: Arc<dyn ComplexToReal<f64>>,
    /// Along each of the others, from the first on.
    forward: Vec<Arc<dyn Fft<f64>>>,
    inverse: Vec<Arc<dyn Fft<f64>>>,
}

impl Transform {
    pub fn new(shape: &[usize]) -> Self {
        let (&last, others) = shape.split_last().expect("a field has an axis");
        let (mut real, mut complex) = (RealFftPlanner::new(), FftPlanner::new());
        Self {
            to_waves: real.plan_fft_forward(last),
            to_field: real.plan_fft_inverse(last),
            forward: Vec::from_iter(others.iter().map(|&len| complex.plan_fft_forward(len))),
            inverse: Vec::from_iter(others.iter().map(|&len| complex.plan_fft_inverse(len))),
        }
    }

    pub fn forward(&self, mut field: Vec<f64>) -> Vec<Complex64> {
        let plan = &self.to_waves;
        let mut waves = vec![Complex64::ZERO; field.len() / plan.len() * plan.complex_len()];
        let mut scratch = plan.make_scratch_vec();

        let rows = field.chunks_mut(plan.len());
        for (row, own) in rows.zip(waves.chunks_mut(plan.complex_len())) {
            plan.process_with_scratch(row, own, &mut scratch)
                .expect(SIZED);
        }
        along_outer_axes(&self.forward, &mut waves);
        waves
    }

    pub fn inverse(&self, mut waves: Vec<Complex64>) -> Vec<f64> {
        let plan = &self.to_field;
        let mut field = vec![0.0; waves.len() / plan.complex_len() * plan.len()];
        let mut scratch = plan.make_scratch_vec();

        along_outer_axes(&self.inverse, &mut waves);
        let rows = field.chunks_mut(plan.len());
        for (row, own) in rows.zip(waves.chunks_mut(plan.complex_len())) {
            // The waves that are their own conjugates must be real, also after rounding.
            own[0].im = 0.0;
            if plan.len().is_multiple_of(2) {
                own[plan.len() / 2].im = 0.0;
            }
            plan.process_with_scratch(own, row, &mut scratch)
                .expect(SIZED);
        }
        field
    }
}

fn along_outer_axes(plans: &[Arc<dyn Fft<f64>>], waves: &mut [Complex64]) {
    let mut stride = waves.len();
    for plan in plans {
        let len = plan.len();
        stride /= len;
        let mut buffer = vec![Complex64::ZERO; LANES_TOGETHER * len];
        let mut scratch = vec![Complex64::ZERO; plan.get_inplace_scratch_len()];

        for block in waves.chunks_mut(len * stride) {
            for first in (0..stride).step_by(LANES_TOGETHER) {
                let own = first..stride.min(first + LANES_TOGETHER);
                let lanes = &mut buffer[..own.len() * len];
                for (index, row) in block.chunks(stride).enumerate() {
                    for (lane, &value) in row[own.clone()].iter().enumerate() {
                        lanes[lane * len + index] = value;
                    }
                }
                // The short waves of a product's factors are all 0.
                if lanes.iter().all(|&value| value == Complex64::ZERO) {
                    continue;
                }

                plan.process_with_scratch(lanes, &mut scratch);
                for (index, row) in block.chunks_mut(stride).enumerate() {
                    for (lane, value) in row[own.clone()].iter_mut().enumerate() {
                        *value = lanes[lane * len + index];
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::TAU;

    #[test]
    fn a_plane_wave_has_one_coefficient_and_comes_back() {
        for shape in [[5, 6, 20], [4, 3, 7]] {
            let phase = |(x, y, z): (usize, usize, usize)| {
                let crests = [x, 2 * y, 3 * z].into_iter().zip(shape);
                TAU * crests
                    .map(|(own, len)| own as f64 / len as f64)
                    .sum::<f64>()
            };
            let field = Vec::from_iter(
                ndarray::indices(shape)
                    .into_iter()
                    .map(|at| phase(at).sin()),
            );
            let points = field.len() as f64;
            let transform = Transform::new(&shape);

            let mut waves = transform.forward(field.clone());
            let back = transform.inverse(waves.clone());

            waves[(shape[1] + 2) * (shape[2] / 2 + 1) + 3].im += points / 2.0;
            assert!(waves.iter().all(|wave| wave.norm() < 1e-10));
            assert!(
                back.iter()
                    .zip(&field)
                    .all(|(a, b)| (a / points - b).abs() < 1e-12)
            );
        }
    }
}

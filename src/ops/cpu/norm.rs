//! Layer normalisation on the CPU: each row becomes y = n·scale + shift, with n = (x − mean) / σ.

use super::{product::LANES, values::Values};
use crate::ops::{device::Device, plain::NORM_EPSILON};
use burn::tensor::Tensor;
use rayon::prelude::*;

const ROWS_PER_JOB: usize = 256;

/// `affine [2, width]` holds the scale and the shift.
pub fn layer_norm(device: &Device, x: Tensor<2>, affine: Tensor<2>) -> Tensor<2> {
    let [rows, width] = x.dims();
    let [x, affine] = [x, affine].map(Values::of);
    let (scale, shift) = affine.slice().split_at(width);
    let ones = vec![1.0; width];

    let mut output = vec![0.0; rows * width];
    let job_len = ROWS_PER_JOB * width;
    let inputs = x.slice().par_chunks(job_len);
    let jobs = output.par_chunks_mut(job_len).zip(inputs);
    jobs.for_each(|(output, x)| {
        for (output, row) in output.chunks_exact_mut(width).zip(x.chunks_exact(width)) {
            let inverse_sigma = centre(row, &ones, output);
            for ((value, scale), shift) in output.iter_mut().zip(scale).zip(shift) {
                *value = *value * inverse_sigma * scale + shift;
            }
        }
    });
    device.tensor(output, [rows, width])
}

/// The gradients of `x` and of `affine`.
pub fn layer_norm_backward(
    device: &Device,
    x: Tensor<2>,
    affine: Tensor<2>,
    of_output: Tensor<2>,
) -> [Tensor<2>; 2] {
    let [rows, width] = x.dims();
    let [x, affine, of_output] = [x, affine, of_output].map(Values::of);
    let scale = &affine.slice()[..width];

    let mut of_x = vec![0.0; rows * width];
    let job_len = ROWS_PER_JOB * width;
    let partial_sums: Vec<Vec<f32>> = of_x
        .par_chunks_mut(job_len)
        .zip(x.slice().par_chunks(job_len))
        .zip(of_output.slice().par_chunks(job_len))
        .map(|((of_x, x), of_output)| pull_back_rows(x, scale, of_output, of_x))
        .collect();

    let total = |index: usize| partial_sums.iter().map(|sums| sums[index]).sum();
    let of_affine = (0..2 * width).map(total).collect();
    [
        device.tensor(of_x, [rows, width]),
        device.tensor(of_affine, [2, width]),
    ]
}

/// Writes `of_x`, and returns these rows' share of the gradients of the scale and the shift.
fn pull_back_rows(x: &[f32], scale: &[f32], of_output: &[f32], of_x: &mut [f32]) -> Vec<f32> {
    let width = scale.len();
    let ones = vec![1.0; width];
    let mut normalised = vec![0.0; width];
    let mut of_scale = vec![0.0; width];
    let mut of_shift = vec![0.0; width];

    let rows = x.chunks_exact(width).zip(of_output.chunks_exact(width));
    for ((row, of_y), of_row) in rows.zip(of_x.chunks_exact_mut(width)) {
        let inverse_sigma = centre(row, &ones, &mut normalised);
        for value in &mut normalised {
            *value *= inverse_sigma;
        }

        for ((sum, of_y), n) in of_scale.iter_mut().zip(of_y).zip(&normalised) {
            *sum += of_y * n;
        }
        for (sum, of_y) in of_shift.iter_mut().zip(of_y) {
            *sum += of_y;
        }

        // With g = of_y·scale, the row's gradient is (g − mean(g) − n·mean(g·n)) / σ.
        for ((g, of_y), scale) in of_row.iter_mut().zip(of_y).zip(scale) {
            *g = of_y * scale;
        }
        let mean = mean_product(of_row, &ones);
        let along_n = mean_product(of_row, &normalised);
        for (g, n) in of_row.iter_mut().zip(&normalised) {
            *g = inverse_sigma * (*g - mean - along_n * n);
        }
    }
    [of_scale, of_shift].concat()
}

/// Writes `row` less its mean, and returns 1/σ.
#[inline(always)]
fn centre(row: &[f32], ones: &[f32], centred: &mut [f32]) -> f32 {
    let mean = mean_product(row, ones);
    for (centred, value) in centred.iter_mut().zip(row) {
        *centred = value - mean;
    }
    (mean_product(centred, centred) + NORM_EPSILON)
        .sqrt()
        .recip()
}

/// The mean of `a·b`. A sum for each lane lets the compiler vectorise it.
#[inline(always)]
fn mean_product(a: &[f32], b: &[f32]) -> f32 {
    let (vectors_a, rest_a) = a.as_chunks::<LANES>();
    let (vectors_b, rest_b) = b.as_chunks::<LANES>();

    let mut sums = [0.0; LANES];
    for (a, b) in vectors_a.iter().zip(vectors_b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let rest: f32 = rest_a.iter().zip(rest_b).map(|(a, b)| a * b).sum();
    (sums.iter().sum::<f32>() + rest) / a.len() as f32
}

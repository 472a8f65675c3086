//! Layer normalisation on the CPU.

use super::{Values, product::LANES};
use crate::ops::{Device, norm::EPSILON};
use burn::tensor::Tensor;
use rayon::prelude::*;

const ROWS_PER_JOB: usize = 256;

/// The mean of `a·b`. A sum per lane lets the compiler vectorise it.
#[inline(always)]
fn mean_product(a: &[f32], b: &[f32]) -> f32 {
    let ((whole_a, rest_a), (whole_b, rest_b)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let lanes = whole_a
        .iter()
        .zip(whole_b)
        .fold([0.0; LANES], |sum, (a, b)| {
            std::array::from_fn(|at| sum[at] + a[at] * b[at])
        });
    (lanes.iter().sum::<f32>() + rest_a.iter().zip(rest_b).map(|(a, b)| a * b).sum::<f32>())
        / a.len() as f32
}

/// Writes `row` less its mean, and returns the reciprocal of its standard deviation.
#[inline(always)]
fn centre(row: &[f32], ones: &[f32], centred: &mut [f32]) -> f32 {
    let mean = mean_product(row, ones);
    centred
        .iter_mut()
        .zip(row)
        .for_each(|(centred, value)| *centred = value - mean);
    (mean_product(centred, centred) + EPSILON).sqrt().recip()
}

/// `affine [2, width]` holds the scale and the shift.
pub fn layer_norm(device: &Device, x: Tensor<2>, affine: Tensor<2>) -> Tensor<2> {
    let [rows, width] = x.dims();
    let ([x, affine], ones, mut output) = (
        [x, affine].map(Values::of),
        vec![1.0; width],
        vec![0.0; rows * width],
    );
    let ((scale, shift), job) = (affine.slice().split_at(width), ROWS_PER_JOB * width);
    output
        .par_chunks_mut(job)
        .zip(x.slice().par_chunks(job))
        .for_each(|(output, x)| {
            for (output, row) in output.chunks_exact_mut(width).zip(x.chunks_exact(width)) {
                let factor = centre(row, &ones, output);
                output
                    .iter_mut()
                    .zip(scale)
                    .zip(shift)
                    .for_each(|((value, scale), shift)| *value = *value * factor * scale + shift);
            }
        });
    device.tensor(output, [rows, width])
}

/// The gradients of `x` and of `affine`.
pub fn layer_norm_backward(
    device: &Device,
    x: Tensor<2>,
    affine: Tensor<2>,
    gradient: Tensor<2>,
) -> [Tensor<2>; 2] {
    let [rows, width] = x.dims();
    let ([x, affine, gradient], ones) = ([x, affine, gradient].map(Values::of), vec![1.0; width]);
    let (scale, job, mut of_x) = (
        &affine.slice()[..width],
        ROWS_PER_JOB * width,
        vec![0.0; rows * width],
    );
    let pull_back = |((of_x, x), gradient): ((&mut [f32], &[f32]), &[f32])| {
        let (mut of_scale, mut of_shift, mut normal) =
            (vec![0.0; width], vec![0.0; width], vec![0.0; width]);
        for ((of_x, row), gradient) in of_x
            .chunks_exact_mut(width)
            .zip(x.chunks_exact(width))
            .zip(gradient.chunks_exact(width))
        {
            let factor = centre(row, &ones, &mut normal);
            normal.iter_mut().for_each(|value| *value *= factor);
            of_scale
                .iter_mut()
                .zip(gradient)
                .zip(&normal)
                .for_each(|((sum, gradient), normal)| *sum += gradient * normal);
            of_shift
                .iter_mut()
                .zip(gradient)
                .for_each(|(sum, gradient)| *sum += gradient);
            of_x.iter_mut()
                .zip(gradient)
                .zip(scale)
                .for_each(|((value, gradient), scale)| *value = gradient * scale);
            let (mean, along) = (mean_product(of_x, &ones), mean_product(of_x, &normal));
            of_x.iter_mut()
                .zip(&normal)
                .for_each(|(value, normal)| *value = factor * (*value - mean - along * normal));
        }
        [of_scale, of_shift].concat()
    };
    let jobs = of_x
        .par_chunks_mut(job)
        .zip(x.slice().par_chunks(job))
        .zip(gradient.slice().par_chunks(job));
    let parts: Vec<Vec<f32>> = jobs.map(pull_back).collect();
    let of_affine = (0..2 * width)
        .map(|at| parts.iter().map(|part| part[at]).sum())
        .collect();
    [
        device.tensor(of_x, [rows, width]),
        device.tensor(of_affine, [2, width]),
    ]
}

//! What is usual at each time of the day and of the year, by least squares. A series is one channel
//! at one node, with values of about unit size.

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2};

/// Draws each harmonic towards 0 as strongly as this many frames would.
const RIDGE: f64 = 2.0;

/// A constant, two harmonics of each cycle, and the change of the first cycle with the second, as of
/// the day's with the year. `phases` has the sine and cosine of each cycle.
pub fn terms(phases: &[f32]) -> Array1<f32> {
    let mut harmonics = Vec::new();
    for &[sine, cosine] in phases.as_chunks().0 {
        harmonics.extend([sine, cosine]);
        harmonics.extend([2.0 * sine * cosine, cosine * cosine - sine * sine]);
    }

    let mut terms = [&[1.0], &harmonics[..]].concat();
    if let [_, _, sine, cosine, ..] = phases[..] {
        for harmonic in &harmonics[..4] {
            terms.extend([harmonic * sine, harmonic * cosine]);
        }
    }
    terms.into()
}

/// `[series, terms]`, from each frame's terms and values. NaN is missing.
pub fn least_squares(
    frames: impl Iterator<Item = (Array1<f32>, Array2<f32>)>,
    series: usize,
) -> Array2<f32> {
    let mut frames = frames.peekable();
    let count = frames.peek().map_or(1, |(terms, _)| terms.len());

    // The series share one Gram matrix, less that of the frames which each of them misses.
    let mut gram = DMatrix::<f64>::identity(count, count) * RIDGE;
    gram[(0, 0)] = 1e-3;
    let mut missed = vec![DMatrix::<f64>::zeros(count, count); series];
    let mut products = DMatrix::<f64>::zeros(count, series);
    for (terms, values) in frames {
        let terms = DVector::from_iterator(count, terms.into_iter().map(f64::from));
        let outer = &terms * terms.transpose();
        gram += &outer;
        for (series, &value) in values.iter().enumerate() {
            if value.is_nan() {
                missed[series] += &outer;
            } else {
                products.column_mut(series).axpy(value.into(), &terms, 1.0);
            }
        }
    }

    for (missed, mut column) in missed.iter().zip(products.column_iter_mut()) {
        let factors = (&gram - missed).cholesky().expect("it has a ridge");
        factors.solve_mut(&mut column);
    }
    Array2::from_shape_fn((series, count), |(series, term)| {
        products[(term, series)] as f32
    })
}

//! Chooses a correlation's shares so that means over boxes of every size, up to the whole domain, vary
//! as much among the samples as they err on validation data.

use super::correlation::{Band, Correlation, Noise};
use crate::{
    geometry::{Domain, Point},
    random::{Purpose, Random},
    stats::{Moments, bounds},
};
use ndarray::{Array1, Array2, Array3, ArrayView2, Axis};
use std::{collections::HashMap, f64::consts::PI};

const MAX_OCTAVES: i32 = 8;
/// Each kind of noise is drawn this often for each forecast, to see how its box means vary.
const REPEATS: usize = 3;
const ITERATIONS: usize = 300;
/// The whole domain counts this many times as much as each size of box.
const WHOLE_DOMAIN_WEIGHT: f64 = 4.0;
/// Single points count most, since the shares must sum to 1.
const POINT_WEIGHT: f64 = 20.0;
/// A band with less is not worth drawing.
const MIN_SHARE: f64 = 0.002;
/// So short a memory that each time has noise of its own.
const NO_MEMORY: f64 = f64::MIN_POSITIVE;

/// One channel of one validation forecast. The arrays are `[leads, points]`.
pub struct ErrorField<'a> {
    pub leads: &'a [f64],
    pub points: &'a [Point],
    /// The calibrated spread, or 0 where nothing is observed.
    pub weights: Array2<f32>,
    /// The truth's normal scores, or 0 where nothing is observed.
    pub scores: Array2<f32>,
    /// A few members' deviations over the raw spread, along a first axis.
    pub members: Array3<f32>,
}

/// `spacing` is that of the nodes. `None` if the errors have no measurable pattern.
pub fn fit(fields: &[ErrorField<'_>], domain: &Domain, spacing: f64) -> Option<Correlation> {
    let (corner, extent) = bounding_cube(fields);
    let octaves = ((extent / spacing).log2() as i32).clamp(1, MAX_OCTAVES);
    let mut wavenumbers = vec![0.0];
    wavenumbers.extend((0..octaves).map(|octave| PI / extent * 2_f64.powi(octave)));

    // A column for the member, one for white noise, and one for each band.
    let sizes = octaves as usize + 1;
    let mut of_errors = Array1::<f64>::zeros(sizes);
    let mut of_parts = Array2::<f64>::zeros((sizes, 2 + wavenumbers.len()));
    let mut of_white = 0.0;
    for (index, field) in fields.iter().enumerate() {
        let boxes = Boxes::new(field, corner, extent, octaves);
        let mut noise = Noise {
            domain,
            points: field.points,
            leads: field.leads,
            random: Random::new(0, Purpose::Probe, index as u64),
        };
        let mut add = |part: usize, scores: ArrayView2<'_, f32>| {
            of_parts
                .column_mut(part)
                .scaled_add(1.0, &boxes.squared_sums(scores));
        };
        for member in field.members.outer_iter() {
            add(0, member);
        }
        for (part, &wavenumber) in (2..).zip(&wavenumbers) {
            for _ in 0..REPEATS {
                add(part, noise.band(wavenumber, NO_MEMORY).view());
            }
        }
        of_errors += &boxes.squared_sums(field.scores.view());
        of_white += field
            .weights
            .iter()
            .map(|&weight| f64::from(weight).powi(2))
            .sum::<f64>();
    }

    // Everything is relative to single points, which have unit variance.
    of_parts.column_mut(1).fill(1.0);
    for mut part in of_parts.columns_mut() {
        part /= part[sizes - 1].max(f64::MIN_POSITIVE);
    }
    of_errors /= of_white;
    of_errors[sizes - 1] = 1.0;

    let shares = solve(&of_parts, &of_errors);
    let bands = wavenumbers.into_iter().zip(shares.iter().skip(2));
    let bands = bands
        .filter(|&(_, &share)| share > 0.0)
        .map(|(wavenumber, &share)| Band {
            wavenumber,
            share: share as f32,
        });
    let correlation = Correlation {
        member_share: shares[0] as f32,
        white_share: shares[1] as f32,
        bands: bands.collect(),
        memory: memory(fields),
    };
    shares.sum().is_finite().then_some(correlation)
}

/// The shares for which `parts [sizes, parts]` add up to the `wanted` variances, by multiplicative
/// updates of the Itakura–Saito divergence (Févotte, Bertin and Durrieu 2009). They start with most
/// on the model's member, which keeps what the variances allow.
fn solve(parts: &Array2<f64>, wanted: &Array1<f64>) -> Array1<f64> {
    let mut weights = Array1::ones(wanted.len());
    weights[0] = WHOLE_DOMAIN_WEIGHT;
    weights[wanted.len() - 1] = POINT_WEIGHT;

    let mut shares = Array1::from_elem(parts.ncols(), 0.2 / parts.ncols() as f64);
    shares[0] = 0.8;
    for _ in 0..ITERATIONS {
        let found = parts.dot(&shares);
        let pull = parts.t().dot(&(&weights * wanted / (&found * &found)));
        let push = parts.t().dot(&(&weights / &found)) + f64::MIN_POSITIVE;
        shares *= &(pull / push);
    }

    // Waves that are alike everywhere count in the area mean however weak they are.
    for share in shares
        .iter_mut()
        .skip(3)
        .filter(|share| **share < MIN_SHARE)
    {
        *share = 0.0;
    }
    &shares / shares.sum()
}

/// From the correlation of the errors in one frame and the next.
fn memory(fields: &[ErrorField<'_>]) -> f64 {
    let mut steps = Moments::default();
    let mut products = 0.0;
    let mut squares = 0.0;
    for field in fields {
        for (time, [from, to]) in field.leads.array_windows().enumerate() {
            steps.add(to - from);
            let weights = &field.weights.row(time) * &field.weights.row(time + 1);
            let [now, next] = [time, time + 1].map(|time| field.scores.row(time));
            products += f64::from(weights.dot(&(&now * &next)));
            squares += f64::from(weights.dot(&(now.pow2() + next.pow2()))) / 2.0;
        }
    }

    let memory = -steps.mean() / (products / squares).clamp(0.01, 0.99).ln();
    if memory > 0.0 { memory } else { NO_MEMORY }
}

/// The lowest corner and the side.
fn bounding_cube(fields: &[ErrorField<'_>]) -> (Point, f64) {
    let mut corner = Point::zeros();
    let mut side: f64 = 0.0;
    for axis in 0..3 {
        let points = fields.iter().flat_map(|field| field.points);
        let (low, high) = bounds(points.map(|point| point[axis]));
        corner[axis] = low;
        side = side.max(high - low);
    }
    // The highest points then lie inside.
    (corner, side * 1.001)
}

/// Which box each point is in: for the whole domain, for each halving of it, and for single points.
struct Boxes<'a> {
    weights: &'a Array2<f32>,
    by_size: Vec<Vec<usize>>,
}

impl<'a> Boxes<'a> {
    fn new(field: &'a ErrorField<'_>, corner: Point, extent: f64, octaves: i32) -> Self {
        let mut by_size = Vec::new();
        for octave in 0..octaves {
            let side = extent / 2_f64.powi(octave);
            let mut numbers = HashMap::new();
            let number_of = |point: &Point| {
                let next = numbers.len();
                let cell = (point - corner).map(|offset| (offset / side) as u32);
                *numbers.entry(cell).or_insert(next)
            };
            by_size.push(field.points.iter().map(number_of).collect());
        }
        by_size.push((0..field.points.len()).collect());
        Self {
            weights: &field.weights,
            by_size,
        }
    }

    /// For each size, the squares of the boxes' weighted sums of `scores`, over all leads.
    fn squared_sums(&self, scores: ArrayView2<'_, f32>) -> Array1<f64> {
        let weighted = &scores * self.weights;
        let of_size = |boxes: &Vec<usize>| {
            let mut sums = Array2::<f64>::zeros((boxes.len(), scores.nrows()));
            for (&number, series) in boxes.iter().zip(weighted.axis_iter(Axis(1))) {
                sums.row_mut(number)
                    .zip_mut_with(&series, |sum, &value| *sum += f64::from(value));
            }
            sums.pow2().sum()
        };
        self.by_size.iter().map(of_size).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Nodes;

    const POINTS: usize = 64;
    const LEADS: [f64; 2] = [1.0, 2.0];
    const FORECASTS: u64 = 400;

    /// Errors of which 30% is common to all points, with a correlation of 0.6 between the leads.
    fn errors(random: &mut Random) -> Array2<f32> {
        let mut frame = || {
            let common = 0.3_f32.sqrt() * random.normal() as f32;
            Array1::from(random.normals(POINTS)) * 0.7_f32.sqrt() + common
        };
        let first = frame();
        let second = &first * 0.6 + frame() * 0.8;
        ndarray::stack![Axis(0), first, second]
    }

    #[test]
    fn samples_get_the_area_mean_and_the_memory_of_the_errors() {
        let nodes = Nodes::new(1, (0..POINTS).map(|point| point as f64).collect());
        let domain = Domain::flat(&nodes, &[], true);
        let points = domain.embed_all(&nodes);
        let mut random = Random::new(1, Purpose::Probe, 0);
        // The model's members are all alike, as a baseline's are.
        let field = |_| ErrorField {
            leads: &LEADS,
            points: &points,
            weights: Array2::ones((2, POINTS)),
            scores: errors(&mut random),
            members: Array3::zeros((1, 2, POINTS)),
        };
        let fields: Vec<ErrorField<'_>> = (0..FORECASTS).map(field).collect();

        let correlation = fit(&fields, &domain, (points[1] - points[0]).norm()).unwrap();

        let mut noise = Noise {
            domain: &domain,
            points: &points,
            leads: &LEADS,
            random,
        };
        let [mut values, mut area_means, mut products] = [Moments::default(); 3];
        for _ in 0..2 * FORECASTS {
            let sample = correlation.scores(Array2::zeros((2, POINTS)).view(), &mut noise);
            values.add(sample.pow2().mean().unwrap().into());
            area_means.add(sample.row(0).mean().unwrap().into());
            products.add(f64::from(sample.row(0).dot(&sample.row(1))) / POINTS as f64);
        }
        assert!((values.mean() - 1.0).abs() < 0.05, "{}", values.mean());
        assert!(
            (area_means.variance() - 0.31).abs() < 0.05,
            "{}",
            area_means.variance()
        );
        assert!((products.mean() - 0.6).abs() < 0.06, "{}", products.mean());
    }
}

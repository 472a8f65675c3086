//! A periodic grid around the data's domain, and the waves on it.

use super::transform::Transform;
use crate::{
    Law,
    formula::{Orders, Symbol},
};
use fieldcast_records::{Nodes, stats::bounds};
use ndarray::{Array1, ArrayView1, ArrayView2, ArrayViewMutD, Zip};
use rustfft::num_complex::Complex64;
use std::f64::consts::TAU;

/// Along an axis, in one, two and three dimensions, unless a law on a periodic one needs more.
const MOST_CELLS: [usize; 3] = [2048, 256, 48];
const FEWEST_CELLS: usize = 16;
/// A bounded axis goes on beyond the domain for this share of its length.
const SHARE_OUTSIDE: f64 = 0.5;
/// Transforms are quick for multiples of this.
const ROUND_LENGTH: usize = 8;
/// The waves beyond this share show the noise.
const SHARE_WITH_SIGNAL: f64 = 0.8;

/// Fields are flat, with the last axis the fastest. So are their waves, of which only those with no
/// negative wavenumber along the last axis are kept: fields are real, so the others are their conjugates.
pub struct Grid {
    pub axes: Vec<GridAxis>,
    pub len: usize,
    /// For each kept wave, 2 if it stands for its conjugate too, and otherwise 1.
    pub counts: Array1<f64>,
    transform: Transform,
}

pub struct GridAxis {
    pub start: f64,
    pub step: f64,
    pub points: usize,
    /// The first so many lie in the domain. If that is bounded, they include both of its ends.
    pub inside: usize,
    /// From one point along it to the next, in a flat field.
    pub stride: usize,
    /// Likewise, of the kept waves.
    waves: usize,
    stride_of_waves: usize,
}

impl Grid {
    /// If the `nodes` are a grid too, they are among its points.
    pub fn new(law: &Law, nodes: &Nodes) -> Self {
        let dims = nodes.dims();
        let distinct = Vec::from_iter((0..dims).map(|axis| distinct_coordinates(nodes, axis)));
        let are_a_grid = distinct.iter().product::<usize>() <= 2 * nodes.len();
        let along_one = (nodes.len() as f64).powf((dims as f64).recip()) as usize;

        let mut axes = Vec::new();
        let (mut len, mut wave_count) = (1, 1);
        for axis in (0..dims).rev() {
            let (low, high) = bounds(nodes.iter().map(|node| node[axis]));
            let is_bounded = law.periods[axis] == 0.0;
            let spacing = law.spacings[axis];
            let length = if is_bounded {
                (high - low).max(spacing)
            } else {
                law.periods[axis]
            };

            let wanted = (length / spacing).max(FEWEST_CELLS as f64);
            let cells = if are_a_grid {
                let own = (distinct[axis] - usize::from(is_bounded)).max(1);
                own * (wanted / own as f64).round().max(1.0) as usize
            } else {
                along_one
                    .max(wanted as usize)
                    .next_multiple_of(ROUND_LENGTH)
            };
            let needed = if is_bounded { 0.0 } else { wanted.round() };
            let cells = cells.min(MOST_CELLS[dims - 1].max(needed as usize));
            let outside = (SHARE_OUTSIDE * cells as f64) as usize;
            let points = match is_bounded {
                true => (cells + outside)
                    .next_multiple_of(ROUND_LENGTH)
                    .min(2 * cells),
                false => cells,
            };

            let waves = if axes.is_empty() {
                points / 2 + 1
            } else {
                points
            };
            axes.push(GridAxis {
                start: low,
                step: length / cells as f64,
                points,
                inside: cells + usize::from(is_bounded),
                stride: len,
                waves,
                stride_of_waves: wave_count,
            });
            len *= points;
            wave_count *= waves;
        }
        axes.reverse();

        let last = &axes[dims - 1];
        let counts = Array1::from_shape_fn(wave_count, |wave| {
            let is_own_conjugate = (2 * last.crests_of(wave)) % last.points as i64 == 0;
            if is_own_conjugate { 1.0 } else { 2.0 }
        });
        Self {
            transform: Transform::new(&Vec::from_iter(axes.iter().map(|axis| axis.points))),
            axes,
            len,
            counts,
        }
    }

    pub fn wave_count(&self) -> usize {
        self.counts.len()
    }

    /// Of the points in the domain.
    pub fn inner_indices(&self) -> impl Iterator<Item = usize> {
        (0..self.len).filter(|&point| {
            self.axes
                .iter()
                .all(|axis| axis.index_of(point) < axis.inside)
        })
    }

    pub fn inner_points(&self) -> Nodes {
        self.points(self.inner_indices())
    }

    pub fn points(&self, indices: impl Iterator<Item = usize>) -> Nodes {
        let of_point = |point: usize| self.axes.iter().map(move |axis| axis.coordinate_of(point));
        Nodes::new(self.axes.len(), indices.flat_map(of_point).collect())
    }

    pub fn waves(&self, field: &Array1<f64>) -> Array1<Complex64> {
        let scale = (self.len as f64).recip();
        let scaled = Vec::from_iter(field.iter().map(|value| scale * value));
        self.transform.forward(scaled).into()
    }

    pub fn field(&self, waves: Array1<Complex64>) -> Array1<f64> {
        self.transform
            .inverse(waves.into_raw_vec_and_offset().0)
            .into()
    }

    /// The mean product of two fields, from their waves.
    pub fn inner(
        &self,
        first: ArrayView1<'_, Complex64>,
        second: ArrayView1<'_, Complex64>,
    ) -> f64 {
        Zip::from(first)
            .and(second)
            .and(&self.counts)
            .fold(0.0, |sum, a, b, count| {
                sum + count * (a.re * b.re + a.im * b.im)
            })
    }

    /// The root of the summed mean squares of some fields, from their `waves`.
    pub fn size(&self, waves: ArrayView2<'_, Complex64>) -> f64 {
        let squares = waves.rows().into_iter().map(|own| self.inner(own, own));
        squares.sum::<f64>().sqrt()
    }

    /// The factor by which a `symbol` multiplies each wave of its channel, if it has one.
    pub fn factors(&self, symbol: Symbol) -> Option<Array1<Complex64>> {
        match symbol {
            Symbol::Field { orders, .. } => Some(self.derivative(orders)),
            Symbol::Potential { orders, .. } => {
                let mut inverses = self.wavenumbers().powi(-2);
                inverses[0] = 0.0;
                Some(self.derivative(orders) * inverses)
            }
            Symbol::Position(_) | Symbol::Driver(_) | Symbol::Constant(_) => None,
        }
    }

    fn derivative(&self, orders: Orders) -> Array1<Complex64> {
        Array1::from_shape_fn(self.wave_count(), |wave| {
            let differentiated = self.axes.iter().zip(orders).filter(|(_, order)| *order > 0);
            let along = |(axis, order): (&GridAxis, usize)| {
                // The shortest wave has no slope at the points.
                let is_flat = order % 2 == 1 && axis.is_shortest(wave);
                let wavenumber = if is_flat {
                    0.0
                } else {
                    axis.wavenumber_of(wave)
                };
                Complex64::new(0.0, wavenumber).powu(order as u32)
            };
            differentiated.map(along).product()
        })
    }

    /// The length of each wave's vector.
    pub fn wavenumbers(&self) -> Array1<f64> {
        Array1::from_shape_fn(self.wave_count(), |wave| {
            let squares = self
                .axes
                .iter()
                .map(|axis| axis.wavenumber_of(wave).powi(2));
            squares.sum::<f64>().sqrt()
        })
    }

    /// 1 for the longest waves, up to this `share` along each axis, and 0 for the others.
    pub fn longest(&self, share: f64) -> Array1<f64> {
        Array1::from_shape_fn(self.wave_count(), |wave| {
            let is_long = |axis: &GridAxis| {
                (2 * axis.crests_of(wave).abs()) as f64 + 1e-6 < share * axis.points as f64
            };
            f64::from(self.axes.iter().all(is_long))
        })
    }

    /// The standard deviation of white noise that has the `powers` of a field's shortest waves.
    pub fn noise_in(&self, powers: &Array1<f64>) -> f64 {
        let is_short = 1.0 - self.longest(SHARE_WITH_SIGNAL);
        (powers.dot(&is_short) / is_short.sum().max(1.0) * self.len as f64).sqrt()
    }

    /// The `waves` of a `coarser` grid on the same box, as waves of this one.
    pub fn refined(&self, coarser: &Self, waves: ArrayView1<'_, Complex64>) -> Array1<Complex64> {
        if coarser.len == self.len {
            return waves.to_owned();
        }
        let mut refined = Array1::zeros(self.wave_count());
        for (wave, &value) in waves.iter().enumerate() {
            if !coarser.axes.iter().any(|axis| axis.is_shortest(wave)) {
                let offsets = self.axes.iter().zip(&coarser.axes).map(|(own, other)| {
                    let index = other.crests_of(wave).rem_euclid(own.points as i64);
                    index as usize * own.stride_of_waves
                });
                refined[offsets.sum::<usize>()] = value;
            }
        }
        refined
    }

    /// The waves that a `coarser` grid sees of these, at its points, which are among our own.
    pub fn seen_by(&self, coarser: &Self, waves: ArrayView1<'_, Complex64>) -> Array1<Complex64> {
        if coarser.len == self.len {
            return waves.to_owned();
        }
        let field = self.field(waves.to_owned());
        coarser.waves(&Array1::from_shape_fn(coarser.len, |point| {
            let offsets = self.axes.iter().zip(&coarser.axes).map(|(own, other)| {
                other.index_of(point) * (own.points / other.points) * own.stride
            });
            field[offsets.sum::<usize>()]
        }))
    }

    /// A flat field with its axes.
    pub fn shaped<'a, T>(&self, flat: &'a mut Array1<T>) -> ArrayViewMutD<'a, T> {
        let shape = Vec::from_iter(self.axes.iter().map(|axis| axis.points));
        flat.view_mut()
            .into_shape_with_order(shape)
            .expect("a value for each point")
    }
}

impl GridAxis {
    /// Along this axis, of a point in a flat field.
    pub fn index_of(&self, flat: usize) -> usize {
        flat / self.stride % self.points
    }

    pub fn coordinate_of(&self, point: usize) -> f64 {
        self.start + self.step * self.index_of(point) as f64
    }

    pub fn wavenumber_of(&self, wave: usize) -> f64 {
        TAU * self.crests_of(wave) as f64 / (self.step * self.points as f64)
    }

    pub fn is_bounded(&self) -> bool {
        self.inside < self.points
    }

    fn crests_of(&self, wave: usize) -> i64 {
        let index = wave / self.stride_of_waves % self.waves;
        let wrapped = if 2 * index > self.points {
            self.points
        } else {
            0
        };
        index as i64 - wrapped as i64
    }

    fn is_shortest(&self, wave: usize) -> bool {
        2 * self.crests_of(wave) == self.points as i64
    }
}

pub fn distinct_coordinates(nodes: &Nodes, axis: usize) -> usize {
    let mut coordinates = Vec::from_iter(nodes.iter().map(|node| node[axis]));
    coordinates.sort_by(f64::total_cmp);
    let rounding = 1e-5 * (coordinates[nodes.len() - 1] - coordinates[0]);
    coordinates.dedup_by(|a, b| (*a - *b).abs() <= rounding);
    coordinates.len()
}

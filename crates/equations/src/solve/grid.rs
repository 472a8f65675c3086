//! A periodic grid around the data's domain, and the waves on it.

use crate::{Law, formula::Orders};
use fieldcast_records::{Nodes, stats::bounds};
use ndarray::{Array1, ArrayViewMutD, Axis};
use rustfft::{Fft, FftDirection, FftPlanner, num_complex::Complex64};
use std::{f64::consts::TAU, sync::Arc};

/// Along an axis, in one, two and three dimensions.
const MOST_CELLS: [usize; 3] = [2048, 256, 48];
const FEWEST_CELLS: usize = 16;
/// A bounded axis goes on beyond the domain for this share of its length.
const SHARE_OUTSIDE: f64 = 0.5;
/// Transforms are quick for multiples of this.
const ROUND_LENGTH: usize = 8;

/// Fields are flat, with the last axis the fastest. So are their waves.
pub struct Grid {
    pub axes: Vec<GridAxis>,
    pub len: usize,
}

pub struct GridAxis {
    pub start: f64,
    pub step: f64,
    pub points: usize,
    /// The first so many lie in the domain. If that is bounded, they include both of its ends.
    pub inside: usize,
    /// From one point along it to the next, in a flat field.
    pub stride: usize,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Grid {
    /// If the `nodes` are a grid too, they are among its points.
    pub fn new(law: &Law, nodes: &Nodes) -> Self {
        let dims = nodes.dims();
        let distinct = Vec::from_iter((0..dims).map(|axis| distinct_coordinates(nodes, axis)));
        let are_a_grid = distinct.iter().product::<usize>() <= 2 * nodes.len();
        let along_one = (nodes.len() as f64).powf((dims as f64).recip()) as usize;

        let mut planner = FftPlanner::new();
        let mut axes = Vec::new();
        let mut len = 1;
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
            let cells = cells.min(MOST_CELLS[dims - 1]);
            let outside = (SHARE_OUTSIDE * cells as f64) as usize;
            let points = match is_bounded {
                true => (cells + outside)
                    .next_multiple_of(ROUND_LENGTH)
                    .min(2 * cells),
                false => cells,
            };

            axes.push(GridAxis {
                start: low,
                step: length / cells as f64,
                points,
                inside: cells + usize::from(is_bounded),
                stride: len,
                forward: planner.plan_fft(points, FftDirection::Forward),
                inverse: planner.plan_fft(points, FftDirection::Inverse),
            });
            len *= points;
        }
        axes.reverse();
        Self { axes, len }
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
        let of_point = |point: usize| self.axes.iter().map(move |axis| axis.coordinate_of(point));
        Nodes::new(
            self.axes.len(),
            self.inner_indices().flat_map(of_point).collect(),
        )
    }

    /// The coefficients, whose squares add up to the `field`'s mean square.
    pub fn waves(&self, field: &Array1<f64>) -> Array1<Complex64> {
        let mut waves = field.mapv(|value| Complex64::from(value / self.len as f64));
        self.transform(&mut waves, |axis| &axis.forward);
        waves
    }

    pub fn field(&self, mut waves: Array1<Complex64>) -> Array1<f64> {
        self.transform(&mut waves, |axis| &axis.inverse);
        waves.mapv(|value| value.re)
    }

    /// The factor by which a derivative multiplies each wave.
    pub fn derivative(&self, orders: Orders) -> Array1<Complex64> {
        Array1::from_shape_fn(self.len, |wave| {
            let along = |(axis, order): (&GridAxis, usize)| {
                // The shortest wave has no slope at the points.
                let is_flat = order % 2 == 1 && 2 * axis.index_of(wave) == axis.points;
                let wavenumber = if is_flat {
                    0.0
                } else {
                    axis.wavenumber_of(wave)
                };
                Complex64::new(0.0, wavenumber).powu(order as u32)
            };
            self.axes.iter().zip(orders).map(along).product()
        })
    }

    /// 1 for the longer two thirds of the waves, whose products do not fold back onto them; else 0.
    pub fn unaliased(&self) -> Array1<f64> {
        Array1::from_shape_fn(self.len, |wave| {
            let is_long = |axis: &GridAxis| 3.0 * axis.crests_of(wave).abs() < axis.points as f64;
            f64::from(self.axes.iter().all(is_long))
        })
    }

    /// A flat field with its axes.
    pub fn shaped<'a, T>(&self, flat: &'a mut Array1<T>) -> ArrayViewMutD<'a, T> {
        let shape = Vec::from_iter(self.axes.iter().map(|axis| axis.points));
        flat.view_mut()
            .into_shape_with_order(shape)
            .expect("a value for each point")
    }

    fn transform(
        &self,
        values: &mut Array1<Complex64>,
        fft_of: fn(&GridAxis) -> &Arc<dyn Fft<f64>>,
    ) {
        for (index, axis) in self.axes.iter().enumerate() {
            let mut lanes = self.shaped(values);
            if let Some(in_rows) = lanes.as_slice_mut().filter(|_| axis.stride == 1) {
                fft_of(axis).process(in_rows);
                continue;
            }

            let mut in_rows = Vec::with_capacity(self.len);
            for lane in lanes.lanes(Axis(index)) {
                in_rows.extend(lane.iter().copied());
            }
            fft_of(axis).process(&mut in_rows);
            for (mut lane, row) in lanes
                .lanes_mut(Axis(index))
                .into_iter()
                .zip(in_rows.chunks(axis.points))
            {
                lane.assign(&ndarray::aview1(row));
            }
        }
    }
}

impl GridAxis {
    /// Along this axis, of a point or a wave in a flat array.
    pub fn index_of(&self, flat: usize) -> usize {
        flat / self.stride % self.points
    }

    pub fn coordinate_of(&self, point: usize) -> f64 {
        self.start + self.step * self.index_of(point) as f64
    }

    pub fn wavenumber_of(&self, wave: usize) -> f64 {
        TAU * self.crests_of(wave) / (self.step * self.points as f64)
    }

    pub fn is_bounded(&self) -> bool {
        self.inside < self.points
    }

    fn crests_of(&self, wave: usize) -> f64 {
        let index = self.index_of(wave);
        index as f64
            - if 2 * index > self.points {
                self.points as f64
            } else {
                0.0
            }
    }
}

fn distinct_coordinates(nodes: &Nodes, axis: usize) -> usize {
    let mut coordinates = Vec::from_iter(nodes.iter().map(|node| node[axis]));
    coordinates.sort_by(f64::total_cmp);
    let rounding = 1e-5 * (coordinates[nodes.len() - 1] - coordinates[0]);
    coordinates.dedup_by(|a, b| (*a - *b).abs() <= rounding);
    coordinates.len()
}

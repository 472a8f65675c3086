//! Each value as a linear function of its parents, plus an *innovation* of its own.

use super::{
    lattice::{LAGS, Lattice, Parent},
    stationary::{self, Stationary},
};
use nalgebra::DMatrix;
use ndarray::{Array2, ArrayView2, Axis, s};
use rayon::prelude::*;
use std::ops::Range;

/// The stationary covariance counts for so many frames of a node's own.
pub const PRIOR_FRAMES: f64 = 40.0;

/// Of one series, in frames with some history.
#[derive(Clone, Default)]
pub struct Equation {
    /// Of the first parents: those that the history reaches.
    pub weights: Vec<f32>,
    pub constant: f32,
    /// Of the innovation.
    pub variance: f32,
}

/// What a regression learns from, besides the stationary covariance. Each is `[series, frames]`.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    /// With no gaps.
    pub values: ArrayView2<'a, f32>,
    /// How much each value counts as a target.
    pub weights: ArrayView2<'a, f32>,
}

pub struct Regressions<'a> {
    pub lattice: &'a Lattice,
    /// `[series][history]`
    pub equations: Vec<[Equation; LAGS + 1]>,
}

impl<'a> Regressions<'a> {
    pub fn fit(lattice: &'a Lattice, prior: &[Stationary], evidence: Option<Evidence<'_>>) -> Self {
        let fit_series = |series: usize| {
            // The variables are a constant, the parents and the value itself.
            let parents = &lattice.parents[series];
            let values = [&parents[..], &[Parent { series, lag: 0 }]].concat();
            let mut moments = stationary::covariance(prior, lattice, &values)
                .insert_row(0, 0.0)
                .insert_column(0, 0.0);
            moments[(0, 0)] = 1.0;
            if let Some(evidence) = evidence {
                let (sums, frames) = evidence.sums_of_products(lattice, &values);
                moments = (moments * PRIOR_FRAMES + sums) / (PRIOR_FRAMES + frames);
            }
            for (index, value) in (1..).zip(&values) {
                moments[(index, index)] += prior[lattice.channel(value.series)].ridge();
            }

            let lower = factor(moments);
            std::array::from_fn(|history| {
                solve(
                    &lower,
                    parents.partition_point(|parent| parent.lag <= history),
                )
            })
        };
        let all_series = (0..lattice.series()).into_par_iter();
        Self {
            lattice,
            equations: all_series.map(fit_series).collect(),
        }
    }

    /// Each value of `present` less the weighted sum of its parents, of which those in earlier
    /// frames are read from `past`.
    pub fn differences(&self, present: &Array2<f32>, past: &Array2<f32>, out: &mut Array2<f32>) {
        each_series(out, |series, out| {
            out.copy_from_slice(row(present, series));
            for piece in &self.lattice.pieces {
                let weights = &self.equations[series][piece.history].weights;
                let parents = self.lattice.parents[series].iter();
                let terms = weights.iter().zip(parents).map(|(weight, parent)| {
                    let source = if parent.lag == 0 { present } else { past };
                    (
                        -weight,
                        &row(source, parent.series)[earlier(&piece.frames, parent.lag)],
                    )
                });
                add_all(&mut out[piece.frames.clone()], terms);
            }
        });
    }

    /// The transpose of [`Self::differences`], with each parent's coefficient mapped first.
    pub fn spread_back(
        &self,
        input: &Array2<f32>,
        map: impl Fn(f32) -> f32 + Sync,
        out: &mut Array2<f32>,
    ) {
        each_series(out, |series, out| {
            out.copy_from_slice(row(input, series));
            for piece in &self.lattice.pieces {
                for lag in 0..=piece.history {
                    let children = self.lattice.children[series].iter();
                    let terms = children
                        .filter(|child| {
                            self.lattice.parents[child.series][child.position].lag == lag
                        })
                        .map(|child| {
                            let weight =
                                self.equations[child.series][piece.history].weights[child.position];
                            (
                                map(-weight),
                                &row(input, child.series)[piece.frames.clone()],
                            )
                        });
                    add_all(&mut out[earlier(&piece.frames, lag)], terms);
                }
            }
        });
    }

    /// What the equations leave unexplained. The arguments are those of [`Self::differences`].
    pub fn innovations(&self, present: &Array2<f32>, past: &Array2<f32>) -> Array2<f32> {
        let mut differences = Array2::zeros(present.dim());
        self.differences(present, past, &mut differences);
        differences - self.table(|equation| equation.constant)
    }

    /// `[series, frames]`: a number of each value's equation.
    pub fn table(&self, number: impl Fn(&Equation) -> f32 + Sync) -> Array2<f32> {
        let mut table = Array2::zeros((self.lattice.series(), self.lattice.frames()));
        each_series(&mut table, |series, out| {
            for piece in &self.lattice.pieces {
                out[piece.frames.clone()].fill(number(&self.equations[series][piece.history]));
            }
        });
        table
    }
}

impl Evidence<'_> {
    /// Of a constant and some `values`, the last of which is the target; and how many frames count.
    fn sums_of_products(&self, lattice: &Lattice, values: &[Parent]) -> (DMatrix<f64>, f64) {
        let weights = self.weights.row(values[values.len() - 1].series);
        let whole = lattice.pieces.iter().filter(|piece| piece.history == LAGS);
        let frames = whole.flat_map(|piece| piece.frames.clone());
        let frames = Vec::from_iter(frames.filter(|&frame| weights[frame] > 0.0));

        let mut table = Array2::<f64>::zeros((1 + values.len(), frames.len()));
        let roots = Vec::from_iter(frames.iter().map(|&frame| f64::from(weights[frame]).sqrt()));
        table.row_mut(0).assign(&ndarray::aview1(&roots));
        for (mut out, value) in table
            .slice_mut(s![1.., ..])
            .axis_iter_mut(Axis(0))
            .zip(values)
        {
            let series = self.values.row(value.series);
            for ((out, &frame), root) in out.iter_mut().zip(&frames).zip(&roots) {
                *out = root * f64::from(series[frame - value.lag]);
            }
        }

        let sums = table.dot(&table.t());
        let sums = DMatrix::from_fn(sums.nrows(), sums.ncols(), |row, column| {
            sums[[row, column]]
        });
        (sums, frames.len() as f64)
    }
}

/// The lower Cholesky factor. A Gaussian of the distance across a seam is not quite positive
/// definite, so the diagonal is raised as far as it takes.
fn factor(moments: DMatrix<f64>) -> DMatrix<f64> {
    let identity = DMatrix::identity(moments.nrows(), moments.ncols());
    let ridges = (-9..3).map(|power| 10_f64.powi(power));
    let mut factors = ridges.filter_map(|ridge| (&moments + &identity * ridge).cholesky());
    factors
        .next()
        .map_or_else(|| identity.clone(), |factor| factor.unpack())
}

/// The regression of the last variable on the constant and the first `count` parents.
fn solve(lower: &DMatrix<f64>, count: usize) -> Equation {
    let target = lower.row(lower.nrows() - 1);
    let mut solution = target.columns(0, count + 1).transpose();
    let leading = lower.view((0, 0), (count + 1, count + 1));
    leading.tr_solve_lower_triangular_mut(&mut solution);
    Equation {
        constant: solution[0] as f32,
        weights: solution
            .iter()
            .skip(1)
            .map(|&weight| weight as f32)
            .collect(),
        variance: target.columns_range(count + 1..).norm_squared() as f32,
    }
}

fn earlier(frames: &Range<usize>, lag: usize) -> Range<usize> {
    frames.start - lag..frames.end - lag
}

pub fn row(table: &Array2<f32>, series: usize) -> &[f32] {
    table
        .row(series)
        .to_slice()
        .expect("tables are in row-major order")
}

/// Works on each row of `table`, in parallel.
pub fn each_series(table: &mut Array2<f32>, work: impl Fn(usize, &mut [f32]) + Sync) {
    let frames = table.ncols();
    let values = table.as_slice_mut().expect("tables are in row-major order");
    let rows = values.par_chunks_mut(frames).enumerate();
    rows.for_each(|(series, row)| work(series, row));
}

/// Adds weighted rows to `sum`. Nearly all of the smoother's time is spent here. Four rows at once
/// save most loads and stores of the sum.
fn add_all<'a>(sum: &mut [f32], mut terms: impl Iterator<Item = (f32, &'a [f32])>) {
    pulp::Arch::new().dispatch(|| {
        while let Some((a, first)) = terms.next() {
            let [(b, second), (c, third), (d, fourth)] =
                [(); 3].map(|()| terms.next().unwrap_or((0.0, first)));
            let rows = first.iter().zip(second).zip(third).zip(fourth);
            for (sum, (((w, x), y), z)) in sum.iter_mut().zip(rows) {
                *sum += (a * w + b * x) + (c * y + d * z);
            }
        }
    });
}

//! A linear inverse model with delays: for each lead, a ridge regression of every series on the
//! leading empirical orthogonal functions (EOFs) of the last frames.

use super::anomalies::{Histories, Windows};
use crate::{
    random::{Purpose, Random},
    stats::Moments,
};
use nalgebra::DMatrix;
use ndarray::{Array2, Array3, ArrayView2, Axis, s};
use std::collections::BTreeSet;

const RANKS: [usize; 4] = [10, 30, 100, 300];
/// Relative to the predictors' mean square.
const STRENGTHS: [f64; 5] = [1e-3, 1e-2, 1e-1, 1.0, 10.0];
/// A long context on many EOFs would take minutes to solve for.
const MAX_PREDICTORS: usize = 1500;
/// The design is chosen by the errors of at most this many series.
const MAX_JUDGED_SERIES: usize = 400;
const SUBSPACE_ITERATIONS: usize = 2;

#[derive(Clone, Copy)]
pub struct Design {
    rank: usize,
    lags: usize,
    strength: f64,
    /// 1 to regress the change since the last frame, and 0 to regress the anomaly itself.
    persistence: f32,
}

/// The sizes that do best on the `validation` windows.
pub fn design(training: &Histories, validation: &Windows, context: usize) -> Design {
    let eofs = leading_eofs(&training.at(0));
    let amplitudes = |histories: &Histories| histories.mapped(|frames| frames.dot(&eofs));
    let trained = amplitudes(training);

    let search = Search::new(
        training,
        validation,
        &trained,
        amplitudes(&validation.contexts),
    );
    search.best_design(eofs.ncols(), context)
}

/// `[windows, leads, series]`
pub fn forecast(
    training: &Histories,
    design: Design,
    contexts: &Histories,
    leads: usize,
) -> Array3<f32> {
    let eofs = leading_eofs(&training.at(0));
    let amplitudes = |histories: &Histories| histories.mapped(|frames| frames.dot(&eofs));
    let trained = amplitudes(training);

    let Design { rank, lags, .. } = design;
    let rank = rank.min(eofs.ncols());
    let regression = Regression::new(predictors(&trained, rank, lags));
    let given = predictors(&amplitudes(contexts), rank, lags);
    let weights = regression.weights(&given, design.strength);
    extrapolate(&weights, training, contexts, leads, design.persistence)
}

/// Tries each design on the validation windows.
struct Search<'a> {
    trained_amplitudes: &'a Histories,
    given_amplitudes: Histories,
    /// These three hold only the series that are judged.
    training: Histories,
    contexts: Histories,
    truth: Array3<f32>,
}

impl<'a> Search<'a> {
    fn new(
        training: &Histories,
        validation: &Windows,
        trained_amplitudes: &'a Histories,
        given_amplitudes: Histories,
    ) -> Self {
        let equal_chances = vec![1.0; validation.truth.dim().2];
        let judged = Random::new(0, Purpose::Probe, 0).choose(&equal_chances, MAX_JUDGED_SERIES);
        let pick = |frames: &Array2<f32>| {
            let picked = frames.select(Axis(1), &judged);
            picked.as_standard_layout().into_owned()
        };
        Self {
            trained_amplitudes,
            given_amplitudes,
            training: training.mapped(pick),
            contexts: validation.contexts.mapped(pick),
            truth: validation.truth.select(Axis(2), &judged),
        }
    }

    fn best_design(&self, eofs: usize, context: usize) -> Design {
        let mut tried = Vec::new();
        for rank in BTreeSet::from(RANKS.map(|rank| rank.min(eofs))) {
            let most_lags = context.min(MAX_PREDICTORS / rank);
            for lags in BTreeSet::from([1, most_lags.min(2), most_lags]) {
                tried.extend(self.errors_with(rank, lags));
            }
        }
        let best = tried.into_iter().min_by(|(a, _), (b, _)| a.total_cmp(b));
        best.expect("some design is tried").1
    }

    /// The MAE of each design with these predictors.
    fn errors_with(&self, rank: usize, lags: usize) -> Vec<(f64, Design)> {
        let regression = Regression::new(predictors(self.trained_amplitudes, rank, lags));
        let given = predictors(&self.given_amplitudes, rank, lags);
        let leads = self.truth.dim().1;

        let mut errors = Vec::new();
        for strength in STRENGTHS {
            let weights = regression.weights(&given, strength);
            for persistence in [0.0, 1.0] {
                let forecast =
                    extrapolate(&weights, &self.training, &self.contexts, leads, persistence);
                let misses = forecast - &self.truth;
                let error: Moments = misses.iter().map(|miss| f64::from(miss.abs())).collect();
                let design = Design {
                    rank,
                    lags,
                    strength,
                    persistence,
                };
                errors.push((error.mean(), design));
            }
        }
        errors
    }
}

/// A ridge regression in its dual form, in which a forecast is a weighted sum of what followed the
/// training starts. One set of weights then serves every series and lead.
struct Regression {
    /// `[starts, predictors]`
    predictors: Array2<f32>,
    gram: DMatrix<f64>,
}

impl Regression {
    fn new(predictors: Array2<f32>) -> Self {
        let precise = predictors.mapv(f64::from);
        Self {
            gram: to_matrix(precise.t().dot(&precise).view()),
            predictors,
        }
    }

    /// `[windows, starts]`, for the `given [windows, predictors]`.
    fn weights(&self, given: &Array2<f32>, strength: f64) -> Array2<f32> {
        let size = self.gram.nrows();
        let ridge = strength * (self.gram.trace() / size as f64 + 1e-12);
        let regularised = &self.gram + DMatrix::identity(size, size) * ridge;
        let factors = regularised.cholesky().expect("it has a ridge");

        let solved = factors.solve(&to_matrix(given.t()));
        to_array(&solved).t().dot(&self.predictors.t())
    }
}

/// `[windows, leads, series]`, from the `weights [windows, training starts]`.
fn extrapolate(
    weights: &Array2<f32>,
    training: &Histories,
    contexts: &Histories,
    leads: usize,
    persistence: f32,
) -> Array3<f32> {
    let unexplained = contexts.at(0) - weights.dot(&training.at(0));
    let kept = unexplained * persistence;

    let mut forecast = Array3::zeros((kept.nrows(), leads, kept.ncols()));
    for (lead, mut frames) in (1..).zip(forecast.axis_iter_mut(Axis(1))) {
        frames.assign(&(weights.dot(&training.at(lead)) + &kept));
    }
    forecast
}

/// `[starts, lags · rank]`: the leading `amplitudes` in the last `lags` frames.
fn predictors(amplitudes: &Histories, rank: usize, lags: usize) -> Array2<f32> {
    let mut predictors = Array2::zeros((amplitudes.at(0).nrows(), lags * rank));
    for (lag, mut columns) in (0..).zip(predictors.axis_chunks_iter_mut(Axis(1), rank)) {
        columns.assign(&amplitudes.at(-lag).slice(s![.., ..rank]));
    }
    predictors
}

/// `[series, EOFs]` of `frames [frames, series]`, by randomised subspace iteration (Halko,
/// Martinsson and Tropp 2011), which is exact for few series.
fn leading_eofs(frames: &Array2<f32>) -> Array2<f32> {
    let series = frames.ncols();
    let count = RANKS[RANKS.len() - 1].min(series).min(frames.nrows());
    let noise = Random::new(0, Purpose::Probe, 1).normals(series * count);
    let mut basis = Array2::from_shape_vec((series, count), noise).expect("sized above");
    for _ in 0..SUBSPACE_ITERATIONS {
        let stretched = frames.t().dot(&frames.dot(&basis));
        basis = to_array(&to_matrix(stretched.view()).qr().q());
    }

    let amplitudes = frames.dot(&basis);
    let eigen = to_matrix(amplitudes.t().dot(&amplitudes).view()).symmetric_eigen();
    let mut descending: Vec<usize> = (0..count).collect();
    descending.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    basis.dot(&to_array(&eigen.eigenvectors.select_columns(&descending)))
}

fn to_matrix<T: Copy + Into<f64>>(array: ArrayView2<'_, T>) -> DMatrix<f64> {
    DMatrix::from_fn(array.nrows(), array.ncols(), |row, column| {
        array[[row, column]].into()
    })
}

fn to_array(matrix: &DMatrix<f64>) -> Array2<f32> {
    Array2::from_shape_fn(matrix.shape(), |index| matrix[index] as f32)
}

//! The seasonal mean, and what is left of the data without it.
//!
//! A series is one channel at one node. Anomalies are in standard deviations of their channel.

use crate::data::{Trajectory, channel_moments};
use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, s};
use std::f64::consts::TAU;

const HARMONICS: [f64; 2] = [1.0, 2.0];
/// Frames that miss a harmonic, as those of every sixth hour miss one of the day's, leave it at 0.
const RIDGE: f64 = 1e-9;
/// More starts of a forecast are thinned evenly.
const MAX_STARTS: usize = 10_000;

/// Each series' mean, and two harmonics of each cycle.
pub struct SeasonalMean {
    cycles: Vec<f64>,
    /// `[terms, series]`
    coefficients: DMatrix<f64>,
    /// Each channel's standard deviation.
    scales: Vec<f64>,
}

/// Trajectories that are forecast from their first frames.
pub struct Windows {
    pub contexts: Histories,
    /// `[windows, leads, series]`, with NaN for what is not observed.
    pub truth: Array3<f32>,
}

impl SeasonalMean {
    pub fn fit(training: &[Trajectory], cycles: &[f64]) -> Self {
        let record = &training[0].record;
        let tables = || training.iter().map(Trajectory::values);
        let of_channels = channel_moments(tables(), record.channels);

        // A missing value counts as its series' mean, or as its channel's if the series has none.
        let of_series = channel_moments(tables(), record.frame_len());
        let pairs = of_series.iter().zip(of_channels.iter().cycle());
        let means: Vec<f64> = pairs
            .map(|(own, channel)| if own.count() > 0 { own } else { channel }.mean())
            .map(|mean| if mean.is_nan() { 0.0 } else { mean })
            .collect();

        let count = terms(cycles, 0.0).len();
        let mut gram = DMatrix::zeros(count, count);
        let mut cross = DMatrix::zeros(count, means.len());
        for stretch in training {
            for (&time, frame) in stretch.times().iter().zip(stretch.frames.clone()) {
                let pairs = stretch.record.frame(frame).iter().zip(&means);
                let known =
                    pairs.map(|(&u, mean)| if u.is_nan() { 0.0 } else { f64::from(u) - mean });
                let terms = terms(cycles, time);
                gram.ger(1.0, &terms, &terms, 1.0);
                cross.ger(
                    1.0,
                    &terms,
                    &DVector::from_iterator(means.len(), known),
                    1.0,
                );
            }
        }
        gram += DMatrix::identity(count, count) * (RIDGE * gram[(0, 0)]);

        let mut coefficients = gram.cholesky().expect("it has a ridge").solve(&cross);
        for (constant, mean) in coefficients.row_mut(0).iter_mut().zip(means) {
            *constant += mean;
        }
        let deviations = of_channels.iter().map(|moments| moments.variance().sqrt());
        Self {
            cycles: cycles.into(),
            coefficients,
            scales: deviations
                .map(|std| if std > 0.0 { std } else { 1.0 })
                .collect(),
        }
    }

    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    pub fn windows(&self, windows: &[Trajectory], context: usize, leads: usize) -> Windows {
        let series = self.coefficients.ncols();
        let mut contexts = Histories::new(series);
        let mut truth = Array3::from_elem((windows.len(), leads, series), f32::NAN);
        for (window, mut truth) in windows.iter().zip(truth.outer_iter_mut()) {
            let anomalies = self.anomalies(window);
            contexts.extend(anomalies.slice(s![..context, ..]).to_owned(), context, 0);

            let known = leads.min(anomalies.nrows() - context);
            let future = anomalies.slice(s![context..context + known, ..]);
            truth.slice_mut(s![..known, ..]).assign(&future);
        }
        Windows { contexts, truth }
    }

    /// `[frames, series]`
    fn anomalies(&self, trajectory: &Trajectory) -> Array2<f32> {
        let mut anomalies = Vec::with_capacity(trajectory.values().len());
        for (&time, frame) in trajectory.times().iter().zip(trajectory.frames.clone()) {
            let usual = self.coefficients.tr_mul(&terms(&self.cycles, time));
            let pairs = trajectory.record.frame(frame).iter().zip(&usual);
            for ((&value, usual), scale) in pairs.zip(self.scales.iter().cycle()) {
                anomalies.push(((f64::from(value) - usual) / scale) as f32);
            }
        }
        let shape = (trajectory.frames.len(), self.coefficients.ncols());
        Array2::from_shape_vec(shape, anomalies).expect("a value per frame and series")
    }
}

fn terms(cycles: &[f64], time: f64) -> DVector<f64> {
    let mut terms = vec![1.0];
    for period in cycles {
        for harmonic in HARMONICS {
            let (sine, cosine) = (TAU * harmonic * (time / period).fract()).sin_cos();
            terms.extend([sine, cosine]);
        }
    }
    terms.into()
}

/// Anomalies with their gaps filled, and the frames among them that forecasts start from.
pub struct Histories {
    /// `[frames, series]`
    frames: Array2<f32>,
    /// The last frame of each context.
    starts: Vec<usize>,
}

impl Histories {
    fn new(series: usize) -> Self {
        Self {
            frames: Array2::zeros((0, series)),
            starts: Vec::new(),
        }
    }

    /// With a start at each frame that has `context` frames up to it and `leads` after it.
    pub fn sliding(
        seasonal: &SeasonalMean,
        stretches: &[Trajectory],
        context: usize,
        leads: usize,
    ) -> Self {
        let mut histories = Self::new(seasonal.coefficients.ncols());
        for stretch in stretches {
            histories.extend(seasonal.anomalies(stretch), context, leads);
        }
        let stride = histories.starts.len() / MAX_STARTS + 1;
        histories.starts = histories.starts.into_iter().step_by(stride).collect();
        histories
    }

    fn extend(&mut self, anomalies: Array2<f32>, context: usize, leads: usize) {
        let first = self.frames.nrows();
        let starts = context - 1..anomalies.nrows().saturating_sub(leads);
        self.starts.extend(starts.map(|start| first + start));

        // A missing anomaly takes the newest one within a context's length, or else 0.
        for frame in 0..anomalies.nrows() {
            let recent = anomalies.slice(s![(frame + 1).saturating_sub(context)..=frame, ..]);
            let newest = |series: ArrayView1<'_, f32>| {
                let known = series.iter().rev().find(|value| !value.is_nan());
                known.copied().unwrap_or(0.0)
            };
            let filled: Array1<f32> = recent.map_axis(Axis(0), newest);
            self.frames
                .push_row(filled.view())
                .expect("the same series");
        }
    }

    pub fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    /// `[starts, series]`: the frame so many after each start.
    pub fn at(&self, offset: isize) -> Array2<f32> {
        let mut rows = Array2::zeros((self.starts.len(), self.frames.ncols()));
        for (mut row, start) in rows.rows_mut().into_iter().zip(&self.starts) {
            row.assign(&self.frames.row(start.wrapping_add_signed(offset)));
        }
        rows
    }

    /// The same starts, with other series that follow from these.
    pub fn mapped(&self, map: impl FnOnce(&Array2<f32>) -> Array2<f32>) -> Self {
        Self {
            frames: map(&self.frames),
            starts: self.starts.clone(),
        }
    }
}

//! The seasonal mean, and what is left of the data without it.
//!
//! A series is one channel at one node. Anomalies are in standard deviations of their channel.

use crate::{
    data::{Trajectory, channel_moments},
    seasonal,
};
use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, s};
use std::f64::consts::TAU;

/// More starts of a forecast are thinned evenly.
const MAX_STARTS: usize = 10_000;

pub struct SeasonalMean {
    cycles: Vec<f64>,
    /// `[series, terms]`, for values less their channel's mean, over its scale.
    coefficients: Array2<f32>,
    means: Vec<f64>,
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
        let moments = channel_moments(training.iter().map(Trajectory::values), record.channels);
        let means = moments.iter().map(|own| own.mean());
        let deviations = moments.iter().map(|own| own.variance().sqrt());
        let mut fitted = Self {
            cycles: cycles.into(),
            coefficients: Array2::default((0, 0)),
            means: Vec::from_iter(means.map(|mean| if mean.is_nan() { 0.0 } else { mean })),
            scales: Vec::from_iter(deviations.map(|std| if std > 0.0 { std } else { 1.0 })),
        };

        let frames = training.iter().flat_map(|stretch| fitted.frames(stretch));
        fitted.coefficients = seasonal::least_squares(frames, record.frame_len());
        fitted
    }

    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    pub fn windows(&self, windows: &[Trajectory], context: usize, leads: usize) -> Windows {
        let series = self.coefficients.nrows();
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
        for (terms, values) in self.frames(trajectory) {
            let usual = self.coefficients.dot(&terms);
            anomalies.extend(values.iter().zip(usual).map(|(value, usual)| value - usual));
        }
        let shape = (trajectory.frames.len(), self.coefficients.nrows());
        Array2::from_shape_vec(shape, anomalies).expect("a value per frame and series")
    }

    /// Each frame's seasonal terms, and its scaled values `[nodes, channels]`.
    fn frames(&self, trajectory: &Trajectory) -> impl Iterator<Item = (Array1<f32>, Array2<f32>)> {
        let record = &trajectory.record;
        trajectory.frames.clone().map(move |frame| {
            let mut phases = Vec::new();
            for period in &self.cycles {
                let (sine, cosine) = (TAU * (record.times[frame] / period).fract()).sin_cos();
                phases.extend([sine as f32, cosine as f32]);
            }
            let scaled = |(node, channel): (usize, usize)| {
                let value = f64::from(record.at(frame, node)[channel]);
                ((value - self.means[channel]) / self.scales[channel]) as f32
            };
            let shape = (record.nodes.len(), record.channels);
            (
                seasonal::terms(&phases),
                Array2::from_shape_fn(shape, scaled),
            )
        })
    }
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
        let mut histories = Self::new(seasonal.coefficients.nrows());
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

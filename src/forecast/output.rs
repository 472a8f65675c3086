//! A finished forecast, in the data's own units.

use super::{calibration::Calibration, ensemble::Ensemble, normal, query::ForecastQuery};
use crate::{
    Error, Result,
    data::{Grid, InputLayout, Nodes, Schema, Stations, Trajectory},
    geometry::Domain,
    model::Model,
};
use ndarray::{ArrayView3, ArrayViewMut3, s};
use std::sync::Arc;

const WHOLE: &str = "a forecast has a value for every time, point and channel";

/// Forecasts of one or more trajectories.
#[derive(Clone)]
pub struct Forecast {
    pub(crate) schema: Schema,
    pub(crate) grid: Option<Grid>,
    pub(crate) stations: Stations,
    /// Of the file that the data came from.
    pub(crate) layout: Option<Arc<InputLayout>>,
    pub(crate) at_input_nodes: bool,
    pub(crate) like_input: bool,
    pub(crate) domain: Domain,
    pub(crate) series: Vec<Series>,
    pub(crate) quantiles: Vec<Quantile>,
    pub(crate) diverged_samples: usize,
    pub(crate) notes: Vec<String>,
}

impl Forecast {
    /// One entry per trajectory.
    pub fn series(&self) -> &[Series] {
        &self.series
    }

    /// How many samples diverged and were left out, over all trajectories.
    pub fn diverged_samples(&self) -> usize {
        self.diverged_samples
    }

    /// What a reader of the numbers should know, such as points outside the domain.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

/// The forecast of one trajectory.
///
/// Its arrays are `[times, points, channels]` in row-major order, with NaN outside the domain.
#[derive(Clone)]
pub struct Series {
    pub(crate) context: Trajectory,
    /// Which of the data's records the context is from.
    pub(crate) record: usize,
    pub(crate) times: Vec<f64>,
    pub(crate) nodes: Arc<Nodes>,
    pub(crate) mean: Vec<f32>,
    pub(crate) std: Vec<f32>,
    /// `[samples, times, points, channels]`
    pub(crate) samples: Vec<f32>,
    /// The least value that each channel can have.
    pub(crate) floors: Vec<f32>,
}

impl Series {
    /// Calibrates an ensemble at these `nodes`, and brings it to the data's units.
    pub(crate) fn new(
        model: &Model,
        query: &ForecastQuery<'_>,
        nodes: Arc<Nodes>,
        mut ensemble: Ensemble,
        calibration: Option<&Calibration>,
    ) -> Self {
        let mut std = match calibration.filter(|_| query.samples > 0) {
            Some(calibration) => calibration.spread(&ensemble),
            None => ensemble.spread.clone(),
        };
        stretch_samples(&mut ensemble, &std);

        let scalings = &model.normalisation.channels;
        for values in [&mut ensemble.mean, &mut ensemble.samples] {
            for (value, scaling) in values.iter_mut().zip(scalings.iter().cycle()) {
                *value = scaling.undo(f64::from(*value)) as f32;
            }
        }
        for (value, scaling) in std.iter_mut().zip(scalings.iter().cycle()) {
            *value = (f64::from(*value) * scaling.scale) as f32;
        }

        Self {
            context: query.context.clone(),
            record: 0,
            times: query.times.to_vec(),
            nodes,
            mean: ensemble.mean,
            std,
            samples: ensemble.samples,
            floors: vec![f32::NEG_INFINITY; scalings.len()],
        }
    }

    /// Raises the mean, the samples and the quantiles of these channels to 0 where they are below.
    pub(crate) fn cut_off_at_zero(&mut self, channels: &[usize]) {
        for &channel in channels {
            self.floors[channel] = 0.0;
            for values in [&mut self.mean, &mut self.samples] {
                for value in values.iter_mut().skip(channel).step_by(self.floors.len()) {
                    *value = at_least(*value, 0.0);
                }
            }
        }
    }

    /// The same forecast at `nodes` that start with ours. [`Self::paste`] fills in the others.
    pub(crate) fn widened_to(&self, nodes: Arc<Nodes>) -> Self {
        let [times, _, channels] = self.shape();
        let count = times * nodes.len() * channels;
        let mut widened = Self {
            nodes,
            mean: vec![f32::NAN; count],
            std: vec![f32::NAN; count],
            ..self.clone()
        };
        widened.paste(self, 0);
        widened
    }

    /// Copies in the mean and spread of `part`, whose points are ours from the `first` on.
    pub(crate) fn paste(&mut self, part: &Self, first: usize) {
        let shape = self.shape();
        let points = first..first + part.nodes.len();
        for (ours, theirs) in [(&mut self.mean, &part.mean), (&mut self.std, &part.std)] {
            let mut ours = ArrayViewMut3::from_shape(shape, ours).expect(WHOLE);
            let theirs = ArrayView3::from_shape(part.shape(), theirs).expect(WHOLE);
            ours.slice_mut(s![.., points.clone(), ..]).assign(&theirs);
        }
    }

    /// On the data's time axis.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// `[points, dimensions]`, in the data's coordinates.
    pub fn points(&self) -> &[f64] {
        self.nodes.coordinates()
    }

    /// The numbers of times, points and channels.
    pub fn shape(&self) -> [usize; 3] {
        [self.times.len(), self.nodes.len(), self.floors.len()]
    }

    /// The posterior-predictive mean.
    pub fn mean(&self) -> &[f32] {
        &self.mean
    }

    /// The posterior-predictive standard deviation.
    pub fn std(&self) -> &[f32] {
        &self.std
    }

    /// `[samples, times, points, channels]`. It is empty unless
    /// [`ForecastOptions::keep_samples`](crate::ForecastOptions::keep_samples) was set. A sample
    /// that diverged is NaN.
    pub fn samples(&self) -> &[f32] {
        &self.samples
    }

    /// The values that the truth should stay below in this `share` of cases, such as 0.95.
    pub fn quantile(&self, share: f64) -> Result<Vec<f32>> {
        let quantile = Quantile::new(share)?;
        let moments = self.mean.iter().zip(&self.std);
        let values = moments.zip(self.floors.iter().cycle());
        let values = values.map(|((&mean, &std), &floor)| quantile.of(mean, std, floor));
        Ok(values.collect())
    }

    pub(crate) fn sample_count(&self) -> usize {
        self.samples.len() / self.mean.len()
    }

    /// How many of the points have no forecast.
    pub(crate) fn points_outside(&self) -> usize {
        let mean = ArrayView3::from_shape(self.shape(), &self.mean).expect(WHOLE);
        let first = mean.slice(s![0, .., 0]);
        first.iter().filter(|value| value.is_nan()).count()
    }

    /// The observations at one of the forecast's times, if the data has that frame.
    pub(crate) fn truth(&self, time: usize) -> Option<&[f32]> {
        let record = &self.context.record;
        let wanted = self.times[time];
        let tolerance = 1e-9 * (record.times.last()? - record.times[0]);

        let frame = record.times.partition_point(|&t| t < wanted - tolerance);
        (*record.times.get(frame)? <= wanted + tolerance).then(|| record.frame(frame))
    }
}

/// Each sample keeps its pattern, and moves from the mean as far as the calibrated `std` says.
fn stretch_samples(ensemble: &mut Ensemble, std: &[f32]) {
    for sample in ensemble.samples.chunks_mut(std.len()) {
        for (at, value) in sample.iter_mut().enumerate() {
            let raw = ensemble.spread[at];
            let stretch = if raw > 0.0 { std[at] / raw } else { 1.0 };
            *value = ensemble.mean[at] + (*value - ensemble.mean[at]) * stretch;
        }
    }
}

/// Unlike `f32::max`, it leaves a missing value missing.
fn at_least(value: f32, floor: f32) -> f32 {
    if value < floor { floor } else { value }
}

/// A quantile of the Gaussian with a forecast's mean and spread.
#[derive(Clone, Copy)]
pub struct Quantile {
    share: f64,
    /// How many standard deviations it lies above the mean.
    deviations: f32,
}

impl Quantile {
    pub fn new(share: f64) -> Result<Self> {
        if !(share > 0.0 && share < 1.0) {
            return Err(Error::input(
                format!("{share} is not a quantile"),
                "give shares between 0 and 1, such as 0.05,0.95",
            ));
        }
        Ok(Self {
            share,
            deviations: normal::quantile(share) as f32,
        })
    }

    pub fn share(self) -> f64 {
        self.share
    }

    pub fn of(self, mean: f32, std: f32, floor: f32) -> f32 {
        at_least(mean + self.deviations * std, floor)
    }
}

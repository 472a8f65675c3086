//! A finished forecast, in the data's own units.

use super::{
    calibration::{Calibration, samples::SampleCalibrator},
    ensemble::Ensemble,
    marginal::{Family, Marginal, Quantile},
    query::ForecastQuery,
};
use crate::{
    Result,
    data::{Bounds, Grid, InputLayout, Nodes, Schema, Stations, Trajectory},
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
    pub(crate) thresholds: Vec<f64>,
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
    /// One per channel.
    pub(crate) families: Vec<Family>,
}

impl Series {
    /// Calibrates an ensemble at these `nodes`, and brings it to the data's units. Channels beyond
    /// those of `bounds` have none.
    pub(crate) fn new(
        model: &Model,
        query: &ForecastQuery<'_>,
        nodes: Arc<Nodes>,
        mut ensemble: Ensemble,
        calibration: Option<&Calibration>,
        bounds: &[Bounds],
    ) -> Self {
        let normalisation = &model.normalisation;
        let calibration = calibration.filter(|_| query.samples > 0);
        let families = families(model, calibration, bounds);
        let spread = match calibration {
            Some(calibration) => calibration.spread(&ensemble),
            None => ensemble.spread.clone(),
        };

        let mut mean = Vec::with_capacity(spread.len());
        let mut std = Vec::with_capacity(spread.len());
        let channels = normalisation.channels.iter().zip(&families).cycle();
        for ((&raw, &spread), (scaling, family)) in ensemble.mean.iter().zip(&spread).zip(channels)
        {
            let value = family.bounds.clamp(scaling.undo(raw.into()) as f32);
            mean.push(value);
            std.push(family.adjust(value, (f64::from(spread) * scaling.scale) as f32));
        }

        let mut samples = std::mem::take(&mut ensemble.samples);
        if !samples.is_empty() {
            let calibrator = SampleCalibrator {
                normalisation,
                query,
                ensemble: &ensemble,
                points: &normalisation.domain.embed_all(&nodes),
                calibration,
                families: &families,
                spread: &spread,
                mean: &mean,
                std: &std,
            };
            calibrator.apply(&mut samples);
        }

        Self {
            context: query.context.clone(),
            record: 0,
            times: query.times.to_vec(),
            nodes,
            mean,
            std,
            samples,
            families,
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
        [self.times.len(), self.nodes.len(), self.families.len()]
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
        Ok(self
            .marginals()
            .map(|value| value.quantile(quantile))
            .collect())
    }

    /// The probabilities that the truth is above `threshold`.
    pub fn exceedance(&self, threshold: f64) -> Vec<f32> {
        let marginals = self.marginals();
        marginals
            .map(|value| value.exceedance(threshold as f32))
            .collect()
    }

    fn marginals(&self) -> impl Iterator<Item = Marginal> {
        let values = self
            .mean
            .iter()
            .zip(&self.std)
            .zip(self.families.iter().cycle());
        values.map(|((&mean, &std), family)| family.marginal(mean, std))
    }

    /// The distribution of one value.
    pub(crate) fn marginal(&self, time: usize, point: usize, channel: usize) -> Marginal {
        let at = (time * self.nodes.len() + point) * self.families.len() + channel;
        self.families[channel].marginal(self.mean[at], self.std[at])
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
        Some(self.context.record.frame(self.frame_at(time)?))
    }

    /// The data's frame at one of the forecast's times, if it has one.
    pub(crate) fn frame_at(&self, time: usize) -> Option<usize> {
        let record = &self.context.record;
        let wanted = self.times[time];
        let tolerance = 1e-9 * (record.times.last()? - record.times[0]);

        let frame = record.times.partition_point(|&t| t < wanted - tolerance);
        (*record.times.get(frame)? <= wanted + tolerance).then_some(frame)
    }
}

/// In the data's units.
fn families(model: &Model, calibration: Option<&Calibration>, bounds: &[Bounds]) -> Vec<Family> {
    let mut families = Vec::new();
    for (channel, scaling) in model.normalisation.channels.iter().enumerate() {
        let bounds = bounds.get(channel).copied().unwrap_or_default();
        let skew = calibration.and_then(|calibration| calibration.skew(channel));
        let skew = skew.filter(|_| bounds != Bounds::NONE);
        families.push(Family {
            bounds,
            skew: skew.map(|skew| skew.map_levels(|level| scaling.undo(level))),
        });
    }
    families
}

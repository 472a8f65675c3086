//! A finished forecast, in the data's own units.

use super::{
    ensemble::Ensemble,
    marginal::{Family, Marginal, Quantile},
    pipeline::Stage,
    query::ForecastQuery,
};
use crate::{
    Result,
    data::{Grid, InputLayout, Nodes, PointLabel, Schema, Stations, Trajectory},
    geometry::Domain,
    model::Normalisation,
};
use ndarray::{ArrayView3, ArrayViewMut3, s};
use std::{collections::BTreeSet, sync::Arc};

const WHOLE: &str = "a forecast has a value for every time, point and channel";

/// Forecasts of one or more trajectories, or their [reconstructions](crate::Run::reconstruct).
#[derive(Clone)]
pub struct Forecast {
    pub(crate) schema: Schema,
    pub(crate) grid: Option<Grid>,
    pub(crate) stations: Stations,
    /// The ids and names that the wanted points came with.
    pub(crate) labels: Vec<PointLabel>,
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
    /// If there are several scenarios: the schema of its files, which have a channel for each scenario and quantity.
    pub(crate) side_by_side: Option<Schema>,
}

impl Forecast {
    /// One entry per trajectory. With scenarios, those of the first come first, then those of the second, and so on.
    pub fn series(&self) -> &[Series] {
        &self.series
    }

    /// How many samples diverged and were left out, over all trajectories.
    pub fn diverged_samples(&self) -> usize {
        self.diverged_samples
    }

    /// The stages that changed the model's own forecast, in their order: `assimilate`, `hold`,
    /// `blend`, `calibrate` and `bound`. [`Sampling::raw`](crate::Sampling::raw) turns them all off.
    pub fn stages(&self) -> Vec<&'static str> {
        let of_any: BTreeSet<&Stage> = self.series.iter().flat_map(|one| &one.stages).collect();
        of_any.into_iter().map(|stage| stage.name()).collect()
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
    /// The same before a blend; empty if there was none.
    pub(crate) unblended_mean: Vec<f32>,
    pub(crate) std: Vec<f32>,
    /// `[samples, times, points, channels]`
    pub(crate) samples: Vec<f32>,
    /// One per channel.
    pub(crate) families: Vec<Family>,
    /// Those that changed it.
    pub(crate) stages: BTreeSet<Stage>,
    /// Whether some of its points are away from the observed nodes.
    pub(crate) is_between_nodes: bool,
    /// In a reconstruction of the context's record, whether each value is a reading.
    pub(crate) is_reading: Option<Vec<bool>>,
    pub(crate) scenario: Option<Arc<str>>,
    /// These two are as in its [`Ensemble`].
    pub(crate) diverged: usize,
    pub(crate) first_held: Option<usize>,
}

impl Series {
    /// An ensemble at these `nodes`, as it is.
    pub(super) fn in_data_units(
        normalisation: &Normalisation,
        query: &ForecastQuery<'_>,
        nodes: Arc<Nodes>,
        ensemble: Ensemble,
    ) -> Self {
        let scalings = &normalisation.channels;
        let unscale = |mut values: Vec<f32>| {
            for (value, scaling) in values.iter_mut().zip(scalings.iter().cycle()) {
                *value = scaling.undo((*value).into()) as f32;
            }
            values
        };
        let mut std = ensemble.spread;
        for (spread, scaling) in std.iter_mut().zip(scalings.iter().cycle()) {
            *spread = (f64::from(*spread) * scaling.scale) as f32;
        }

        Self {
            context: query.context.clone(),
            record: 0,
            times: query.times.to_vec(),
            nodes,
            mean: unscale(ensemble.mean),
            unblended_mean: unscale(ensemble.unblended_mean),
            std,
            samples: unscale(ensemble.samples),
            families: vec![Family::default(); scalings.len()],
            stages: ensemble.stages,
            is_between_nodes: ensemble.distances.iter().any(|&distance| distance > 0.0),
            is_reading: None,
            scenario: None,
            diverged: ensemble.diverged,
            first_held: ensemble.first_held,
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
        self.stages.extend(&part.stages);
        for (ours, theirs) in [(&mut self.mean, &part.mean), (&mut self.std, &part.std)] {
            let mut ours = ArrayViewMut3::from_shape(shape, ours).expect(WHOLE);
            let theirs = ArrayView3::from_shape(part.shape(), theirs).expect(WHOLE);
            ours.slice_mut(s![.., points.clone(), ..]).assign(&theirs);
        }
    }

    /// The name of the [`Scenario`](crate::Scenario) that it is a forecast under.
    pub fn scenario(&self) -> Option<&str> {
        self.scenario.as_deref()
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

    /// Which values are estimates, and not readings or empty. In a forecast, all inside the domain are.
    pub fn filled(&self) -> Vec<bool> {
        (0..self.mean.len()).map(|at| self.is_filled(at)).collect()
    }

    pub(crate) fn is_reconstruction(&self) -> bool {
        self.is_reading.is_some()
    }

    /// `at` is an index into the mean.
    pub(crate) fn is_filled(&self, at: usize) -> bool {
        let is_reading = self.is_reading.as_ref().is_some_and(|flags| flags[at]);
        !is_reading && !self.mean[at].is_nan()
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

    /// The data's frame at one of the forecast's times, if it has one. The data says nothing of a scenario.
    pub(crate) fn frame_at(&self, time: usize) -> Option<usize> {
        if self.scenario.is_some() {
            return None;
        }
        let record = &self.context.record;
        let wanted = self.times[time];
        let tolerance = 1e-9 * (record.times.last()? - record.times[0]);

        let frame = record.times.partition_point(|&t| t < wanted - tolerance);
        (*record.times.get(frame)? <= wanted + tolerance).then_some(frame)
    }
}

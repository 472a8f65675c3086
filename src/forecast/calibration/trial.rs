//! A forecast of validation data beside its truth, in the forms that the calibration's parts are
//! fitted to.

use super::{
    correlation_fit::ErrorField,
    fitted::EnsembleAxes,
    skew::Outcome,
    spread_law::{Case, Predictors, SpreadLaw},
};
use crate::{
    data::{Bounds, Trajectory},
    forecast::{ensemble::Ensemble, marginal::Family},
    geometry::{Point, Table},
    model::Normalisation,
};
use ndarray::{Array2, Array3, Array4, ArrayView3, ArrayView4, Axis, Zip, s};
use std::sync::Arc;

/// How many members show the pattern of the model's own spread.
const KEPT_MEMBERS: usize = 4;
/// A few gross errors would otherwise decide the correlation.
const MAX_SCORE: f32 = 5.0;

/// The arrays are `[channels, leads, points]`, scaled.
pub struct Trial {
    pub spacing: f64,
    pub diverged: usize,
    leads: Vec<f64>,
    points: Vec<Point>,
    /// Of each point from the nearest observed node, in node spacings.
    distances: Vec<f32>,
    /// Within the bounds.
    mean: Array3<f32>,
    /// The truth less the mean; NaN where nothing is observed.
    error: Array3<f32>,
    predictors: Array3<Predictors>,
    /// `[members, channels, leads, points]`: deviations over the raw spread.
    members: Array4<f32>,
}

impl Trial {
    /// Keeps only these `nodes` of an `ensemble` for the last frames of `trajectory`.
    pub fn new(
        normalisation: &Normalisation,
        bounds: &[Bounds],
        trajectory: &Trajectory,
        ensemble: &Ensemble,
        nodes: &[usize],
    ) -> Self {
        const SIZED: &str = "the forecast is on the trajectory's nodes";
        let forecast = EnsembleAxes::of(ensemble);
        let (leads, all_nodes, channels) = forecast.mean.dim();
        let count = ensemble.samples.len() / ensemble.mean.len();
        let samples =
            ArrayView4::from_shape((count, leads, all_nodes, channels), &ensemble.samples);
        let samples = samples.expect(SIZED);
        let values = trajectory.values();
        let truth = &values[values.len() - ensemble.mean.len()..];
        let truth = ArrayView3::from_shape(forecast.mean.dim(), truth).expect(SIZED);

        let scalings = &normalisation.channels;
        let shape = (channels, leads, nodes.len());
        let mean = Array3::from_shape_fn(shape, |(channel, lead, point)| {
            let scaled = bounds[channel].map(|bound| scalings[channel].apply(bound));
            scaled.clamp(forecast.mean[[lead, nodes[point], channel]])
        });
        let truth = Array3::from_shape_fn(shape, |(channel, lead, point)| {
            scalings[channel].apply(truth[[lead, nodes[point], channel]])
        });

        let shape_of_members = (count.min(KEPT_MEMBERS), channels, leads, nodes.len());
        let members = Array4::from_shape_fn(shape_of_members, |(member, channel, lead, point)| {
            let at = [lead, nodes[point], channel];
            let sample = samples[[member, lead, nodes[point], channel]];
            finite_or_zero((sample - forecast.mean[at]) / forecast.spread[at])
        });

        let kept = trajectory.record.nodes.select(nodes.iter().copied());
        Self {
            spacing: ensemble.spacing,
            diverged: ensemble.diverged,
            leads: ensemble.leads.clone(),
            points: normalisation.domain.embed_all(&kept),
            distances: nodes.iter().map(|&node| ensemble.distances[node]).collect(),
            error: truth - &mean,
            mean,
            predictors: Array3::from_shape_fn(shape, |(channel, lead, point)| {
                forecast.predictors(lead, nodes[point], channel)
            }),
            members,
        }
    }

    pub fn last_lead(&self) -> f64 {
        self.leads[self.leads.len() - 1]
    }

    fn cases(&self, channel: usize) -> Vec<Case> {
        let mut cases = Vec::new();
        for ((lead, point), &error) in self.error.index_axis(Axis(0), channel).indexed_iter() {
            if error.is_finite() {
                cases.push(Case {
                    lead: self.leads[lead],
                    value: self.mean[[channel, lead, point]].into(),
                    distance: self.distances[point].into(),
                    predictors: self.predictors[[channel, lead, point]],
                    error: f64::from(error).abs(),
                });
            }
        }
        cases
    }

    pub fn outcomes(&self, channel: usize, law: &SpreadLaw) -> Array2<Outcome> {
        Zip::from(self.mean.index_axis(Axis(0), channel))
            .and(self.error.index_axis(Axis(0), channel))
            .and(&self.spread(channel, law))
            .map_collect(|&mean, &error, spread| Outcome {
                mean: mean.into(),
                deviation: f64::from(error) / spread,
            })
    }

    pub fn error_field(&self, channel: usize, law: &SpreadLaw, family: &Family) -> ErrorField<'_> {
        let spreads = self.spread(channel, law);
        let mut weights = Array2::zeros(spreads.dim());
        let mut scores = Array2::zeros(spreads.dim());
        for ((lead, point), spread) in spreads.indexed_iter() {
            let mean = self.mean[[channel, lead, point]];
            let marginal = family.marginal(mean, family.adjust(mean, *spread as f32));
            let score = marginal.score(mean + self.error[[channel, lead, point]]);
            if score.is_finite() {
                weights[[lead, point]] = marginal.std;
                scores[[lead, point]] = score.clamp(-MAX_SCORE, MAX_SCORE);
            }
        }

        ErrorField {
            leads: &self.leads,
            points: &self.points,
            weights,
            scores,
            members: self.members.slice(s![.., channel, .., ..]).to_owned(),
        }
    }

    /// `[leads, points]`
    fn spread(&self, channel: usize, law: &SpreadLaw) -> Array2<f64> {
        Array2::from_shape_fn((self.leads.len(), self.points.len()), |(lead, point)| {
            law.spread(
                law.factor(self.leads[lead]),
                &self.predictors[[channel, lead, point]],
            )
        })
    }
}

pub fn cases<'a>(trials: impl IntoIterator<Item = &'a Trial>, channel: usize) -> Vec<Case> {
    trials
        .into_iter()
        .flat_map(|trial| trial.cases(channel))
        .collect()
}

/// A `trajectory` in which a node is off from the `ensemble`'s mean by as much as a reading near it
/// is at its own place. The fit's own error would leave out the readings' noise. Without readings,
/// and so without tables `to_readings`, it stays as it is.
pub fn truth_at_nodes(
    normalisation: &Normalisation,
    trajectory: &Trajectory,
    ensemble: &Ensemble,
    to_readings: &[Table],
) -> Trajectory {
    if to_readings.is_empty() {
        return trajectory.clone();
    }
    let mut record = trajectory.to_record();
    record.values.fill(f32::NAN);

    let channels = record.channels;
    let context = record.times.len() - to_readings.len();
    let means = ensemble.mean.chunks(record.frame_len());
    for (frame, (readout, mean)) in (context..).zip(to_readings.iter().zip(means)) {
        let readings = &trajectory.readings()[frame];
        for (reading, at_place) in readout.apply(mean, channels).chunks(channels).enumerate() {
            let node = readout.heaviest(reading);
            for (channel, scaling) in normalisation.channels.iter().enumerate() {
                let error = scaling.apply(readings.at(reading)[channel]) - at_place[channel];
                if !error.is_nan() {
                    let scaled = mean[node * channels + channel] + error;
                    *record.value_mut(frame, node, channel) = scaling.undo(scaled.into()) as f32;
                }
            }
        }
    }
    Trajectory::whole(&Arc::new(record))
}

pub fn finite_or_zero(value: f32) -> f32 {
    if value.is_finite() { value } else { 0.0 }
}

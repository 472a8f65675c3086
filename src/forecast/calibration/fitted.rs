//! Turns the raw posterior's spread into one that matches the errors on validation data.

use super::{
    correlation::Correlation,
    distrust::Distrust,
    margin::Margin,
    samples::SampleCalibrator,
    skew::Skew,
    spread_law::{Predictors, SpreadLaw},
    widening::{ByLead, Widening, factor_at},
};
use crate::{
    data::{Bounds, Nodes},
    forecast::{Family, ForecastQuery, Series, ensemble::Ensemble},
    model::Normalisation,
};
use ndarray::{ArrayView2, ArrayView3};
use serde::{Deserialize, Serialize};
use std::{mem::take, sync::Arc};

/// All in scaled units, but for the bounds. A run of format 1 has only the `channels`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Calibration {
    /// `None` for a channel that validation never observed.
    pub(super) channels: Vec<Option<SpreadLaw>>,
    pub(super) bounds: Vec<Bounds>,
    /// Only bounded channels have one.
    pub(super) skews: Vec<Option<Skew>>,
    #[serde(rename = "textures")]
    pub(super) correlations: Vec<Option<Correlation>>,
    /// Per channel; none before format 3.
    pub(super) margins: Vec<Margin>,
    /// These are what `handicaps` measured. A run of format 2 has only the first.
    #[serde(alias = "widening")]
    pub(super) coarser_nodes: Widening,
    pub(super) shorter_context: Widening,
    pub(super) between_nodes: Widening,
    /// Per channel.
    pub(super) further_ahead: Vec<ByLead>,
    /// In the model's time.
    pub furthest_lead: Option<f64>,
}

impl Calibration {
    /// The channels that keep the raw posterior's spread.
    pub fn uncalibrated_channels(&self) -> impl Iterator<Item = usize> {
        (0..self.channels.len()).filter(|&channel| self.channels[channel].is_none())
    }

    /// Those that it was fitted with, in the run's units.
    pub fn bounds(&self, channel: usize) -> Option<Bounds> {
        self.bounds.get(channel).copied()
    }

    /// Whether the spread allows for nodes as far apart as this.
    pub fn reaches(&self, spacing: f64) -> bool {
        self.coarser_nodes.reaches(spacing)
    }

    /// Whether it allows for a context of so few `frames`.
    pub fn covers_context(&self, frames: usize) -> bool {
        self.shorter_context.reaches((frames as f64).recip())
    }

    /// Whether it allows for places away from the observed nodes.
    pub fn covers_other_places(&self) -> bool {
        !self.between_nodes.steps.is_empty()
    }

    /// The `ensemble` at these `nodes` in the data's units, with the calibrated spread and samples.
    /// Errors were measured about the mean within the `bounds`, so the distributions lie about it too.
    pub(in crate::forecast) fn apply(
        &self,
        normalisation: &Normalisation,
        query: &ForecastQuery<'_>,
        nodes: Arc<Nodes>,
        mut ensemble: Ensemble,
        bounds: &[Bounds],
        distrust: Distrust,
    ) -> Series {
        let families = self.families(normalisation, bounds);
        let spread = self.spread(&ensemble, query.context.frames.len(), distrust);
        let mut centre = Vec::with_capacity(spread.len());
        let mut std = Vec::with_capacity(spread.len());
        let channels = normalisation.channels.iter().zip(&families).cycle();
        for ((&mean, &spread), (scaling, family)) in ensemble.mean.iter().zip(&spread).zip(channels)
        {
            let bounded = family.bounds.clamp(scaling.undo(mean.into()) as f32);
            centre.push(bounded);
            std.push(family.adjust(bounded, (f64::from(spread) * scaling.scale) as f32));
        }

        let mut samples = take(&mut ensemble.samples);
        if !samples.is_empty() {
            let calibrator = SampleCalibrator {
                normalisation,
                query,
                ensemble: &ensemble,
                points: &normalisation.domain.embed_all(&nodes),
                calibration: self,
                families: &families,
                spread: &spread,
                mean: &centre,
                std: &std,
            };
            calibrator.apply(&mut samples);
        }

        Series {
            std,
            samples,
            families,
            ..Series::in_data_units(normalisation, query, nodes, ensemble)
        }
    }

    /// In the data's units.
    fn families(&self, normalisation: &Normalisation, bounds: &[Bounds]) -> Vec<Family> {
        let mut families = Vec::new();
        for (channel, scaling) in normalisation.channels.iter().enumerate() {
            let bounds = bounds.get(channel).copied().unwrap_or_default();
            let skew = self.skews.get(channel).and_then(Option::as_ref);
            let skew = skew.filter(|_| bounds != Bounds::NONE);
            families.push(Family {
                bounds,
                skew: skew.map(|skew| skew.map_levels(|level| scaling.undo(level))),
            });
        }
        families
    }

    pub(super) fn correlation(&self, channel: usize) -> Option<&Correlation> {
        self.correlations.get(channel)?.as_ref()
    }

    /// The calibrated standard deviation of each of an ensemble's values, before any skew's factor.
    fn spread(&self, ensemble: &Ensemble, context: usize, distrust: Distrust) -> Vec<f32> {
        let forecast = EnsembleAxes::of(ensemble);
        let mut spread = forecast.spread.to_owned();
        for (channel, law) in self.channels.iter().enumerate() {
            let Some(law) = law else { continue };
            for (time, &lead) in ensemble.leads.iter().enumerate() {
                let factor = law.factor(lead);
                let later = self.further_ahead.get(channel);
                let everywhere = self.coarser_nodes.at(channel, lead)(ensemble.spacing)
                    * self.shorter_context.at(channel, lead)((context as f64).recip())
                    * later.map_or(1.0, |factors| factor_at(factors, lead));
                let between_nodes = self.between_nodes.at(channel, lead);

                for (point, &distance) in ensemble.distances.iter().enumerate() {
                    let predictors = forecast.predictors(time, point, channel);
                    let mut own = everywhere * law.spread(factor, &predictors);
                    if let Some(margin) = self.margins.get(channel) {
                        own *= margin.at(forecast.mean[[time, point, channel]].into());
                    }
                    if distance > 0.0 {
                        own *= between_nodes(1.0 + f64::from(distance));
                    }
                    let doubt = distrust.at(lead) * forecast.change(time, point, channel);
                    spread[[time, point, channel]] = own.hypot(doubt) as f32;
                }
            }
        }
        spread.into_raw_vec_and_offset().0
    }
}

/// The arrays of an [`Ensemble`], with their axes.
pub struct EnsembleAxes<'a> {
    pub mean: ArrayView3<'a, f32>,
    pub spread: ArrayView3<'a, f32>,
    last: ArrayView2<'a, f32>,
    activity: ArrayView2<'a, f32>,
    roughness: ArrayView2<'a, f32>,
    overall_roughness: &'a [f32],
    overall_change: ArrayView2<'a, f32>,
}

impl<'a> EnsembleAxes<'a> {
    pub fn of(ensemble: &'a Ensemble) -> Self {
        const SIZED: &str = "an ensemble's arrays share their axes";
        let times = ensemble.leads.len();
        let channels = ensemble.overall_roughness.len();
        let points = ensemble.last.len() / channels;

        let series = |values| ArrayView3::from_shape((times, points, channels), values);
        let frame = |values| ArrayView2::from_shape((points, channels), values);
        Self {
            mean: series(&ensemble.mean).expect(SIZED),
            spread: series(&ensemble.spread).expect(SIZED),
            last: frame(&ensemble.last).expect(SIZED),
            activity: frame(&ensemble.activity).expect(SIZED),
            roughness: frame(&ensemble.roughness).expect(SIZED),
            overall_roughness: &ensemble.overall_roughness,
            overall_change: ArrayView2::from_shape((times, channels), &ensemble.overall_change)
                .expect(SIZED),
        }
    }

    /// How much the field changes, by the forecast or by the context.
    fn change(&self, time: usize, point: usize, channel: usize) -> f64 {
        let forecast = self.overall_change[[time, channel]];
        forecast.max(self.activity[[point, channel]]).into()
    }

    /// The predictors of a hard forecast, in the order in which a run stores their exponents.
    pub fn predictors(&self, time: usize, point: usize, channel: usize) -> Predictors {
        let change = self.mean[[time, point, channel]] - self.last[[point, channel]];
        [
            self.spread[[time, point, channel]],
            change.abs(),
            self.activity[[point, channel]],
            self.roughness[[point, channel]],
            self.overall_roughness[channel],
            self.overall_change[[time, channel]],
        ]
        .map(f64::from)
    }
}

//! Brings an ensemble's samples to the calibrated distributions.

use super::{correlation::Noise, fitted::Calibration, trial::finite_or_zero};
use crate::{
    forecast::{ensemble::Ensemble, marginal::Family, query::ForecastQuery},
    geometry::Point,
    model::Normalisation,
    random::Purpose,
};
use ndarray::{ArrayView3, ArrayViewMut3, Axis, Zip};
use rayon::prelude::*;

const WHOLE: &str = "a forecast has a value for every time, point and channel";

pub struct SampleCalibrator<'a> {
    pub normalisation: &'a Normalisation,
    pub query: &'a ForecastQuery<'a>,
    pub ensemble: &'a Ensemble,
    pub points: &'a [Point],
    pub calibration: &'a Calibration,
    pub families: &'a [Family],
    /// Calibrated, in scaled units.
    pub spread: &'a [f32],
    /// These two are calibrated, in the data's units.
    pub mean: &'a [f32],
    pub std: &'a [f32],
}

impl SampleCalibrator<'_> {
    /// From the model's scaled `samples` to calibrated ones in the data's units.
    pub fn apply(&self, samples: &mut [f32]) {
        let members = samples.par_chunks_mut(self.mean.len()).enumerate();
        members.for_each(|(member, sample)| {
            let has_diverged = sample.iter().all(|value| value.is_nan());
            if !has_diverged {
                self.apply_to(member, sample);
            }
        });
    }

    fn apply_to(&self, member: usize, sample: &mut [f32]) {
        let shape = (
            self.ensemble.leads.len(),
            self.points.len(),
            self.families.len(),
        );
        let mut sample = ArrayViewMut3::from_shape(shape, sample).expect(WHOLE);
        let mut noise = Noise {
            domain: &self.normalisation.domain,
            points: self.points,
            leads: &self.ensemble.leads,
            random: self.query.stream(Purpose::Texture, member),
        };

        for (channel, values) in sample.axis_iter_mut(Axis(2)).enumerate() {
            let own = |all| {
                let all = ArrayView3::<f32>::from_shape(shape, all).expect(WHOLE);
                all.index_axis_move(Axis(2), channel)
            };
            let family = &self.families[channel];
            let raw_mean = own(&self.ensemble.mean[..]);
            let raw_spread = own(&self.ensemble.spread[..]);

            if let Some(correlation) = self.calibration.correlation(channel) {
                let deviations = ((&values - &raw_mean) / raw_spread).mapv(finite_or_zero);
                let scores = correlation.scores(deviations.view(), &mut noise);
                let zipped = Zip::from(values)
                    .and(&scores)
                    .and(own(self.mean))
                    .and(own(self.std));
                zipped.for_each(|value, &score, &mean, &std| {
                    *value = family.marginal(mean, std).at_score(score);
                });
            } else {
                // The sample keeps its pattern, and moves from the mean as far as the spread says.
                let scaling = &self.normalisation.channels[channel];
                let zipped = Zip::from(values)
                    .and(raw_mean)
                    .and(raw_spread)
                    .and(own(self.spread));
                zipped.for_each(|value, &mean, &raw, &spread| {
                    let stretch = if raw > 0.0 { spread / raw } else { 1.0 };
                    let stretched = mean + (*value - mean) * stretch;
                    *value = scaling.undo(stretched.into()) as f32;
                });
            }
        }
    }
}

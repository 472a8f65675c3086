//! Turns the raw posterior's spread into one that matches the errors on validation data.

use super::{
    ensemble::Ensemble,
    forecaster::Forecaster,
    query::{Draws, ForecastQuery},
    spread_law::{Case, Signs, SpreadLaw},
};
use crate::{Result, data::Trajectory, model::Model};
use ndarray::{ArrayView2, ArrayView3};
use serde::{Deserialize, Serialize};

/// The ensemble that the calibration is fitted for.
const DRAWS: Draws = Draws {
    samples: 10,
    seed: 0,
};
/// Per channel. More are thinned evenly.
const MAX_CASES: usize = 400_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calibration {
    /// `None` for a channel that validation never observed.
    channels: Vec<Option<SpreadLaw>>,
}

/// A calibration, and how the forecasts behind it went.
pub struct CalibrationFit {
    pub calibration: Calibration,
    pub samples: usize,
    pub diverged: usize,
}

impl Calibration {
    /// Forecasts each of the `validation` trajectories from its first `context` frames.
    pub fn fit(
        model: &Model,
        forecaster: &mut Forecaster,
        validation: &[Trajectory],
        context: usize,
    ) -> Result<CalibrationFit> {
        let scalings = &model.normalisation.channels;
        let values: usize = validation.iter().map(|whole| whole.values().len()).sum();
        let stride = values / scalings.len() / MAX_CASES + 1;

        let mut cases: Vec<Vec<Case>> = scalings.iter().map(|_| Vec::new()).collect();
        let mut diverged = 0;
        for (index, trajectory) in validation.iter().enumerate() {
            let query = ForecastQuery::rest_of(trajectory, context, DRAWS, index);
            let ensemble = forecaster.answer(model, &query)?;
            diverged += ensemble.diverged;

            let forecast = EnsembleAxes::of(&ensemble);
            let truth = &trajectory.values()[context * ensemble.last.len()..];
            let truth = ArrayView3::from_shape(forecast.mean.dim(), truth).expect("same frames");
            let points = truth.dim().1;
            for ((time, point, channel), &value) in truth.indexed_iter() {
                if !(time * points + point + index).is_multiple_of(stride) {
                    continue;
                }
                let error = forecast.mean[[time, point, channel]] - scalings[channel].apply(value);
                if error.is_finite() {
                    cases[channel].push(Case {
                        lead: ensemble.leads[time],
                        signs: forecast.signs(time, point, channel),
                        error: f64::from(error).abs(),
                    });
                }
            }
        }

        let channels = cases.into_iter().map(SpreadLaw::fit).collect();
        Ok(CalibrationFit {
            calibration: Self { channels },
            samples: validation.len() * DRAWS.samples,
            diverged,
        })
    }

    /// The channels that keep the raw posterior's spread.
    pub fn uncalibrated_channels(&self) -> impl Iterator<Item = usize> {
        (0..self.channels.len()).filter(|&channel| self.channels[channel].is_none())
    }

    /// The calibrated standard deviation of each of an ensemble's values.
    pub(super) fn spread(&self, ensemble: &Ensemble) -> Vec<f32> {
        let forecast = EnsembleAxes::of(ensemble);
        let mut spread = forecast.spread.to_owned();
        for (channel, law) in self.channels.iter().enumerate() {
            let Some(law) = law else { continue };
            for (time, &lead) in ensemble.leads.iter().enumerate() {
                let factor = law.factor(lead);
                for point in 0..forecast.last.nrows() {
                    let signs = forecast.signs(time, point, channel);
                    spread[[time, point, channel]] = law.spread(factor, &signs) as f32;
                }
            }
        }
        spread.into_raw_vec_and_offset().0
    }
}

/// The arrays of an [`Ensemble`], with their axes.
struct EnsembleAxes<'a> {
    mean: ArrayView3<'a, f32>,
    spread: ArrayView3<'a, f32>,
    last: ArrayView2<'a, f32>,
    activity: ArrayView2<'a, f32>,
    roughness: ArrayView2<'a, f32>,
    overall_roughness: &'a [f32],
    overall_change: ArrayView2<'a, f32>,
}

impl<'a> EnsembleAxes<'a> {
    fn of(ensemble: &'a Ensemble) -> Self {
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

    /// The signs of a hard forecast, in the order in which a run stores their exponents.
    fn signs(&self, time: usize, point: usize, channel: usize) -> Signs {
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

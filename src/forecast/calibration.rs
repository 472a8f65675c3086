//! Turns the raw posterior's spread into one that matches the errors on validation data.
//!
//! The shape is a power law in six signs of a hard forecast: the raw spread, the activity during the context, and the
//! change that is forecast and the field's roughness, each there and overall. A factor per lead time then makes the 90% interval hold 90%.

use super::{
    ForecastQuery, Forecaster,
    ensemble::Ensemble,
    normal::{HALF_WIDTH_90, crps},
};
use crate::{
    Result,
    data::Trajectory,
    model::Model,
    stats::{Moments, quantile},
};
use nalgebra::{SMatrix, SVector};
use serde::{Deserialize, Serialize};

/// The ensemble size that the calibration is fitted for.
const SAMPLES: usize = 10;
const MAX_CASES: usize = 400_000;
const SIGNS: usize = 6;
/// The raw spread varies little, since the observation noise is part of it, so it may need a steep law.
const MAX_EXPONENTS: Signs = [3.0, 1.0, 1.0, 1.0, 1.0, 1.0];
/// Factors on the exponents. Where most values are 0, as with rain, the fitted law is far too steep for the others.
const FLATTENINGS: [f64; 4] = [0.85, 0.7, 0.55, 0.4];
/// A flatter law must cut the CRPS to this share, since the fitted one carries over best to other seasons.
const CLEAR_GAIN: f64 = 0.97;
const MAX_KNOTS: usize = 32;
/// A 90% quantile of fewer cases is mostly chance.
const MIN_CASES_PER_KNOT: usize = 200;

type Signs = [f64; SIGNS];
/// The signs, the lead and a constant.
type Regressors = SVector<f64, { SIGNS + 2 }>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calibration {
    /// `None` for a channel that validation never observed.
    channels: Vec<Option<Law>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Law {
    /// Added to each sign, so that a zero does not mean certainty.
    floors: Signs,
    exponents: Signs,
    /// The largest error in validation. A power law is not to be trusted beyond it.
    ceiling: f64,
    /// (lead, factor), ascending.
    knots: Vec<(f64, f64)>,
}

struct Case {
    lead: f64,
    signs: Signs,
    error: f64,
}

fn signs(answer: &Ensemble, at: usize) -> Signs {
    let place = at % answer.last.len();
    let channels = answer.overall_roughness.len();
    [
        answer.spread[at],
        (answer.mean[at] - answer.last[place]).abs(),
        answer.activity[place],
        answer.roughness[place],
        answer.overall_roughness[at % channels],
        answer.overall_change[at / answer.last.len() * channels + at % channels],
    ]
    .map(f64::from)
}

impl Calibration {
    pub fn fit(
        model: &Model,
        forecaster: &mut Forecaster,
        validation: &[Trajectory],
        context: usize,
    ) -> Result<Self> {
        let affines = &model.normalisation.channels;
        let stride = validation
            .iter()
            .map(|trajectory| trajectory.values().len() / affines.len())
            .sum::<usize>()
            / MAX_CASES
            + 1;
        let mut cases: Vec<Vec<Case>> = affines.iter().map(|_| Vec::new()).collect();
        for (index, trajectory) in validation.iter().enumerate() {
            let answer = forecaster.answer(
                model,
                &ForecastQuery::rest_of(trajectory, context, SAMPLES, 0, index),
            )?;
            let truth = &trajectory.values()[context * answer.last.len()..];
            for at in
                (0..truth.len()).filter(|at| (at / affines.len() + index).is_multiple_of(stride))
            {
                let error =
                    f64::from(answer.mean[at] - affines[at % affines.len()].apply(truth[at])).abs();
                cases[at % affines.len()].extend(error.is_finite().then(|| Case {
                    lead: answer.leads[at / answer.last.len()],
                    signs: signs(&answer, at),
                    error,
                }));
            }
        }
        Ok(Self {
            channels: cases
                .into_iter()
                .map(|cases| (!cases.is_empty()).then(|| Law::fit(cases)))
                .collect(),
        })
    }

    /// The calibrated standard deviation of each of an answer's values.
    pub(super) fn spread(&self, answer: &Ensemble) -> Vec<f32> {
        let width = answer.last.len();
        let factors: Vec<Vec<f64>> = answer
            .leads
            .iter()
            .map(|&lead| {
                self.channels
                    .iter()
                    .map(|law| law.as_ref().map_or(1.0, |law| law.factor(lead)))
                    .collect()
            })
            .collect();
        let calibrated = |at: usize| match &self.channels[at % self.channels.len()] {
            Some(law) => law.spread(
                factors[at / width][at % self.channels.len()],
                &signs(answer, at),
            ) as f32,
            None => answer.spread[at],
        };
        (0..answer.spread.len()).map(calibrated).collect()
    }
}

impl Law {
    fn fit(mut cases: Vec<Case>) -> Self {
        let floors = std::array::from_fn(|sign| {
            0.2 * cases
                .iter()
                .map(|case| case.signs[sign])
                .collect::<Moments>()
                .mean()
                + 1e-9
        });
        let ceiling = cases.iter().map(|case| case.error).fold(0.0, f64::max);
        let flat = Self {
            floors,
            exponents: [0.0; SIGNS],
            ceiling,
            knots: Vec::new(),
        };
        let exponents = flat.regress(&cases);
        cases.sort_by(|a, b| a.lead.total_cmp(&b.lead));
        let scored = |flattening: f64| {
            let mut law = Self {
                exponents: exponents.map(|exponent| exponent * flattening),
                ..flat.clone()
            };
            law.knots = law.fit_knots(&cases);
            (
                cases
                    .iter()
                    .map(|case| crps(case.error, law.spread(law.factor(case.lead), &case.signs)))
                    .sum::<f64>(),
                law,
            )
        };
        let (score, fitted) = scored(1.0);
        let better = FLATTENINGS
            .into_iter()
            .map(scored)
            .filter(|flatter| flatter.0 < CLEAR_GAIN * score);
        better
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(fitted, |(_, law)| law)
    }

    /// The factors that make the 90% interval hold 90% of `cases`, which ascend in lead.
    fn fit_knots(&self, cases: &[Case]) -> Vec<(f64, f64)> {
        let least = (cases.len() / MAX_KNOTS).max(MIN_CASES_PER_KNOT);
        let (mut rest, mut knots) = (cases, Vec::new());
        while !rest.is_empty() {
            let lead = rest[least.min(rest.len()) - 1].lead;
            let end = rest.partition_point(|case| case.lead <= lead + 1e-9);
            let bin;
            (bin, rest) = rest.split_at(if rest.len() - end < least / 2 {
                rest.len()
            } else {
                end
            });
            let mut ratios: Vec<f64> = bin
                .iter()
                .map(|case| case.error / self.shape(&case.signs))
                .collect();
            knots.push((
                bin.iter().map(|case| case.lead).collect::<Moments>().mean(),
                quantile(&mut ratios, 0.9) / HALF_WIDTH_90,
            ));
        }
        knots
    }

    fn spread(&self, factor: f64, signs: &Signs) -> f64 {
        (factor * self.shape(signs)).clamp(0.0, self.ceiling)
    }

    fn logs(&self, signs: &Signs) -> Signs {
        std::array::from_fn(|sign| (signs[sign] / self.floors[sign]).ln_1p())
    }

    fn shape(&self, signs: &Signs) -> f64 {
        self.logs(signs)
            .iter()
            .zip(self.exponents)
            .map(|(log, exponent)| log * exponent)
            .sum::<f64>()
            .exp()
    }

    /// The exponents that best predict the absolute error: a gamma regression with a log link, by Fisher scoring.
    fn regress(&self, cases: &[Case]) -> Signs {
        let row = |case: &Case| {
            Regressors::from_iterator(
                self.logs(&case.signs)
                    .into_iter()
                    .chain([case.lead.max(1e-9).ln(), 1.0]),
            )
        };
        let rows: Vec<Regressors> = cases.iter().map(row).collect();
        let information = rows.iter().map(|row| row * row.transpose()).sum::<SMatrix<
            f64,
            { SIGNS + 2 },
            { SIGNS + 2 },
        >>() + SMatrix::identity() * (1e-4 * rows.len() as f64);
        let Some(information) = information.cholesky() else {
            return [0.0; SIGNS];
        };
        let usual = cases
            .iter()
            .map(|case| case.error)
            .collect::<Moments>()
            .mean()
            + 1e-12;
        let mut fit = Regressors::zeros();
        for _ in 0..20 {
            // The cap keeps a few gross errors from steering the fit.
            fit += information.solve(
                &rows
                    .iter()
                    .zip(cases)
                    .map(|(row, case)| {
                        row * ((case.error / usual / row.dot(&fit).exp()).min(10.0) - 1.0)
                    })
                    .sum::<Regressors>(),
            );
        }
        std::array::from_fn(|sign| fit[sign].clamp(0.0, MAX_EXPONENTS[sign]))
    }

    /// Linear between the knots. Past the last, errors are taken to grow like a random walk's.
    fn factor(&self, lead: f64) -> f64 {
        match self.knots.partition_point(|knot| knot.0 < lead) {
            0 => self.knots[0].1,
            after if after == self.knots.len() => {
                self.knots[after - 1].1 * (lead / self.knots[after - 1].0).sqrt()
            }
            after => {
                let [(from, low), (to, high)] = [self.knots[after - 1], self.knots[after]];
                low + (high - low) * (lead - from) / (to - from)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, Random};

    #[test]
    fn an_overconfident_spread_is_widened_to_the_true_one() {
        let mut random = Random::new(1, Purpose::Probe, 0);
        let true_std = |lead: f64, spread: f64| (2.0 + 3.0 * lead) * spread;
        let cases = (0..60_000).map(|index| {
            let (lead, spread) = (f64::from(1 + index % 4), 0.5 + random.uniform());
            Case {
                lead,
                signs: [
                    spread,
                    random.uniform(),
                    random.uniform(),
                    random.uniform(),
                    1.0,
                    1.0,
                ],
                error: (true_std(lead, spread) * random.normal()).abs(),
            }
        });
        let law = Law::fit(cases.collect());
        for (lead, spread) in [(1.0, 0.6), (2.5, 1.0), (4.0, 1.4)] {
            let ratio = law.factor(lead) * law.shape(&[spread, 0.5, 0.5, 0.5, 1.0, 1.0])
                / true_std(lead, spread);
            assert!((ratio - 1.0).abs() < 0.05, "{ratio} at lead {lead}");
        }
    }

    #[test]
    fn a_mostly_dry_field_does_not_blow_up_the_spread_where_it_rains() {
        let mut random = Random::new(2, Purpose::Probe, 0);
        // The error rises steeply from dry to drizzle, and then slowly.
        let true_std = |rain: f64| rain.powi(3) / (1.0 + rain.powf(2.5));
        let rains: Vec<f64> = (0..60_000)
            .map(|_| (1.5 * random.normal() - 2.0).exp())
            .collect();
        let case = |&rain: &f64| Case {
            lead: 1.0,
            signs: [1.0, rain, rain, rain, 1.0, 1.0],
            error: (true_std(rain) * random.normal()).abs(),
        };
        let cases: Vec<Case> = rains.iter().map(case).collect();
        let errors: Vec<f64> = cases.iter().map(|case| case.error).collect();
        let law = Law::fit(cases);
        let spreads = rains
            .iter()
            .map(|&rain| law.spread(law.factor(1.0), &[1.0, rain, rain, rain, 1.0, 1.0]));
        let score: f64 = errors
            .iter()
            .zip(spreads)
            .map(|(&error, spread)| crps(error, spread))
            .sum();
        assert!(
            score < 0.85 * errors.iter().sum::<f64>(),
            "{}",
            score / errors.iter().sum::<f64>()
        );
    }
}

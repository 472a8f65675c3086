//! One channel's calibrated spread: `factor(lead) · Π (predictor + floor)^exponent`.
//!
//! The power law is in six predictors of a hard forecast. The factor then makes the 90% interval hold
//! 90% at each lead time.

use super::widening::{ByLead, factor_at};
use crate::{
    forecast::normal::crps,
    stats::HALF_WIDTH_90,
    stats::{Moments, quantile},
};
use nalgebra::{SMatrix, SVector};
use serde::{Deserialize, Serialize};

const PREDICTORS: usize = 6;
/// The raw spread, which comes first, varies little, since the observation noise is part of it.
/// So it may need a steep law.
const MAX_EXPONENTS: Predictors = [3.0, 1.0, 1.0, 1.0, 1.0, 1.0];
/// Factors on the exponents. Where most values are 0, as with rain, the fitted law is far too
/// steep for the others.
const FLATTENINGS: [f64; 4] = [0.85, 0.7, 0.55, 0.4];
/// A flatter law must cut the CRPS to this share, since the fitted one carries over best to other
/// seasons.
const CLEAR_GAIN: f64 = 0.97;
const MAX_KNOTS: usize = 32;
/// A 90% quantile of fewer cases is mostly chance.
const MIN_CASES_PER_KNOT: usize = 200;
const SCORING_ITERATIONS: usize = 20;

pub type Predictors = [f64; PREDICTORS];
/// The predictors, the lead and a constant.
type Regressors = SVector<f64, { PREDICTORS + 2 }>;
type Information = SMatrix<f64, { PREDICTORS + 2 }, { PREDICTORS + 2 }>;

/// One forecast value of the validation data.
pub struct Case {
    pub lead: f64,
    /// From the nearest observed node, in node spacings.
    pub distance: f64,
    /// The forecast mean.
    pub value: f64,
    pub predictors: Predictors,
    /// Absolute.
    pub error: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SpreadLaw {
    /// Added to each predictor, so that a zero does not mean certainty.
    floors: Predictors,
    exponents: Predictors,
    /// The largest error in validation. A power law is not to be trusted beyond it.
    ceiling: f64,
    /// (lead, factor), ascending.
    knots: Vec<(f64, f64)>,
}

impl SpreadLaw {
    /// `None` if there are no cases, or if they lead to no finite law.
    pub fn fit(mut cases: Vec<Case>) -> Option<Self> {
        if cases.is_empty() {
            return None;
        }
        let flat = Self {
            floors: std::array::from_fn(|predictor| {
                0.2 * mean(&cases, |case| case.predictors[predictor]) + 1e-9
            }),
            exponents: [0.0; PREDICTORS],
            ceiling: cases.iter().map(|case| case.error).fold(0.0, f64::max),
            knots: Vec::new(),
        };
        let exponents = flat.regress(&cases);

        cases.sort_by(|a, b| a.lead.total_cmp(&b.lead));
        let mut best = flat.with_exponents(exponents, &cases);
        let mut crps_to_beat = CLEAR_GAIN * best.total_crps(&cases);
        for flattening in FLATTENINGS {
            let flatter = flat.with_exponents(exponents.map(|value| value * flattening), &cases);
            let crps = flatter.total_crps(&cases);
            if crps < crps_to_beat {
                best = flatter;
                crps_to_beat = crps;
            }
        }

        let is_finite = best.knots.iter().all(|(_, factor)| factor.is_finite());
        is_finite.then_some(best)
    }

    /// Linear between the knots. Past the last, errors are taken to grow like a random walk's.
    pub fn factor(&self, lead: f64) -> f64 {
        let after = self.knots.partition_point(|&(knot, _)| knot < lead);
        if after == 0 {
            return self.knots[0].1;
        }

        let (from, low) = self.knots[after - 1];
        match self.knots.get(after) {
            Some(&(to, high)) => low + (high - low) * (lead - from) / (to - from),
            None => low * (lead / from).sqrt(),
        }
    }

    /// The factors that add to the spread as much variance as the cases `after` some change have more
    /// than those `before` it.
    pub fn growth(&self, before: Vec<Case>, after: Vec<Case>) -> ByLead {
        let before = self.shortfall(before);
        let grown = |(lead, factor): (f64, f64)| {
            let added = factor.powi(2) - factor_at(&before, lead).powi(2);
            (lead, (1.0 + added.max(0.0)).sqrt())
        };
        self.shortfall(after).into_iter().map(grown).collect()
    }

    /// The factors on the spread that would make the 90% interval hold 90% of `cases`.
    pub fn shortfall(&self, mut cases: Vec<Case>) -> ByLead {
        cases.sort_by(|a, b| a.lead.total_cmp(&b.lead));
        let mut factors = factors_to_hold(&cases, |case| self.spread_of(case));
        factors.retain(|(_, factor)| factor.is_finite());
        factors
    }

    /// One such factor for all leads.
    pub fn overall_shortfall(&self, cases: &[Case]) -> f64 {
        factor_to_hold(cases, |case| self.spread_of(case))
    }

    fn spread_of(&self, case: &Case) -> f64 {
        self.spread(self.factor(case.lead), &case.predictors)
    }

    pub fn spread(&self, factor: f64, predictors: &Predictors) -> f64 {
        (factor * self.power_law(predictors)).clamp(0.0, self.ceiling)
    }

    fn logs(&self, predictors: &Predictors) -> Predictors {
        std::array::from_fn(|predictor| (predictors[predictor] / self.floors[predictor]).ln_1p())
    }

    fn power_law(&self, predictors: &Predictors) -> f64 {
        let terms = self.logs(predictors).into_iter().zip(self.exponents);
        let log_spread: f64 = terms.map(|(log, exponent)| log * exponent).sum();
        log_spread.exp()
    }

    /// The exponents that best predict the absolute error: a gamma regression with a log link,
    /// by Fisher scoring.
    fn regress(&self, cases: &[Case]) -> Predictors {
        let regressors = |case: &Case| {
            let others = [case.lead.max(1e-9).ln(), 1.0];
            Regressors::from_iterator(self.logs(&case.predictors).into_iter().chain(others))
        };
        let rows: Vec<Regressors> = cases.iter().map(regressors).collect();

        let information: Information = rows.iter().map(|row| row * row.transpose()).sum();
        let ridge = Information::identity() * (1e-4 * rows.len() as f64);
        let Some(information) = (information + ridge).cholesky() else {
            return [0.0; PREDICTORS];
        };

        let usual_error = mean(cases, |case| case.error) + 1e-12;
        let mut coefficients = Regressors::zeros();
        for _ in 0..SCORING_ITERATIONS {
            let mut score = Regressors::zeros();
            for (row, case) in rows.iter().zip(cases) {
                let ratio = case.error / usual_error / row.dot(&coefficients).exp();
                // The cap keeps a few gross errors from steering the fit.
                score += row * (ratio.min(10.0) - 1.0);
            }
            coefficients += information.solve(&score);
        }
        std::array::from_fn(|predictor| {
            coefficients[predictor].clamp(0.0, MAX_EXPONENTS[predictor])
        })
    }

    /// With the factors that make the 90% interval hold 90% of `cases`, which ascend in lead.
    fn with_exponents(&self, exponents: Predictors, cases: &[Case]) -> Self {
        let law = Self {
            exponents,
            knots: Vec::new(),
            ..*self
        };
        Self {
            knots: factors_to_hold(cases, |case| law.power_law(&case.predictors)),
            ..law
        }
    }

    fn total_crps(&self, cases: &[Case]) -> f64 {
        let scores = cases
            .iter()
            .map(|case| crps(case.error, self.spread_of(case)));
        scores.sum()
    }
}

/// That on a `spread` which makes the 90% interval hold 90% of `cases`.
fn factor_to_hold(cases: &[Case], spread: impl Fn(&Case) -> f64) -> f64 {
    let mut ratios = Vec::from_iter(cases.iter().map(|case| case.error / spread(case)));
    quantile(&mut ratios, 0.9) / HALF_WIDTH_90
}

/// The same lead by lead, for `cases` that ascend in lead.
fn factors_to_hold(cases: &[Case], spread: impl Fn(&Case) -> f64) -> ByLead {
    let of_bin = |bin: &[Case]| (mean(bin, |case| case.lead), factor_to_hold(bin, &spread));
    bins_by_lead(cases).into_iter().map(of_bin).collect()
}

/// Cuts `cases`, which ascend in lead, into bins that are large enough and part no equal leads.
fn bins_by_lead(cases: &[Case]) -> Vec<&[Case]> {
    let least = (cases.len() / MAX_KNOTS).max(MIN_CASES_PER_KNOT);
    let mut bins = Vec::new();
    let mut rest = cases;
    while !rest.is_empty() {
        let lead = rest[least.min(rest.len()) - 1].lead;
        let mut end = rest.partition_point(|case| case.lead <= lead + 1e-9);
        if rest.len() - end < least / 2 {
            end = rest.len();
        }
        bins.push(&rest[..end]);
        rest = &rest[end..];
    }
    bins
}

fn mean(cases: &[Case], value: impl Fn(&Case) -> f64) -> f64 {
    cases.iter().map(value).collect::<Moments>().mean()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, Random};

    #[test]
    fn an_overconfident_spread_is_widened_to_the_true_one() {
        let mut random = Random::new(1, Purpose::Probe, 0);
        let true_std = |lead: f64, spread: f64| (2.0 + 3.0 * lead) * spread;
        let mut cases = Vec::new();
        for index in 0..60_000 {
            let lead = f64::from(1 + index % 4);
            let spread = 0.5 + random.uniform();
            let [change, activity, roughness] = [(); 3].map(|()| random.uniform());
            cases.push(Case {
                lead,
                distance: 0.0,
                value: 0.0,
                predictors: [spread, change, activity, roughness, 1.0, 1.0],
                error: (true_std(lead, spread) * random.normal()).abs(),
            });
        }

        let law = SpreadLaw::fit(cases).unwrap();

        for (lead, spread) in [(1.0, 0.6), (2.5, 1.0), (4.0, 1.4)] {
            let found = law.spread(law.factor(lead), &[spread, 0.5, 0.5, 0.5, 1.0, 1.0]);
            let ratio = found / true_std(lead, spread);
            assert!((ratio - 1.0).abs() < 0.05, "{ratio} at lead {lead}");
        }
    }

    #[test]
    fn a_mostly_dry_field_does_not_blow_up_the_spread_where_it_rains() {
        let cases = || {
            let mut random = Random::new(2, Purpose::Probe, 0);
            let rains: Vec<f64> = (0..60_000)
                .map(|_| (1.5 * random.normal() - 2.0).exp())
                .collect();
            // The error rises steeply from dry to drizzle, and then slowly.
            let case = |&rain: &f64| Case {
                lead: 1.0,
                distance: 0.0,
                value: 0.0,
                predictors: [1.0, rain, rain, rain, 1.0, 1.0],
                error: (rain.powi(3) / (1.0 + rain.powf(2.5)) * random.normal()).abs(),
            };
            rains.iter().map(case).collect::<Vec<Case>>()
        };

        let law = SpreadLaw::fit(cases()).unwrap();

        let total_error: f64 = cases().iter().map(|case| case.error).sum();
        let share = law.total_crps(&cases()) / total_error;
        assert!(share < 0.85, "{share}");
    }
}

//! The `blend` stage: it moves a forecast part of the way towards the companion's.

use super::{companion::Companion, ensemble::Ensemble, query::ForecastQuery};
use crate::{
    Result,
    geometry::Table,
    model::{Discretisation, ForecastRequest, Layout, Method, Model, ScaledRecord},
    random::Purpose,
};
use ndarray::Array1;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Weights are tried in steps of 1 over this.
const STEPS: u8 = 10;
/// A difference of errors within so many of its standard errors may be chance.
const STANDARD_ERRORS: f64 = 2.0;

pub struct Blending {
    companion: Arc<Companion>,
    /// The companion on the nodes of the last query, which the next one usually shares.
    placed: Option<(Arc<Discretisation>, Layout)>,
}

impl Blending {
    pub fn new(companion: Arc<Companion>) -> Self {
        Self {
            companion,
            placed: None,
        }
    }

    /// Every sample moves as the mean does.
    pub(super) fn apply(
        &mut self,
        model: &Model,
        query: &ForecastQuery<'_>,
        record: &Arc<ScaledRecord>,
        readout: &Table,
        ensemble: &mut Ensemble,
    ) -> Result<()> {
        let companion = &self.companion;
        let discretisation = &record.discretisation;
        let subdomain = &record.whole();
        let layout = match self.placed.take() {
            Some((known, layout)) if Arc::ptr_eq(&known, discretisation) => layout,
            _ => companion.lay_out(discretisation.mesh(), subdomain.device())?,
        };

        let request = ForecastRequest {
            scaled_record: record,
            subdomain,
            layout: &self.placed.insert((discretisation.clone(), layout)).1,
            context: query.context.frames.clone(),
            start: query.context.frames.end - 1,
            times: query.times,
            samples: 0,
            limit: None,
            stream: &|member| query.stream(Purpose::Companion, member),
        };
        let mut shifts: Vec<f32> = Vec::new();
        companion.forecast(model, &request, &mut |time, _, field| {
            let frames_ahead = companion.frames_ahead(ensemble.leads[time]);
            let own = readout.apply(field, companion.blends.len());
            let pairs = own.iter().zip(&ensemble.mean[shifts.len()..]);
            for ((own, mean), blend) in pairs.zip(companion.blends.iter().cycle()) {
                shifts.push(blend.weight(frames_ahead) * (own - mean));
            }
            Ok(())
        })?;

        ensemble.unblended_mean = ensemble.mean.clone();
        ensemble.shift(&shifts);
        Ok(())
    }
}

/// How much of one channel's forecast is the companion's. The weight is linear in the lead, from the first frame ahead to the last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Blend {
    pub first: f32,
    pub last: f32,
    /// The last frame ahead.
    pub leads: usize,
}

/// The errors of both methods at one value of the validation data.
#[derive(Clone)]
pub struct PairedErrors {
    pub frames_ahead: f64,
    pub model: f32,
    pub companion: f32,
}

impl Blend {
    /// The companion alone, from the first frame ahead on.
    pub const WHOLLY: Self = Self {
        first: 1.0,
        last: 1.0,
        leads: 1,
    };

    /// The companion is the simpler method, and the model's weights were picked on these same cases. So this gives the
    /// companion as much as it can, while the absolute error stays within chance of the least. The `periods` show that
    /// chance: each has the cases of another stretch of time.
    pub fn fit(periods: &[Vec<PairedErrors>], leads: usize) -> Self {
        let weights = || (0..=STEPS).map(|step| f32::from(step) / f32::from(STEPS));
        let blends =
            weights().flat_map(|first| weights().map(move |last| Self { first, last, leads }));
        let errors_of =
            |blend: Self| Array1::from_iter(periods.iter().map(|cases| blend.total_error(cases)));
        let mut scored = Vec::from_iter(blends.map(|blend| (blend, errors_of(blend))));
        scored.sort_by(|(_, a), (_, b)| a.sum().total_cmp(&b.sum()));

        let (best, least) = &scored[0];
        let is_near_best = |errors: &Array1<f64>| {
            let excess = errors - least;
            let count = excess.len() as f64;
            count > 1.0 && excess.sum() < STANDARD_ERRORS * excess.std(1.0) * count.sqrt()
        };
        let near = scored.iter().filter(|(_, errors)| is_near_best(errors));
        near.fold(*best, |simplest, &(blend, _)| {
            if blend.mean_weight() > simplest.mean_weight() {
                blend
            } else {
                simplest
            }
        })
    }

    /// Over the leads.
    pub fn mean_weight(&self) -> f32 {
        0.5 * (self.first + self.last)
    }

    /// It falls to 0 at the context's end, where the model has the observations themselves.
    pub fn weight(&self, frames_ahead: f64) -> f32 {
        let ahead = frames_ahead as f32;
        if ahead < 1.0 {
            return self.first * ahead.max(0.0);
        }
        let progress = (ahead - 1.0) / (self.leads.max(2) - 1) as f32;
        self.first + (self.last - self.first) * progress.min(1.0)
    }

    pub fn total_error(&self, cases: &[PairedErrors]) -> f64 {
        let error = |case: &PairedErrors| {
            let weight = self.weight(case.frames_ahead);
            f64::from(case.model + weight * (case.companion - case.model)).abs()
        };
        cases.iter().map(error).sum()
    }
}

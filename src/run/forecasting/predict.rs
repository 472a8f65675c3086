//! Forecasting a data set with a run.

use super::{
    drivers,
    familiarity::Comparison,
    notes,
    plan::Plan,
    request::{ForecastOptions, Sampling},
};
use crate::{
    Data, Error, Result,
    data::Nodes,
    forecast::{
        Blending, Forecast, ForecastQuery, Forecaster, Quantile, Respacing, RollOuts, Series,
        Stages,
    },
    ops::Device,
    run::trained::{Adapted, Run},
};
use std::sync::Arc;

const MAX_SAMPLES: usize = 10_000;

/// The forecasts of all the trajectories at some points.
struct Answers {
    series: Vec<Series>,
    respaced: Option<Respacing>,
}

impl Run {
    /// Forecasts `data` at any times and points.
    pub fn forecast(
        &self,
        data: &Data,
        device: &Device,
        options: &ForecastOptions,
    ) -> Result<Forecast> {
        if options.scenarios.is_empty() {
            self.forecast_as_given(data, device, options)
        } else {
            self.forecast_scenarios(data, device, options)
        }
    }

    /// Under the data's own drivers.
    pub(super) fn forecast_as_given(
        &self,
        data: &Data,
        device: &Device,
        options: &ForecastOptions,
    ) -> Result<Forecast> {
        let sampling = &options.sampling;
        check_samples(sampling.samples)?;
        let mut adapted = self.adapt_to(data, sampling.raw)?;
        let shares = options.quantiles.iter().copied();
        let quantiles = shares.map(Quantile::new).collect::<Result<_>>()?;
        check_thresholds(&options.exceed, sampling.samples)?;
        let plan = Plan::new(data, options, self.context(data), self.manifest.horizon)?;

        let queries = Vec::from_iter(plan.queries());
        self.compare_with_training(&mut adapted, data, &queries, options.times.is_some())?;

        let points = plan.points.build(data);
        let count = points.nodes.as_ref().map_or(1, |nodes| nodes.len());
        for _part in 0..count.div_ceil(plan.points_at_once()) {
            sampling.expect(&queries);
        }
        let answers = match &points.nodes {
            Some(nodes) if nodes.len() > plan.points_at_once() => {
                self.answer_in_parts(&adapted, &plan, device, nodes)?
            }
            nodes => self.answer(&adapted, &plan, device, nodes.clone())?,
        };

        let drawn = sampling.samples * answers.series.len();
        let diverged_samples = answers.series.iter().map(|series| series.diverged).sum();
        let first_held = answers
            .series
            .iter()
            .filter_map(|series| series.first_held)
            .min();
        let mut notes = adapted.notes;
        notes.extend(notes::about_request(self, data, sampling));
        notes.extend(self.companion_note(sampling));
        notes.extend(notes::other_places(
            self,
            data,
            sampling,
            &answers.series[0],
        ));
        notes.extend(notes::empty_contexts(&answers.series));
        notes.extend(notes::divergence(diverged_samples, drawn));
        notes.extend(first_held.map(notes::held));
        notes.extend(notes::points_outside(&answers.series[0])?);
        notes.extend(self.respacing_note(answers.respaced, sampling));

        Ok(Forecast {
            schema: data.schema.clone(),
            grid: points.grid,
            stations: data.stations.clone(),
            labels: Vec::new(),
            layout: data.layout.clone(),
            at_input_nodes: points.nodes.is_none(),
            like_input: options.like_input,
            domain: adapted.model.normalisation.domain.clone(),
            series: answers.series,
            quantiles,
            thresholds: options.exceed.clone(),
            diverged_samples,
            notes,
            side_by_side: None,
        })
    }

    /// See [`Comparison::check`].
    pub(super) fn compare_with_training(
        &self,
        adapted: &mut Adapted,
        data: &Data,
        queries: &[ForecastQuery<'_>],
        times_were_asked: bool,
    ) -> Result<()> {
        drivers::check_known(&adapted.model.normalisation, data, queries)?;
        let comparison = Comparison {
            run: self,
            normalisation: &adapted.model.normalisation,
            data,
            contexts: queries.iter().map(|query| query.context.clone()).collect(),
        };
        let verdict = comparison.check(queries, times_were_asked)?;
        adapted.notes.extend(verdict.notes);
        adapted.distrust = verdict.distrust;
        Ok(())
    }

    /// `points` is `None` for each record's own nodes.
    fn answer(
        &self,
        adapted: &Adapted,
        plan: &Plan<'_>,
        device: &Device,
        points: Option<Arc<Nodes>>,
    ) -> Result<Answers> {
        let mut forecaster =
            self.forecaster(adapted, plan.data, device, &plan.options.sampling, points);

        let mut series = Vec::new();
        for query in plan.queries() {
            series.push(Series {
                record: plan.record_of(&query),
                // Only scores need it.
                unblended_mean: Vec::new(),
                ..forecaster.forecast(&adapted.model, &query)?
            });
        }
        Ok(Answers {
            series,
            respaced: forecaster.roll_outs.respaced(),
        })
    }

    /// Summing up an ensemble takes several times the memory of its result, so many points are
    /// done a part at a time. Every part has the same draws, and so the same samples diverge.
    fn answer_in_parts(
        &self,
        adapted: &Adapted,
        plan: &Plan<'_>,
        device: &Device,
        points: &Arc<Nodes>,
    ) -> Result<Answers> {
        let step = plan.points_at_once();
        let answer_from = |first: usize| {
            let part = points.select(first..points.len().min(first + step));
            self.answer(adapted, plan, device, Some(Arc::new(part)))
        };

        let mut whole = answer_from(0)?;
        for series in &mut whole.series {
            *series = series.widened_to(points.clone());
        }
        for first in (step..points.len()).step_by(step) {
            for (series, part) in whole.series.iter_mut().zip(answer_from(first)?.series) {
                series.paste(&part, first);
            }
        }
        Ok(whole)
    }

    pub(in crate::run) fn forecaster(
        &self,
        adapted: &Adapted,
        data: &Data,
        device: &Device,
        sampling: &Sampling,
        points: Option<Arc<Nodes>>,
    ) -> Forecaster {
        let device = self.device_for(device);
        let mut roll_outs = RollOuts::new(&device, &data.schema, &self.settings.forecast, points);
        if let Some(stop) = &sampling.stop {
            roll_outs.stop_when(stop.clone());
        }
        roll_outs.progress.clone_from(&sampling.progress);

        let stages = if sampling.raw {
            Stages::default()
        } else {
            self.stages(adapted)
        };
        Forecaster { roll_outs, stages }
    }

    fn stages(&self, adapted: &Adapted) -> Stages {
        let config = &self.settings.forecast;
        let companion = self.best.companion.clone().filter(|_| config.companion);
        Stages {
            assimilate: config.assimilate,
            hold: self.settings.hold(self.manifest.horizon),
            blend: companion.map(Blending::new),
            calibration: self.best.calibration.clone(),
            distrust: adapted.distrust,
            bounds: adapted.bounds.clone(),
        }
    }

    pub(super) fn companion_note(&self, sampling: &Sampling) -> Option<String> {
        self.best.companion.as_ref().filter(|_| !sampling.raw)?;
        notes::about_companion(self.settings.forecast.companion, sampling)
    }

    /// A model that was trained on fewer nodes than its data's needs no note on doing so again.
    /// Nor does an equation, which always has a grid of its own.
    pub(super) fn respacing_note(
        &self,
        respacing: Option<Respacing>,
        sampling: &Sampling,
    ) -> Option<String> {
        let respacing = respacing.filter(|_| !self.manifest.is_equation())?;
        let is_usual =
            self.settings.model.model.spacing > 0.0 && respacing.latent < respacing.observed;
        let calibration = self.best.calibration.as_ref().filter(|_| !sampling.raw);
        (!is_usual).then(|| notes::respacing(respacing, calibration))
    }
}

pub fn check_samples(samples: usize) -> Result<()> {
    if samples > MAX_SAMPLES {
        return Err(Error::input(
            format!("{samples} samples are too many"),
            format!("ask for at most {MAX_SAMPLES}"),
        ));
    }
    Ok(())
}

pub fn check_thresholds(thresholds: &[f64], samples: usize) -> Result<()> {
    if let Some(odd) = thresholds.iter().find(|value| !value.is_finite()) {
        let remedy = "give --exceed a number in the data's units";
        return Err(Error::input(format!("{odd} is not a threshold"), remedy));
    }
    if !thresholds.is_empty() && samples == 0 {
        return Err(Error::input(
            "a forecast without samples has no probabilities",
            "leave out --samples 0 or --exceed",
        ));
    }
    Ok(())
}

//! Using a run: scores and forecasts on a data set.

use super::{
    familiarity::{Comparison, dates_seen},
    notes,
    plan::Plan,
    request::{ForecastOptions, Sampling},
};
use crate::{
    Data, Error, Result,
    data::{Nodes, Part, Trajectory},
    forecast::{
        Blending, Draws, Forecast, ForecastQuery, Forecaster, Hold, Quantile, Respacing, RollOuts,
        Series, Stage, Stages,
    },
    model::resolved_cycles,
    ops::Device,
    run::{
        trained::{Adapted, Run},
        training::setup::long_enough,
    },
    score::{PeerData, Peers, Scorer, Scores},
    stats::round_to,
};
use std::sync::Arc;

const MAX_SAMPLES: usize = 10_000;

/// The forecasts of all the trajectories at some points.
struct Answers {
    series: Vec<Series>,
    respaced: Option<Respacing>,
}

impl Run {
    /// Scores forecasts of `data` from each trajectory's context.
    pub fn evaluate(&self, data: &Data, device: &Device, sampling: &Sampling) -> Result<Scores> {
        check_samples(sampling)?;
        let mut adapted = self.adapt_to(data, sampling.raw)?;
        let context = self.context(data);
        let trajectories = data.trajectories(sampling.on, context + 1)?;

        let context_of = |whole| ForecastQuery::rest_of(whole, context, Draws::MEANS, 0).context;
        let contexts = Vec::from_iter(trajectories.iter().map(context_of));
        self.compare_with_training(&mut adapted, data, &contexts)?;
        if sampling.on != Part::Train && sampling.on != Part::Val {
            adapted.notes.extend(dates_seen(self, data, &trajectories));
        }

        let scorer = Scorer {
            model: &adapted.model,
            context,
            draws: sampling.draws(),
            scores_samples: true,
        };
        let mut forecaster = self.forecaster(&adapted, data, device, sampling, None);
        let scores = scorer.score(&mut forecaster, &trajectories)?;

        let drawn = sampling.samples * trajectories.len();
        let mut notes = adapted.notes;
        notes.extend(notes::about_request(self, data, sampling));
        notes.extend(self.companion_note(sampling));
        notes.extend(notes::divergence(scores.diverged_samples, drawn));
        notes.extend(scores.first_held.map(notes::held));
        notes.extend(self.respacing_note(forecaster.roll_outs.respaced(), sampling));
        notes.extend_from_slice(&scores.notes);
        Ok(Scores { notes, ..scores })
    }

    /// Like [`Self::evaluate`], and also scores the seasonal mean, damped persistence and a linear
    /// inverse model on the same windows. They are fitted to the same splits of `data` as the run
    /// was, and serialise as `peers`.
    pub fn evaluate_with_peers(
        &self,
        data: &Data,
        device: &Device,
        sampling: &Sampling,
    ) -> Result<Scores> {
        let mut scores = self.evaluate(data, device, sampling)?;
        let context = self.context(data);
        let training = long_enough(data, Part::Train, context)?;

        // A companion has learned from the validation split too, and so must its peers.
        let mut fitted_to = training.clone();
        if scores.stages.contains(&Stage::Blend.name()) {
            fitted_to.extend(long_enough(data, Part::Val, context)?);
        }
        let peers = PeerData {
            training: &training,
            fitted_to: &fitted_to,
            validation: &data.trajectories(Part::Val, context + 1)?,
            scored: &data.trajectories(sampling.on, context + 1)?,
            context,
            cycles: &resolved_cycles(&data.schema.time, &training),
        };
        let of_peers = peers.score().map_err(|error| error.in_file(&data.path))?;

        let of_model: Vec<f64> = scores.by_channel().map(|score| score.mae).collect();
        scores.peers = Some(Peers::compare(of_peers, &of_model));
        scores.notes.extend(peers.note());
        Ok(scores)
    }

    /// Forecasts `data` at any times and points.
    pub fn forecast(
        &self,
        data: &Data,
        device: &Device,
        options: &ForecastOptions,
    ) -> Result<Forecast> {
        let sampling = &options.sampling;
        check_samples(sampling)?;
        let mut adapted = self.adapt_to(data, sampling.raw)?;
        let shares = options.quantiles.iter().copied();
        let quantiles = shares.map(Quantile::new).collect::<Result<_>>()?;
        check_thresholds(options)?;
        let plan = Plan::new(data, options, self.context(data), self.manifest.horizon)?;

        self.compare_with_training(&mut adapted, data, &plan.contexts())?;

        let points = plan.points.build(data);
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
        notes.extend(self.far_leads_note(data, options, &answers.series));
        notes.extend(notes::empty_contexts(&answers.series));
        notes.extend(notes::divergence(diverged_samples, drawn));
        notes.extend(first_held.map(notes::held));
        notes.extend(notes::points_outside(&answers.series[0])?);
        notes.extend(self.respacing_note(answers.respaced, sampling));

        Ok(Forecast {
            schema: data.schema.clone(),
            grid: points.grid,
            stations: data.stations.clone(),
            layout: data.layout.clone(),
            at_input_nodes: points.nodes.is_none(),
            like_input: options.like_input,
            domain: adapted.model.normalisation.domain.clone(),
            series: answers.series,
            quantiles,
            thresholds: options.exceed.clone(),
            diverged_samples,
            notes,
        })
    }

    fn compare_with_training(
        &self,
        adapted: &mut Adapted,
        data: &Data,
        contexts: &[Trajectory],
    ) -> Result<()> {
        let comparison = Comparison {
            run: self,
            normalisation: &adapted.model.normalisation,
            data,
            contexts,
        };
        adapted.notes.extend(comparison.check()?);
        Ok(())
    }

    /// For times that were asked for, and that lie past those which the calibration saw.
    fn far_leads_note(
        &self,
        data: &Data,
        options: &ForecastOptions,
        series: &[Series],
    ) -> Option<String> {
        let normalisation = &self.model.normalisation;
        let on_trained_axis = normalisation.schema.time.convert(&data.schema.time);
        let validated = self.manifest.horizon as f64 * normalisation.interval?;
        let reach = Hold::after(self.manifest.horizon, 0.0).horizon * normalisation.interval?;

        let is_far = |one: &Series| {
            let start = one.context.record.times[one.context.frames.end - 1];
            let is_asked = options.times.is_some() || one.times.len() > self.manifest.horizon;
            is_asked
                && on_trained_axis(one.times[one.times.len() - 1]) - on_trained_axis(start) > reach
        };
        (options.sampling.samples > 0 && series.iter().any(is_far)).then(|| {
            format!(
                "the run was validated {} ahead; past that, its intervals may be far too narrow",
                normalisation.schema.time.show_span(round_to(validated, 3))
            )
        })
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

    fn forecaster(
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

        let stages = if sampling.raw {
            Stages::default()
        } else {
            self.stages(adapted)
        };
        Forecaster { roll_outs, stages }
    }

    fn stages(&self, adapted: &Adapted) -> Stages {
        let config = &self.settings.forecast;
        // A baseline is there for comparison, and so stays as it was published.
        let is_held = !self.settings.model.model.kind.is_baseline();
        let companion = self.best.companion.clone().filter(|_| config.companion);
        Stages {
            hold: is_held.then(|| Hold::after(self.manifest.horizon, config.margin)),
            blend: companion.map(Blending::new),
            calibration: self.best.calibration.clone(),
            bounds: adapted.bounds.clone(),
        }
    }

    fn companion_note(&self, sampling: &Sampling) -> Option<String> {
        self.best.companion.as_ref().filter(|_| !sampling.raw)?;
        notes::about_companion(self.settings.forecast.companion, sampling)
    }

    /// A model that was trained on fewer nodes than its data's needs no note on doing so again.
    fn respacing_note(&self, respacing: Option<Respacing>, sampling: &Sampling) -> Option<String> {
        let respacing = respacing?;
        let is_usual =
            self.settings.model.model.spacing > 0.0 && respacing.latent < respacing.observed;
        let calibration = self.best.calibration.as_ref().filter(|_| !sampling.raw);
        (!is_usual).then(|| notes::respacing(respacing, calibration))
    }
}

fn check_samples(sampling: &Sampling) -> Result<()> {
    if sampling.samples > MAX_SAMPLES {
        return Err(Error::input(
            format!("{} samples are too many", sampling.samples),
            format!("ask for at most {MAX_SAMPLES}"),
        ));
    }
    Ok(())
}

fn check_thresholds(options: &ForecastOptions) -> Result<()> {
    if let Some(odd) = options.exceed.iter().find(|value| !value.is_finite()) {
        let remedy = "give --exceed a number in the data's units";
        return Err(Error::input(format!("{odd} is not a threshold"), remedy));
    }
    if !options.exceed.is_empty() && options.sampling.samples == 0 {
        return Err(Error::input(
            "a forecast without samples has no probabilities",
            "leave out --samples 0 or --exceed",
        ));
    }
    Ok(())
}

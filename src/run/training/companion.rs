//! Gives a trained model a companion, if its data suits one and validation shows a gain.

use super::{
    calibrate::validation_windows,
    setup::{Setup, long_enough},
};
use crate::{
    Result,
    data::{Part, Trajectory},
    forecast::{
        Blend, Blending, Draws, ForecastQuery, Forecaster, NoiseLevel, PairedErrors,
        companion::{Companion, Strides},
    },
    intervals::usual_step,
    model::{Model, RecordCache},
    ops::Device,
    stats::Moments,
    train::{
        Validator,
        companion::{CompanionTrainer, FEWEST_STEPS, Stretch},
    },
};
use std::sync::Arc;

/// A network's step costs a few percent of the model's, so this keeps its share of the time small.
const STEPS_PER_MODEL_STEP: usize = 2;
const MAX_STEPS: usize = 4000;
/// Fitting holds four numbers for each value of the training and validation splits.
const MAX_VALUES: usize = 1 << 26;
/// The blend must cut the validation MAE by this share.
const CLEAR_GAIN: f64 = 0.01;

pub struct CompanionFit {
    /// Fitted to the training split alone, so that its validation errors are honest.
    pub trial: Companion,
    /// Fitted to the validation split too.
    pub last: Companion,
    pub note: String,
}

/// `model` has its best weights, after `model_steps` of training.
pub fn fit_companion(
    setup: &Setup,
    model: &Model,
    validator: &mut Validator,
    model_steps: u64,
    seed: u64,
) -> Result<Option<CompanionFit>> {
    let most_steps = MAX_STEPS.min(STEPS_PER_MODEL_STEP * model_steps as usize);
    let is_wanted = setup.settings.forecast.companion && !model.settings.model.kind.is_baseline();
    let Some(window) = setup.data.options.window() else {
        return Ok(None);
    };
    if !is_wanted || most_steps < FEWEST_STEPS {
        return Ok(None);
    }
    let Some([training, validation]) = stretches(setup, model)? else {
        return Ok(None);
    };

    let context = setup.settings.forecast.context;
    let strides = Strides {
        interval: usual_step(setup.training.iter().map(Trajectory::times))
            / model.normalisation.time_scale,
        spacing: training[0].0.discretisation.mesh().spacing(),
        context,
        leads: window - context,
        cycles: model.settings.inputs.cycles.len(),
    };
    let trainer = CompanionTrainer { strides, seed };
    let (mut trial, steps) = trainer.search(&training, &validation, most_steps);

    let windows = validation_windows(setup);
    let errors = paired_errors(model, &trial, &mut validator.forecaster, &windows, context)?;
    let mut gains = Moments::default();
    for (blend, cases) in trial.blends.iter_mut().zip(&errors) {
        *blend = Blend::fit(cases, strides.leads);
        gains.add(1.0 - blend.total_error(cases) / Blend::default().total_error(cases));
    }
    if gains.count() == 0 || gains.mean() < CLEAR_GAIN {
        return Ok(None);
    }

    let last = Companion {
        blends: trial.blends.clone(),
        ..trainer.fit(&joined(training, validation), steps)
    };
    let weights = last.blends.iter().map(|blend| blend.first + blend.last);
    let note = format!(
        "forecasts are blended with a statistical companion, which has {:.0}% of the weight and \
         lowers the validation MAE by {:.0}% (override: --set forecast.companion=false)",
        50.0 * weights.sum::<f32>() / last.blends.len() as f32,
        100.0 * gains.mean()
    );
    Ok(Some(CompanionFit { trial, last, note }))
}

/// Per channel, the errors of the posterior means and of a `companion`, on `windows` that start with
/// `context` frames.
fn paired_errors(
    model: &Model,
    companion: &Companion,
    forecaster: &mut Forecaster,
    windows: &[Trajectory],
    context: usize,
) -> Result<Vec<Vec<PairedErrors>>> {
    let scalings = &model.normalisation.channels;
    forecaster.stages.blend = Some(Blending::new(Arc::new(Companion {
        blends: vec![Blend::WHOLLY; scalings.len()],
        ..companion.clone()
    })));

    let mut errors = Vec::from_iter(scalings.iter().map(|_| Vec::new()));
    for (index, window) in windows.iter().enumerate() {
        let query = ForecastQuery::rest_of(window, context, Draws::MEANS, index);
        let ensemble = forecaster.ensemble(model, &query, NoiseLevel::OfStart)?;

        for (place, &truth) in window.values()[query.context.values().len()..]
            .iter()
            .enumerate()
        {
            let channel = place % scalings.len();
            let truth = scalings[channel].apply(truth);
            let pair = PairedErrors {
                frames_ahead: companion
                    .frames_ahead(ensemble.leads[place / window.record.frame_len()]),
                model: ensemble.unblended_mean[place] - truth,
                companion: ensemble.mean[place] - truth,
            };
            if (pair.model + pair.companion).is_finite() {
                errors[channel].push(pair);
            }
        }
    }
    forecaster.stages.blend = None;
    Ok(errors)
}

/// Those of training and of validation; `None` if they are too large, or not all on the same nodes.
fn stretches(setup: &Setup, model: &Model) -> Result<Option<[Vec<Stretch>; 2]>> {
    let validation = long_enough(&setup.data, Part::Val, setup.settings.forecast.context)?;
    let all = || setup.training.iter().chain(&validation);
    let nodes = &setup.training[0].record.nodes;
    let values: usize = all().map(|stretch| stretch.values().len()).sum();
    if values > MAX_VALUES || all().any(|stretch| stretch.record.nodes != *nodes) {
        return Ok(None);
    }

    let mut records = RecordCache::new(&Device::cpu(), &setup.data.schema, false);
    let mut scaled: Vec<Stretch> = Vec::new();
    for stretch in all() {
        let record = records.scaled_record(model, &stretch.record)?;
        scaled.push((record, stretch.frames.clone()));
    }
    let first = &scaled[0].0.discretisation;
    let mut others = scaled.iter().map(|(record, _)| &record.discretisation);
    if !others.all(|other| Arc::ptr_eq(first, other)) {
        return Ok(None);
    }

    let validation = scaled.split_off(setup.training.len());
    Ok(Some([scaled, validation]))
}

/// A validation stretch that goes on from a training one becomes part of it.
fn joined(mut training: Vec<Stretch>, validation: Vec<Stretch>) -> Vec<Stretch> {
    for (record, frames) in validation {
        let mut earlier = training.iter_mut();
        match earlier.find(|(own, known)| Arc::ptr_eq(own, &record) && known.end == frames.start) {
            Some((_, known)) => known.end = frames.end,
            None => training.push((record, frames)),
        }
    }
    training
}

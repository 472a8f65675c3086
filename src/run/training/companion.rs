//! Gives a trained model a companion, if its data suits one and validation gives it some weight.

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
/// Validation is cut into as many periods as it has separate windows, and at least so many.
const FEWEST_PERIODS: usize = 4;

pub struct CompanionFit {
    /// Fitted to the training split alone, so that its validation errors are honest.
    pub trial: Companion,
    /// Fitted to the validation split too.
    pub last: Companion,
    /// The share of the validation error that it saves.
    pub gain: f64,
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
    // It would not know the drivers' future, and so would mute the answer to a scenario.
    let is_possible =
        !model.settings.model.kind.is_baseline() && model.normalisation.drivers.is_empty();
    let is_wanted = setup.settings.forecast.companion && is_possible;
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
    let periods = setup
        .validation
        .len()
        .max(FEWEST_PERIODS)
        .min(windows.len());
    let errors = paired_errors(
        model,
        &trial,
        &mut validator.forecaster,
        &windows,
        periods,
        context,
    )?;
    let mut gains = Moments::default();
    for (blend, periods) in trial.blends.iter_mut().zip(&errors) {
        *blend = Blend::fit(periods, strides.leads);
        let error_of = |blend: Blend| {
            periods
                .iter()
                .map(|cases| blend.total_error(cases))
                .sum::<f64>()
        };
        gains.add(1.0 - error_of(*blend) / error_of(Blend::default()));
    }
    let weights = trial.blends.iter().map(Blend::mean_weight);
    let weight = weights.sum::<f32>() / trial.blends.len() as f32;
    if weight == 0.0 {
        return Ok(None);
    }

    let last = Companion {
        blends: trial.blends.clone(),
        ..trainer.fit(&joined(training, validation), steps)
    };
    let effect = match (100.0 * gains.mean()).round() {
        percent if percent > 0.0 => format!("lowers the validation MAE by {percent}%"),
        _ => "is within chance of the PDE alone on validation data".into(),
    };
    let note = format!(
        "forecasts are blended with a statistical companion, which has {:.0}% of the weight and {effect} \
         (override: --set forecast.companion=false)",
        100.0 * weight
    );
    Ok(Some(CompanionFit {
        trial,
        last,
        gain: gains.mean(),
        note,
    }))
}

/// For each channel and each of so many `periods`, the errors of the posterior means and of a `companion`, on `windows` that start with
/// `context` frames.
fn paired_errors(
    model: &Model,
    companion: &Companion,
    forecaster: &mut Forecaster,
    windows: &[Trajectory],
    periods: usize,
    context: usize,
) -> Result<Vec<Vec<Vec<PairedErrors>>>> {
    let scalings = &model.normalisation.channels;
    forecaster.stages.blend = Some(Blending::new(Arc::new(Companion {
        blends: vec![Blend::WHOLLY; scalings.len()],
        ..companion.clone()
    })));

    let mut errors = vec![vec![Vec::new(); periods]; scalings.len()];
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
                errors[channel][index * periods / windows.len()].push(pair);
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

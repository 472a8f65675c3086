//! Gives a trained model a companion, if its data suits one and validation shows a gain.

use super::{
    calibrate::validation_windows,
    setup::{Setup, long_enough},
};
use crate::{
    Result,
    data::{Part, Trajectory},
    forecast::companion::{Blend, Companion, Layout},
    model::{Model, RecordCache},
    ops::Device,
    stats::{Moments, median},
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
    let is_wanted = setup.settings.forecast.companion && model.latent_pde().is_some();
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
    let layout = Layout {
        interval: usual_interval(&setup.training) / model.normalisation.time_scale,
        spacing: training[0].0.discretisation.mesh().spacing(),
        context,
        leads: window - context,
        cycles: model.settings.inputs.cycles.len(),
    };
    let trainer = CompanionTrainer { layout, seed };
    let (mut trial, steps) = trainer.search(&training, &validation, most_steps);

    let windows = validation_windows(&setup.data, validator);
    let errors = validator
        .forecaster
        .compare(model, &trial, &windows, context)?;
    let mut gains = Moments::default();
    for (blend, cases) in trial.blends.iter_mut().zip(&errors) {
        *blend = Blend::fit(cases, layout.leads);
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

/// The mean of the intervals near the median one: months differ, and some frames are missing.
fn usual_interval(training: &[Trajectory]) -> f64 {
    let pairs = || training.iter().flat_map(|all| all.times().array_windows());
    let intervals = || pairs().map(|[from, to]| to - from);
    let middle = median(intervals());
    Moments::from_iter(intervals().filter(|&interval| interval < 1.5 * middle)).mean()
}

//! The calibration that ends a training: its bounds, its trajectories and what is said of it.

use super::{options::Event, setup::Setup};
use crate::{
    Data, Result,
    data::{Bounds, Part, Trajectory},
    forecast::{Calibration, Calibrator},
    model::Model,
    run::forecasting::notes,
    train::Validator,
};

/// A short validation split is cut into overlapping windows, as many as both of these allow. Back
/// to back, its few forecasts would miss most of its weather.
const MAX_WINDOWS: usize = 150;
const MAX_VALUES: usize = 500_000;

pub fn calibrate(
    setup: &Setup,
    model: &Model,
    validator: &mut Validator,
) -> Result<(Calibration, Vec<Event>)> {
    let channels = &setup.data.schema.channels;
    let mut events = Vec::new();

    let seen = [&setup.training[..], &setup.validation].concat();
    let mut bounds = Vec::new();
    for (channel, given) in setup.data.given_bounds()?.into_iter().enumerate() {
        let mut guessed = Bounds::NONE;
        if given.is_none() && setup.settings.forecast.non_negative {
            guessed = Bounds::guess(&channels[channel], &seen, channel);
            events.extend(notes::guessed_bounds(&channels[channel], guessed).map(Event::Note));
        }
        bounds.push(given.unwrap_or(guessed));
    }

    let windows = validation_windows(&setup.data, validator);
    let mut calibrator = Calibrator {
        model,
        forecaster: &mut validator.forecaster,
        context: setup.settings.forecast.context,
        bounds: &bounds,
    };
    let fit = calibrator.fit(&windows)?;

    if fit.diverged > 0 {
        events.push(Event::Warning(format!(
            "{} of the {} validation samples diverged, and were left out of the calibration",
            fit.diverged, fit.samples
        )));
    }
    for channel in fit.calibration.uncalibrated_channels() {
        events.push(Event::Warning(format!(
            "the spread of {} stays uncalibrated: validation has no usable value of it",
            channels[channel].name
        )));
    }
    Ok((fit.calibration, events))
}

/// Those that the last fits of a training are made on.
pub fn validation_windows(data: &Data, validator: &Validator) -> Vec<Trajectory> {
    let overlapping = overlapping_windows(data);
    if overlapping.len() > validator.trajectories.len() {
        overlapping
    } else {
        validator.trajectories.clone()
    }
}

/// Evenly spread over the validation split.
fn overlapping_windows(data: &Data) -> Vec<Trajectory> {
    let Some(window) = data.options.window() else {
        return Vec::new();
    };
    let mut all = Vec::new();
    for stretch in data.stretches(Part::Val) {
        for end in stretch.frames.start + window..=stretch.frames.end {
            all.push(Trajectory {
                record: stretch.record.clone(),
                frames: end - window..end,
            });
        }
    }

    let largest = all.iter().map(|window| window.values().len()).max();
    let count = all
        .len()
        .min(MAX_WINDOWS)
        .min(MAX_VALUES / largest.unwrap_or(1));
    (0..count)
        .map(|index| all[index * all.len() / count].clone())
        .collect()
}

//! The calibration that ends a training: its bounds, its trajectories and what is said of it.

use super::{options::Event, setup::Setup};
use crate::{
    Data, Result,
    data::{Bounds, Part, Trajectory},
    forecast::{Calibration, Calibrator, Forecaster, Windows},
    model::Model,
    run::forecasting::notes,
    train::thin,
};

/// A short validation split is cut into overlapping windows, as many as both of these allow. Back
/// to back, its few forecasts would miss most of its weather.
const MAX_WINDOWS: usize = 150;
const MAX_VALUES: usize = 500_000;
/// Some forecasts go on for so many times the usual frames, or as far as the validation split allows.
const FURTHER: usize = 4;

pub fn calibrate(
    setup: &Setup,
    model: &Model,
    forecaster: &mut Forecaster,
    windows: &Windows,
    has_time: &dyn Fn() -> bool,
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

    let horizon = setup.horizon();
    forecaster.stages.hold = setup.settings.hold(horizon);
    let mut calibrator = Calibrator {
        model,
        forecaster,
        has_time,
        context: setup.settings.forecast.context,
        bounds: &bounds,
    };
    let fit = calibrator.fit(windows)?;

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

/// The first forecasts of a calibration, which it cannot do without, are at most so many `forecasts`.
pub fn windows(setup: &Setup, forecasts: usize) -> Windows {
    let mut training = Vec::new();
    if setup.data.is_split_in_time() {
        training = overlapping_windows(&setup.data, Part::Train, MAX_VALUES / 2);
    }
    let most = (forecasts / Windows::MEMBERS).max(1);
    Windows {
        validation: thin(&validation_windows(setup), most),
        separate: setup.validation.len().min(most),
        longer: longer_windows(setup),
        training: thin(&training, most),
    }
}

/// Those that the last fits of a training are made on.
pub fn validation_windows(setup: &Setup) -> Vec<Trajectory> {
    let separate = thin(&setup.validation, setup.settings.train.validation);
    let overlapping = overlapping_windows(&setup.data, Part::Val, MAX_VALUES);
    if overlapping.len() > separate.len() {
        overlapping
    } else {
        separate
    }
}

/// None if the validation split has no room for half as many frames again as the usual ones forecast.
fn longer_windows(setup: &Setup) -> Vec<Trajectory> {
    let (context, horizon) = (setup.settings.forecast.context, setup.horizon());
    let stretches = setup.data.stretches(Part::Val);
    let longest = stretches.iter().map(|stretch| stretch.frames.len()).max();

    // What is left over lets the windows start at different times.
    let frames = (FURTHER * horizon).min(longest.unwrap_or(0).saturating_sub(context) * 3 / 4);
    if setup.data.options.window().is_none() || 2 * frames < 3 * horizon {
        return Vec::new();
    }
    setup.data.sliding_windows(Part::Val, context + frames)
}

/// Evenly spread over a `part` of the data.
fn overlapping_windows(data: &Data, part: Part, max_values: usize) -> Vec<Trajectory> {
    let Some(window) = data.options.window() else {
        return Vec::new();
    };
    let all = data.sliding_windows(part, window);

    let largest = all.iter().map(|window| window.values().len()).max();
    let count = all
        .len()
        .min(MAX_WINDOWS)
        .min(max_values / largest.unwrap_or(1));
    (0..count)
        .map(|index| all[index * all.len() / count].clone())
        .collect()
}

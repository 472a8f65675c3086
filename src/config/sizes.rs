//! The units and sizes that settings take from the data. None of them decides on a part of the model.

use crate::{model::Measures, stats::round_to};
use toml::Value;

/// The change from frame to frame counts within these bounds, in standard deviations.
const LEAST_CHANGE: f64 = 0.05;
const MOST_CHANGE: f64 = 1.0;
/// The terms of a law may be large and cancel, so its gain allows for at least this change a frame.
const LEAST_CHANGE_OF_LAW: f64 = 0.2;
/// A solver step spans at most this change, and two frame intervals.
const CHANGE_PER_STEP: f64 = 0.6;
/// Most of a flow runs along the field's contours, and changes nothing. Its fastest part is about
/// this many times as fast as the contours move on average.
const HIDDEN_SPEED: f64 = 5.0;
const MIN_TRANSPORT_STEPS: f64 = 2.0;
const MAX_TRANSPORT_STEPS: f64 = 16.0;
const TRANSPORT_STEPS_PER_BLOCK: f64 = 12.0;

/// The value of a `text` such as "2.2 spacing" or "context"; `None` if it is no size.
pub fn evaluate(text: &str, data: &Measures) -> Option<Value> {
    let (factor, name) = text.split_once(' ').unwrap_or(("1", text));
    let factor: f64 = factor.parse().ok()?;
    match named(name, data)? {
        Value::Float(size) => Some(round_to(factor * size, 3).into()),
        other => (factor == 1.0).then_some(other),
    }
}

/// `docs/explanation/recipes.md` lists these.
fn named(name: &str, data: &Measures) -> Option<Value> {
    let interval = data.frame_spacing;
    let change = (data.rate * interval).clamp(LEAST_CHANGE, MOST_CHANGE);
    // So many steps then span a frame interval in spite of rounding.
    let step = |steps: f64| interval / steps * 1.005;
    // With so many in a frame interval, nothing passes more than about one node in a step.
    let transport_steps = (HIDDEN_SPEED * (data.speed * interval / data.spacing)).ceil();
    let transport_steps = transport_steps.clamp(MIN_TRANSPORT_STEPS, MAX_TRANSPORT_STEPS);
    // The kernels work on four channels at a time.
    let padded_channels = (data.channels + 1).next_multiple_of(4) as i64;

    Some(match name {
        "spacing" => data.spacing.into(),
        "cell" => data.grid_step.unwrap_or(data.spacing).into(),
        "interval" => interval.into(),
        "context" => (data.context as i64).into(),
        "channels" => (data.channels as i64).into(),
        "roomy_channels" => (padded_channels + 4).into(),
        // One long record has too little variety to fill more.
        "affordable_channels" => (padded_channels + 4 * i64::from(!data.windowed)).into(),
        "differences" => {
            Vec::from_iter(data.differences.iter().map(|&size| round_to(size, 3))).into()
        }
        "edge_conditions" if data.bounded => vec!["neumann", "dirichlet"].into(),
        "edge_conditions" => vec!["neumann"].into(),
        "rate" => (change / interval).into(),
        "transport_rate" => (change.max(LEAST_CHANGE_OF_LAW) / interval).into(),
        "change_step" => step((change / CHANGE_PER_STEP).max(0.5)).into(),
        "transport_step" => step(transport_steps).into(),
        "transport_block" => ((TRANSPORT_STEPS_PER_BLOCK / transport_steps).max(2.0) as i64).into(),
        _ => return None,
    })
}

/// The value of a setting that is in no recipe, since it only describes the data.
pub fn of_setting(key: &str, data: &Measures, is_spline: bool) -> Option<Value> {
    Some(match key {
        "model.spacing" => data.solver_nodes.spacing.into(),
        // A run that has learned from an exact subset of its nodes forecasts from one too.
        "model.pool" => (data.solver_nodes.is_pooled || data.solver_nodes.spacing == 0.0).into(),
        "stencil.neighbours" if is_spline => [4, 16, 24][data.dims - 1].into(),
        "stencil.neighbours" => 5.into(),
        "inputs.boundary" => data.bounded.into(),
        "inputs.position" => (data.bounded || data.driven).into(),
        "inputs.waves" => data.waves.clone().into(),
        "inputs.climatology" => (data.bounded && data.windowed).into(),
        "inputs.cycles" => data.cycles.clone().into(),
        "train.batch" => 1.into(),
        // 2,000 steps, doubled for each doubling of the training values beyond 100,000.
        "train.round" => (2000_i64 << (data.values / 100_000).max(1).ilog2()).into(),
        _ => return None,
    })
}

//! The rules behind "auto".

use crate::{model::Measures, stats::round_to};
use std::collections::BTreeMap;
use toml::Value;

/// Measures to check a config with, before there is data.
pub fn typical() -> Measures {
    Measures {
        channels: 1,
        dims: 2,
        spacing: 0.03,
        frame_spacing: 1.0 / 24.0,
        rate: 5.0,
        context: 5,
        ..Default::default()
    }
}

/// The value of `key` for this data; `None` if the key has no rule.
pub fn derive(key: &str, data: &Measures, settings: &BTreeMap<String, Value>) -> Option<Value> {
    let is = |key: &str, word: &str| settings[key].as_str() == Some(word);
    let rounded = |value: f64| Value::from(round_to(value, 3));

    // How much the field changes from one frame to the next, in standard deviations.
    let change = (data.rate * data.frame_spacing).clamp(0.05, 1.0);
    // 0 for clean data, where curvature alone can look like this much noise; 1 when noise is as
    // strong as the signal.
    let noisiness = ((data.noise - 0.35) / 0.35).clamp(0.0, 1.0);
    let radius = (2.2 + 1.8 * noisiness) * data.spacing;

    Some(match key {
        "stencil.radius" if is("scaling.kind", "none") => rounded(radius),
        "stencil.radius" => rounded(radius.min(0.25)),
        "stencil.neighbours" if is("stencil.interpolation", "spline") => {
            [4, 16, 24][data.dims - 1].into()
        }
        "stencil.neighbours" => 5.into(),
        "inputs.boundary" | "inputs.position" => data.bounded.into(),
        "inputs.climatology" => (data.bounded && data.windowed).into(),
        "inputs.cycles" => data.cycles.clone().into(),
        "model.latent" => latent_channels(data).into(),
        "dynamics.gain" => rounded(change / data.frame_spacing),
        "encoder.degree" => (2 - i64::from(noisiness > 0.5)).into(),
        "encoder.window" => rounded(2.4 * (1.0 + noisiness) * data.frame_spacing),
        "encoder.correction" => rounded(0.1 + 0.9 * noisiness),
        "encoder.frames" => (data.context as i64).into(),
        "objective.state_weight" => rounded(0.03 * 0.1f64.powf(noisiness)),
        "solver.step" => rounded(data.frame_spacing * (0.6 / change).min(2.0) * 1.005),
        "train.batch" => 1.into(),
        "train.round" => first_round(data.values).into(),
        _ => return None,
    })
}

/// The kernels work on four channels at a time. One long record has too little variety to fill
/// more than the first four.
fn latent_channels(data: &Measures) -> i64 {
    let spare = if data.windowed { 0 } else { 4 };
    ((data.channels + 1).next_multiple_of(4) + spare) as i64
}

/// 2,000 steps, doubled for each doubling of the training `values` beyond 100,000.
fn first_round(values: usize) -> i64 {
    2000 << (values / 100_000).max(1).ilog2()
}

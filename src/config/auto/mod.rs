//! The rules behind "auto". Most hold for any model, and `model.shape` decides on the rest.

mod context;
mod general;
mod law;
#[cfg(test)]
mod tests;

use crate::model::Measures;
use context::{Context, rounded};
use std::collections::BTreeMap;
use toml::Value;

/// The keys that other rules read, in the order in which they are derived.
pub const FIRST: [&str; 3] = ["model.shape", "model.spacing", "encoder.differences"];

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
    let context = Context { data, settings };
    let of_shape = if context.is("model.shape", "law") {
        law::derive(key, &context)
    } else {
        general::derive(key, &context)
    };
    of_shape.or_else(|| for_any_shape(key, &context))
}

/// Whether a race may find that the `law` shape suits the data better than the `general` one.
pub fn may_be_law(data: &Measures, settings: &BTreeMap<String, Value>) -> bool {
    let context = Context { data, settings };
    context.is("model.shape", "auto")
        && context.is("model.latent", "auto")
        && context.is("encoder.kind", "causal")
        && context.is("decoder.kind", "selector")
        && context.is_clean_pde()
}

fn for_any_shape(key: &str, context: &Context<'_>) -> Option<Value> {
    let data = context.data;
    let noisiness = context.noisiness();

    Some(match key {
        // Only a race makes it a law.
        "model.shape" => "general".into(),
        // Data that gains by pooling is pooled before it is measured.
        "model.pool" => (context.spacing() == data.spacing).into(),
        "stencil.neighbours" if context.is("stencil.interpolation", "spline") => {
            [4, 16, 24][data.dims - 1].into()
        }
        "stencil.neighbours" => 5.into(),
        "inputs.boundary" | "inputs.position" => data.bounded.into(),
        "inputs.waves" if context.is_latent_pde() => data.waves.clone().into(),
        "inputs.waves" => Value::Array(Vec::new()),
        "inputs.climatology" => (data.bounded && data.windowed).into(),
        "inputs.cycles" => data.cycles.clone().into(),
        "dynamics.gain" => rounded(context.change() / data.frame_spacing),
        "encoder.window" => rounded(2.4 * (1.0 + noisiness) * data.frame_spacing),
        "train.whitening" if context.is_clean_pde() => 0.5.into(),
        "train.whitening" => 0.0.into(),
        "train.batch" => 1.into(),
        "train.round" => first_round(data.values).into(),
        _ => return None,
    })
}

/// 2,000 steps, doubled for each doubling of the training `values` beyond 100,000.
fn first_round(values: usize) -> i64 {
    2000 << (values / 100_000).max(1).ilog2()
}

//! The `general` shape: local dynamics of the observed channels and of hidden ones, which the
//! encoder infers from the context.

use super::context::{Context, rounded};
use crate::model::{Measures, Subset};
use toml::Value;

pub fn derive(key: &str, context: &Context<'_>) -> Option<Value> {
    let data = context.data;
    let noisiness = context.noisiness();
    let is_clean = context.is_clean_pde();
    let differences = context.settings["encoder.differences"].as_array();
    let reads_differences = differences.is_some_and(|orders| !orders.is_empty());

    Some(match key {
        "model.spacing" if context.is_latent_pde() => {
            context.sparsest(|subset| subset.error <= Subset::NEGLIGIBLE_ERROR)
        }
        "model.spacing" | "stencil.snap" => 0.0.into(),
        "model.latent" => latent_channels(data, !data.windowed || reads_differences).into(),
        "stencil.shape" => "ring".into(),
        "stencil.radius" => context.radius((2.2 + 1.8 * noisiness) * context.spacing()),
        "dynamics.hidden" | "encoder.hidden" => vec![64, 64].into(),
        "dynamics.products" => 0.into(),
        "dynamics.reach" => Value::Array(Vec::new()),
        "encoder.differences" if is_clean => {
            Value::Array(data.differences.iter().copied().map(rounded).collect())
        }
        "encoder.differences" => Value::Array(Vec::new()),
        "encoder.linear" => is_clean.into(),
        "encoder.degree" => (2 - i64::from(noisiness > 0.5)).into(),
        "encoder.correction" => rounded(0.1 + 0.9 * noisiness),
        "encoder.frames" => (data.context as i64).into(),
        "encoder.log_tau" => if reads_differences { -5.0 } else { -3.5 }.into(),
        "objective.block" => if reads_differences { 16 } else { 12 }.into(),
        "objective.growth" => if reads_differences { 1.5 } else { 0.0 }.into(),
        "objective.state_weight" if reads_differences => 0.003.into(),
        "objective.state_weight" => rounded(0.03 * 0.1f64.powf(noisiness)),
        "solver.step" => context.step((context.change() / 0.6).max(0.5)),
        // Whitened steps at the peak rate would in time make the solves blow up.
        "train.plateau" => if is_clean { 300 } else { 0 }.into(),
        "train.lr" => 8e-3.into(),
        "train.first_block" => if reads_differences { 0.08 } else { 0.3 }.into(),
        _ => return None,
    })
}

/// The kernels work on four channels at a time. One long, rough record has too little variety to
/// fill more than the first four.
fn latent_channels(data: &Measures, has_variety: bool) -> i64 {
    let spare = if has_variety { 4 } else { 0 };
    ((data.channels + 1).next_multiple_of(4) + spare) as i64
}

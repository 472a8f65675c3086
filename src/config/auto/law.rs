//! The `law` shape: the observed channels are the whole state. Their rate is mostly products of
//! them and their potentials, as in transport by a flow, so the networks are tiny. Capacity that
//! such a law does not need would only slow training down.

use super::context::{Context, rounded};
use crate::model::Subset;
use toml::Value;

/// More nodes than this need so many solver steps that some detail is worth giving up: this share
/// of the change from one frame to the next.
const AFFORDABLE_NODES: usize = 8000;
const EXPENDABLE_DETAIL: f64 = 0.35;
/// Most of a flow runs along the field's contours, and changes nothing. Its fastest part is about
/// this many times as fast as the contours move on average.
const HIDDEN_SPEED: f64 = 5.0;
const MIN_STEPS_PER_FRAME: f64 = 2.0;
const MAX_STEPS_PER_FRAME: f64 = 16.0;
/// The terms of a law may be large and cancel, so the gain allows for at least this change a frame.
const LEAST_CHANGE: f64 = 0.2;
/// A block has about this many solver steps.
const STEPS_PER_BLOCK: f64 = 12.0;

pub fn derive(key: &str, context: &Context<'_>) -> Option<Value> {
    let data = context.data;
    let grid_step = context.grid_step();

    Some(match key {
        "model.spacing" => spacing(context),
        "model.latent" => (data.channels as i64).into(),
        // On a grid, each point of a square stencil is a node, and needs no interpolation.
        "stencil.shape" => grid_step.map_or("ring", |_| "square").into(),
        "stencil.snap" => grid_step.map_or(0.0, |_| 0.05).into(),
        "stencil.radius" => {
            context.radius(grid_step.map_or(3.0 * context.spacing(), |step| 2.0 * step))
        }
        "dynamics.hidden" | "encoder.hidden" => vec![8].into(),
        "dynamics.gain" => rounded(context.change().max(LEAST_CHANGE) / data.frame_spacing),
        "dynamics.products" => 16.into(),
        "dynamics.reach" if data.bounded => vec!["neumann", "dirichlet"].into(),
        "dynamics.reach" => vec!["neumann"].into(),
        "encoder.differences" => Value::Array(Vec::new()),
        "encoder.linear" => false.into(),
        "encoder.degree" => 0.into(),
        "encoder.correction" => 0.01.into(),
        "encoder.frames" => 1.into(),
        "encoder.log_tau" => (-6.0).into(),
        "objective.block" => ((STEPS_PER_BLOCK / steps_per_frame(context)).max(2.0) as i64).into(),
        "objective.growth" => 1.5.into(),
        "objective.state_weight" => 0.03.into(),
        "solver.step" => context.step(steps_per_frame(context)),
        // A high rate finds the transport soon, and would later make the solves blow up.
        "train.lr" => 0.02.into(),
        "train.plateau" => 200.into(),
        "train.first_block" => 0.3.into(),
        _ => return None,
    })
}

fn spacing(context: &Context<'_>) -> Value {
    context.sparsest(|subset| {
        let is_worth_it = subset.drawn_from > AFFORDABLE_NODES
            && subset.error <= EXPENDABLE_DETAIL * context.change();
        subset.error <= Subset::NEGLIGIBLE_ERROR || is_worth_it
    })
}

/// So many that nothing passes more than about one node in a step.
fn steps_per_frame(context: &Context<'_>) -> f64 {
    let nodes_per_frame = context.data.speed * context.data.frame_spacing / context.spacing();
    let steps = (HIDDEN_SPEED * nodes_per_frame).ceil();
    steps.clamp(MIN_STEPS_PER_FRAME, MAX_STEPS_PER_FRAME)
}

//! What a reader of scores or forecasts should know about them.

use super::request::Sampling;
use crate::{
    Data, Error, Result, Run,
    data::{Bounds, Part, Quantity},
    forecast::{Calibration, Respacing, Series},
    run::storage::manifest::Discovered,
};
use fieldcast_equations::Edge;

/// Fewer samples give too rough a spread for the calibration to mend.
const FEWEST_CALIBRATED_SAMPLES: usize = 5;

pub fn about_request(run: &Run, data: &Data, sampling: &Sampling) -> Vec<String> {
    let mut notes = Vec::from_iter(data.describe_gaps());
    let wants_calibration = sampling.samples > 0 && !sampling.raw;
    if let Some(discovered) = &run.manifest.discovered {
        notes.extend(about_equation(discovered, run.context(data)));
    } else if wants_calibration && run.best.calibration.is_none() {
        // Only an imported run has no budget.
        let why = match run.manifest.budget {
            Some(_) => "this run's training is not finished (go on with train --resume)",
            None => "this run has no calibration",
        };
        notes.push(format!(
            "{why}, so the spread is the raw posterior's, which is usually too narrow"
        ));
    } else if wants_calibration && sampling.samples < FEWEST_CALIBRATED_SAMPLES {
        let note = "the spread is calibrated for 10 samples, and is unreliable with so few";
        notes.push(note.into());
    }
    notes
}

fn about_equation(discovered: &Discovered, context: usize) -> Vec<String> {
    let mut notes = Vec::new();
    if !discovered.was_found {
        notes.push(
            "the readings did not single this equation out as their law, so its solution may be far off".into(),
        );
    }
    if discovered.law.order > 1 && context == 1 {
        notes.push(
            "the equation is of second order in time, so from one frame the field starts at rest"
                .into(),
        );
    }
    if discovered.law.is_bounded() {
        notes.push(format!(
            "{}, which suited the readings best",
            describe_edge(discovered.law.edge)
        ));
    }
    notes
}

fn describe_edge(edge: Edge) -> &'static str {
    match edge {
        Edge::Open => "the field goes on unseen beyond the edge of the domain",
        Edge::Held => "the values at the edge of the domain stay as they are at the start",
        Edge::Insulated => "the field has no slope across the edge of the domain",
    }
}

/// For a run that has a companion.
pub fn about_companion(is_used: bool, sampling: &Sampling) -> Option<String> {
    if is_used {
        let note = "the companion was fitted to the training data's validation split too, so it \
                    does better there than on new data";
        return (sampling.on == Part::Val).then(|| note.into());
    }
    let note = "the spread was calibrated with the companion, and may be too narrow without it";
    (sampling.samples > 0).then(|| note.into())
}

/// For a `series` that reaches places between the nodes, if the calibration has not tried that.
pub fn other_places(
    run: &Run,
    data: &Data,
    sampling: &Sampling,
    series: &Series,
) -> Option<String> {
    let calibration = run
        .best
        .calibration
        .as_ref()
        .filter(|_| sampling.samples > 0 && !sampling.raw)?;
    // Moving sensors are scored at their readings, which lie between the nodes.
    let is_covered = calibration.covers_other_places() || data.has_moving_sensors();
    let is_elsewhere = series.is_between_nodes && series.nodes != series.context.record.nodes;
    let note = "the spread is calibrated at the observed nodes, and may be too narrow between them";
    (is_elsewhere && !is_covered).then(|| note.into())
}

pub fn guessed_bounds(quantity: &Quantity, bounds: Bounds) -> Option<String> {
    (bounds != Bounds::NONE).then(|| {
        format!(
            "{} looks bounded, so its forecasts stay {bounds} (override: --bounds)",
            quantity.name
        )
    })
}

pub fn empty_contexts(series: &[Series]) -> Vec<String> {
    let mut notes = Vec::new();
    for (index, series) in series.iter().enumerate() {
        if series.context.values().iter().all(|value| value.is_nan()) {
            notes.push(format!(
                "trajectory {index} has no observation in its context, \
                 so its forecast starts from the training mean"
            ));
        }
    }
    notes
}

/// It is an error if no point is left.
pub fn points_outside(series: &Series) -> Result<Option<String>> {
    let [_, count, _] = series.shape();
    match series.points_outside() {
        0 => Ok(None),
        outside if outside < count => Ok(Some(format!(
            "{outside} of {count} points lie outside the observed domain and are left missing"
        ))),
        _ => Err(Error::input(
            "every point lies outside the data's domain",
            "give --at in the data's own coordinates; `fieldcast inspect` shows their range",
        )),
    }
}

pub fn respacing(respacing: Respacing, calibration: Option<&Calibration>) -> String {
    let Respacing {
        observed,
        latent,
        spacing,
    } = respacing;
    let mut note = format!(
        "the {observed} nodes are spaced unlike those in training, so the PDE was solved on \
         {latent} (override: --set forecast.respace=false)"
    );
    let is_allowed_for = calibration.is_some_and(|calibration| calibration.reaches(spacing));
    if observed < latent && !is_allowed_for {
        note += "; from coarser nodes the spread may be too narrow";
    }
    note
}

pub fn divergence(diverged: usize, drawn: usize) -> Option<String> {
    (diverged > 0).then(|| format!("{diverged} of {drawn} samples diverged, and were left out"))
}

/// `time` is an index among the times that were asked for.
pub fn held(time: usize) -> String {
    format!(
        "from time {} on, past the validated horizon, the solve left the data's range and was held \
         within it; those times may have no skill (override: --set forecast.margin=inf)",
        time + 1
    )
}

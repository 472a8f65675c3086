//! The learning curve, and charts of a run's scores.

use super::chart::{BLUE, Chart, GREEN, GREY, Mark, ORANGE, sheet};
use crate::{Result, Run, Score, Scores, data::Schema, run::Row, stats::quantile};
use std::path::{Path, PathBuf};

/// `what`, with the channels' unit if they have one in common.
fn in_units(what: &str, schema: &Schema) -> String {
    let unit = &schema.channels[0].unit;
    if unit.is_empty() || schema.channels.iter().any(|channel| channel.unit != *unit) {
        what.into()
    } else {
        format!("{what} [{unit}]")
    }
}

/// `None` for a run that was not trained here.
pub fn draw_learning_curve(run: &Run, folder: &Path) -> Result<Option<PathBuf>> {
    let rows = run.metrics()?;
    let curve = |value: fn(&Row) -> Option<f64>| {
        rows.iter()
            .filter_map(|row| Some((row.step as f64, value(row)?)))
            .collect::<Vec<_>>()
    };
    let (loss, validation) = (
        curve(|row| row.loss.map(f64::from)),
        curve(|row| row.val_mae),
    );
    if loss.is_empty() {
        return Ok(None);
    }
    // The first steps' losses are far above the rest, and would flatten the curve.
    let mut later: Vec<f64> = loss
        .iter()
        .filter(|point| point.0 >= 0.05 * loss[loss.len() - 1].0)
        .map(|point| point.1)
        .collect();
    let y_range = Some((quantile(&mut later, 0.0), quantile(&mut later, 1.0)));
    let chart = |title: &str, y_label: String, marks| Chart {
        title: title.into(),
        x_label: "step".into(),
        y_label,
        marks,
        ..Chart::default()
    };
    let objective = if run.model.latent_pde().is_some() {
        "−ELBO per observation"
    } else {
        "loss"
    };
    let charts = [
        Chart {
            y_range,
            ..chart(
                "Training",
                objective.into(),
                vec![("".into(), Mark::Line(loss, BLUE))],
            )
        },
        Chart {
            log_y: true,
            ..chart(
                "Validation",
                in_units("MAE", &run.model.normalisation.schema),
                vec![
                    ("".into(), Mark::Line(validation.clone(), ORANGE)),
                    ("".into(), Mark::Dots(validation)),
                ],
            )
        },
    ];
    let path = folder.join("learning-curve.png");
    sheet("Learning curve", &charts, 2)
        .save(&path)
        .map(|()| Some(path))
}

/// Error against lead and, if there is a spread, reliability.
pub fn draw_scores(scores: &Scores, schema: &Schema, folder: &Path) -> Result<Vec<PathBuf>> {
    let (divisor, unit) = schema
        .time
        .span_unit(scores.by_lead.last().map_or(0.0, |lead| lead.time));
    let x_label = if unit.is_empty() {
        "lead time".into()
    } else {
        format!("lead time [{unit}]")
    };
    let by_lead = |value: fn(&Score) -> f64, colour| {
        Mark::Line(
            scores
                .by_lead
                .iter()
                .map(|lead| (lead.time / divisor, value(&lead.score)))
                .collect(),
            colour,
        )
    };
    let marks = vec![
        ("MAE".into(), by_lead(|score| score.mae, BLUE)),
        ("CRPS".into(), by_lead(|score| score.crps, GREEN)),
        (
            "persistence".into(),
            by_lead(|score| score.persistence_mae, ORANGE),
        ),
        (
            "climatology".into(),
            by_lead(|score| score.climatology_mae, GREY),
        ),
    ];
    let error = Chart {
        x_label: x_label.clone(),
        y_label: in_units("error", schema),
        log_y: true,
        marks,
        ..Chart::default()
    };
    let mut pictures = vec![(
        "error-by-lead.png",
        sheet("Error against lead time", &[error], 1),
    )];
    if scores.samples > 0 {
        let observed: Vec<(f64, f64)> = scores
            .reliability
            .iter()
            .map(|point| (point.nominal, point.observed))
            .collect();
        let marks = vec![
            (
                "ideal".into(),
                Mark::Line(vec![(0.0, 0.0), (1.0, 1.0)], GREY),
            ),
            ("forecast".into(), Mark::Line(observed, BLUE)),
        ];
        let levels = Chart {
            title: "All central intervals".into(),
            x_label: "nominal coverage".into(),
            y_label: "observed coverage".into(),
            marks,
            ..Chart::default()
        };
        let marks = vec![
            ("ideal".into(), by_lead(|_| 0.9, GREY)),
            ("forecast".into(), by_lead(|score| score.coverage90, BLUE)),
        ];
        let leads = Chart {
            title: "The 90% interval".into(),
            x_label,
            y_label: "observed coverage".into(),
            y_range: Some((0.0, 1.0)),
            marks,
            ..Chart::default()
        };
        pictures.push(("reliability.png", sheet("Reliability", &[levels, leads], 2)));
    }
    pictures
        .into_iter()
        .map(|(name, canvas)| canvas.save(&folder.join(name)).map(|()| folder.join(name)))
        .collect()
}

//! A run's loss and validation error against its steps.

use super::{
    axis::{Interval, label_with_common_unit},
    chart::{Chart, Mark, Point, chart_grid},
    colours::{BLUE, ORANGE},
};
use crate::{Result, Run};
use std::path::{Path, PathBuf};

/// Returns the file, or `None` for a run that was not trained here.
pub fn draw_learning_curve(run: &Run, folder: &Path) -> Result<Option<PathBuf>> {
    let mut losses: Vec<Point> = Vec::new();
    let mut errors: Vec<Point> = Vec::new();
    for row in run.metrics()? {
        let step = row.step as f64;
        losses.extend(row.loss.map(|loss| (step, f64::from(loss))));
        errors.extend(row.val_mae.map(|mae| (step, mae)));
    }
    let Some(&(last_step, _)) = losses.last() else {
        return Ok(None);
    };

    // The first steps' losses are far above the rest, and would flatten the curve.
    let later = losses.iter().filter(|&&(step, _)| step >= 0.05 * last_step);
    let loss_range = Interval::around(later.map(|&(_, loss)| loss));
    let objective = if run.model.method.is_variational() {
        "−ELBO per observation"
    } else {
        "loss"
    };

    let training = Chart {
        title: "Training".into(),
        x_label: "step".into(),
        y_label: objective.into(),
        y_range: Some(loss_range),
        marks: vec![Mark::line(losses, BLUE)],
        ..Chart::default()
    };
    let validation = Chart {
        title: "Validation".into(),
        x_label: "step".into(),
        y_label: label_with_common_unit("MAE", &run.model.normalisation.schema),
        log_y: true,
        marks: vec![Mark::line(errors.clone(), ORANGE), Mark::dots(errors)],
        ..Chart::default()
    };

    let path = folder.join("learning-curve.png");
    chart_grid("Learning curve", &[training, validation], 2).save(&path)?;
    Ok(Some(path))
}

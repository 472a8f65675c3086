//! `plot-N.png`: a picture for each sweep, with a panel for each data set.

use super::summary::{Metric, Row, Summary};
use crate::{
    Result,
    plot::{Curve, Panel, draw_panels},
    study::{folder::StudyFolder, plan::Sweep},
};
use std::path::PathBuf;

const MAX_COLUMNS: usize = 3;

/// Returns the files, in the order of the sweeps.
pub fn draw(summary: &Summary<'_>, folder: &StudyFolder) -> Result<Vec<PathBuf>> {
    let columns = summary.study.datasets.len().min(MAX_COLUMNS);
    let mut paths = Vec::new();
    for (index, sweep) in summary.sweeps().iter().enumerate() {
        let rows = summary.rows(sweep);
        let by_dataset = || rows.chunk_by(|a, b| a.cell.dataset == b.cell.dataset);

        let mut panels = Vec::new();
        panels.extend(by_dataset().map(|rows| panel(sweep, rows, Metric::Mae, "test MAE")));
        if sweep.plot_time {
            let label = "training time [s]";
            panels.extend(by_dataset().map(|rows| panel(sweep, rows, Metric::Seconds, label)));
        }

        let path = folder.plot(index);
        draw_panels(&sweep.title, panels, columns, &path)?;
        paths.push(path);
    }
    Ok(paths)
}

/// The sweep's last key runs along the axis, and the others tell the curves apart.
fn panel(sweep: &Sweep, rows: &[Row<'_>], metric: Metric, y_label: &str) -> Panel {
    let last_key = sweep.keys.len() - 1;
    let same_curve = |a: &Row, b: &Row| a.cell.labels[..last_key] == b.cell.labels[..last_key];
    let by_curve: Vec<&[Row]> = rows.chunk_by(same_curve).collect();

    let curves = by_curve.iter().map(|rows| Curve {
        name: rows[0].cell.labels[..last_key].join(", "),
        estimates: rows.iter().map(|row| row.estimate(metric)).collect(),
    });
    let values = by_curve[0]
        .iter()
        .map(|row| row.cell.labels[last_key].clone());

    Panel {
        title: rows[0].dataset.into(),
        x_label: sweep.keys[last_key].clone(),
        y_label: y_label.into(),
        values: values.collect(),
        curves: curves.collect(),
    }
}

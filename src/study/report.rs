//! A study's plots, and one page that holds them and its tables.

use super::{Study, Summary, plan::Sweep, summary::Row};
use crate::{
    Budget, Result, files,
    formats::write::escaped,
    plot::{Curve, Panel, draw_panels},
    stats::round_to,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use std::path::{Path, PathBuf};

const HEAD: &str = include_str!("../../assets/report-head.html");

impl Summary {
    /// One picture per sweep, with a panel for each data set.
    pub(super) fn draw(&self, study: &Study, folder: &Path) -> Result<Vec<PathBuf>> {
        let draw = |(index, (sweep, rows)): (usize, (&Sweep, &Vec<Row>))| {
            let figures = [("mae", "test MAE"), ("seconds", "training time [s]")]
                .into_iter()
                .take(1 + usize::from(sweep.plot_time));
            let panels = figures.flat_map(|figure| {
                (0..study.samples.len())
                    .map(move |sample| panel(study, sweep, rows, sample, figure))
            });
            let path = folder.join(format!("plot-{}.png", index + 1));
            draw_panels(
                &sweep.title,
                panels.collect(),
                study.samples.len().min(3),
                &path,
            )
            .map(|()| path)
        };
        study
            .sweeps
            .iter()
            .zip(&self.rows)
            .enumerate()
            .map(draw)
            .collect()
    }

    /// Every name in it comes from a user's file or path, so all text is escaped.
    pub(super) fn page(&self, study: &Study, plots: &[PathBuf]) -> Result<String> {
        let element = |tag: &str, text: &str| {
            format!("<{tag}>{}</{tag}>\n", escaped(&text.replace('\n', " ")))
        };
        let budget = match study.budget {
            Budget::Steps(steps) => format!("{steps} steps"),
            Budget::Minutes(minutes) => format!("{} seconds", round_to(60.0 * minutes, 4)),
        };
        let method = format!(
            "Each model trained for {budget}, with {} {}. Errors are those of the posterior means, in the data's units, as mean ± \
             standard error over the seeds. Trainings: {} finished, {} failed, {} not yet run. fieldcast {} on {}.",
            study.seeds,
            if study.seeds == 1 { "seed" } else { "seeds" },
            self.finished,
            self.failed,
            self.waiting,
            env!("CARGO_PKG_VERSION"),
            if self.devices.is_empty() {
                "no device yet".into()
            } else {
                self.devices
                    .iter()
                    .cloned()
                    .collect::<Vec<_>>()
                    .join(" and ")
            },
        );
        let mut page = [
            HEAD.into(),
            element("title", &study.title),
            element("h1", &study.title),
            element("p", &study.about),
            element("p", &method),
        ]
        .concat();
        for ((sweep, rows), plot) in study.sweeps.iter().zip(&self.rows).zip(plots) {
            let picture = BASE64_STANDARD.encode(files::read(plot)?);
            page += &element("h2", &sweep.title);
            page += &format!(
                "<img alt=\"The table below as a plot\" src=\"data:image/png;base64,{picture}\">\n<table>\n<tr>"
            );
            let figures = [
                "test MAE",
                "validation MAE",
                "persistence",
                "seconds",
                "steps",
                "seeds",
                "",
            ];
            page.extend(
                ["data"]
                    .into_iter()
                    .chain(sweep.keys.iter().map(String::as_str))
                    .chain(figures)
                    .map(|name| element("th", name)),
            );
            for (cell, row) in sweep.cells.iter().zip(rows) {
                let mut cells = [
                    std::slice::from_ref(&study.samples[cell.sample].name),
                    &cell.labels,
                ]
                .concat();
                cells.extend(["mae", "val_mae"].map(|name| with_error(row.figure(name))));
                cells.extend(
                    ["persistence_mae", "seconds", "steps"]
                        .map(|name| with_error([row.figure(name)[0], f64::NAN])),
                );
                cells.extend([
                    row.seeds.to_string(),
                    row.errors.first().map_or(String::new(), |error| {
                        format!("{} failed: {error}", row.errors.len())
                    }),
                ]);
                page += "<tr>";
                page.extend(cells.iter().map(|text| element("td", text)));
            }
            page += "</table>\n";
        }
        Ok(page)
    }
}

fn with_error([mean, error]: [f64; 2]) -> String {
    match (mean.is_nan(), error.is_nan()) {
        (true, _) => "–".into(),
        (_, true) => round_to(mean, 3).to_string(),
        _ => format!("{} ± {}", round_to(mean, 3), round_to(error, 2)),
    }
}

/// The sweep's last key runs along the axis, and the others tell the curves apart.
fn panel(
    study: &Study,
    sweep: &Sweep,
    rows: &[Row],
    sample: usize,
    (figure, y_label): (&str, &str),
) -> Panel {
    let last = sweep.keys.len() - 1;
    let cells: Vec<_> = sweep
        .cells
        .iter()
        .zip(rows)
        .filter(|(cell, _)| cell.sample == sample)
        .collect();
    let groups: Vec<_> = cells
        .chunk_by(|a, b| a.0.labels[..last] == b.0.labels[..last])
        .collect();
    let curve = |group: &&[(&super::plan::Cell, &Row)]| Curve {
        name: group[0].0.labels[..last].join(", "),
        points: group.iter().map(|(_, row)| row.figure(figure)).collect(),
    };
    Panel {
        title: study.samples[sample].name.clone(),
        x_label: sweep.keys[last].clone(),
        y_label: y_label.into(),
        values: groups[0]
            .iter()
            .map(|(cell, _)| cell.labels[last].clone())
            .collect(),
        curves: groups.iter().map(curve).collect(),
    }
}

//! `report.html`: the plots and tables in one file that loads nothing else.

use super::summary::{Metric, Row, Summary};
use crate::{
    Budget, Result, files, formats::write::escaped, plot::Estimate, stats::round_to,
    study::plan::Sweep,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use std::path::PathBuf;

const HEAD: &str = include_str!("../../../assets/report-head.html");

/// The headings after those of the varied keys. The last column holds errors.
const RESULT_HEADINGS: [&str; 7] = [
    "test MAE",
    "validation MAE",
    "persistence",
    "seconds",
    "steps",
    "seeds",
    "",
];

/// `plots` are the files of the sweeps' pictures.
pub fn html(summary: &Summary<'_>, plots: &[PathBuf]) -> Result<String> {
    let study = summary.study;
    let mut page = HEAD.to_string();
    page += &element("title", &study.title);
    page += &element("h1", &study.title);
    page += &element("p", &study.about);
    page += &element("p", &method(summary));

    for (sweep, plot) in summary.sweeps().iter().zip(plots) {
        let png = BASE64_STANDARD.encode(files::read(plot)?);
        page += &element("h2", &sweep.title);
        page += &format!(
            "<img alt=\"The table below as a plot\" src=\"data:image/png;base64,{png}\">\n"
        );
        page += &table(sweep, &summary.rows(sweep));
    }
    Ok(page)
}

/// Names come from a user's files and paths, so all text goes through here and is escaped.
fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>\n", escaped(&text.replace('\n', " ")))
}

/// A paragraph on how the figures came about.
fn method(summary: &Summary<'_>) -> String {
    let budget = match summary.study.budget {
        Budget::Steps(steps) => format!("{steps} steps"),
        Budget::Minutes(minutes) => format!("{} seconds", round_to(60.0 * minutes, 4)),
    };
    let seeds = match summary.study.seeds {
        1 => "1 seed".to_string(),
        count => format!("{count} seeds"),
    };
    let devices = if summary.devices.is_empty() {
        "no device yet".to_string()
    } else {
        Vec::from_iter(summary.devices.clone()).join(" and ")
    };

    format!(
        "Each model trained for {budget}, with {seeds}. Errors are those of the posterior means, \
         in the data's units, as mean ± standard error over the seeds. Trainings: {finished} \
         finished, {failed} failed, {waiting} not yet run. fieldcast {version} on {devices}.",
        finished = summary.tally.finished,
        failed = summary.tally.failed,
        waiting = summary.tally.waiting,
        version = env!("CARGO_PKG_VERSION"),
    )
}

fn table(sweep: &Sweep, rows: &[Row<'_>]) -> String {
    let mut html = String::from("<table>\n<tr>");
    html += &element("th", "data");
    for heading in sweep.keys.iter().map(String::as_str).chain(RESULT_HEADINGS) {
        html += &element("th", heading);
    }

    for row in rows {
        html += "<tr>";
        html += &element("td", row.dataset);
        for text in row.cell.labels.iter().chain(&results(row)) {
            html += &element("td", text);
        }
    }
    html + "</table>\n"
}

/// One text for each of the [`RESULT_HEADINGS`].
fn results(row: &Row<'_>) -> [String; 7] {
    let errors = match row.errors.first() {
        Some(first) => format!("{} failed: {first}", row.errors.len()),
        None => String::new(),
    };
    [
        mean_and_error(row.estimate(Metric::Mae)),
        mean_and_error(row.estimate(Metric::ValidationMae)),
        mean(row.estimate(Metric::PersistenceMae)),
        mean(row.estimate(Metric::Seconds)),
        mean(row.estimate(Metric::Steps)),
        row.seeds().to_string(),
        errors,
    ]
}

fn mean(estimate: Estimate) -> String {
    if estimate.mean.is_nan() {
        "–".into()
    } else {
        round_to(estimate.mean, 3).to_string()
    }
}

fn mean_and_error(estimate: Estimate) -> String {
    if estimate.standard_error.is_nan() {
        mean(estimate)
    } else {
        format!(
            "{} ± {}",
            mean(estimate),
            round_to(estimate.standard_error, 2)
        )
    }
}

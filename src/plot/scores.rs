//! Charts of a run's scores.

use super::{
    axis::{Interval, label_with_common_unit, label_with_unit},
    canvas::Canvas,
    chart::{Chart, Mark, Span, chart_grid},
    colours::{BLUE, Colour, GREEN, GREY, ORANGE, PURPLE},
};
use crate::{Result, Score, Scores, data::Schema};
use std::path::{Path, PathBuf};

/// Draws the error against the lead time and, if there is a spread, the reliability and the rank
/// histogram. Returns the files.
pub fn draw_scores(scores: &Scores, schema: &Schema, folder: &Path) -> Result<Vec<PathBuf>> {
    let charts = ScoreCharts::new(scores, schema);

    let path = folder.join("error-by-lead.png");
    charts.errors().save(&path)?;
    let mut written = vec![path];

    if scores.samples > 0 {
        let path = folder.join("reliability.png");
        charts.reliability().save(&path)?;
        written.push(path);
    }
    if !scores.rank_histogram.is_empty() {
        let path = folder.join("rank-histogram.png");
        rank_histogram(&scores.rank_histogram).save(&path)?;
        written.push(path);
    }
    Ok(written)
}

/// It is flat if the truth is like one more sample, and U-shaped if the samples are too alike.
fn rank_histogram(shares: &[f64]) -> Canvas {
    let mut bars = Vec::new();
    for (rank, &high) in shares.iter().enumerate() {
        let edges = [rank as f64 - 0.5, rank as f64 + 0.5];
        bars.extend(edges.map(|x| Span { x, low: 0.0, high }));
    }
    let outline: Vec<_> = bars.iter().map(|bar| (bar.x, bar.high)).collect();

    let even = 1.0 / shares.len() as f64;
    let ideal = [(-0.5, even), (shares.len() as f64 - 0.5, even)];
    let chart = Chart {
        x_label: "samples below the truth".into(),
        y_label: "share of the values".into(),
        marks: vec![
            Mark::band(&bars, BLUE),
            Mark::line(ideal, GREY).named("ideal"),
            Mark::line(outline, BLUE).named("forecast"),
        ],
        ..Chart::default()
    };
    chart_grid("Rank histogram", &[chart], 1)
}

struct ScoreCharts<'a> {
    scores: &'a Scores,
    schema: &'a Schema,
    /// The unit that lead times are shown in, in the data's own.
    lead_unit: f64,
    lead_label: String,
}

impl<'a> ScoreCharts<'a> {
    fn new(scores: &'a Scores, schema: &'a Schema) -> Self {
        let longest_lead = scores.by_lead.last().map_or(0.0, |lead| lead.time);
        let (lead_unit, unit_name) = schema.time.span_unit(longest_lead);
        Self {
            scores,
            schema,
            lead_unit,
            lead_label: label_with_unit("lead time", unit_name),
        }
    }

    fn against_lead(&self, name: &str, colour: Colour, value: fn(&Score) -> f64) -> Mark {
        let leads = self.scores.by_lead.iter();
        let points = leads.map(|lead| (lead.time / self.lead_unit, value(&lead.score)));
        Mark::line(points, colour).named(name)
    }

    fn errors(&self) -> Canvas {
        let mut chart = Chart {
            x_label: self.lead_label.clone(),
            y_label: label_with_common_unit("error", self.schema),
            log_y: true,
            marks: vec![
                self.against_lead("MAE", BLUE, |score| score.mae),
                self.against_lead("CRPS", GREEN, |score| score.crps),
                self.against_lead("persistence", ORANGE, |score| score.persistence_mae),
                self.against_lead("climatology", GREY, |score| score.climatology_mae),
            ],
            ..Chart::default()
        };
        chart.marks.extend(self.best_peer());
        chart_grid("Error against lead time", &[chart], 1)
    }

    fn best_peer(&self) -> Option<Mark> {
        let peers = self.scores.peers.as_ref()?;
        let best = peers.scores.iter().find(|peer| peer.name == peers.best)?;
        let times = self
            .scores
            .by_lead
            .iter()
            .map(|lead| lead.time / self.lead_unit);
        Some(Mark::line(times.zip(best.mae_by_lead.clone()), PURPLE).named(best.name))
    }

    fn reliability(&self) -> Canvas {
        let levels = self.scores.reliability.iter();
        let coverage = levels.map(|level| (level.nominal, level.observed));
        let by_level = Chart {
            title: "All central intervals".into(),
            x_label: "nominal coverage".into(),
            y_label: "observed coverage".into(),
            marks: vec![
                Mark::line([(0.0, 0.0), (1.0, 1.0)], GREY).named("ideal"),
                Mark::line(coverage, BLUE).named("forecast"),
            ],
            ..Chart::default()
        };
        let by_lead = Chart {
            title: "The 90% interval".into(),
            x_label: self.lead_label.clone(),
            y_label: "observed coverage".into(),
            y_range: Some(Interval::new(0.0, 1.0)),
            marks: vec![
                self.against_lead("ideal", GREY, |_| 0.9),
                self.against_lead("forecast", BLUE, |score| score.coverage90),
            ],
            ..Chart::default()
        };
        chart_grid("Reliability", &[by_level, by_lead], 2)
    }
}

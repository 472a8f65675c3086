//! Charts of a run's scores.

use super::{
    axis::{Interval, label_with_common_unit, label_with_unit},
    canvas::Canvas,
    chart::{Chart, Mark, chart_grid},
    colours::{BLUE, Colour, GREEN, GREY, ORANGE, PURPLE},
};
use crate::{Result, Score, Scores, data::Schema};
use std::path::{Path, PathBuf};

/// Draws the error against the lead time and, if there is a spread, the reliability.
/// Returns the files.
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
    Ok(written)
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

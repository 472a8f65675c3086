//! `fieldcast evaluate`

use super::{
    output::{Output, number, table, trajectories, word, wrote},
    shared::UseArgs,
};
use crate::{DataOptions, Result, Score, Scores, data::TimeAxis, plot::draw_scores};
use std::path::PathBuf;

/// Score a run's forecasts against the data
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast evaluate air air.nc --png pictures")]
pub struct Args {
    #[command(flatten)]
    using: UseArgs,
    /// Draw error against lead, and reliability, into this folder
    #[arg(long, value_name = "DIR")]
    png: Option<PathBuf>,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let (run, data, device) = args.using.open(&args.options, false, output)?;
    let scores = run.evaluate(&data, &device, &args.using.sampling())?;
    scores.notes.iter().for_each(|note| output.note(note));
    let mut text = describe(&scores, &data.schema.time);
    if let Some(folder) = &args.png {
        text += &wrote(&draw_scores(&scores, &data.schema, folder)?);
    }
    text += &format!(
        "next: fieldcast forecast {} {} --out forecast.npz --png pictures",
        word(&args.using.run),
        word(&args.using.data)
    );
    output.result(&scores, &text);
    Ok(())
}

fn describe(scores: &Scores, time: &TimeAxis) -> String {
    let row = |label: String, score: &Score| {
        let figures = [
            score.mae,
            score.rmse,
            score.vrmse,
            score.crps,
            score.coverage90,
            score.persistence_mae,
            score.climatology_mae,
        ];
        std::iter::once(label)
            .chain(figures.map(number))
            .collect::<Vec<_>>()
    };
    let header = [
        "",
        "MAE",
        "RMSE",
        "VRMSE",
        "CRPS",
        "90% cover",
        "persistence",
        "climatology",
    ];
    let mut rows = vec![
        header.map(String::from).to_vec(),
        row("overall".into(), &scores.overall),
    ];
    rows.extend(
        scores
            .by_channel
            .iter()
            .map(|channel| row(format!("{} {}", channel.name, channel.unit), &channel.score)),
    );
    rows.extend(scores.by_lead.iter().map(|lead| {
        row(
            format!("lead {} (+{})", lead.lead, time.show_span(lead.time)),
            &lead.score,
        )
    }));
    let spread = match (scores.samples, scores.calibrated) {
        (0, _) => "posterior means".into(),
        (samples, calibrated) => {
            let kind = if calibrated { "calibrated" } else { "raw" };
            format!(
                "{samples} samples, {kind} spread; its rank correlation with the error is {}",
                number(scores.spread_error_correlation)
            )
        }
    };
    format!(
        "{}, {} values; {spread}\n{}",
        trajectories(scores.trajectories),
        scores.overall.count,
        table(&rows)
    )
}

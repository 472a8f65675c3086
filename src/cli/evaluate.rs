//! `fieldcast evaluate`

use super::{
    output::{Output, number, table, trajectories, word, wrote},
    shared::UseArgs,
};
use crate::{
    Data, DataOptions, Error, Result, Score, Scores, Time,
    data::TimeAxis,
    forecast::Stage,
    plot::draw_scores,
    score::{Backtest, Peers, Skill},
};
use std::path::PathBuf;

/// Score a run's forecasts against the data
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fieldcast evaluate air air.nc --png pictures\n  \
    fieldcast evaluate air air.nc --backtest --starts 2014-10-01..2014-12-01"
)]
pub struct Args {
    #[command(flatten)]
    using: UseArgs,
    /// Also score the seasonal mean, damped persistence and a linear inverse model
    #[arg(long)]
    peers: bool,
    /// Forecast from every frame, and give the skill over each peer by lead, with its standard error
    #[arg(long)]
    backtest: bool,
    /// The dates or times that the backtest starts from; either end may be left out (default: those of --on)
    #[arg(
        long,
        value_name = "FIRST..LAST",
        requires = "backtest",
        conflicts_with = "on",
        allow_hyphen_values = true
    )]
    starts: Option<String>,
    /// Draw error against lead, reliability and the rank histogram into this folder
    #[arg(long, value_name = "DIR")]
    png: Option<PathBuf>,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let (run, data, device) =
        args.using
            .open(&args.options, args.peers || args.backtest, output)?;
    let sampling = args.using.sampling();
    let scores = if args.backtest {
        let [first, last] = read_range(args.starts.as_deref().unwrap_or(".."), &data)?;
        run.backtest(&data, &device, &sampling, first, last)?
    } else if args.peers {
        run.evaluate_with_peers(&data, &device, &sampling)?
    } else {
        run.evaluate(&data, &device, &sampling)?
    };
    for note in &scores.notes {
        output.note(note);
    }

    output.stages(&scores.stages);

    let mut text = describe(&scores, &data.schema.time);
    if scores.stages.contains(&Stage::Blend.name()) {
        let [alone, blended] = [scores.overall.unblended_mae, scores.overall.mae].map(number);
        text += &format!("MAE of the PDE alone: {alone}; blended with the companion: {blended}\n");
    }
    if scores.samples > 0 {
        let [low, middle, high] = scores.coverage90_by_value.map(number);
        text += &format!(
            "90% cover of the low, middle and high forecast values: {low}, {middle}, {high}\n"
        );
    }
    if let Some(peers) = &scores.peers {
        text += &describe_peers(peers, &scores.overall);
    }
    if let Some(backtest) = &scores.backtest {
        text += &describe_backtest(backtest, &scores, &data.schema.time);
    }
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

fn read_range(text: &str, data: &Data) -> Result<[Option<Time>; 2]> {
    let unreadable = || {
        let remedy = "give FIRST..LAST, as dates or as values on the data's time axis";
        Error::input(format!("--starts cannot read `{text}`"), remedy)
    };
    let read = |word: &str| match Time::parse(word, data).as_deref() {
        _ if word.is_empty() => Ok(None),
        Ok(&[time]) => Ok(Some(time)),
        _ => Err(unreadable()),
    };
    let (first, last) = text.split_once("..").ok_or_else(unreadable)?;
    Ok([read(first)?, read(last)?])
}

fn describe(scores: &Scores, time: &TimeAxis) -> String {
    let mut rows = vec![HEADER.map(String::from).to_vec()];
    rows.push(row("overall".into(), &scores.overall));
    for channel in &scores.by_channel {
        let label = format!("{} {}", channel.name, channel.unit);
        rows.push(row(label, &channel.score));
    }
    for lead in &scores.by_lead {
        let label = format!("lead {} (+{})", lead.lead, time.show_span(lead.time));
        rows.push(row(label, &lead.score));
    }

    format!(
        "{}, {} values; {}\n{}",
        trajectories(scores.trajectories),
        scores.overall.count,
        describe_spread(scores),
        table(&rows)
    )
}

const HEADER: [&str; 12] = [
    "",
    "MAE",
    "RMSE",
    "VRMSE",
    "CRPS",
    "90% cover",
    "persistence",
    "climatology",
    "MSE",
    "rel. L2",
    "ens. CRPS",
    "area spread",
];

fn row(label: String, score: &Score) -> Vec<String> {
    let figures = [
        score.mae,
        score.rmse,
        score.vrmse,
        score.crps,
        score.coverage90,
        score.persistence_mae,
        score.climatology_mae,
        score.mse,
        score.relative_l2,
        score.ensemble_crps,
        score.area_spread_ratio,
    ];
    let mut row = vec![label];
    row.extend(figures.map(number));
    row
}

fn describe_peers(peers: &Peers, model: &Score) -> String {
    let row = |name: &str, mae, rmse| vec![name.into(), number(mae), number(rmse)];
    let mut rows = vec![["", "MAE", "RMSE"].map(String::from).to_vec()];
    rows.push(row("this model", model.mae, model.rmse));
    for peer in &peers.scores {
        rows.push(row(peer.name, peer.mae, peer.rmse));
    }
    format!("\n{}{}\n", table(&rows), peers.verdict)
}

fn describe_backtest(backtest: &Backtest, scores: &Scores, time: &TimeAxis) -> String {
    let cell = |skill: &Skill| match (100.0 * skill.skill, 100.0 * skill.standard_error) {
        (skill, _) if skill.is_nan() => "-".into(),
        (skill, error) if error.is_nan() => format!("{skill:+.1}%"),
        (skill, error) => format!("{skill:+.1}% ± {error:.1}"),
    };
    let mut rows = vec![vec![String::new()], vec!["overall".into()]];
    rows.extend(scores.by_lead.iter().map(|lead| {
        vec![format!(
            "lead {} (+{})",
            lead.lead,
            time.show_span(lead.time)
        )]
    }));
    for over in &backtest.skills {
        let skills = [&over.overall].into_iter().chain(&over.by_lead).map(cell);
        for (row, text) in rows
            .iter_mut()
            .zip([over.peer.into()].into_iter().chain(skills))
        {
            row.push(text);
        }
    }

    format!(
        "\n{} starts, from {} to {}. How far the MAE is below each peer's, ± its standard error:\n{}",
        backtest.starts,
        backtest.first_start,
        backtest.last_start,
        table(&rows)
    )
}

fn describe_spread(scores: &Scores) -> String {
    let samples = scores.samples;
    if samples == 0 {
        return "posterior means".into();
    }
    let kind = if scores.calibrated {
        "calibrated"
    } else {
        "raw"
    };
    let correlation = number(scores.spread_error_correlation);
    format!(
        "{samples} samples, {kind} spread; its rank correlation with the error is {correlation}"
    )
}

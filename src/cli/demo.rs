//! `fieldcast demo`

use super::{
    output::{Output, names, number, word, wrote},
    shared::DeviceArg,
    simulate, train,
};
use crate::{
    Budget, Data, DataOptions, Error, ForecastOptions, Result, Sampling, TrainOptions,
    plot::draw_learning_curve, simulate::System,
};
use serde_json::json;
use std::path::PathBuf;

const MINUTES: f64 = 0.75;

/// Simulate waves, learn them from the height alone, and draw a forecast
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast demo")]
pub struct Args {
    /// The folder for everything (default: fieldcast-demo, or the first free name after it)
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Train for this many steps instead of 45 seconds
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// Replace an earlier demo in DIR
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    device: DeviceArg,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let numbered = (1..).map(|count| {
        PathBuf::from(if count == 1 {
            "fieldcast-demo".into()
        } else {
            format!("fieldcast-demo-{count}")
        })
    });
    let out = args
        .out
        .or_else(|| {
            numbered
                .into_iter()
                .find(|path| args.force || !path.exists())
        })
        .unwrap_or_default();
    let (folder, device) = (out.join("data"), args.device.open(output)?);
    if !args.force && out.join("run").exists() {
        return Err(Error::input(
            "a demo is already there",
            "replace it with --force, or use another --out",
        )
        .in_file(&out));
    }
    output.note("simulating shallow water at 1,089 random nodes");
    simulate::write(
        System::ShallowWater,
        0,
        1089,
        [40, 6, 6],
        &folder,
        args.force,
    )?;
    let data = Data::open(
        &folder,
        &DataOptions {
            channels: Some(vec![0]),
            periodic: Some(vec![1.0, 1.0]),
            ..DataOptions::default()
        },
    )?;
    output.note("learning its dynamics from the wave height alone");
    let budget = Some(args.steps.map_or(Budget::Minutes(MINUTES), Budget::Steps));
    let (run, _) = train::train(
        &data,
        &out.join("run"),
        &device,
        &TrainOptions {
            budget,
            force: args.force,
            ..TrainOptions::default()
        },
        output,
    )?;

    let scores = run.evaluate(&data, &device, &Sampling::default())?;
    let forecast = run.forecast(&data, &device, &ForecastOptions::default())?;
    let mut files = forecast.draw(0, &out)?;
    files.extend(draw_learning_curve(&run, &out)?);
    let (animation, arrays) = (out.join("forecast.gif"), out.join("forecast.npz"));
    forecast.animate(0, &animation)?;
    forecast.save(&arrays)?;
    files.extend([animation, arrays, out.join("run"), folder]);

    let score = scores.overall();
    let report = json!({ "mae": score.mae, "persistence_mae": score.persistence_mae, "coverage90": score.coverage90, "device": device.kind(), "files": names(&files) });
    let (mae, persistence, coverage) = (
        number(score.mae),
        number(score.persistence_mae),
        100.0 * score.coverage90,
    );
    let next = format!(
        "next: look at {}, then try `fieldcast inspect` on your own data",
        word(&files[0])
    );
    output.result(
        &report,
        &format!(
            "test MAE {mae} (persistence: {persistence}); the 90% interval holds {coverage:.0}% of the truth\n{}{next}",
            wrote(&files)
        ),
    );
    Ok(())
}

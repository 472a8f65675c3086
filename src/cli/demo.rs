//! `fieldcast demo`

use super::{
    discover,
    output::{Output, names, number, word, wrote},
    shared::DeviceArg,
    simulate::Simulation,
    train,
};
use crate::{
    Budget, Data, DataOptions, Device, Error, ForecastOptions, Result, Run, Sampling, Score,
    TrainOptions, files,
    plot::draw_learning_curve,
    simulate::{Sensors, System, rod},
};
use serde_json::json;
use std::path::{Path, PathBuf};

const MINUTES: f64 = 0.75;
const WAVES: Simulation = Simulation {
    system: System::ShallowWater,
    seed: 0,
    sensors: Sensors::Fixed(1089),
    splits: [40, 6, 6],
};

/// Simulate waves, learn them from the height alone, and draw a forecast
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fieldcast demo\n  fieldcast demo --equation")]
pub struct Args {
    /// The folder for everything (default: fieldcast-demo, or the first free name after it)
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Train for this many steps instead of 45 seconds
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// Find the equation behind 24 noisy sensors instead, in seconds
    #[arg(long, conflicts_with_all = ["steps", "device"])]
    equation: bool,
    /// Replace an earlier demo in DIR
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    device: DeviceArg,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let out = args.out.unwrap_or_else(|| default_folder(args.force));
    let data_folder = out.join("data");
    let run_folder = out.join("run");
    if run_folder.exists() && !args.force {
        let remedy = "replace it with --force, or use another --out";
        return Err(Error::input("a demo is already there", remedy).in_file(&out));
    }

    if args.equation {
        return find_equation(&out, run_folder, args.force, output);
    }

    let device = args.device.open(output)?;
    output.note("simulating shallow water at 1,089 random nodes");
    WAVES.write(&data_folder, args.force)?;
    let mut height_only = DataOptions::default();
    height_only.channels = Some(vec![0]);
    height_only.periodic = Some(vec![1.0, 1.0]);
    let data = Data::open(&data_folder, &height_only)?;

    output.note("learning its dynamics from the wave height alone");
    let options = TrainOptions {
        budget: Some(args.steps.map_or(Budget::Minutes(MINUTES), Budget::Steps)),
        force: args.force,
        ..TrainOptions::default()
    };
    let (run, _) = train::train(&data, &run_folder, &device, &options, output)?;

    let scores = run.evaluate(&data, &device, &Sampling::default())?;
    let mut files = write_forecast(&run, &data, &device, &out)?;
    files.extend([run_folder, data_folder]);
    print_result(scores.overall(), &device, &files, output);
    Ok(())
}

fn find_equation(out: &Path, run_folder: PathBuf, force: bool, output: &Output) -> Result<()> {
    let tables = [
        ("rod.csv", rod::noisy_readings()),
        ("start.csv", rod::first_frame()),
    ];
    let tables = tables.map(|(name, table)| (out.join(name), table));
    if let Some((taken, _)) = tables.iter().find(|(path, _)| path.exists() && !force) {
        return Err(
            Error::input("it exists", "replace it with --force, or use another --out")
                .in_file(taken),
        );
    }
    for (path, table) in &tables {
        files::write(path, table.as_bytes())?;
    }

    let [(readings, _), _] = tables;
    output.note(format!(
        "{} has 24 noisy sensors' readings of u_t = 0.1 u_xx - u u_x",
        word(&readings)
    ));
    discover::run(
        discover::Args::writing(readings, run_folder, out.into(), force),
        output,
    )
}

fn default_folder(force: bool) -> PathBuf {
    let mut folder = PathBuf::from("fieldcast-demo");
    let mut number = 1;
    while folder.exists() && !force {
        number += 1;
        folder = format!("fieldcast-demo-{number}").into();
    }
    folder
}

/// Returns the files, with the picture of the fields first.
fn write_forecast(run: &Run, data: &Data, device: &Device, out: &Path) -> Result<Vec<PathBuf>> {
    let forecast = run.forecast(data, device, &ForecastOptions::default())?;
    let mut files = forecast.draw(0, out)?;
    files.extend(draw_learning_curve(run, out)?);

    let animation = out.join("forecast.gif");
    forecast.animate(0, &animation)?;
    let arrays = out.join("forecast.npz");
    forecast.save(&arrays)?;

    files.extend([animation, arrays]);
    Ok(files)
}

fn print_result(score: &Score, device: &Device, files: &[PathBuf], output: &Output) {
    let json = json!({
        "mae": score.mae,
        "persistence_mae": score.persistence_mae,
        "coverage90": score.coverage90,
        "device": device.kind(),
        "files": names(files),
    });

    let mut text = format!(
        "test MAE {} (persistence: {}); the 90% interval holds {:.0}% of the truth\n",
        number(score.mae),
        number(score.persistence_mae),
        100.0 * score.coverage90,
    );
    text += &wrote(files);
    text += &format!(
        "next: look at {}, then try `fieldcast inspect` on your own data",
        word(&files[0])
    );
    output.result(&json, &text);
}

//! `fieldcast forecast`

use super::{
    output::{Output, names, trajectories, word, wrote},
    shared::{UseArgs, refuse_to_overwrite},
};
use crate::{
    DataOptions, ForecastOptions, Result, Time,
    formats::{read, write::check_path},
    plot::draw_learning_curve,
};
use serde_json::json;
use std::path::PathBuf;

/// Forecast at any times and points, with a spread
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fieldcast forecast air air.nc --out air.npz --png pictures\n  \
    fieldcast forecast air air.nc --latest --times +6h:48h:6h --at towns.csv --out next.csv"
)]
pub struct Args {
    #[command(flatten)]
    using: UseArgs,
    /// The file to write: .npz, .nc, .csv, or .pvd for ParaView
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Start from the last frames of DATA, and forecast the future
    #[arg(long, conflicts_with = "on")]
    latest: bool,
    /// Values on the data's time axis, dates, or +LEAD after the context, such as +6h; FIRST:LAST:STEP is a range
    #[arg(long, value_delimiter = ',', num_args = 1.., allow_negative_numbers = true, value_name = "T,…")]
    times: Option<Vec<String>>,
    /// Points in a .csv, .npy or .npz file, or a grid such as 200x100 across the data's extent
    #[arg(long, value_name = "POINTS")]
    at: Option<PathBuf>,
    /// Write these quantiles too, such as 0.05,0.95
    #[arg(long, value_delimiter = ',', value_name = "Q,…")]
    quantiles: Vec<f64>,
    /// Write each sample too
    #[arg(long)]
    keep_samples: bool,
    /// Draw fields, time series and the learning curve into this folder
    #[arg(long, value_name = "DIR")]
    png: Option<PathBuf>,
    /// Write an animation
    #[arg(long, value_name = "FILE")]
    gif: Option<PathBuf>,
    /// The trajectory to draw
    #[arg(long, default_value_t = 0, value_name = "I")]
    show: usize,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    check_path(&args.out)?;
    for input in std::iter::once(&args.using.data)
        .chain(&args.at)
        .chain([&args.using.run.join("metrics.csv")])
    {
        std::iter::once(&args.out)
            .chain(&args.gif)
            .try_for_each(|out| refuse_to_overwrite(input, out))?;
    }
    let (run, data, device) = args.using.open(&args.options, args.latest, output)?;
    let times = args
        .times
        .map(|words| {
            words
                .iter()
                .map(|word| Time::parse(word, &data))
                .collect::<Result<Vec<_>>>()
        })
        .transpose()?;
    let (points, grid) = args
        .at
        .map(|path| read::points(&path, &data))
        .transpose()?
        .unzip();
    let options = ForecastOptions {
        sampling: args.using.sampling(),
        latest: args.latest,
        times: times.map(|times| times.concat()),
        points,
        quantiles: args.quantiles,
        keep_samples: args.keep_samples,
    };
    let mut forecast = run.forecast(&data, &device, &options)?;
    forecast.grid = grid.flatten().or(forecast.grid);
    forecast.notes().iter().for_each(|note| output.note(note));
    forecast.save(&args.out)?;
    let mut files = vec![args.out.clone()];
    if let Some(folder) = &args.png {
        files.extend(forecast.draw(args.show, folder)?);
        files.extend(draw_learning_curve(&run, folder)?);
    }
    if let Some(path) = args.gif {
        forecast.animate(args.show, &path)?;
        files.push(path);
    }
    let (count, [times, points, channels]) =
        (forecast.series().len(), forecast.series()[0].shape());
    let report = json!({ "trajectories": count, "times": times, "points": points, "channels": channels, "files": names(&files), "notes": forecast.notes() });
    let next = files
        .get(1)
        .map_or("next: add --png DIR for pictures".into(), |picture| {
            format!("next: look at {}", word(picture))
        });
    output.result(
        &report,
        &format!(
            "{} at {times} times and {points} points\n{}{next}",
            trajectories(count),
            wrote(&files)
        ),
    );
    Ok(())
}

//! `fieldcast forecast`

use super::{
    output::{Output, names, trajectories, word, wrote},
    places::{Places, times},
    products::ProductArgs,
    shared::{UseArgs, protect_driver_file, refuse_to_overwrite},
};
use crate::{
    DataOptions, Forecast, ForecastOptions, Result, Run, Scenario, formats::write::Format,
    plot::draw_learning_curve,
};
use serde_json::json;
use std::path::{Path, PathBuf};

/// Forecast at any times and points, with a spread
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    fieldcast forecast air air.nc --like-input --out forecast.nc --png pictures\n  \
    fieldcast forecast air air.nc --latest --times +6h:48h:6h --at towns.csv --out next.csv\n  \
    fieldcast forecast plate plate.csv --latest --scenario low.csv,high.csv --out what-if.csv")]
pub struct Args {
    #[command(flatten)]
    using: UseArgs,
    /// The file to write: .npz, .nc, .zarr, .csv, or .pvd for ParaView
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Give .nc or .zarr the dimension names and layout of DATA, so that xarray aligns the two
    #[arg(long)]
    like_input: bool,
    /// Start from the last frames of DATA, and forecast the future
    #[arg(long, conflicts_with = "on")]
    latest: bool,
    /// Values on the data's time axis, dates, or +LEAD after the context, such as +6h or +1mo;
    /// FIRST:LAST:STEP is a range
    #[arg(long, value_name = "T,…", value_delimiter = ',')]
    #[arg(num_args = 1.., allow_negative_numbers = true)]
    times: Option<Vec<String>>,
    /// Points in a .csv, .npy or .npz file, or a grid such as 200x100 across the data's extent
    #[arg(long, value_name = "POINTS")]
    at: Option<PathBuf>,
    /// Files with other values of the run's drivers; each gets a forecast of its own
    #[arg(long, value_delimiter = ',', num_args = 1.., value_name = "FILE,…")]
    scenario: Vec<PathBuf>,
    #[command(flatten)]
    products: ProductArgs,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let format = Format::of(&args.out)?;
    args.protect_inputs()?;
    let (run, data, device) = args.using.open(&args.options, args.latest, output)?;
    for out in [&args.out].into_iter().chain(&args.products.gif) {
        protect_driver_file(&data, out)?;
    }

    let times = times(args.times.as_deref(), &data)?;
    let Places {
        points,
        grid,
        labels,
    } = Places::of(args.at.as_deref(), &data)?;
    let options = ForecastOptions {
        times,
        points,
        grid,
        ..args.forecast_options()
    };
    let mut forecast = run.forecast(&data, &device, &options)?;
    forecast.labels = labels;
    let mut notes = forecast.notes().to_vec();
    notes.extend(forecast.fields().layout_note(format, "--like-input"));
    for note in &notes {
        output.note(note);
    }

    forecast.save(&args.out)?;
    #[cfg(target_family = "wasm")]
    super::page::keep_forecast(&forecast);
    let pictures = args.draw(&forecast, &run)?;
    let next = match pictures.first() {
        Some(picture) => format!("look at {}", word(picture)),
        None => "add --png DIR for pictures".into(),
    };
    let files = [vec![args.out], pictures].concat();

    let count = forecast.trajectories();
    let [times, points, channels] = forecast.series()[0].shape();
    output.stages(&forecast.stages());
    let mut report = json!({
        "trajectories": count,
        "times": times,
        "points": points,
        "channels": channels,
        "diverged_samples": forecast.diverged_samples(),
        "stages": forecast.stages(),
        "files": names(&files),
        "notes": notes,
    });
    let mut size = format!(
        "{} at {times} times and {points} points",
        trajectories(count)
    );
    let scenarios = Vec::from_iter(forecast.series_of(0).filter_map(|series| series.scenario()));
    if !scenarios.is_empty() {
        report["scenarios"] = json!(scenarios);
        size += &format!(", under {}", scenarios.join(", "));
    }
    output.result(&report, &format!("{size}\n{}next: {next}", wrote(&files)));
    Ok(())
}

impl Args {
    fn protect_inputs(&self) -> Result<()> {
        let metrics = self.using.run.join("metrics.csv");
        let tables = self.at.iter().chain(&self.scenario);
        for input in [&self.using.data, &metrics].into_iter().chain(tables) {
            for out in [&self.out].into_iter().chain(&self.products.gif) {
                refuse_to_overwrite(input, out)?;
            }
        }
        Ok(())
    }

    fn forecast_options(&self) -> ForecastOptions {
        ForecastOptions {
            sampling: self.using.sampling(),
            latest: self.latest,
            quantiles: self.products.quantiles.clone(),
            exceed: self.products.exceed.clone(),
            keep_samples: self.products.keep_samples,
            like_input: self.like_input,
            scenarios: self.scenario.iter().map(|path| scenario_in(path)).collect(),
            ..ForecastOptions::default()
        }
    }

    /// Returns the files.
    fn draw(&self, forecast: &Forecast, run: &Run) -> Result<Vec<PathBuf>> {
        let mut files = self.products.draw(forecast)?;
        if let Some(folder) = &self.products.png {
            files.extend(draw_learning_curve(run, folder)?);
        }
        files.extend(self.products.animate(forecast)?);
        Ok(files)
    }
}

/// It is named after its file.
fn scenario_in(path: &Path) -> Scenario {
    Scenario::new(path.file_stem().unwrap_or_default().to_string_lossy()).file(path)
}

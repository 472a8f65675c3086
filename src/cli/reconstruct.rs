//! `fieldcast reconstruct`

use super::{
    output::{Output, names, number, table, word, wrote},
    places::{Places, times},
    products::ProductArgs,
    shared::{DeviceArg, protect_driver_file, read_data, refuse_to_overwrite},
    train::train_in_memory,
    waiting::Waiting,
};
use crate::{
    Budget, Data, DataOptions, Device, Error, GapScores, Part, ReconstructOptions, Result, Run,
    TrainOptions, forecast::Progress, formats::write::Format, run::check_reconstructible,
};
use serde_json::json;
use std::{path::PathBuf, sync::Arc};

/// Fill the gaps in a record, from the readings before, after and around them
#[derive(clap::Args)]
#[command(
    override_usage = "fieldcast reconstruct [OPTIONS] [RUN] <DATA> <--out <FILE>|--check>",
    after_help = "Examples:\n  \
    fieldcast reconstruct sea sea.nc --check\n  \
    fieldcast reconstruct sea sea.nc --out whole.nc --png pictures",
    mut_arg("png", |png| png.help("Draw the part of the record with the most gaps into this folder")),
    mut_arg("gif", |gif| gif.help("Write an animation of that part"))
)]
pub struct Args {
    /// The folder that `train` or `discover` wrote; without it, a run is trained first
    #[arg(value_name = "RUN")]
    first: PathBuf,
    /// A file or folder of observations
    #[arg(value_name = "DATA")]
    second: Option<PathBuf>,
    /// The file to write: .npz, .nc, .zarr, .csv, or .pvd for ParaView
    #[arg(long, value_name = "FILE", required_unless_present = "check")]
    out: Option<PathBuf>,
    /// Write nothing, but hide some readings and score how well they are filled
    #[arg(long, conflicts_with_all = ["out", "times", "at", "png", "gif", "quantiles", "exceed", "keep_samples"])]
    check: bool,
    /// Without RUN, train for this long
    #[arg(
        long,
        default_value_t = 2.0,
        value_name = "M",
        conflicts_with = "second"
    )]
    minutes: f64,
    /// Draws that the spread comes from; 0 gives no spread
    #[arg(long, default_value_t = 10, value_name = "K")]
    samples: usize,
    /// Of the draws
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    /// Other times within the record: values on its time axis, dates, or +LEAD after its first frame;
    /// FIRST:LAST:STEP is a range
    #[arg(long, value_name = "T,…", value_delimiter = ',')]
    #[arg(num_args = 1.., allow_negative_numbers = true)]
    times: Option<Vec<String>>,
    /// Points in a .csv, .npy or .npz file, or a grid such as 200x100 across the data's extent
    #[arg(long, value_name = "POINTS")]
    at: Option<PathBuf>,
    #[command(flatten)]
    products: ProductArgs,
    #[command(flatten)]
    device: DeviceArg,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    args.out.as_deref().map(Format::of).transpose()?;
    for out in args.out.iter().chain(&args.products.gif) {
        let given = [&args.first].into_iter().chain(&args.second);
        for input in given.chain(&args.at).chain(&args.options.driver_file) {
            refuse_to_overwrite(input, out)?;
        }
    }
    let (run, data, device) = args.open(output)?;
    for out in args.out.iter().chain(&args.products.gif) {
        protect_driver_file(&data, out)?;
    }

    let times = times(args.times.as_deref(), &data)?;
    let Places {
        points,
        grid,
        labels,
    } = Places::of(args.at.as_deref(), &data)?;
    let options = ReconstructOptions {
        times,
        points,
        grid,
        ..args.reconstruct_options()
    };

    let Some(out) = &args.out else {
        report_check(&run.check_reconstruction(&data, &device, &options)?, output);
        return Ok(());
    };
    let mut whole = run.reconstruct(&data, &device, &options)?;
    whole.labels = labels;
    for note in whole.notes() {
        output.note(note);
    }
    whole.save(out)?;
    #[cfg(target_family = "wasm")]
    super::page::keep_forecast(&whole);
    let mut files = vec![out.clone()];
    files.extend(args.products.draw(&whole)?);
    files.extend(args.products.animate(&whole)?);

    let flags = || whole.series().iter().flat_map(|series| series.filled());
    let values = flags().count();
    let filled = flags().filter(|&is_filled| is_filled).count();
    let report = json!({
        "trajectories": whole.series().len(),
        "values": values,
        "filled": filled,
        "files": names(&files),
        "notes": whole.notes(),
    });
    let next = match (filled, files.get(1)) {
        (0, _) => "if a number stands for missing values, name it with --missing".into(),
        (_, Some(picture)) => format!("look at {}", word(picture)),
        (_, None) => "see how far to trust it, with --check in place of --out".into(),
    };
    let text = format!(
        "filled {filled} of {values} values\n{}next: {next}",
        wrote(&files)
    );
    output.result(&report, &text);
    Ok(())
}

impl Args {
    fn open(&self, output: &Output) -> Result<(Run, Data, Device)> {
        if let Some(path) = &self.second {
            let run = Run::open(&self.first)?;
            let data = read_data(
                path,
                &self.options.or(run.data_options()),
                &[Part::All],
                output,
            )?;
            let device = self.device.open_for(&run, output)?;
            return Ok((run, data, device));
        }

        if Run::remembered_options(&self.first)?.is_some() {
            let remedy = "give the file of observations after it";
            return Err(
                Error::input("it is a run, and no data is given", remedy).in_file(&self.first)
            );
        }
        let data = read_data(&self.first, &self.options, &[Part::All], output)?;
        check_reconstructible(&data)?;
        for guess in data.guesses() {
            output.note(guess);
        }
        let device = self.device.open(output)?;
        let training = TrainOptions {
            budget: Some(Budget::Minutes(self.minutes)),
            seed: Some(self.seed),
            ..TrainOptions::default()
        };
        let run = train_in_memory(&data, &device, &training, output)?;
        Ok((run, data, device))
    }

    fn reconstruct_options(&self) -> ReconstructOptions {
        let waiting = Waiting::new("reconstructing".into());
        ReconstructOptions {
            samples: self.samples,
            seed: self.seed,
            quantiles: self.products.quantiles.clone(),
            exceed: self.products.exceed.clone(),
            keep_samples: self.products.keep_samples,
            progress: Some(Arc::new(Progress::new(move |share| waiting.show(share)))),
            ..ReconstructOptions::default()
        }
    }
}

fn report_check(scores: &GapScores, output: &Output) {
    for note in &scores.notes {
        output.note(note);
    }
    let header = [
        "channel",
        "hidden",
        "MAE",
        "90% holds",
        "MAE in time",
        "MAE by EOFs",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    for score in &scores.channels {
        let label = match score.unit.as_str() {
            "" => score.name.clone(),
            unit => format!("{} [{unit}]", score.name),
        };
        rows.push(vec![
            label,
            score.hidden.to_string(),
            number(score.mae),
            format!("{:.1}%", 100.0 * score.coverage90),
            number(score.in_time_mae),
            number(score.eof_mae),
        ]);
    }
    output.result(scores, &table(&rows));
}

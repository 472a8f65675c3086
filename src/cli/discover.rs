//! `fieldcast discover`

use super::{
    output::{Output, word, wrote},
    shared::{read_data, refuse_to_overwrite, text_or_file},
    waiting::Waiting,
};
use crate::{
    Data, DataOptions, Device, DiscoverOptions, Discovery, Error, ForecastOptions, Part, Result,
    Run, files, run::DiscoveredRun, stats::round_to,
};
use serde_json::json;
use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

const REPORT: &str = "equation.json";
/// A picture shows at most so many frames.
const FRAMES_IN_PICTURE: usize = 400;

/// Find the PDE that the readings obey, or fit the constants of one that you give
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    fieldcast discover rod.csv --out rod --png pictures\n  \
    fieldcast discover rod.csv --terms \"all, sin(u), x\"\n  \
    fieldcast discover rod.csv --equation \"u_t = -u*u_x + nu*u_xx\"")]
pub struct Args {
    /// A file or folder of observations
    data: PathBuf,
    /// Fit the named constants of this equation, or of those in this file
    #[arg(long, value_name = "TEXT|FILE", conflicts_with = "terms")]
    equation: Option<String>,
    /// The candidate terms, with commas between them; `all` stands for the usual ones
    #[arg(long, value_name = "TERM,…", allow_hyphen_values = true)]
    terms: Option<String>,
    /// The folder for a run that solves the equation, and for equation.json
    #[arg(long, value_name = "RUN")]
    out: Option<PathBuf>,
    /// Replace an existing RUN
    #[arg(long, requires = "out")]
    force: bool,
    /// Draw the data, the solved equation and the residual into this folder
    #[arg(long, value_name = "DIR")]
    png: Option<PathBuf>,
    #[command(flatten)]
    options: DataOptions,
}

impl Args {
    /// With the defaults, and with everything written.
    pub(super) fn writing(data: PathBuf, run: PathBuf, pictures: PathBuf, force: bool) -> Self {
        Self {
            data,
            equation: None,
            terms: None,
            out: Some(run),
            force,
            png: Some(pictures),
            options: DataOptions::default(),
        }
    }

    fn check_out(&self) -> Result<()> {
        let Some(out) = &self.out else {
            return Ok(());
        };
        refuse_to_overwrite(&self.data, &out.join(REPORT))?;
        let is_taken = files::system::is_file(&out.join(REPORT)) || !Run::has_room_in(out);
        if is_taken && !self.force {
            let cause = format!("it has a run or an {REPORT} already");
            return Err(
                Error::input(cause, "replace it with --force, or use another --out").in_file(out),
            );
        }
        Ok(())
    }
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    args.check_out()?;
    let options = DiscoverOptions {
        terms: args.terms.clone(),
        equation: args.equation.as_deref().map(text_or_file).transpose()?,
    };
    let data = read_data(&args.data, &args.options, &[Part::All], output)?;
    for guess in data.guesses() {
        // A reader's note on its choice of channels speaks of forecasts.
        output.note(
            guess
                .strip_prefix("forecasting ")
                .map_or(guess.clone(), |rest| format!("fitting {rest}")),
        );
    }

    let waiting = Waiting::new("fitting".into());
    let discovery = Discovery::with_progress(&data, &options, &|share| waiting.show(share))?;
    drop(waiting);
    discovery
        .warnings
        .iter()
        .for_each(|warning| output.warning(warning));
    discovery
        .guesses
        .iter()
        .for_each(|guess| output.note(guess));

    let mut report = json!(discovery);
    let mut text = format!("{discovery}\n");
    let mut written = Vec::new();
    let solved = if args.out.is_some() || args.png.is_some() {
        solve(&discovery, output)?
    } else {
        None
    };
    if let Some(solved) = &solved {
        text += &describe(solved)?;
    }
    if let Some(out) = &args.out {
        match &solved {
            Some(solved) => solved.in_memory()?.write_to(out, args.force)?,
            None => Run::remove_from(out, args.force)?,
        }
        files::write(&out.join(REPORT), format!("{report:#}\n").as_bytes())?;
        written.push(if solved.is_some() {
            out.clone()
        } else {
            out.join(REPORT)
        });
    }
    if let Some((folder, solved)) = args.png.as_ref().zip(solved.as_ref()) {
        match draw(&solved.in_memory()?, &data, folder) {
            Err(error) if error.is_divergence() => {
                output.warning(format!("there is no picture: {}", error.cause()))
            }
            pictures => written.extend(pictures?),
        }
    }

    if !written.is_empty() {
        text += &wrote(&written);
    }
    let run = args.out.as_ref().filter(|_| solved.is_some());
    if let Some(run) = run {
        text += &format!(
            "next: fieldcast forecast {} {} --latest --out next.csv --png pictures",
            word(run),
            word(&args.data)
        );
    }
    report["run"] = json!(run.map(|run| run.to_string_lossy()));
    output.result(&report, &text);
    Ok(())
}

/// The equation is worth printing even if it cannot be solved.
fn solve(discovery: &Discovery, output: &Output) -> Result<Option<DiscoveredRun>> {
    match discovery.solved() {
        Err(error) if error.is_bad_input() => {
            output.warning(format!(
                "there is no run to forecast with: {}; {}",
                error.cause(),
                error.remedy()
            ));
            Ok(None)
        }
        solved => solved.map(Some),
    }
}

fn describe(solved: &DiscoveredRun) -> Result<String> {
    let misses = Vec::from_iter(
        solved
            .misses
            .iter()
            .map(|&miss| round_to(miss, 2).to_string()),
    )
    .join(" and ");
    let (context, horizon) = (
        solved.in_memory()?.settings.forecast.context,
        solved.manifest.horizon,
    );
    Ok(format!(
        "Solved from {context} frames, it misses the next {horizon} by {misses}.\n"
    ))
}

/// One solve through the first trajectory, or through its longest stretch if it has gaps.
fn draw(run: &Run, data: &Data, folder: &Path) -> Result<Vec<PathBuf>> {
    let context = run.settings.forecast.context;
    let stretches = data.stretches(Part::All);
    let mut usable = stretches
        .iter()
        .filter(|stretch| stretch.frames.len() > context)
        .peekable();
    let first = usable.peek().map(|stretch| stretch.record.clone());
    let of_first = usable.filter(|stretch| {
        first
            .as_ref()
            .is_some_and(|first| Arc::ptr_eq(first, &stretch.record))
    });
    let Some(mut stretch) = of_first.max_by_key(|stretch| stretch.frames.len()).cloned() else {
        return Ok(Vec::new());
    };
    stretch.frames.end = stretch
        .frames
        .end
        .min(stretch.frames.start + FRAMES_IN_PICTURE);

    let mut alone = Data {
        records: vec![stretch.to_record().into()],
        parts: None,
        ..data.clone()
    };
    alone.options.window = Some(stretch.frames.len());
    alone.options.context = Some(context);
    let mut options = ForecastOptions::default();
    options.sampling.on = Part::All;
    run.forecast(&alone, &Device::cpu(), &options)?
        .draw_beside_data(folder)
}

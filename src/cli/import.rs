//! `fieldcast import`

use super::{
    output::{Output, word},
    shared::ConfigArgs,
};
use crate::{DataOptions, Result, Run};
use serde_json::json;
use std::path::PathBuf;

/// Turn a checkpoint of the paper's authors into a run (default preset: paper-shallow-water)
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  fieldcast import model.pt --preset paper-navier-stokes \
    --periodic 1,1 --out run"
)]
pub struct Args {
    /// A PyTorch state dict. It is parsed as data, and never executed
    #[arg(value_name = "CHECKPOINT.pt")]
    checkpoint: PathBuf,
    /// The folder for the run
    #[arg(long, value_name = "RUN")]
    out: PathBuf,
    /// Replace an existing RUN
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    config: ConfigArgs,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let config = args.config.build("paper-shallow-water")?;
    let (run, taken) = Run::import(
        &args.checkpoint,
        &args.out,
        &config,
        &args.options,
        args.force,
    )?;
    output.note(format!("taken from the checkpoint: {}", taken.join(", ")));
    output.note(assumptions(&run));

    let json = json!({
        "run": args.out.to_string_lossy(),
        "weights": run.model.weights.values.len(),
        "taken": taken,
    });
    let out = word(&args.out);
    let text = format!(
        "wrote {out}\nnext: fieldcast forecast {out} DATA --out forecast.npz, with DATA scaled \
         as it was in training"
    );
    output.result(&json, &text);
    Ok(())
}

/// The settings that decide a forecast, and that no weight's shape would show to be wrong.
fn assumptions(run: &Run) -> String {
    let radius = run.settings.model.stencil.radius;
    let window = run.settings.model.encoder.window;
    let is_bounded = run.model.normalisation.domain.periods() == [0.0; 3];
    let domain = if is_bounded { "bounded" } else { "periodic" };
    format!(
        "it does not store these, so check them: stencil.radius = {radius}, \
         encoder.window = {window}, a {domain} domain (override: --set, --periodic)"
    )
}

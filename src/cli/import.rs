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
    after_help = "Example:\n  fieldcast import model.pt --preset paper-navier-stokes --periodic 1,1 --out run"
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
    let (run, taken) = Run::import(
        &args.checkpoint,
        &args.out,
        &args.config.build("paper-shallow-water")?,
        &args.options,
        args.force,
    )?;
    let (model, out) = (&run.settings.model, word(&args.out));
    output.note(format!("taken from the checkpoint: {}", taken.join(", ")));
    let domain = if run.model.normalisation.domain.periods() == [0.0; 3] {
        "a bounded"
    } else {
        "a periodic"
    };
    let (radius, window) = (model.stencil.radius, model.encoder.window);
    output.note(format!("it does not store these, so check them: stencil.radius = {radius}, encoder.window = {window}, {domain} domain (override: --set, --periodic)"));
    let report = json!({ "run": args.out.to_string_lossy(), "weights": run.model.weights.values.len(), "taken": taken });
    output.result(
        &report,
        &format!("wrote {out}\nnext: fieldcast forecast {out} DATA --out forecast.npz, with DATA scaled as it was in training"),
    );
    Ok(())
}

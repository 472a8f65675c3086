//! `fieldcast convert`

use super::{
    output::{Output, word},
    shared::{read_data, refuse_to_overwrite},
};
use crate::{
    DataOptions, Error, Part, Result,
    formats::write::{Fields, Format},
};
use serde_json::json;
use std::path::PathBuf;

/// Write data as it was read, in the native layout and its own units
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  fieldcast convert stations.csv --var temperature --out stations.npz"
)]
pub struct Args {
    /// A file or folder of observations
    data: PathBuf,
    /// The file to write: .npz, or else .nc, .zarr, .csv or .pvd
    #[arg(long, value_name = "FILE.npz")]
    out: PathBuf,
    /// Give .nc or .zarr the dimension names and layout of DATA
    #[arg(long)]
    like_input: bool,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let format = Format::of(&args.out)?;
    refuse_to_overwrite(&args.data, &args.out)?;
    if args.options.drivers.is_some() {
        return Err(Error::input(
            "the file would lose the drivers",
            "convert without --drivers, which keeps them as channels, and give it to `train`",
        ));
    }
    let data = read_data(&args.data, &args.options, &[Part::All], output)?;
    for guess in data.guesses() {
        output.note(guess);
    }

    let fields = Fields {
        like_input: args.like_input,
        ..data.fields()
    };
    fields.save(&args.out)?;
    if let Some(note) = fields.layout_note(format, "--like-input") {
        output.note(note);
    }
    if let Some([train, val, test]) = data.parts {
        output.note(format!(
            "the splits are now in one file; --split {train},{val},{test} gives them back"
        ));
    }

    let report = json!({
        "files": [args.out.to_string_lossy()],
        "trajectories": data.records.len(),
        "warnings": data.warnings(),
    });
    let out = word(&args.out);
    output.result(
        &report,
        &format!("wrote {out}\nnext: fieldcast inspect {out}"),
    );
    Ok(())
}

//! `fieldcast convert`

use super::{
    output::{Output, word},
    shared::{read_data, refuse_to_overwrite},
};
use crate::{DataOptions, Part, Result, formats::write::check_path};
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
    /// The file to write: .npz, or else .nc, .csv or .pvd
    #[arg(long, value_name = "FILE.npz")]
    out: PathBuf,
    #[command(flatten)]
    options: DataOptions,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    check_path(&args.out)?;
    refuse_to_overwrite(&args.data, &args.out)?;
    let data = read_data(&args.data, &args.options, &[Part::All], output)?;
    data.guesses().iter().for_each(|guess| output.note(guess));
    data.save(&args.out)?;
    if let Some([train, val, test]) = data.parts {
        output.note(format!(
            "the splits are now in one file; --split {train},{val},{test} gives them back"
        ));
    }
    let report = json!({ "files": [args.out.to_string_lossy()], "trajectories": data.records.len(), "warnings": data.warnings() });
    output.result(
        &report,
        &format!("wrote {0}\nnext: fieldcast inspect {0}", word(&args.out)),
    );
    Ok(())
}

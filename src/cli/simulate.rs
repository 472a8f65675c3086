//! `fieldcast simulate`

use super::output::{Output, names, word, wrote};
use crate::{DataOptions, Error, Result, simulate::System};
use serde_json::json;
use std::path::{Path, PathBuf};

/// Write a benchmark data set: train.npz, val.npz and test.npz
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast simulate shallow-water --out waves")]
pub struct Args {
    #[arg(value_enum)]
    system: System,
    /// The folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A seed gives the same flows at any node count
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    /// Random nodes at which the fields are observed
    #[arg(long, default_value_t = 1089, value_name = "N")]
    nodes: usize,
    /// Trajectories for training, validation and test
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "60,20,20",
        value_name = "A,B,C"
    )]
    splits: Vec<usize>,
    /// Replace files that are already there
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let splits = <[usize; 3]>::try_from(&args.splits[..])
        .ok()
        .filter(|splits| *splits != [0; 3]);
    let splits = splits.ok_or_else(|| {
        Error::input(
            "--splits needs three counts, not all 0",
            "write it as 60,20,20",
        )
    })?;
    let files = write(
        args.system,
        args.seed,
        args.nodes,
        splits,
        &args.out,
        args.force,
    )?;
    let flags = if args.system == System::Smoke {
        ""
    } else {
        " --channels 0 --periodic 1,1"
    };
    let report = json!({ "files": names(&files), "nodes": args.nodes, "splits": splits });
    output.result(
        &report,
        &format!(
            "{}next: fieldcast train {}{flags} --out run",
            wrote(&files),
            word(&args.out)
        ),
    );
    Ok(())
}

pub fn write(
    system: System,
    seed: u64,
    nodes: usize,
    splits: [usize; 3],
    folder: &Path,
    force: bool,
) -> Result<Vec<PathBuf>> {
    let paths = ["train.npz", "val.npz", "test.npz"].map(|name| folder.join(name));
    // Even a split that is not written would be read together with the new ones.
    for (path, count) in paths.iter().zip(splits).filter(|(path, _)| path.exists()) {
        if !force || count == 0 {
            let remedy = if force {
                "remove it, or use another --out"
            } else {
                "replace it with --force, or use another --out"
            };
            return Err(Error::input("it is already there", remedy).in_file(path));
        }
    }
    let wanted = paths
        .into_iter()
        .zip(splits)
        .enumerate()
        .filter(|(_, (_, count))| *count > 0);
    wanted
        .map(|(split, (path, count))| {
            system
                .simulate(seed, split, count, nodes, &DataOptions::default())?
                .save(&path)
                .map(|()| path)
        })
        .collect()
}

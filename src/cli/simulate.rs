//! `fieldcast simulate`

use super::output::{Output, names, word, wrote};
use crate::{
    DataOptions, Error, Result,
    simulate::{Sensors, System},
};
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
    /// Observe each frame at new random places, as many as --nodes
    #[arg(long)]
    moving: bool,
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

/// A simulated data set.
pub struct Simulation {
    pub system: System,
    pub seed: u64,
    pub sensors: Sensors,
    /// Trajectories for training, validation and the test.
    pub splits: [usize; 3],
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let splits = match args.splits[..] {
        [train, val, test] if [train, val, test] != [0; 3] => [train, val, test],
        _ => {
            let cause = "--splits needs three counts, not all 0";
            return Err(Error::input(cause, "write it as 60,20,20"));
        }
    };
    let simulation = Simulation {
        system: args.system,
        seed: args.seed,
        sensors: if args.moving {
            Sensors::Moving(args.nodes)
        } else {
            Sensors::Fixed(args.nodes)
        },
        splits,
    };
    let files = simulation.write(&args.out, args.force)?;

    let flags = match args.system {
        System::ShallowWater | System::NavierStokes => " --channels 0 --periodic 1,1",
        System::Smoke => "",
    };
    let next = format!("next: fieldcast train {}{flags} --out run", word(&args.out));
    let json = json!({ "files": names(&files), "nodes": args.nodes, "splits": splits });
    output.result(&json, &(wrote(&files) + &next));
    Ok(())
}

impl Simulation {
    /// Writes a file for each split that has trajectories, and returns the files.
    pub fn write(&self, folder: &Path, force: bool) -> Result<Vec<PathBuf>> {
        let paths = ["train.npz", "val.npz", "test.npz"].map(|name| folder.join(name));
        for (path, count) in paths.iter().zip(self.splits) {
            // An old split that is not replaced would be read together with the new ones.
            let is_replaced = force && count > 0;
            if path.exists() && !is_replaced {
                let remedy = if force {
                    "remove it, or use another --out"
                } else {
                    "replace it with --force, or use another --out"
                };
                return Err(Error::input("it is already there", remedy).in_file(path));
            }
        }

        let options = DataOptions::default();
        let mut written = Vec::new();
        for (split, path) in paths.into_iter().enumerate() {
            let count = self.splits[split];
            if count > 0 {
                let data = self
                    .system
                    .simulate(self.seed, split, count, self.sensors, &options)?;
                data.save(&path)?;
                written.push(path);
            }
        }
        Ok(written)
    }
}

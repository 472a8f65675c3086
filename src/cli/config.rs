//! `fieldcast config`

use super::{output::Output, shared::ConfigArgs};
use crate::Result;

/// Print every setting with its meaning, as a file for --config
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast config --preset fast > my.toml")]
pub struct Args {
    #[command(flatten)]
    config: ConfigArgs,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    let text = args.config.build("fast")?.to_toml();
    let sections: toml::Table = text.parse().unwrap_or_default();
    output.result(&sections, &text);
    Ok(())
}

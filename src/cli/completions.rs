//! `fieldcast completions`

use super::output::Output;
use crate::Result;
use clap_complete::Shell;
use serde_json::json;

/// Print a script that completes commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast completions bash \
    > ~/.local/share/bash-completion/completions/fieldcast")]
pub struct Args {
    #[arg(value_enum)]
    shell: Shell,
}

/// `program` describes all commands and their flags.
pub fn run(args: Args, mut program: clap::Command, output: &Output) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut program, "fieldcast", &mut script);

    // A tab is a control character, which would not be printed.
    let script = String::from_utf8_lossy(&script).replace('\t', "    ");
    output.result(&json!({ "script": script }), &script);
    Ok(())
}

//! The command line: one file per command, each of which parses, calls and prints.

mod bench;
mod completions;
mod config;
mod convert;
mod demo;
mod devices;
mod discover;
mod evaluate;
mod forecast;
mod import;
mod inspect;
mod invocation;
mod output;
#[cfg(target_family = "wasm")]
mod page;
mod places;
mod products;
mod reading;
mod reconstruct;
mod shared;
mod simulate;
mod study;
mod train;
mod training_display;
mod verify;
mod waiting;

use crate::{Result, error::catching_panics};
use clap::{CommandFactory, Parser, Subcommand};
use output::Output;
use std::{ffi::OsString, panic, process::ExitCode};

/// Learn a PDE from scattered, partial observations of a field, and forecast it with honest
/// uncertainty.
#[derive(Parser)]
#[command(
    name = "fieldcast",
    version,
    max_term_width = 110,
    after_help = "Start with:\n  fieldcast demo"
)]
struct Cli {
    /// Print one JSON object on standard output, and nothing else there
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
    /// Say more, such as every setting that training derives
    #[arg(long, global = true, help_heading = "Output")]
    verbose: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Simulate(simulate::Args),
    Inspect(inspect::Args),
    Discover(discover::Args),
    Train(train::Args),
    Evaluate(evaluate::Args),
    Forecast(forecast::Args),
    Reconstruct(reconstruct::Args),
    Study(study::Args),
    Convert(convert::Args),
    Import(import::Args),
    Config(config::Args),
    Devices(devices::Args),
    Verify(verify::Args),
    Bench(bench::Args),
    Completions(completions::Args),
}

/// Runs the program. The exit status is 0, or 2 for wrong usage or input, or 1 for other failures.
pub fn main() -> ExitCode {
    ExitCode::from(run_to_status())
}

/// As [`main`], inside another program such as Python. `words` start with the command's path.
pub fn main_in_host(words: Vec<OsString>) -> u8 {
    invocation::replace(words);
    run_to_status()
}

fn run_to_status() -> u8 {
    let cli = Cli::parse_from(invocation::words());
    let output = Output::new(cli.json, cli.verbose);

    // A panic that is caught becomes an error with a remedy; its own report would only be noise.
    if std::env::var_os("RUST_BACKTRACE").is_none_or(|value| value != "full") {
        panic::set_hook(Box::new(|_| {}));
    }

    match catching_panics(|| run(cli.command, &output)).and_then(|()| output.check_written()) {
        Ok(()) => 0,
        Err(error) => {
            output.error(&error);
            if error.is_bad_input() { 2 } else { 1 }
        }
    }
}

fn run(command: Command, output: &Output) -> Result<()> {
    match command {
        Command::Demo(args) => demo::run(args, output),
        Command::Simulate(args) => simulate::run(args, output),
        Command::Inspect(args) => inspect::run(args, output),
        Command::Discover(args) => discover::run(args, output),
        Command::Train(args) => train::run(args, output),
        Command::Evaluate(args) => evaluate::run(args, output),
        Command::Forecast(args) => forecast::run(args, output),
        Command::Reconstruct(args) => reconstruct::run(args, output),
        Command::Study(args) => study::run(args, output),
        Command::Completions(args) => completions::run(args, Cli::command(), output),
        Command::Convert(args) => convert::run(args, output),
        Command::Import(args) => import::run(args, output),
        Command::Config(args) => config::run(args, output),
        Command::Devices(args) => devices::run(args, output),
        Command::Verify(args) => verify::run(args, output),
        Command::Bench(args) => bench::run(args, output),
    }
}

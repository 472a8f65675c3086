//! `fieldcast bench`

use super::{
    output::{Output, number, table},
    shared::{ConfigArgs, EveryDevice},
};
use crate::{
    Error, Result,
    bench::{Measurement, Timing, measure},
    run::Setup,
};
use serde_json::json;

/// Time the kernels, a training step and a forecast on each device
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast bench --device gpu --json > my-gpu.json")]
pub struct Args {
    /// Of the simulated data
    #[arg(long, default_value_t = 1089, value_name = "N")]
    nodes: usize,
    /// Spent on each figure
    #[arg(long, default_value_t = 0.5, value_name = "S")]
    seconds: f64,
    /// Leave out the plain Burn twins, which need many GiB for the paper's presets or for large grids
    #[arg(long)]
    no_twins: bool,
    #[command(flatten)]
    devices: EveryDevice,
    #[command(flatten)]
    config: ConfigArgs,
}

pub fn run(args: Args, output: &Output) -> Result<()> {
    if !(0.0..=3600.0).contains(&args.seconds) {
        return Err(Error::input(
            format!("--seconds cannot be {}", args.seconds),
            "give 0 to 3600",
        ));
    }
    let (devices, setup) = (
        args.devices.open()?,
        Setup::waves(&args.config.build("fast")?, args.nodes)?,
    );
    let mut measurements = Vec::new();
    for device in &devices {
        output.note(format!("timing {device}"));
        measurements.push(measure(device, &setup, args.seconds, !args.no_twins)?);
    }
    let report = json!({ "fieldcast_version": env!("CARGO_PKG_VERSION"), "devices": measurements });
    output.result(
        &report,
        &(measurements.iter().map(describe).collect::<String>()
            + "next: add --json for a result to send"),
    );
    Ok(())
}

fn describe(found: &Measurement) -> String {
    let row = |timing: &Timing| {
        let ratios = [
            timing.speedup_over_plain,
            timing.share_of_product_rate,
            timing.speedup_over_one_thread,
        ]
        .map(|ratio| ratio.map_or("-".into(), |ratio| format!("{ratio:.2}")));
        [
            &[
                format!("  {}", timing.name),
                number(1e3 * timing.seconds),
                number(timing.units),
            ],
            &ratios[..],
            &[timing.dispatches.to_string(), timing.read_backs.to_string()],
        ]
        .concat()
    };
    let header = [
        "",
        "ms",
        "products",
        "× plain twin",
        "of product's rate",
        "× one thread",
        "dispatches",
        "read-backs",
    ]
    .map(String::from)
    .to_vec();
    let software = if found.adapter.software {
        " (software: this is not a GPU's speed)"
    } else {
        ""
    };
    format!(
        "{}: {}{software}\n  {} nodes; geometry {} s; first step {} s; peak memory {} MiB\n  4352×512×512 product: {} ms, {} GFLOP/s\n{}",
        found.adapter.device,
        found.adapter.name,
        found.nodes,
        number(found.geometry_seconds),
        number(found.first_step_seconds),
        number(found.peak_memory_mib.unwrap_or(f64::NAN)),
        number(1e3 * found.product_seconds),
        number(found.product_gflops),
        table(
            &std::iter::once(header)
                .chain(found.timings.iter().map(row))
                .collect::<Vec<_>>()
        ),
    )
}

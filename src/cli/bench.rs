//! `fieldcast bench`

use super::{
    output::{Output, number, table},
    shared::{ConfigArgs, EveryDevice},
};
use crate::{
    Error, Result,
    bench::{KernelTotal, Measurement, Timing, WIDTHS, Width, measure},
    run::Setup,
};
use serde_json::json;

/// Time the kernels, a training step and a forecast on each device
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fieldcast bench --no-twins --json > my-gpu.json")]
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
    let devices = args.devices.open()?;
    let setup = Setup::waves(&args.config.build("fast")?, args.nodes)?;

    let mut measurements = Vec::new();
    for device in &devices {
        output.note(format!("timing {device}"));
        measurements.push(measure(device, &setup, args.seconds, !args.no_twins)?);
    }

    let on_cpu = measurements.iter().find(|found| found.adapter.is_cpu());
    let mut text = String::new();
    for found in &measurements {
        text += &heading(found);
        text += &timing_table(&found.timings);
        text += &width_table(found, on_cpu);
        text += &kernel_table(&found.kernels);
        text += "\n";
    }
    text += "next: add --json for a result to send";

    let report = json!({ "fieldcast_version": env!("CARGO_PKG_VERSION"), "devices": measurements });
    output.result(&report, &text);
    Ok(())
}

fn heading(found: &Measurement) -> String {
    let adapter = &found.adapter;
    let mut text = format!("{}: {}", adapter.device, adapter.name);
    if adapter.software {
        text += " (software: this is not a GPU's speed)";
    }
    text += &format!(
        "\n  {} nodes; geometry {} s; first step {} s; peak memory {} MiB\n",
        found.nodes,
        number(found.geometry_seconds),
        number(found.first_step_seconds),
        optional(found.peak_memory_mib),
    );
    text += &format!(
        "  4352×512×512 product: {} ms, {} GFLOP/s\n",
        milliseconds(found.product_seconds),
        number(found.product_gflops),
    );
    text
}

fn timing_table(timings: &[Timing]) -> String {
    let mut rows = vec![cells(
        "|ms|products|× plain twin|of product's rate|× one thread|dispatches|read-backs",
    )];
    for timing in timings {
        rows.push(vec![
            format!("  {}", timing.name),
            milliseconds(timing.seconds),
            number(timing.units),
            ratio(timing.speedup_over_plain),
            ratio(timing.share_of_product_rate),
            ratio(timing.speedup_over_one_thread),
            timing.dispatches.to_string(),
            timing.read_backs.to_string(),
        ]);
    }
    table(&rows)
}

/// For a GPU, it also says how the host's share compares with the whole job `on_cpu`.
fn width_table(found: &Measurement, on_cpu: Option<&Measurement>) -> String {
    let is_gpu = !found.adapter.is_cpu();
    let mut rows = vec![cells("|ms|per second")];
    if is_gpu {
        rows[0].extend(cells(
            "host's ms|of the CPU's time|dispatches|submits|read-backs",
        ));
    }

    let mut add_rows = |label: &str, widths: &[Width], on_cpu: Option<&[Width]>| {
        for (index, job) in widths.iter().enumerate() {
            let mut row = vec![
                format!("  {label} {}", job.width),
                milliseconds(job.seconds),
                number(job.per_second),
            ];
            if is_gpu {
                let same_on_cpu = on_cpu.and_then(|widths| widths.get(index));
                row.push(milliseconds(job.host_seconds));
                row.push(ratio(same_on_cpu.map(|cpu| job.host_seconds / cpu.seconds)));
                row.extend([job.dispatches, job.submits, job.read_backs].map(|n| n.to_string()));
            }
            rows.push(row);
        }
    };
    let cpu_batches = on_cpu.map(|cpu| &cpu.batches[..]);
    let cpu_ensembles = on_cpu.map(|cpu| &cpu.ensembles[..]);
    add_rows("step, examples:", &found.batches, cpu_batches);
    add_rows("forecast, samples:", &found.ensembles, cpu_ensembles);

    let mut text = table(&rows);
    if found.batches.len() < WIDTHS || found.ensembles.len() < WIDTHS {
        text += "  wider jobs would take too long here, and were left out (try fewer --nodes)\n";
    }
    text
}

fn kernel_table(kernels: &[KernelTotal]) -> String {
    if kernels.is_empty() {
        return String::new();
    }

    let mut rows = vec![cells(
        "  shaders of one step|dispatches|threads each|MFLOP|MB|device's ms|GFLOP/s|GB/s",
    )];
    for kernel in kernels {
        let seconds = kernel.seconds.filter(|&seconds| seconds > 0.0);
        let giga_rate = |count: usize| optional(seconds.map(|time| count as f64 / time / 1e9));
        rows.push(vec![
            format!("  {}", kernel.name),
            kernel.dispatches.to_string(),
            kernel.threads.to_string(),
            number(kernel.flops as f64 / 1e6),
            number(kernel.bytes as f64 / 1e6),
            optional(seconds.map(|seconds| 1e3 * seconds)),
            giga_rate(kernel.flops),
            giga_rate(kernel.bytes),
        ]);
    }
    table(&rows)
}

fn cells(header: &str) -> Vec<String> {
    header.split('|').map(String::from).collect()
}

fn milliseconds(seconds: f64) -> String {
    number(1e3 * seconds)
}

fn optional(value: Option<f64>) -> String {
    number(value.unwrap_or(f64::NAN))
}

fn ratio(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.2}"))
}

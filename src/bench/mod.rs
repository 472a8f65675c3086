//! Times the hot paths beside two yardsticks from the same run: the plain Burn twins and a large
//! matrix product.

mod jobs;
mod kernels;
mod operations;
mod sample;

pub use jobs::{WIDTHS, Width};
pub use kernels::KernelTotal;

use crate::{
    Error, Result,
    ops::{AdapterInfo, Device},
    run::Setup,
    verify::Case,
};
use jobs::Jobs;
use operations::{OPERATIONS, PRODUCT_FLOPS, time_operations, time_product};
use sample::Sample;
use serde::Serialize;

#[derive(Serialize)]
pub struct Measurement {
    pub adapter: AdapterInfo,
    pub nodes: usize,
    pub geometry_seconds: f64,
    /// With the compilation of shaders.
    pub first_step_seconds: f64,
    /// Of the whole process, after the training steps and before any twin; Linux only.
    pub peak_memory_mib: Option<f64>,
    pub product_seconds: f64,
    pub product_gflops: f64,
    pub timings: Vec<Timing>,
    /// Training steps with more and more examples.
    pub batches: Vec<Width>,
    /// Forecasts with more and more samples.
    pub ensembles: Vec<Width>,
    /// The shaders of one training step; none on the CPU.
    pub kernels: Vec<KernelTotal>,
}

#[derive(Serialize)]
pub struct Timing {
    pub name: &'static str,
    pub seconds: f64,
    /// In matrix products.
    pub units: f64,
    pub plain_seconds: Option<f64>,
    pub speedup_over_plain: Option<f64>,
    /// The network's FLOP rate as a share of the matrix product's. The gather counts as time, and
    /// not as FLOPs.
    pub share_of_product_rate: Option<f64>,
    pub speedup_over_one_thread: Option<f64>,
    pub dispatches: usize,
    pub submits: usize,
    pub read_backs: usize,
}

/// `seconds` is the time spent on each figure.
pub fn measure(
    device: &Device,
    setup: &Setup,
    seconds: f64,
    with_twins: bool,
) -> Result<Measurement> {
    let mut jobs = Jobs::start(device, setup, seconds)?;
    let step = jobs.time_step()?;
    let peak_memory_mib = peak_memory_mib();
    let forecast = jobs.time_usual_forecast()?;

    let case = dynamics_of(setup)?;
    let mut own = time_operations(device, &case, seconds)?;
    own.extend([step, forecast]);
    let product_seconds = time_product(device, 2.0 * seconds)?;
    let on_one_thread = time_on_one_thread(device, &case, seconds)?;

    let batches = jobs.time_batches()?;
    let ensembles = jobs.time_ensembles()?;
    let kernels = kernels::totals(&jobs.profile_step()?);
    let twins = if with_twins {
        time_twins(&device.plain(), setup, &case, seconds)?
    } else {
        Vec::new()
    };

    let product_rate = PRODUCT_FLOPS / product_seconds;
    let network_flops = (case.mlp.flops() * case.table.nodes()) as f64;
    let rows = OPERATIONS.into_iter();
    let rows = rows.chain([("training step", None), ("forecast", None)]);

    let mut timings = Vec::new();
    for (index, ((name, passes), own)) in rows.zip(own).enumerate() {
        let plain_seconds = twins.get(index).map(|twin| twin.seconds);
        let one_thread_seconds = on_one_thread.get(index).map(|alone| alone.seconds);
        let rate = passes.map(|passes| passes * network_flops / own.seconds);
        timings.push(Timing {
            name,
            seconds: own.seconds,
            units: own.seconds / product_seconds,
            plain_seconds,
            speedup_over_plain: plain_seconds.map(|plain| plain / own.seconds),
            share_of_product_rate: rate.map(|rate| rate / product_rate),
            speedup_over_one_thread: one_thread_seconds.map(|alone| alone / own.seconds),
            dispatches: own.dispatches,
            submits: own.submits,
            read_backs: own.read_backs,
        });
    }

    Ok(Measurement {
        adapter: device.info().clone(),
        nodes: setup.training[0].record.nodes.len(),
        geometry_seconds: jobs.geometry_seconds,
        first_step_seconds: jobs.first_step_seconds,
        peak_memory_mib,
        product_seconds,
        product_gflops: product_rate / 1e9,
        timings,
        batches,
        ensembles,
        kernels,
    })
}

fn dynamics_of(setup: &Setup) -> Result<Case> {
    let mut trainer = setup.trainer(&Device::cpu(), 0)?;
    Case::of_model(&mut trainer)?.ok_or_else(|| {
        Error::input(
            "bench times the latent PDE's kernels, and model.kind is a baseline",
            "leave model.kind as it is; `train --json` gives any model's seconds per step",
        )
    })
}

/// Nothing on a GPU.
fn time_on_one_thread(device: &Device, case: &Case, seconds: f64) -> Result<Vec<Sample>> {
    match rayon::ThreadPoolBuilder::new().num_threads(1).build() {
        Ok(pool) if device.info().is_cpu() => {
            pool.install(|| time_operations(device, case, seconds))
        }
        _ => Ok(Vec::new()),
    }
}

fn time_twins(plain: &Device, setup: &Setup, case: &Case, seconds: f64) -> Result<Vec<Sample>> {
    let mut samples = time_operations(plain, case, seconds)?;
    let mut jobs = Jobs::start(plain, setup, seconds)?;
    samples.extend([jobs.time_step()?, jobs.time_usual_forecast()?]);
    Ok(samples)
}

fn peak_memory_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let (_, from_peak) = status.split_once("VmHWM:")?;
    let kib: f64 = from_peak.split_whitespace().next()?.parse().ok()?;
    Some(kib / 1024.0)
}

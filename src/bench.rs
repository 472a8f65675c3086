//! Times the hot paths beside two yardsticks from the same run: the plain Burn twins and a large matrix product.

use crate::{
    Error, Result,
    forecast::{Draws, ForecastQuery, Forecaster},
    ops::{AdapterInfo, Device, Stencil, count_dispatches},
    run::Setup,
    stats::median,
    verify::Case,
};
use serde::Serialize;
use std::time::Instant;

/// Rows, depth and columns: a layer of the paper's Navier–Stokes network on four blocks.
const PRODUCT: [usize; 3] = [4352, 512, 512];
/// Blocks grow during training, so the middle has the typical step.
const HALFWAY: f64 = 0.5;
const FORECAST_SAMPLES: usize = 10;

#[derive(Serialize)]
pub struct Timing {
    pub name: &'static str,
    pub seconds: f64,
    /// In matrix products.
    pub units: f64,
    pub plain_seconds: Option<f64>,
    pub speedup_over_plain: Option<f64>,
    /// The network's FLOP rate as a share of the matrix product's. The gather counts as time, and not as FLOPs.
    pub share_of_product_rate: Option<f64>,
    pub speedup_over_one_thread: Option<f64>,
    pub dispatches: usize,
    pub read_backs: usize,
}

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
}

#[derive(Clone, Copy)]
struct Sample {
    seconds: f64,
    dispatches: usize,
    read_backs: usize,
}

/// The median time of `work`, after one run to warm up, over about `seconds`.
fn sample(
    device: &Device,
    seconds: f64,
    mut work: impl FnMut() -> Result<()> + Send,
) -> Result<Sample> {
    device.run(|| {
        let mut once = || {
            let (started, before) = (Instant::now(), device.read_backs());
            let (result, dispatches) = count_dispatches(|| work().and_then(|()| device.wait()));
            result.map(|()| Sample {
                seconds: started.elapsed().as_secs_f64(),
                dispatches,
                read_backs: device.read_backs() - before,
            })
        };
        once()?;
        let (started, mut samples) = (Instant::now(), vec![once()?]);
        while started.elapsed().as_secs_f64() < seconds {
            samples.push(once()?);
        }
        let most = samples
            .iter()
            .copied()
            .max_by_key(|sample| sample.dispatches)
            .unwrap_or(samples[0]);
        Ok(Sample {
            seconds: median(samples.iter().map(|sample| sample.seconds)),
            ..most
        })
    })
}

fn discard<T>(_: T) -> Result<()> {
    Ok(())
}

/// Gather, then fused evaluation, each forward and then forward and backward.
fn operations(device: &Device, case: &Case, seconds: f64) -> Result<Vec<Sample>> {
    let stencil = Stencil::new(device, case.table.clone(), case.outside);
    let (field, weights) = (
        device.tensor(case.field.clone(), case.shape()),
        device.tensor(case.weights.clone(), [1, case.weights.len()]),
    );
    let leaf = || field.clone().autodiff().require_grad();
    let (fixed, mut traced) = (
        case.bind(&stencil, weights.clone()),
        case.bind(&stencil, weights.clone()),
    );
    let both_ways = || {
        if device.is_plain() {
            case.bind(&stencil, weights.clone().autodiff().require_grad())
                .apply(leaf(), case.globals.clone())
                .backward();
        } else {
            // As inside a solve, where the weights are bound once and their gradient is summed once.
            let (output, trace) = traced.evaluate_traced(field.clone(), case.globals.clone());
            traced.pull_back(trace, output);
        }
        Ok(())
    };
    Ok(vec![
        sample(device, seconds, || discard(stencil.gather(field.clone())))?,
        sample(device, seconds, || {
            discard(stencil.gather(leaf()).backward())
        })?,
        sample(device, seconds, || {
            discard(fixed.evaluate(field.clone(), case.globals.clone()))
        })?,
        sample(device, seconds, both_ways)?,
    ])
}

/// A training step and a forecast.
fn whole_jobs(
    device: &Device,
    setup: &Setup,
    seconds: f64,
    mut after_steps: impl FnMut([f64; 2]),
) -> Result<[Sample; 2]> {
    let (mut trainer, started) = (setup.trainer(device, 0)?, Instant::now());
    trainer.prepare()?;
    let geometry = started.elapsed().as_secs_f64();
    trainer.step(0.0)?;
    let first = started.elapsed().as_secs_f64() - geometry;
    let step = sample(device, 4.0 * seconds, || trainer.step(HALFWAY).map(drop))?;
    after_steps([geometry, first]);
    let mut forecaster =
        Forecaster::new(device, &setup.data.schema, &setup.settings.forecast, None);
    // An emulated GPU would take minutes over ten samples.
    let query = ForecastQuery::rest_of(
        &setup.validation[0],
        setup.settings.forecast.context,
        Draws {
            samples: if device.info().software {
                1
            } else {
                FORECAST_SAMPLES
            },
            seed: 0,
        },
        0,
    );
    Ok([
        step,
        sample(device, seconds, || {
            forecaster.answer(&trainer.model, &query).map(drop)
        })?,
    ])
}

/// `seconds` is the time spent on each figure.
pub fn measure(
    device: &Device,
    setup: &Setup,
    seconds: f64,
    with_twins: bool,
) -> Result<Measurement> {
    let no_stencil = || {
        Error::input(
            "bench times the latent PDE's kernels, and model.kind is a baseline",
            "leave model.kind as it is; `train --json` gives any model's seconds per step",
        )
    };
    let mut start = ([0.0; 2], None);
    let jobs = whole_jobs(device, setup, seconds, |times| {
        start = (times, peak_memory_mib())
    })?;
    let case = Case::of_model(&mut setup.trainer(&Device::cpu(), 0)?)?.ok_or_else(no_stencil)?;
    let own = [operations(device, &case, seconds)?, jobs.into()].concat();

    let [left, right] = [[PRODUCT[0], PRODUCT[1]], [PRODUCT[1], PRODUCT[2]]]
        .map(|shape| device.tensor(Case::probe(shape[0] * shape[1]), shape));
    let product = sample(device, 2.0 * seconds, || {
        discard(left.clone().matmul(right.clone()))
    })?
    .seconds;
    let product_rate = 2.0 * PRODUCT.iter().product::<usize>() as f64 / product;
    let one_thread = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .ok()
        .filter(|_| device.kind() == "cpu");
    let alone = one_thread
        .map(|pool| pool.install(|| operations(device, &case, seconds)))
        .transpose()?
        .unwrap_or_default();
    let plain = device.plain();
    let twins = if with_twins {
        [
            operations(&plain, &case, seconds)?,
            whole_jobs(&plain, setup, seconds, drop)?.into(),
        ]
        .concat()
    } else {
        Vec::new()
    };

    let flops = (case.mlp.flops() * case.table.nodes()) as f64;
    let rows = [
        ("gather", None),
        ("gather and backward", None),
        ("evaluation", Some(flops)),
        ("evaluation and backward", Some(3.0 * flops)),
        ("training step", None),
        ("forecast", None),
    ];
    let timing =
        |(index, ((name, flops), own)): (usize, ((&'static str, Option<f64>), Sample))| Timing {
            name,
            seconds: own.seconds,
            units: own.seconds / product,
            plain_seconds: twins.get(index).map(|twin| twin.seconds),
            speedup_over_plain: twins.get(index).map(|twin| twin.seconds / own.seconds),
            share_of_product_rate: flops.map(|flops| flops / own.seconds / product_rate),
            speedup_over_one_thread: alone.get(index).map(|alone| alone.seconds / own.seconds),
            dispatches: own.dispatches,
            read_backs: own.read_backs,
        };
    Ok(Measurement {
        adapter: device.info().clone(),
        nodes: setup.training[0].record.nodes.len(),
        geometry_seconds: start.0[0],
        first_step_seconds: start.0[1],
        peak_memory_mib: start.1,
        product_seconds: product,
        product_gflops: product_rate / 1e9,
        timings: rows.into_iter().zip(own).enumerate().map(timing).collect(),
    })
}

fn peak_memory_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(
        status
            .split_once("VmHWM:")?
            .1
            .split_whitespace()
            .next()?
            .parse::<f64>()
            .ok()?
            / 1024.0,
    )
}

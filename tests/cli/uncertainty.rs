//! Bounds, skewed quantiles, probabilities and samples.

use crate::sandbox::{SMALL, Sandbox, Snapshot, assert_close, assert_mentions};
use ndarray::{ArrayD, Axis};
use std::sync::OnceLock;

fn showers([x, y, _]: [f64; 3], t: f64) -> f64 {
    let cells = (6.0 * x - 0.3 * t).sin() * (5.0 * y + 0.2 * t).sin();
    (4.0 * cells - 1.0).max(0.0).powi(2)
}

fn write_rain(sandbox: &Sandbox) {
    sandbox.write_field("rain.csv", 2, 100, |x, t| Some(showers(x, t)));
}

/// Holds `rain.csv`, and a `run` that has hardly learned it.
fn with_rain() -> Sandbox {
    static RUN: OnceLock<Snapshot> = OnceLock::new();
    let run = RUN.get_or_init(|| {
        let sandbox = Sandbox::new();
        write_rain(&sandbox);
        let printed = sandbox.succeeds(&format!("train rain.csv --out run --steps 20 {SMALL}"));
        assert_mentions(&printed.stderr, &["at or above 0", "--bounds"]);
        Snapshot::of(&sandbox.path("run"))
    });

    let sandbox = Sandbox::new();
    write_rain(&sandbox);
    run.restore(&sandbox.path("run"));
    sandbox
}

fn range(values: &ArrayD<f32>) -> (f32, f32) {
    let low = values.fold(f32::INFINITY, |low, &value| low.min(value));
    (low, values.fold(low, |high, &value| high.max(value)))
}

#[test]
fn rain_is_never_forecast_below_zero() {
    let sandbox = with_rain();
    let forecast = "forecast run rain.csv --quantiles 0.01 --keep-samples";
    sandbox.succeeds(&format!("{forecast} --out bounded.npz"));
    sandbox.succeeds(&format!("{forecast} --bounds none --out free.npz"));

    for name in ["mean", "quantiles", "samples"] {
        assert_eq!(range(&sandbox.array("bounded.npz", name)).0, 0.0, "{name}");
        assert!(range(&sandbox.array("free.npz", name)).0 < 0.0, "{name}");
    }
}

#[test]
fn where_it_looks_dry_the_interval_reaches_far_up_and_hardly_down() {
    let sandbox = with_rain();
    sandbox.succeeds("forecast run rain.csv --quantiles 0.5,0.99 --out f.npz");

    let mean = sandbox.array("f.npz", "mean");
    let quantiles = sandbox.array("f.npz", "quantiles");
    let above_mean = |index| {
        (&quantiles.index_axis(Axis(1), index) - &mean)
            .mean()
            .unwrap()
    };
    let std = sandbox.array("f.npz", "std").mean().unwrap();
    // A Gaussian has these two at 0 and 2.33 standard deviations.
    assert!(above_mean(0) < 0.0, "{}", above_mean(0));
    assert!(above_mean(1) > 2.5 * std, "{} for {std}", above_mean(1));
}

#[test]
fn given_bounds_are_remembered() {
    let sandbox = Sandbox::new();
    let train = format!("train wave.csv --bounds heat=277:283 --out run --steps 2 {SMALL}");
    assert_mentions(
        &sandbox.succeeds(&train).stderr,
        &["not between 277 and 283"],
    );

    sandbox.succeeds("forecast run wave.csv --keep-samples --out f.npz");

    assert_eq!(range(&sandbox.array("f.npz", "samples")), (277.0, 283.0));
}

#[test]
fn bounds_that_are_no_range_or_of_no_channel_are_refused() {
    let sandbox = Sandbox::new();

    sandbox.refuses("inspect wave.csv --bounds 5:1", &["5:1", "LOW:HIGH"]);
    sandbox.refuses("inspect wave.csv --bounds rain=0:", &["rain", "heat"]);
}

#[test]
fn the_exceedance_is_the_share_of_the_samples_above_the_threshold() {
    let sandbox = with_rain();
    let flags = "--exceed -1,0.5,3 --keep-samples --samples 300";
    sandbox.succeeds(&format!("forecast run rain.csv {flags} --out f.npz"));

    let samples = sandbox.array("f.npz", "samples");
    let exceedance = sandbox.array("f.npz", "exceedance");
    for (threshold, found) in [-1.0, 0.5, 3.0]
        .into_iter()
        .zip(exceedance.axis_iter(Axis(1)))
    {
        let above = samples.mapv(|value| f32::from(value > threshold));
        let misses = (above.mean_axis(Axis(1)).unwrap() - found).abs();
        // Sampling alone gives up to 0.023.
        assert_close(misses.mean().unwrap().into(), 0.0, 0.025);
    }
}

#[test]
fn a_probability_needs_samples() {
    let forecast = "forecast run wave.csv --exceed 280 --samples 0 --out f.npz";

    Sandbox::with_run().refuses(forecast, &["no probabilities"]);
}

#[test]
fn nothing_after_the_context_informs_a_forecast() {
    let sandbox = with_rain();
    // The only test window has its context in the frames 64 to 68.
    let changed = |x, t| Some(if t < 69.0 { showers(x, t) } else { -50.0 });
    sandbox.write_field("changed.csv", 2, 100, changed);

    for name in ["rain", "changed"] {
        let flags = "--quantiles 0.05 --keep-samples --exceed 1";
        sandbox.succeeds(&format!("forecast run {name}.csv {flags} --out {name}.npz"));
    }

    assert!(sandbox.bytes("rain.npz") == sandbox.bytes("changed.npz"));
}

#[test]
fn the_test_split_has_no_part_in_the_calibration() {
    let sandbox = with_rain();
    let changed = |x, t| Some(if t < 64.0 { showers(x, t) } else { -50.0 });
    sandbox.write_field("changed.csv", 2, 100, changed);

    sandbox.succeeds(&format!("train changed.csv --out other --steps 20 {SMALL}"));

    assert!(sandbox.bytes("run/best.safetensors") == sandbox.bytes("other/best.safetensors"));
}

//! Training finds the model's shape by itself.

use crate::sandbox::{Sandbox, assert_below, assert_close, assert_mentions};
use std::f64::consts::TAU;

/// A CSV of `field(x, t)` on a ring of 48 nodes.
fn write_ring(sandbox: &Sandbox, field: impl Fn(f64, f64) -> f64) {
    let mut text = String::from("t,x,u\n");
    for t in 0..300 {
        for node in 0..48 {
            let x = f64::from(node) / 48.0;
            text += &format!("{t},{x},{}\n", field(x, t.into()));
        }
    }
    sandbox.write("ring.csv", text);
}

/// Waves whose frequency is 1/k: ∂u/∂t is the slope of u's potential, which no stencil holds.
fn rossby_waves(x: f64, t: f64) -> f64 {
    let wave = |k: f64| (TAU * k * x - 0.4 * t / k + k).sin();
    [1.0, 2.0, 3.0, 4.0, 5.0].map(wave).iter().sum()
}

/// Two waves that run against each other: one frame does not say which way either goes.
fn opposed_waves(x: f64, t: f64) -> f64 {
    (TAU * x - 0.3 * t).sin() + (TAU * x + 0.37 * t).sin()
}

const TRAIN: &str = "train ring.csv --periodic 1 --window 16 --steps 1000";

#[test]
fn a_field_that_is_its_whole_state_is_learned_with_reach() {
    let sandbox = Sandbox::new();
    write_ring(&sandbox, rossby_waves);
    sandbox.succeeds(&format!("{TRAIN} --out run --set model.shape=law"));

    let scores = sandbox.json("evaluate run ring.csv --samples 0");
    assert_below(
        scores.number("mae"),
        0.02 * scores.number("persistence_mae"),
    );
}

#[test]
fn a_field_with_a_hidden_part_gets_the_general_shape_and_a_reason() {
    let sandbox = Sandbox::new();
    write_ring(&sandbox, opposed_waves);
    let printed = sandbox.succeeds(&format!("{TRAIN} --out run"));

    assert_mentions(
        &printed.stderr,
        &["shape is `general`: in a short trial, `law`"],
    );
}

#[test]
fn the_stored_settings_repeat_a_run_that_raced() {
    let sandbox = Sandbox::new();
    write_ring(&sandbox, rossby_waves);
    let printed = sandbox.succeeds(&format!("{TRAIN} --out raced"));
    assert_mentions(&printed.stderr, &["in a short trial"]);

    sandbox.succeeds(&format!("{TRAIN} --out again --config raced/config.toml"));
    let weights = |run| sandbox.bytes(&format!("{run}/latest.safetensors"));
    assert!(weights("raced") == weights("again"));
}

#[test]
fn a_run_resumes_with_the_shape_that_it_began_with() {
    let sandbox = Sandbox::new();
    write_ring(&sandbox, rossby_waves);
    let train = "train ring.csv --periodic 1 --window 16 --out run --set train.warmup=5";
    sandbox.succeeds(&format!("{train} --steps 5 --set model.shape=law"));
    sandbox.succeeds(&format!("{train} --steps 10 --resume"));

    assert_mentions(&sandbox.text("run/config.toml"), &["shape = \"law\""]);
}

#[test]
fn past_the_horizon_a_growing_field_is_held_within_the_range_of_the_data() {
    let sandbox = Sandbox::new();
    let mut text = String::from("trajectory,t,x,u\n");
    for (trajectory, t, node) in ndarray::indices((10, 12, 48)) {
        let x = node as f64 / 48.0;
        let u = (0.2 * t as f64).exp() * (TAU * x + trajectory as f64).sin();
        text += &format!("{trajectory},{t},{x},{u}\n");
    }
    sandbox.write("growth.csv", text);
    sandbox.succeeds("train growth.csv --periodic 1 --steps 150 --out run");

    let forecast = "forecast run growth.csv --times 20,200 --samples 0 --out far.npz";
    assert_mentions(&sandbox.succeeds(forecast).stderr, &["held within"]);
    let largest = sandbox
        .array("far.npz", "mean")
        .fold(0.0, |top, u| u.abs().max(top));
    assert_close(largest.into(), 1.1 * 2.2f64.exp(), 0.01);
}

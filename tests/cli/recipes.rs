//! Training chooses a recipe by itself.

use crate::sandbox::{Sandbox, assert_below, assert_mentions};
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
fn a_field_with_a_hidden_part_gets_a_general_recipe_and_a_reason() {
    let sandbox = Sandbox::new();
    write_ring(&sandbox, opposed_waves);
    let printed = sandbox.succeeds(&format!("{TRAIN} --out run"));

    assert_mentions(&sandbox.text("run/run.json"), &["the data is clean"]);
    assert_mentions(
        &printed.stderr,
        &[
            "recipe `precise`: the data is clean",
            "in a trial of 300 steps",
        ],
    );
}

/// Each trajectory has Rossby waves with sizes and phases of its own, and a forecast gets one frame.
#[test]
fn the_trials_pick_a_law_for_data_that_has_one() {
    let sandbox = Sandbox::new();
    let mut text = String::from("trajectory,t,x,u\n");
    for (trajectory, t, node) in ndarray::indices((20, 12, 48)) {
        let x = node as f64 / 48.0;
        let wave = |k: f64| {
            let phase = 100.0 * (k + 7.0 * trajectory as f64).sin();
            (TAU * k * x - 0.4 * t as f64 / k + phase).sin() * phase.cos()
        };
        let u: f64 = [1.0, 2.0, 3.0, 4.0, 5.0].map(wave).iter().sum();
        text += &format!("{trajectory},{t},{x},{u}\n");
    }
    sandbox.write("waves.csv", text);

    let report = sandbox.json("train waves.csv --periodic 1 --context 1 --steps 600 --out run");

    assert_eq!(report.object("recipe").text("name"), "grid-law");
}

#[test]
fn the_stored_settings_repeat_a_run_that_had_trials() {
    let sandbox = Sandbox::new();
    write_ring(&sandbox, rossby_waves);
    let printed = sandbox.succeeds(&format!("{TRAIN} --out tried"));
    assert_mentions(&printed.stderr, &["in a trial"]);

    sandbox.succeeds(&format!("{TRAIN} --out again --config tried/config.toml"));
    let weights = |run| sandbox.bytes(&format!("{run}/latest.safetensors"));
    assert!(weights("tried") == weights("again"));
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
fn a_trial_has_as_many_steps_however_slow_the_machine() {
    let sandbox = Sandbox::new();
    write_ring(&sandbox, opposed_waves);
    let printed =
        sandbox.succeeds("train ring.csv --periodic 1 --window 16 --minutes 0.25 --out run");

    assert_mentions(&printed.stderr, &["in a trial of 100 steps"]);
}

#[test]
fn the_derived_settings_are_listed_only_on_request() {
    let sandbox = Sandbox::new();
    let train = "train wave.csv --window 12 --steps 1 --force --out run";

    assert!(!sandbox.succeeds(train).stderr.contains("stencil.radius"));
    assert_mentions(
        &sandbox.succeeds(&format!("{train} --verbose")).stderr,
        &["stencil.radius"],
    );
}

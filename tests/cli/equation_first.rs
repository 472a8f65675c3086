//! `train` goes from simple to rich: an equation first, and the network if that leaves something to learn.

use crate::sandbox::{Sandbox, assert_below, assert_mentions};
use std::f64::consts::TAU;

const NODES: usize = 48;
const FRAMES: usize = 60;
const TRAIN: &str = "train ring.csv --periodic 1 --context 1 --window 6 --device cpu";

/// A table of `heat` on a ring of evenly spaced nodes.
fn ring(frames: usize, field: impl Fn(f64, f64) -> f64) -> String {
    let row = |index: usize| {
        let (t, x) = (
            (index / NODES) as f64,
            (index % NODES) as f64 / NODES as f64,
        );
        format!("{t},{x},{}\n", field(x, t))
    };
    String::from("t,x,heat\n") + &String::from_iter((0..frames * NODES).map(row))
}

/// Of heat_t = −0.01 heat_x + 0.0001 heat_xx, from waves of these `sizes`.
fn carried(sizes: [f64; 4]) -> impl Fn(f64, f64) -> f64 {
    move |x, t| {
        let waves = (1..).zip(sizes).map(|(count, size)| {
            let k = TAU * f64::from(count);
            size * (k * (x - 0.01 * t) + k * k).sin() * (-1e-4 * k * k * t).exp()
        });
        waves.sum()
    }
}

fn with_ring(field: impl Fn(f64, f64) -> f64) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("ring.csv", ring(FRAMES, field));
    sandbox
}

#[test]
fn one_trajectory_gives_an_equation_that_holds_from_another_start() {
    let sandbox = with_ring(carried([1.0; 4]));
    sandbox.write("other.csv", ring(20, carried([0.5, -1.0, 0.0, 0.7])));

    let report = sandbox.json(&format!("{TRAIN} --out run"));
    let scores = sandbox.json("evaluate run other.csv --on all --window 20");

    assert_mentions(
        report.text("equation"),
        &["heat_t = -0.01*heat_x + 0.0001*heat_xx"],
    );
    assert_eq!(report.number("steps"), 0.0);
    assert_below(scores.number("relative_l2"), 1e-4);
    assert_below(0.8, scores.number("coverage90"));
}

#[test]
fn a_setting_or_a_very_short_budget_asks_for_the_network() {
    let sandbox = with_ring(carried([1.0; 4]));

    for (flags, steps) in [("--steps 500 --preset law", 500.0), ("--steps 20", 20.0)] {
        let report = sandbox.json(&format!("{TRAIN} {flags} --out run --force"));

        assert_eq!(report.number("steps"), steps, "{flags}");
    }
}

#[test]
fn the_run_of_an_equation_takes_the_commands_that_a_network_does() {
    let sandbox = with_ring(carried([1.0; 4]));
    sandbox.succeeds(&format!("{TRAIN} --out run"));
    let before = sandbox.text("run/run.json");

    sandbox.succeeds(&format!("{TRAIN} --out run --resume --steps 5000"));
    sandbox.succeeds("evaluate run ring.csv --peers");
    sandbox.succeeds("forecast run ring.csv --out next.csv");
    sandbox.succeeds("verify run ring.csv --device cpu");

    assert_eq!(sandbox.text("run/run.json"), before);
}

/// The speed depends on the place, which no candidate term does.
#[test]
fn an_equation_that_leaves_something_has_to_beat_the_network() {
    let warped = |x: f64, t| carried([1.0; 4])(x + 0.02 * (TAU * x).sin(), t);
    let sandbox = with_ring(warped);

    let printed = sandbox.succeeds(&format!("{TRAIN} --steps 500 --out run"));

    assert_mentions(
        &printed.stderr,
        &["which the network has to beat", "step 500"],
    );
    sandbox.succeeds("evaluate run ring.csv");
}

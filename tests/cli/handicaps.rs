//! The intervals hold where a forecast is harder than those of the validation split.

use crate::sandbox::{SMALL, Sandbox, assert_below, assert_mentions, wave};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;

const SOUND: &str = "@tests/fixtures/mishaps/sound.npz";

/// `--nocapture` shows the figure.
#[track_caller]
fn assert_holds(case: &str, coverage: f64) {
    println!("{case}: the 90% interval holds {:.1}%", 100.0 * coverage);
    assert_below(0.85, coverage);
}

#[test]
fn the_intervals_hold_from_a_short_context_and_past_the_window() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!(
        "train {SOUND} --window 10 --steps 300 --device cpu --out run"
    ));

    for flags in ["--context 1", "--context 2", "--context 4", "--window 22"] {
        let scores = sandbox.json(&format!("evaluate run {SOUND} {flags}"));
        let coverage = scores.number("coverage90");
        assert_holds(flags, coverage);
        assert_below(coverage, 0.99);
    }

    let far = format!("forecast run {SOUND} --latest --times +0.1:5:0.1 --out far.npz");
    assert_mentions(
        &sandbox.succeeds(&far).stderr,
        &["validated 1.8 ahead; past that"],
    );
}

/// Each station has an offset of its own, of which its neighbours say nothing.
#[test]
fn the_intervals_hold_between_stations_that_differ() {
    let offset = |x: f64, y: f64| (1e5 * x * (x + 3.0 * y)).sin();
    let field = |x, y, t| wave(x, y, t) + offset(x, y);
    let sandbox = Sandbox::new();
    sandbox.write_field("stations.csv", 2, 150, |[x, y, _], t| Some(field(x, y, t)));
    sandbox.succeeds(&format!("train stations.csv --steps 300 --out run {SMALL}"));

    let mut random = ChaCha8Rng::seed_from_u64(0);
    let places = Vec::from_iter((0..300).map(|_| [(); 2].map(|()| random.random_range(0.1..0.9))));
    let rows = places.iter().map(|[x, y]| format!("{x},{y}\n"));
    sandbox.write("places.csv", format!("x,y\n{}", String::from_iter(rows)));
    sandbox
        .succeeds("forecast run stations.csv --latest --times 80:83:1 --at places.csv --out f.npz");

    let [mean, std] = ["mean", "std"].map(|name| sandbox.array("f.npz", name));
    let holds = |(at, &mean): (ndarray::IxDyn, &f32)| {
        let [x, y] = places[at[2]];
        let error = f64::from(mean) - field(x, y, 80.0 + at[1] as f64);
        error.abs() < 1.645 * f64::from(std[at])
    };
    let held = mean
        .indexed_iter()
        .map(holds)
        .filter(|&holds| holds)
        .count();
    assert_holds("between stations", held as f64 / mean.len() as f64);
}

/// The heat equation, from two waves with these `amplitudes`.
fn write_cooling(sandbox: &Sandbox, name: &str, amplitudes: [f64; 2]) {
    sandbox.write_field(name, 1, 40, |[x, _, _], t| {
        let mode = |number: f64| (TAU * number * x).sin() * (-0.01 * number * number * t).exp();
        Some(amplitudes[0] * mode(1.0) + amplitudes[1] * mode(2.0))
    });
}

#[test]
fn a_new_first_frame_after_one_trajectory_gets_a_note_and_a_wider_spread() {
    let sandbox = Sandbox::new();
    write_cooling(&sandbox, "one.csv", [1.0, 0.3]);
    write_cooling(&sandbox, "other.csv", [-0.3, 0.7]);
    sandbox.succeeds(&format!(
        "train one.csv --periodic 1 --context 1 --steps 300 --out run {SMALL}"
    ));
    let from_the_start =
        |name: &str| sandbox.json(&format!("evaluate run {name} --on train --split 15,45,40"));

    let other = from_the_start("other.csv");

    assert_mentions(&other.value("notes").to_string(), &["a new first frame"]);
    assert_holds("a new first frame", other.number("coverage90"));
    assert!(
        !from_the_start("one.csv")
            .to_string()
            .contains("first frame")
    );
}

/// Like pollution: the noise is a share of the value.
#[test]
fn the_intervals_hold_one_frame_ahead_and_at_high_values() {
    let sandbox = Sandbox::new();
    sandbox.write_field("smog.csv", 2, 120, |[x, y, z], t| {
        let noise = (1e4 * (z + 0.37 * t * t)).sin();
        Some((0.2 * (wave(x, y, t) - 270.0) + 0.3 * noise).exp())
    });
    sandbox.succeeds(&format!("train smog.csv --steps 300 --out run {SMALL}"));

    let scores = sandbox.json("evaluate run smog.csv --backtest");

    assert_holds(
        "one frame ahead",
        scores.list("by_lead")[0].number("coverage90"),
    );
    for third in scores.value("coverage90_by_value").as_array().unwrap() {
        assert_holds("a third of the values", third.as_f64().unwrap());
    }
}

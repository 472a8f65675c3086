//! What real records bring: gaps in time, other units, and statistical peers.

use crate::sandbox::{SMALL, Sandbox, assert_close, assert_mentions, wave};

const SUMMERS: &str = "@tests/fixtures/ordinary/table-summers-only/lakes.csv";

fn with_run_of_summers() -> Sandbox {
    let sandbox = Sandbox::new();
    let positions = "@tests/fixtures/ordinary/table-summers-only/stations.csv";
    let flags = format!("--positions {positions} --window 8 --steps 2 --device cpu");
    let printed = sandbox.succeeds(&format!("train {SUMMERS} {flags} --out run"));

    assert_mentions(&printed.stderr, &["cut at 6 gaps", "2011-08-24"]);
    sandbox
}

#[test]
fn no_window_runs_across_a_winter() {
    let scores = with_run_of_summers().json(&format!("evaluate run {SUMMERS} --on all"));

    assert_eq!(scores.count("trajectories"), 7);
    let leads = scores.list("by_lead");
    assert_eq!(leads[2].number("time"), 21.0 * 86_400.0);
}

#[test]
fn the_latest_context_does_not_reach_back_across_a_winter() {
    with_run_of_summers().refuses(
        &format!("forecast run {SUMMERS} --latest --context 14 --out f.npz"),
        &["found 13 since the gap"],
    );
}

/// Writes the wave, which is in kelvins, after `convert` and with this `unit`.
fn write_in_unit(sandbox: &Sandbox, name: &str, unit: &str, convert: fn(f64) -> f64) {
    sandbox.write_field(name, 2, 60, |[x, y, _], t| Some(convert(wave(x, y, t))));
    let labelled = sandbox
        .text(name)
        .replace("heat", &format!("heat [{unit}]"));
    sandbox.write(name, labelled);
}

fn with_run_in_kelvins() -> Sandbox {
    let sandbox = Sandbox::new();
    write_in_unit(&sandbox, "kelvin.csv", "K", |kelvins| kelvins);
    sandbox.succeeds(&format!("train kelvin.csv --out run --steps 2 {SMALL}"));
    sandbox
}

#[test]
fn data_in_fahrenheit_gets_the_same_forecast_in_fahrenheit() {
    let fahrenheit = |kelvins| 1.8 * kelvins - 459.67;
    let sandbox = with_run_in_kelvins();
    write_in_unit(&sandbox, "other.csv", "°F", fahrenheit);

    sandbox.succeeds("forecast run kelvin.csv --out k.npz");
    let printed = sandbox.succeeds("forecast run other.csv --out f.npz");

    assert_mentions(&printed.stderr, &["°F", "converted"]);
    let last = |file, name| f64::from(sandbox.array(file, name)[[0, 6, 9, 0]]);
    assert_close(
        last("f.npz", "mean"),
        fahrenheit(last("k.npz", "mean")),
        1e-2,
    );
    assert_close(last("f.npz", "std"), 1.8 * last("k.npz", "std"), 1e-2);
}

#[test]
fn a_unit_that_cannot_be_converted_is_refused_unless_overridden() {
    let sandbox = with_run_in_kelvins();
    write_in_unit(&sandbox, "other.csv", "W m-2", |kelvins| kelvins);

    sandbox.refuses(
        "evaluate run other.csv",
        &["other.csv", "W m-2", "trained in K"],
    );
    sandbox.succeeds("evaluate run other.csv --set forecast.convert_units=false");
}

#[test]
fn kelvins_that_are_labelled_celsius_are_refused() {
    let sandbox = with_run_in_kelvins();
    write_in_unit(&sandbox, "other.csv", "degC", |kelvins| kelvins);

    sandbox.refuses("evaluate run other.csv", &["wrong label"]);
}

#[test]
fn peers_are_scored_on_the_values_that_the_model_is_scored_on() {
    let scores = Sandbox::with_run().json("evaluate run wave.csv --peers");
    let peers = scores.object("peers");

    // Without dates there are no cycles, and a travelling wave is a linear process.
    let seasonal = peers.list("scores")[0].number("mae");
    assert_close(seasonal, scores.number("climatology_mae"), 1e-3);
    assert_mentions(
        peers.text("verdict"),
        &["not beat the linear inverse model"],
    );
}

//! One travelling wave, with troubles that real data has. The files are in `fixtures/awkward`.

use crate::sandbox::{Json, Sandbox, assert_below, assert_close, assert_mentions};
use std::sync::OnceLock;

fn data(name: &str) -> String {
    format!("@tests/fixtures/awkward/{name}.npz")
}

fn train(name: &str, steps: usize) -> String {
    let data = data(name);
    format!("train {data} --window 10 --steps {steps} --out run --device cpu")
}

fn scores_of(name: &str) -> Json {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&train(name, 60));
    sandbox.json(&format!("evaluate run {}", data(name)))
}

fn assert_scores_as_the_clean_wave(name: &str) {
    static CLEAN_MAE: OnceLock<f64> = OnceLock::new();
    let clean = *CLEAN_MAE.get_or_init(|| scores_of("clean").number("mae"));

    assert_close(scores_of(name).number("mae"), clean, 0.02 * clean);
}

#[test]
fn times_in_unix_seconds_cost_no_accuracy() {
    assert_scores_as_the_clean_wave("unix-seconds");
}

#[test]
fn coordinates_far_from_the_origin_cost_no_accuracy() {
    assert_scores_as_the_clean_wave("projected-coordinates");
}

#[test]
fn shuffled_and_repeated_times_cost_no_accuracy() {
    assert_scores_as_the_clean_wave("shuffled-and-repeated-times");
}

#[test]
fn a_repeated_node_costs_no_accuracy() {
    assert_scores_as_the_clean_wave("repeated-node");
}

#[test]
fn a_constant_field_is_forecast_as_constant() {
    assert_below(scores_of("constant-field").number("mae"), 1e-5);
}

#[test]
fn channels_that_are_observed_in_turn_are_both_learned() {
    let channels = scores_of("alternating-channels").list("by_channel");

    assert_eq!(channels.len(), 2);
    for channel in channels {
        assert_below(channel.number("mae"), channel.number("persistence_mae"));
    }
}

#[test]
fn nodes_on_a_line_train_as_a_1d_problem() {
    let printed = Sandbox::new().succeeds(&train("nodes-on-a-line", 2));

    assert_mentions(&printed.stderr, &["1-D"]);
}

#[test]
fn too_short_a_record_is_refused_with_the_frames_found_and_needed() {
    Sandbox::new().refuses(&train("too-short", 2), &["found 3", "needs 10"]);
}

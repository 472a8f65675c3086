//! What real records bring: gaps in time, other units, and statistical peers.

use crate::sandbox::{Sandbox, assert_mentions};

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

//! The five other models.

use crate::sandbox::{SMALL, Sandbox, assert_below, is_in_gap, wave};

const SMALL_BASELINES: &str =
    "--set magnet.width=16 --set magnet.rounds=2 --set dino.code=8 --set dino.hidden=32";

fn assert_learns_a_wave_with_gaps(model: &str) {
    let sandbox = Sandbox::new();
    sandbox.write_field("gaps.csv", 2, 60, |position, t| {
        let [x, y, _] = position;
        (!is_in_gap(position, t, 0.1)).then(|| wave(x, y, t))
    });
    let flags = format!("--model {model} --steps 200 {SMALL_BASELINES} {SMALL}");
    sandbox.succeeds(&format!("train gaps.csv --out run {flags}"));

    let scores = sandbox.json("evaluate run gaps.csv");
    assert_below(scores.number("mae"), 0.5 * scores.number("persistence_mae"));
    assert_below(scores.number("crps"), scores.number("mae"));

    // It forecasts between nodes and frames too. Point 5 is an inner one of the grid.
    sandbox.succeeds("forecast run gaps.csv --latest --times +0,+2.5 --at 4x4 --out f.npz");
    assert!(sandbox.array("f.npz", "mean")[[0, 1, 5, 0]].is_finite());
}

#[test]
fn node_learns_a_wave_with_gaps() {
    assert_learns_a_wave_with_gaps("node");
}

#[test]
fn fen_learns_a_wave_with_gaps() {
    assert_learns_a_wave_with_gaps("fen");
}

#[test]
fn the_neural_spde_learns_a_wave_with_gaps() {
    assert_learns_a_wave_with_gaps("nspde");
}

#[test]
fn dino_learns_a_wave_with_gaps() {
    assert_learns_a_wave_with_gaps("dino");
}

#[test]
fn magnet_learns_a_wave_with_gaps() {
    assert_learns_a_wave_with_gaps("magnet");
}

#[test]
fn fen_refuses_a_line() {
    let sandbox = Sandbox::new();
    sandbox.write_field("line.csv", 1, 20, |[x, _, _], t| Some(wave(x, 0.0, t)));

    sandbox.refuses(
        "train line.csv --model fen --out run",
        &["triangles", "1-D"],
    );
}

#[test]
fn node_refuses_other_nodes_than_it_trained_on() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!(
        "train wave.csv --model node --out run --steps 1 {SMALL}"
    ));
    sandbox.write_wave("fine.csv", 200);

    sandbox.refuses("evaluate run fine.csv", &["tied to its training nodes"]);
}

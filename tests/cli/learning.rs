//! The latent PDE learns several kinds of data, and is scored on them.

use crate::sandbox::{SMALL, Sandbox, assert_below, assert_close, is_in_gap, wave};
use std::f64::consts::TAU;

#[test]
fn a_wave_is_forecast_ten_times_better_than_by_persistence() {
    let scores = Sandbox::with_run().json("evaluate run wave.csv");

    assert_below(scores.number("mae"), 0.1 * scores.number("persistence_mae"));
}

#[test]
fn the_spread_is_of_use_on_the_test_split() {
    let scores = Sandbox::with_run().json("evaluate run wave.csv");

    // Without a spread the CRPS is the MAE.
    assert_below(scores.number("crps"), scores.number("mae"));
}

/// The noise is new in the test split, and is most of the error there.
#[test]
fn the_90_percent_interval_holds_90_percent_of_unseen_data() {
    let sandbox = Sandbox::new();
    sandbox.write_field("noisy.csv", 2, 300, |[x, y, z], t| {
        let noise = (43_758.545_3 * (977.0 * z + 12.9898 * t).sin())
            .abs()
            .fract();
        Some(wave(x, y, t) + 2.0 * noise)
    });
    sandbox.succeeds(&format!("train noisy.csv --out run --steps 400 {SMALL}"));

    let scores = sandbox.json("evaluate run noisy.csv");

    assert_close(scores.number("coverage90"), 0.9, 0.03);
}

#[test]
fn the_90_percent_interval_holds_90_percent_of_the_validation_data_and_a_margin() {
    let scores = Sandbox::with_run().json("evaluate run wave.csv --on val");

    assert_close(scores.number("coverage90"), 0.92, 0.02);
}

#[test]
fn raw_leaves_the_calibration_out() {
    let sandbox = Sandbox::with_run();
    let calibrated = sandbox.json("evaluate run wave.csv");
    let raw = sandbox.json("evaluate run wave.csv --raw");

    assert_ne!(raw.number("crps"), calibrated.number("crps"));
}

#[test]
fn evaluate_repeats_the_validation_error_that_training_reported() {
    let sandbox = Sandbox::new();
    let trained = sandbox.json(&format!("train wave.csv --out run --steps 10 {SMALL}"));
    let scores = sandbox.json("evaluate run wave.csv --on val --samples 0");

    assert_eq!(scores.number("mae"), trained.number("val_mae"));
}

#[test]
fn a_model_carries_over_to_nodes_five_times_as_dense() {
    let sandbox = Sandbox::with_run();
    sandbox.write_wave("fine.csv", 300);
    let scores = sandbox.json("evaluate run fine.csv");

    assert_below(
        scores.number("mae"),
        0.25 * scores.number("persistence_mae"),
    );
}

fn assert_learned_and_drawn(dims: usize, nodes: usize, field: fn([f64; 3], f64) -> Option<f64>) {
    let sandbox = Sandbox::new();
    sandbox.write_field("field.csv", dims, nodes, field);
    sandbox.succeeds(&format!("train field.csv --out run --steps 250 {SMALL}"));

    let scores = sandbox.json("evaluate run field.csv");
    assert_below(
        scores.number("mae"),
        0.25 * scores.number("persistence_mae"),
    );

    sandbox.succeeds("forecast run field.csv --out f.npz --png pictures");
    assert!(sandbox.has("pictures/fields.png"));
}

#[test]
fn a_wave_on_a_line_is_learned() {
    assert_learned_and_drawn(1, 40, |[x, _, _], t| Some(wave(x, 0.0, t)));
}

#[test]
fn a_wave_in_a_volume_is_learned() {
    assert_learned_and_drawn(3, 150, |[x, _, z], t| Some(wave(x, z, t)));
}

#[test]
fn a_wave_with_gaps_a_dead_corner_and_blank_frames_is_learned() {
    assert_learned_and_drawn(2, 90, |position, t| {
        let [x, y, _] = position;
        let is_dead_corner = x + y <= 0.4;
        let is_blank_frame = t % 7.0 == 2.0;
        let is_missing = is_in_gap(position, t, 0.3) || is_dead_corner || is_blank_frame;
        (!is_missing).then(|| wave(x, y, t))
    });
}

/// Still until noon, then warming at a rate set by depth. A morning's frames show neither.
fn afternoon_warming() -> String {
    let mut table = String::from("time,x,y,depth,heat\n");
    for hour in 0..240 {
        let date = format!("2020-01-{:02} {:02}:00", 1 + hour / 24, hour % 24);
        let sun = (-(TAU * f64::from(hour) / 24.0).sin()).max(0.0);
        for node in 0..25 {
            let depth = f64::from(node * 7 % 5);
            let heat = depth * sun * sun;
            table += &format!("{date},{},{},{depth},{heat}\n", node % 5, node / 5);
        }
    }
    table
}

#[test]
fn the_dynamics_use_both_the_time_of_day_and_a_static_field() {
    let sandbox = Sandbox::new();
    sandbox.write("day.csv", afternoon_warming());
    let error_with = |flags: &str| {
        // Any of these inputs would give a node's depth away.
        let blind = "--set inputs.position=false --set inputs.climatology=false \
                     --set inputs.boundary=false --set stencil.rings=0";
        let train = "train day.csv --var heat --out run --force --steps 600 --window 24";
        let trained = sandbox.json(&format!("{train} --device cpu {blind} {flags}"));
        trained.number("val_mae")
    };

    let with_both = error_with("--static depth");
    let without_depth = error_with("");
    let without_clock = error_with("--static depth --set inputs.cycles=[]");

    assert_below(with_both, 0.5 * without_depth);
    assert_below(with_both, 0.5 * without_clock);
}

const SMALL_PAPER_MODEL: &str = "--preset paper-scalar-flow --set dynamics.hidden=24,24 \
    --set encoder.width=8 --set train.lr=3e-3 --set train.warmup=1 --device cpu";

fn with_smoke() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.succeeds("simulate smoke --out smoke --nodes 40 --splits 2,1,1");
    sandbox
}

#[test]
fn the_papers_preset_learns_simulated_smoke() {
    let sandbox = with_smoke();
    let error_after = |steps: usize| {
        let train = format!("train smoke --out run --force --steps {steps} {SMALL_PAPER_MODEL}");
        sandbox.json(&train).number("val_mae")
    };

    assert_below(error_after(30), 0.7 * error_after(1));
}

#[test]
fn the_smoke_preset_forecasts_ten_of_twenty_frames() {
    let sandbox = with_smoke();
    sandbox.succeeds(&format!(
        "train smoke --out run --steps 1 {SMALL_PAPER_MODEL}"
    ));

    assert_eq!(sandbox.json("evaluate run smoke").list("by_lead").len(), 10);
}

#[test]
fn training_and_scoring_end_with_the_skill_in_a_sentence() {
    let sandbox = Sandbox::new();

    let trained = sandbox.succeeds(&format!("train wave.csv --out run --steps 200 {SMALL}"));
    let scores = sandbox.json("evaluate run wave.csv --on val --samples 0 --raw");

    let share = scores.number("mae") / scores.number("persistence_mae");
    let verdict = scores.text("verdict");
    let (percent, _) = verdict
        .split_once("about ")
        .unwrap()
        .1
        .split_once("% of")
        .unwrap();
    assert_close(percent.parse::<f64>().unwrap() / (100.0 * share), 1.0, 0.05);
    assert!(
        verdict.ends_with("the learned PDE's.") && trained.stdout.contains(verdict),
        "{}",
        trained.stdout
    );
}

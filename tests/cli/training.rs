//! Training for longer neither breaks nor worsens a forecast.

use crate::sandbox::{Sandbox, assert_below, assert_mentions, wave};

/// At this rate, the weights drift as far in hundreds of steps as they otherwise do in thousands.
const TRAIN: &str = "train noisy.csv --window 12 --device cpu --set train.lr=0.05 \
    --set encoder.hidden=8 --set dynamics.hidden=32,32";

/// A short, noisy record of twelve stations, which pins few of the weights down.
fn with_little_data() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write_field("noisy.csv", 2, 12, |[x, y, z], t| {
        let noise = (z * 977.0 + t * t * 0.618).fract();
        Some(wave(x, y, t) + 4.0 * noise)
    });
    sandbox
}

#[test]
fn the_samples_of_a_long_training_on_little_data_stay_sound() {
    let sandbox = with_little_data();
    sandbox.succeeds(&format!("{TRAIN} --steps 600 --out run"));
    let scores = sandbox.json("evaluate run noisy.csv --samples 100");

    assert_below(scores.number("mae"), 0.5 * scores.number("persistence_mae"));
    assert_eq!(scores.count("diverged_samples"), 0);
}

#[test]
fn a_run_whose_samples_cannot_forecast_is_no_success() {
    let wide = "--set model.log_sigma=0 --set model.max_log_sigma=inf";

    with_little_data().fails(
        &format!("{TRAIN} --steps 2 --out run {wide}"),
        &["cannot forecast its own validation data", "max_log_sigma"],
    );
}

#[test]
fn a_training_that_has_stopped_improving_ends_early_and_says_so() {
    let sandbox = with_little_data();
    let printed = sandbox.succeeds(&format!(
        "{TRAIN} --steps 100000 --set train.round=100 --out run"
    ));

    assert_mentions(&printed.stderr, &["stopped early", "train.round=0"]);
}

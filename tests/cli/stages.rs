//! What is done to the model's own forecast, and what is not.

use crate::sandbox::{Sandbox, Snapshot, assert_below, assert_close, assert_mentions};
use ndarray::{ArrayD, Axis};
use std::{f64::consts::TAU, sync::OnceLock};

/// Ten waves that grow by e in 5 units of time, at these `times`.
fn write_growth(sandbox: &Sandbox, name: &str, times: impl Iterator<Item = f64>) {
    let mut text = String::from("trajectory,t,x,u\n");
    for t in times {
        for (trajectory, node) in ndarray::indices((10, 48)) {
            let x = node as f64 / 48.0;
            let u = (0.2 * t).exp() * (TAU * x + trajectory as f64).sin();
            text += &format!("{trajectory},{t},{x},{u}\n");
        }
    }
    sandbox.write(name, text);
}

/// Holds `growth.csv` with the times 0 to 11, and a `run` that was validated 7 ahead.
fn with_growth() -> Sandbox {
    static RUN: OnceLock<Snapshot> = OnceLock::new();
    let sandbox = Sandbox::new();
    write_growth(&sandbox, "growth.csv", (0..12).map(f64::from));
    let run = RUN.get_or_init(|| {
        sandbox.succeeds("train growth.csv --periodic 1 --steps 150 --out first");
        Snapshot::of(&sandbox.path("first"))
    });
    run.restore(&sandbox.path("run"));
    sandbox
}

fn largest(values: &ArrayD<f32>) -> f64 {
    values.fold(0.0, |top, value| value.abs().max(top)).into()
}

/// The largest value in training, and 5% of the range.
fn held_peak() -> f64 {
    1.1 * 2.2f64.exp()
}

#[test]
fn past_the_horizon_a_growing_field_is_held_within_the_range_of_the_data() {
    let sandbox = with_growth();

    let forecast = "forecast run growth.csv --times 20,200 --samples 0 --out far.npz";
    assert_mentions(
        &sandbox.succeeds(forecast).stderr,
        &["held within", "model: hold"],
    );
    assert_close(
        largest(&sandbox.array("far.npz", "mean")),
        held_peak(),
        0.01,
    );
}

#[test]
fn an_archive_names_its_stages_in_its_comment() {
    let sandbox = with_growth();
    sandbox.succeeds("forecast run growth.csv --bounds -1:1 --out f.npz");

    let archive = zip::ZipArchive::new(std::io::Cursor::new(sandbox.bytes("f.npz"))).unwrap();
    let comment = String::from_utf8_lossy(archive.comment());
    assert_mentions(&comment, &[r#""stages":["calibrate","bound"]"#]);
}

#[test]
fn a_raw_forecast_is_neither_held_nor_bounded() {
    let sandbox = with_growth();

    let flags = "--times 20 --samples 0 --bounds -1:1 --raw --out raw.npz";
    let report = sandbox.json(&format!("forecast run growth.csv {flags}"));

    assert_eq!(report.value("stages").to_string(), "[]");
    assert_below(
        1.2 * held_peak(),
        largest(&sandbox.array("raw.npz", "mean")),
    );
}

#[test]
fn a_far_time_does_not_change_the_near_ones() {
    let sandbox = with_growth();
    sandbox.succeeds("forecast run growth.csv --latest --times +2,+7 --out near.npz");
    sandbox.succeeds("forecast run growth.csv --latest --times +2,+7,+200 --out far.npz");

    for name in ["mean", "std"] {
        let with_far = sandbox.array("far.npz", name).select(Axis(1), &[0, 1]);
        assert_eq!(sandbox.array("near.npz", name), with_far);
    }
}

#[test]
fn the_horizon_is_a_time_whatever_the_frames_of_the_file() {
    let sandbox = with_growth();
    let is_held = |step: f64, lead: f64| {
        let times = (-4..=0).map(|frame| 11.0 + step * f64::from(frame));
        write_growth(&sandbox, "other.csv", times);
        let flags = format!("--latest --times +{lead} --samples 0 --out f.npz");
        let printed = sandbox.succeeds(&format!("forecast run other.csv {flags}"));
        printed.stderr.contains("held within")
    };

    assert!(!is_held(0.5, 6.0));
    assert!(is_held(2.0, 12.0));
}

/// With one sample the spread is the noise alone: σ_u(ℓ)² = σ² + (g ℓ^p)².
#[test]
fn the_raw_spread_grows_with_the_lead_as_training_learned() {
    let sandbox = with_growth();
    sandbox.succeeds("forecast run growth.csv --times +0,+1,+5 --raw --samples 1 --out f.npz");

    let bytes = sandbox.bytes("run/best.safetensors");
    let weights = safetensors::SafeTensors::deserialize(&bytes).unwrap();
    let [log_sigma, log_gain, power] = ["log_sigma", "log_gain", "power"].map(|name| {
        let weight = weights.tensor(&format!("noise.{name}")).unwrap();
        f64::from(f32::from_le_bytes(weight.data().try_into().unwrap()))
    });

    let std = sandbox.array("f.npz", "std");
    for (time, lead) in [(1, 1.0), (2, 5.0_f64)] {
        let expected = ((log_gain - log_sigma).exp() * lead.powf(power)).hypot(1.0);
        let found = f64::from(std[[0, time, 0, 0]] / std[[0, 0, 0, 0]]);
        assert_close(found / expected, 1.0, 1e-4);
    }
}

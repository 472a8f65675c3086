//! The statistical companion of a long record.

use crate::sandbox::{SMALL, Sandbox, Snapshot, assert_below, assert_close, assert_mentions};
use std::{f64::consts::TAU, ops::Range, sync::OnceLock};

const STATIONS: u32 = 30;
const HOURS: u32 = 240;
const ALONE: &str = "--set forecast.companion=false";

/// Each station has a day of its own, which no smooth field describes.
fn heat(station: u32, hour: u32) -> f64 {
    let phase = (f64::from(station * station) * 0.377).fract();
    280.0 + 3.0 * (2.0 * TAU * (f64::from(hour) / 24.0 + phase)).sin()
}

/// One value in 23 is missing.
fn write(sandbox: &Sandbox, name: &str, stations: Range<u32>, heat: impl Fn(u32, u32) -> f64) {
    let mut table = String::from("time,x,y,heat\n");
    for hour in 0..HOURS {
        let time = format!("2020-03-{:02} {:02}:00", 1 + hour / 24, hour % 24);
        for station in stations.clone().filter(|own| (own + hour) % 23 > 0) {
            let [x, y] = [0.7549, 0.5698].map(|step| (step * f64::from(station)).fract());
            table += &format!("{time},{x},{y},{}\n", heat(station, hour));
        }
    }
    sandbox.write(name, table);
}

/// The gaps are left to the encoder, so that the companion is all that changes the PDE's forecast.
fn train(sandbox: &Sandbox, file: &str, flags: &str) -> String {
    let command = format!(
        "train {file} --steps 80 --set forecast.assimilate=false {} {flags}",
        SMALL.replace(ALONE, "")
    );
    sandbox.succeeds(&command).stderr
}

/// Holds `days.csv`, and a `run` of it.
fn with_days() -> Sandbox {
    static RUN: OnceLock<Snapshot> = OnceLock::new();
    let sandbox = Sandbox::new();
    write(&sandbox, "days.csv", 0..STATIONS, heat);
    let run = RUN.get_or_init(|| {
        let printed = train(&sandbox, "days.csv", "--out first");
        assert_mentions(&printed, &["companion", ALONE]);
        Snapshot::of(&sandbox.path("first"))
    });
    run.restore(&sandbox.path("run"));
    sandbox
}

fn mae(sandbox: &Sandbox, arguments: &str) -> f64 {
    sandbox.json(&format!("evaluate {arguments}")).number("mae")
}

#[test]
fn each_stations_own_day_is_forecast() {
    let sandbox = with_days();

    // The day's harmonics are drawn 3% towards 0, and the mean of |3 sin| is 1.9.
    assert_below(mae(&sandbox, "run days.csv"), 0.1);
    assert_below(0.5, mae(&sandbox, &format!("run days.csv {ALONE}")));
}

#[test]
fn stations_keep_their_days_when_others_close() {
    let sandbox = with_days();
    write(&sandbox, "fewer.csv", 3..STATIONS, heat);

    assert_below(mae(&sandbox, "run fewer.csv"), 0.1);
}

#[test]
fn the_day_goes_on_between_frames_and_past_the_window() {
    let sandbox = with_days();
    sandbox.write("point.csv", "x,y\n0.7549,0.5698\n");
    let flags = "--latest --times +150min,+10h --at point.csv";
    sandbox.succeeds(&format!("forecast run days.csv {flags} --out f.npz"));

    let mean = sandbox.array("f.npz", "mean");
    for (&found, lead) in mean.iter().zip([2.5, 10.0]) {
        let hour = f64::from(HOURS - 1) + lead;
        let expected = 280.0 + 3.0 * (2.0 * TAU * (hour / 24.0 + 0.377)).sin();
        assert_close(found.into(), expected, 0.2);
    }
}

#[test]
fn turned_off_it_leaves_the_forecast_of_the_pde() {
    let sandbox = with_days();
    train(&sandbox, "days.csv", &format!("--out alone {ALONE}"));

    let turned_off = mae(&sandbox, &format!("run days.csv {ALONE}"));
    assert_eq!(turned_off, mae(&sandbox, "alone days.csv"));
}

#[test]
fn it_sees_neither_the_test_split_nor_anything_after_a_context() {
    let sandbox = with_days();
    // The test split starts at hour 192, and its first context ends before hour 197.
    let changed = |station, hour| if hour < 197 { heat(station, hour) } else { 0.0 };
    write(&sandbox, "changed.csv", 0..STATIONS, changed);

    train(&sandbox, "changed.csv", "--out other");
    sandbox.assert_same_weights("run", "other");

    let first_forecast = |name: &str| {
        sandbox.succeeds(&format!("forecast run {name}.csv --out {name}.npz"));
        let mean = sandbox.array(format!("{name}.npz"), "mean");
        mean.index_axis_move(ndarray::Axis(0), 0)
    };
    assert_eq!(first_forecast("days"), first_forecast("changed"));
}

#[test]
fn scores_on_validation_data_come_with_a_caution() {
    let printed = with_days().succeeds("evaluate run days.csv --on val");

    assert_mentions(&printed.stderr, &["fitted to", "validation split"]);
}

#[test]
fn the_pde_alone_is_scored_beside_the_blend_and_is_what_raw_gives() {
    let sandbox = with_days();
    let blended = sandbox.json("evaluate run days.csv");
    let raw = sandbox.json("evaluate run days.csv --raw");

    assert_eq!(
        blended.value("stages").to_string(),
        r#"["blend","calibrate"]"#
    );
    assert_eq!(raw.value("stages").to_string(), "[]");
    assert_eq!(
        raw.number("mae"),
        mae(&sandbox, &format!("run days.csv {ALONE}"))
    );
    assert_eq!(raw.number("mae"), blended.number("unblended_mae"));
}

#[test]
fn peers_learn_from_the_validation_split_if_the_companion_did() {
    let sandbox = with_days();
    // From the validation split on it is 4 K warmer, which is a quarter of what the companion sees.
    let warming = |station, hour| heat(station, hour) + 4.0 * f64::from(hour >= 144);
    write(&sandbox, "warmer.csv", 0..STATIONS, warming);

    let of_seasonal_mean = |flags: &str| {
        let scores = sandbox.json(&format!("evaluate run warmer.csv --peers {flags}"));
        scores.object("peers").list("scores")[0].number("mae")
    };
    assert_close(of_seasonal_mean(""), 3.0, 0.05);
    assert_close(of_seasonal_mean(ALONE), 4.0, 0.05);
}

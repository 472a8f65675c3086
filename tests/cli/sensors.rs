//! Sensors that move, and data on far more nodes than the solver needs.

use crate::sandbox::{SMALL, Sandbox, assert_below, assert_close, assert_mentions, wave};
use ndarray::Ix4;

/// Of the numbers that fill the unit cube evenly, the one at `index`.
fn evenly(index: usize) -> [f64; 3] {
    [0.8191725, 0.6710436, 0.5497005].map(|step| (0.5 + step * index as f64).fract())
}

/// 80 frames of the [`wave`], each at 60 new places. `offset` adds to a reading by its number.
fn write_drifters(sandbox: &Sandbox, name: &str, offset: impl Fn(usize) -> f64) {
    let mut table = String::from("t,x,y,heat\n");
    for reading in 0..80 * 60 {
        let [x, y, _] = evenly(reading);
        let t = (reading / 60) as f64;
        table += &format!("{t},{x},{y},{}\n", wave(x, y, t) + offset(reading));
    }
    sandbox.write(name, table);
}

/// Evenly spread from -1 to 1, and unrelated for any two seeds.
fn noise(seed: f64) -> f64 {
    2.0 * (43_758.545_3 * (12.9898 * seed).sin()).abs().fract() - 1.0
}

#[test]
fn a_wave_is_learned_from_moving_sensors_and_forecast_where_none_was() {
    let sandbox = Sandbox::new();
    write_drifters(&sandbox, "drifters.csv", |_| 0.0);
    sandbox.succeeds(&format!("train drifters.csv --out run --steps 400 {SMALL}"));

    let scores = sandbox.json("evaluate run drifters.csv");
    assert_eq!(scores.number("count"), 7.0 * 60.0);
    assert_below(scores.number("mae"), 0.2 * scores.number("persistence_mae"));

    sandbox.write("points.csv", "x,y\n0.5,0.5\n0.1,0.8\n");
    let asked = "--latest --times +2.5 --at points.csv --out next.npz --png pictures";
    sandbox.succeeds(&format!("forecast run drifters.csv {asked}"));
    let mean = sandbox.array("next.npz", "mean");
    let mean = mean.into_dimensionality::<Ix4>().unwrap();
    assert_close(mean[[0, 0, 0, 0]].into(), wave(0.5, 0.5, 81.5), 0.5);
    assert_close(mean[[0, 0, 1, 0]].into(), wave(0.1, 0.8, 81.5), 0.5);
}

#[test]
fn scores_and_intervals_go_by_the_readings_and_not_by_their_smoother_fit() {
    let sandbox = Sandbox::new();
    write_drifters(&sandbox, "noisy.csv", |reading| 2.0 * noise(reading as f64));
    sandbox.succeeds(&format!(
        "train noisy.csv --out run --steps 200 --nodes 20 {SMALL}"
    ));

    // The noise alone is off by 1 on average, and its fit by half of that.
    let scores = sandbox.json("evaluate run noisy.csv");
    assert_close(scores.number("mae"), 1.15, 0.2);
    assert_close(scores.number("coverage90"), 0.9, 0.08);
}

#[test]
fn no_later_reading_changes_a_forecast() {
    let sandbox = Sandbox::new();
    write_drifters(&sandbox, "drifters.csv", |_| 0.0);
    write_drifters(&sandbox, "other.csv", |reading| {
        f64::from(reading >= 69 * 60)
    });
    sandbox.succeeds(&format!("train drifters.csv --out run --steps 5 {SMALL}"));

    for name in ["drifters", "other"] {
        sandbox.succeeds(&format!("forecast run {name}.csv --out {name}.npz"));
    }
    assert_eq!(
        sandbox.array("drifters.npz", "mean"),
        sandbox.array("other.npz", "mean")
    );
}

#[test]
fn each_command_takes_moving_sensors_or_says_why_not() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("simulate smoke --moving --nodes 50 --splits 2,1,1 --out smoke");

    let summary = sandbox.json("inspect smoke --png");
    assert_eq!(summary.number("observed"), 4.0 * 20.0 * 50.0);
    sandbox.succeeds(&format!("train smoke --out run --steps 3 {SMALL}"));
    sandbox.succeeds(&format!("train smoke --out run --steps 6 --resume {SMALL}"));
    sandbox.succeeds("forecast run smoke --out next.nc --png pictures --gif next.gif");
    sandbox.succeeds("train smoke --model fen --out baseline --steps 2");
    sandbox.succeeds("evaluate baseline smoke");
    sandbox.succeeds("convert smoke --out smoke.csv");

    sandbox.refuses("evaluate run smoke --peers", &["these sensors move"]);
    sandbox.refuses(
        "convert smoke --out smoke.nc",
        &["the sensors move", ".npz or .csv"],
    );
    sandbox.refuses(
        "inspect smoke --sensors fixed",
        &["positions for each frame"],
    );
}

#[test]
fn a_run_from_fixed_nodes_forecasts_from_moving_sensors() {
    let sandbox = Sandbox::new();
    write_drifters(&sandbox, "drifters.csv", |_| 0.0);
    let train = "train wave.csv --out run --steps 300 --set encoder.differences=[]";
    sandbox.succeeds(&format!("{train} {SMALL}"));

    let scores = sandbox.json("evaluate run drifters.csv");

    assert_below(scores.number("mae"), 0.3 * scores.number("persistence_mae"));
}

#[test]
fn a_run_that_reads_differences_warns_of_moving_sensors() {
    let sandbox = Sandbox::new();
    write_drifters(&sandbox, "drifters.csv", |_| 0.0);
    let train = "train wave.csv --out run --steps 2 --set encoder.differences=5,30";
    sandbox.succeeds(&format!("{train} {SMALL}"));

    let printed = sandbox.succeeds("evaluate run drifters.csv");

    assert_mentions(
        &printed.stderr,
        &["amplify the error of a fit to moving sensors"],
    );
}

#[test]
fn pooling_many_noisy_nodes_beats_reading_a_few_of_them() {
    let sandbox = Sandbox::new();
    let noisy = |[x, y, z]: [f64; 3], t| Some(wave(x, y, t) + 4.0 * noise(997.0 * z + t));
    sandbox.write_field("noisy.csv", 2, 1500, noisy);
    sandbox.write_wave("clean.csv", 1500);
    let train = format!("train noisy.csv --set model.spacing=0.13 {SMALL}");
    let printed = sandbox.succeeds(&format!("{train} --steps 150 --out pooled"));
    assert_mentions(&printed.stderr, &["the 1500 nodes are pooled on"]);
    sandbox.succeeds(&format!(
        "{train} --steps 150 --out subset --set model.pool=false"
    ));

    sandbox.succeeds("convert clean.csv --out clean.npz");
    let clean = sandbox.array("clean.npz", "u");
    let error_of = |run: &str| {
        sandbox.succeeds(&format!(
            "forecast {run} noisy.csv --times 69 --out {run}.npz"
        ));
        let mean = sandbox.array(format!("{run}.npz"), "mean");
        let truth = clean.index_axis(ndarray::Axis(0), 69);
        let errors = mean.iter().zip(truth).map(|(a, b)| f64::from(a - b).abs());
        errors.sum::<f64>() / 1500.0
    };
    assert_below(error_of("pooled"), 0.7 * error_of("subset"));

    // The intervals are those of the noisy observations, and not of their pooled values.
    let scores = sandbox.json("evaluate pooled noisy.csv");
    assert_close(scores.number("coverage90"), 0.9, 0.08);
    sandbox.succeeds(&format!("{train} --steps 160 --out pooled --resume"));
}

//! `--drivers` and `--scenario`, on a room whose heat obeys u_t = −u/4 + footprint(x) × power(t).

use crate::sandbox::{SMALL, Sandbox, Snapshot, assert_below, assert_mentions};
use ndarray::{ArrayD, Axis, s};
use std::{f64::consts::TAU, sync::OnceLock};

const NODES: usize = 30;
const FRAMES: usize = 240;
/// That of the last frame.
const NOW: f64 = (FRAMES - 1) as f64;

fn place(node: usize) -> f64 {
    node as f64 / (NODES - 1) as f64
}

fn footprint(x: f64) -> f64 {
    (-((x - 0.3) / 0.2).powi(2)).exp()
}

/// It is linear between frames, and no earlier value foretells it.
fn power(frame: usize) -> f64 {
    (1e3 * ((frame / 2) as f64).sin()).rem_euclid(1.0)
}

/// The exact heat one frame on, under a source that goes linearly `from` one value `to` another.
fn advanced(heat: f64, from: f64, to: f64) -> f64 {
    let decay = (-0.25f64).exp();
    heat * decay + 4.0 * from * (1.0 - decay) + (to - from) * (4.0 - 16.0 * (1.0 - decay))
}

/// At one place, in each frame.
fn heat_under(source: impl Fn(usize) -> f64, frames: usize) -> Vec<f64> {
    let mut heat = vec![0.0];
    for frame in 1..frames {
        heat.push(advanced(heat[frame - 1], source(frame - 1), source(frame)));
    }
    heat
}

/// With the columns `t,x,heat` and those of `more`, which also gives their cells.
fn table(
    source: impl Fn(f64, usize) -> f64,
    header: &str,
    more: impl Fn(f64, usize) -> String,
) -> String {
    let mut table = format!("t,x,heat{header}\n");
    for x in (0..NODES).map(place) {
        for (frame, heat) in heat_under(|frame| source(x, frame), FRAMES)
            .into_iter()
            .enumerate()
        {
            table += &format!("{frame},{x},{heat}{}\n", more(x, frame));
        }
    }
    table
}

fn heater(x: f64, frame: usize) -> f64 {
    footprint(x) * power(frame)
}

/// Holds `room.csv`, a `run` that has learned it, and the scenarios `off.csv` and `full.csv` for the next 8 frames.
pub fn with_room() -> Sandbox {
    static FILES: OnceLock<Snapshot> = OnceLock::new();
    let files = FILES.get_or_init(|| {
        let sandbox = Sandbox::new();
        sandbox.write(
            "room.csv",
            table(heater, ",power [kW]", |_, frame| {
                format!(",{}", power(frame))
            }),
        );
        for (name, value) in [("off", 0.0), ("full", 1.0)] {
            sandbox.write(
                &format!("{name}.csv"),
                format!("t,power\n{},{value}\n{},{value}\n", NOW + 1.0, NOW + 8.0),
            );
        }
        sandbox.succeeds(&format!(
            "train room.csv --drivers power --steps 800 --out run {SMALL}"
        ));
        Snapshot::of(&sandbox.path(""))
    });
    let sandbox = Sandbox::new();
    files.restore(&sandbox.path(""));
    sandbox
}

/// `[times, nodes, channels]`
fn forecast(sandbox: &Sandbox, words: &str) -> ArrayD<f32> {
    sandbox.succeeds(&format!("forecast {words} --samples 0 --out forecast.npz"));
    sandbox
        .array("forecast.npz", "mean")
        .index_axis_move(Axis(0), 0)
}

/// But for the rounding of a driver between its times.
#[track_caller]
fn assert_same(found: ArrayD<f32>, expected: ArrayD<f32>) {
    let largest = (found - expected).fold(0.0, |most: f32, error| most.max(error.abs()));
    assert_below(largest.into(), 1e-5);
}

fn error_over_persistence(sandbox: &Sandbox, words: &str) -> f64 {
    let scores = sandbox.json(&format!("evaluate {words}"));
    scores.number("mae") / scores.number("persistence_mae")
}

#[test]
fn scenarios_stand_side_by_side_and_follow_the_exact_solution() {
    let sandbox = with_room();

    let mean = forecast(
        &sandbox,
        "run room.csv --latest --scenario off.csv,full.csv",
    );

    assert_eq!(mean.shape(), [7, NODES, 2]);
    for (scenario, future) in [0.0, 1.0].into_iter().enumerate() {
        for node in 0..NODES {
            let source = |frame: usize| {
                footprint(place(node)) * if frame < FRAMES { power(frame) } else { future }
            };
            let exact = heat_under(source, FRAMES + 7)[FRAMES + 6];
            // The two differ by up to 3.2.
            assert_below((f64::from(mean[[6, node, scenario]]) - exact).abs(), 0.4);
        }
    }
}

#[test]
fn each_scenario_has_its_columns_and_all_share_the_pictures() {
    let sandbox = with_room();

    let report = sandbox.json(
        "forecast run room.csv --latest --scenario off.csv full.csv --out both.csv --png pictures",
    );

    assert!(
        sandbox
            .text("both.csv")
            .starts_with("trajectory,time,x,heat_off,heat_off_std,heat_full,heat_full_std\n")
    );
    assert_eq!(report.count("trajectories"), 1);
    assert_eq!(
        *report.value("scenarios"),
        serde_json::json!(["off", "full"])
    );
    assert!(sandbox.has("pictures/fields.png") && sandbox.has("pictures/series.png"));
}

#[test]
fn future_drivers_may_be_rows_of_the_data_or_a_constant_or_in_another_unit() {
    let sandbox = with_room();
    let future = (FRAMES..FRAMES + 8).map(|frame| format!("{frame},0,,1\n"));
    sandbox.write(
        "planned.csv",
        sandbox.text("room.csv") + &String::from_iter(future),
    );
    sandbox.write(
        "watts.csv",
        format!("t,power [W]\n{},1000\n{},1000\n", NOW + 1.0, NOW + 8.0),
    );
    sandbox.write("always.csv", "power\n1\n");
    sandbox.write("throughout.csv", "t,power\n0,1\n1000,1\n");

    let under = |file: &str| {
        forecast(
            &sandbox,
            &format!("run room.csv --latest --scenario {file}"),
        )
    };

    assert_same(
        forecast(&sandbox, "run planned.csv --latest"),
        under("full.csv"),
    );
    assert_same(under("watts.csv"), under("full.csv"));
    assert_same(under("always.csv"), under("throughout.csv"));
}

#[test]
fn later_drivers_and_later_readings_do_not_inform_a_forecast() {
    let sandbox = with_room();
    // The first test window starts at frame 192, and its context ends at 196.
    let altered = |frame: usize| {
        if frame > 200 {
            1.0 - power(frame)
        } else {
            power(frame)
        }
    };
    let source = |x: f64, frame: usize| if frame > 196 { 0.0 } else { heater(x, frame) };
    sandbox.write(
        "other.csv",
        table(source, ",power [kW]", |_, frame| {
            format!(",{}", altered(frame))
        }),
    );

    let [given, other] = ["room.csv", "other.csv"]
        .map(|file| forecast(&sandbox, &format!("run {file} --times +1:4:1")));
    assert_eq!(given, other);

    let [given, other] =
        ["room.csv", "other.csv"].map(|file| forecast(&sandbox, &format!("run {file}")));
    assert_ne!(given.slice(s![6, .., 0]), other.slice(s![6, .., 0]));
}

#[test]
fn a_file_of_drivers_may_have_its_own_times() {
    let sandbox = with_room();
    sandbox.write("heat.csv", table(heater, "", |_, _| String::new()));
    let halves = (0..2 * FRAMES).rev().map(|half| {
        format!(
            "{},{}\n",
            half as f64 / 2.0,
            (power(half / 2) + power(half.div_ceil(2))) / 2.0
        )
    });
    sandbox.write(
        "log.csv",
        format!("time,power\n{}", String::from_iter(halves)),
    );

    let apart = forecast(&sandbox, "run heat.csv --driver-file log.csv");

    assert_same(apart, forecast(&sandbox, "run room.csv"));
}

#[test]
fn a_remembered_driver_file_is_not_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.write("heat.csv", table(heater, "", |_, _| String::new()));
    let rows = (0..FRAMES).map(|frame| format!("{frame},{}\n", power(frame)));
    sandbox.write("log.csv", format!("t,power\n{}", String::from_iter(rows)));
    sandbox.succeeds(&format!(
        "train heat.csv --drivers power --driver-file log.csv --steps 2 --out run {SMALL}"
    ));

    for command in ["forecast", "reconstruct"] {
        sandbox.refuses(
            &format!("{command} run heat.csv --out log.csv"),
            &["log.csv", "would be overwritten"],
        );
    }
}

#[test]
fn a_field_drives_the_heat_where_it_is() {
    let sandbox = Sandbox::new();
    let sun = |x: f64, frame: usize| footprint(x - 0.4 * power(frame));
    sandbox.write(
        "sunny.csv",
        table(sun, ",sun", |x, frame| format!(",{}", sun(x, frame))),
    );
    sandbox.write("heat.csv", table(sun, "", |_, _| String::new()));
    let coarse =
        (0..FRAMES).flat_map(|frame| (0..=20).map(move |node| (frame, f64::from(node) / 20.0)));
    let rows = coarse.map(|(frame, x)| format!("{frame},{x},{}\n", sun(x, frame)));
    sandbox.write("sun.csv", format!("t,x,sun\n{}", String::from_iter(rows)));

    sandbox.succeeds(&format!(
        "train sunny.csv --drivers 1 --steps 800 --out run {SMALL}"
    ));

    assert_below(error_over_persistence(&sandbox, "run sunny.csv"), 0.2);
    assert_below(
        error_over_persistence(&sandbox, "run heat.csv --driver-file sun.csv"),
        0.2,
    );
    sandbox.succeeds("verify run sunny.csv --device cpu");
}

#[test]
fn a_driver_beyond_its_training_range_gets_a_note_or_a_refusal() {
    let sandbox = with_room();
    sandbox.write("more.csv", "t,power\n0,1.5\n300,1.5\n");
    sandbox.write("watts.csv", "t,power\n0,800\n300,800\n");
    let command = "forecast run room.csv --latest --out out.npz --scenario";

    let printed = sandbox.succeeds(&format!("{command} full.csv,more.csv"));

    assert_mentions(
        &printed.stderr,
        &[
            "scenario more: the driver power is from 1.5 to 1.5",
            "intervals are wider",
        ],
    );
    assert!(!printed.stderr.contains("scenario full"));
    sandbox.refuses(
        &format!("{command} watts.csv"),
        &["scenario watts", "800", "unit"],
    );
}

#[test]
fn drivers_that_are_missing_are_named() {
    let sandbox = with_room();
    sandbox.write("typo.csv", "t,powr\n0,1\n300,1\n");
    sandbox.write("dated.csv", "time,power\n2020-01-01,1\n2020-01-02,1\n");
    sandbox.write("heat.csv", table(heater, "", |_, _| String::new()));
    let command = "forecast run room.csv --latest --out out.npz";

    sandbox.refuses(command, &["power ends at 239", "--scenario"]);
    sandbox.refuses(
        &format!("{command} --scenario off.csv --times +20"),
        &["scenario off", "power ends at 247"],
    );
    sandbox.refuses(
        &format!("{command} --scenario typo.csv"),
        &["scenario typo", "powr", "power"],
    );
    sandbox.refuses(
        &format!("{command} --scenario dated.csv"),
        &["scenario dated", "dates"],
    );
    sandbox.refuses("evaluate run heat.csv", &["heat.csv", "no driver `power`"]);
    assert!(!sandbox.has("out.npz"));
}

#[test]
fn what_cannot_read_drivers_says_so() {
    let sandbox = with_room();
    let train = "train room.csv --out other --steps 2 --drivers";

    sandbox.refuses(
        &format!("{train} power --model node"),
        &["baselines cannot read drivers"],
    );
    sandbox.refuses(
        &format!("{train} heat,power"),
        &["nothing is left to forecast"],
    );
    sandbox.refuses(
        "convert room.csv --drivers power --out room.npz",
        &["would lose the drivers"],
    );
    sandbox.refuses(
        "forecast run room.csv --latest --scenario off.csv --out off.csv",
        &["would be overwritten"],
    );
}

/// Holds `belt.csv`, with two waves that obey u_t = −speed(t) u_x + power(t), where each driver is a sine.
fn with_belt() -> Sandbox {
    let mut table = String::from("t,x,u,speed,power\n");
    for t in (0..200).map(|frame| f64::from(frame) / 20.0) {
        let (speed, power) = (1.0 + (1.3 * t).sin(), (2.1 * t).cos());
        for x in (0..32).map(|node| TAU * f64::from(node) / 32.0) {
            let u = belt(x - t + (1.3 * t).cos() / 1.3) + (2.1 * t).sin() / 2.1;
            table += &format!("{t},{x},{u},{speed},{power}\n");
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("belt.csv", table);
    sandbox
}

fn belt(x: f64) -> f64 {
    x.sin() + 0.5 * (2.0 * x).cos() + 0.2 * (3.0 * x).sin()
}

#[test]
fn discover_finds_the_terms_of_drivers_and_solves_them_under_a_scenario() {
    let sandbox = with_belt();
    sandbox.write("later.csv", "t,speed,power\n9.9501,-1,0.5\n20,-1,0.5\n");

    let printed = sandbox.succeeds(&format!(
        "discover belt.csv --drivers speed,power --periodic {TAU} --out law"
    ));
    let mean = forecast(
        &sandbox,
        "law belt.csv --latest --scenario later.csv --times +2",
    );

    assert_mentions(&printed.stdout, &[") power", ") speed u_x"]);
    let now: f64 = 9.95;
    for node in 0..32 {
        let x = TAU * node as f64 / 32.0 + 2.0;
        let exact = belt(x - now + (1.3 * now).cos() / 1.3) + (2.1 * now).sin() / 2.1 + 1.0;
        assert_below((f64::from(mean[[0, node, 0]]) - exact).abs(), 0.03);
    }
}

#[test]
fn a_written_term_reads_its_drivers_beside_a_network() {
    let sandbox = with_belt();
    let train = format!(
        "train belt.csv --drivers speed,power --periodic {TAU} --steps 2 --out run {SMALL}"
    );

    sandbox.succeeds(&format!("{train} --equation u_t=power-speed*u_x"));

    assert_below(
        error_over_persistence(&sandbox, "run belt.csv --samples 0"),
        0.2,
    );
}

#[test]
fn moving_sensors_learn_what_a_driver_does() {
    let sandbox = with_room();
    let mut readings = String::from("t,x,heat\n");
    for (frame, sensor) in ndarray::indices((FRAMES, NODES)) {
        let x = (0.618_034 * (frame * NODES + sensor) as f64).fract();
        let heat = heat_under(|frame| heater(x, frame), frame + 1)[frame];
        readings += &format!("{frame},{x},{heat}\n");
    }
    sandbox.write("moving.csv", readings);
    let rows = (0..FRAMES).map(|frame| format!("{frame},{}\n", power(frame)));
    sandbox.write("power.csv", format!("t,power\n{}", String::from_iter(rows)));

    sandbox.succeeds(&format!(
        "train moving.csv --drivers power --driver-file power.csv --steps 800 --out roaming {SMALL}"
    ));

    // No earlier value foretells the power, so without it there would be little to gain.
    assert_below(error_over_persistence(&sandbox, "roaming moving.csv"), 0.3);
}

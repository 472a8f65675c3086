//! `reconstruct`: filling the gaps in a record.

use crate::sandbox::{SMALL, Sandbox, assert_below, assert_mentions, wave};
use ndarray::{ArrayD, Axis};

/// Each node is silent for 6 of every 30 frames.
fn is_silent(position: [f64; 3], t: f64) -> bool {
    (position[2] * 977.0 + t / 30.0).fract() < 0.2
}

/// Also holds `gaps.csv`, and the whole wave as `truth.npz`.
fn with_gaps() -> Sandbox {
    let sandbox = Sandbox::with_run();
    sandbox.write_field("gaps.csv", 2, 60, |position @ [x, y, _], t| {
        (!is_silent(position, t)).then(|| wave(x, y, t))
    });
    sandbox.succeeds("convert wave.csv --out truth.npz");
    sandbox
}

/// `[frames, nodes, channels]`
fn of_first_record(sandbox: &Sandbox, file: &str, name: &str) -> ArrayD<f32> {
    sandbox.array(file, name).index_axis_move(Axis(0), 0)
}

#[test]
fn gaps_are_filled_and_flagged_and_readings_stay_as_they_are() {
    let sandbox = with_gaps();
    sandbox.succeeds("convert gaps.csv --out gaps.npz");

    let report = sandbox.json("reconstruct run gaps.csv --out whole.npz");

    let given = sandbox.array("gaps.npz", "u");
    let truth = sandbox.array("truth.npz", "u");
    let [mean, std, filled] =
        ["mean", "std", "filled"].map(|name| of_first_record(&sandbox, "whole.npz", name));
    assert_eq!(filled, given.mapv(|value| f32::from(value.is_nan())));
    assert_eq!(report.number("filled"), f64::from(filled.sum()));
    assert_eq!(std.mapv(|std| f32::from(std > 0.0)), filled);

    let errors = (mean - truth).mapv(f32::abs);
    assert_eq!((&errors * (1.0 - &filled)).sum(), 0.0);
    // The wave's amplitude is 5, and a straight line across the gaps is off by about 0.8.
    assert_below((errors.sum() / filled.sum()).into(), 0.15);
}

#[test]
fn the_interval_holds_most_of_what_was_missing() {
    let sandbox = Sandbox::with_run();
    let noisy = |[x, y, z]: [f64; 3], t: f64| wave(x, y, t) + (1e4 * (z + 0.37 * t).sin()).fract();
    sandbox.write_field("noisy.csv", 2, 200, |position, t| Some(noisy(position, t)));
    sandbox.write_field("gaps.csv", 2, 200, |position, t| {
        (!is_silent(position, t)).then(|| noisy(position, t))
    });
    sandbox.succeeds("convert noisy.csv --out truth.npz");

    sandbox.succeeds("reconstruct run gaps.csv --quantiles 0.05,0.95 --out whole.npz");

    let truth = sandbox.array("truth.npz", "u");
    let [ends, filled] =
        ["quantiles", "filled"].map(|name| of_first_record(&sandbox, "whole.npz", name));
    let above = (&truth - &ends.index_axis(Axis(0), 0)).mapv(|room| f32::from(room >= 0.0));
    let below = (&ends.index_axis(Axis(0), 1) - &truth).mapv(|room| f32::from(room >= 0.0));
    let coverage = (above * below * &filled).sum() / filled.sum();
    assert!((0.85..0.95).contains(&coverage), "{coverage}");
}

#[test]
fn a_frame_that_is_absent_from_a_table_is_put_in() {
    let sandbox = with_gaps();
    let table = sandbox.text("gaps.csv");
    let rows = table.lines().filter(|row| !row.starts_with("40,"));
    sandbox.write("gaps.csv", Vec::from_iter(rows).join("\n"));

    let printed = sandbox.succeeds("reconstruct run gaps.csv --out whole.npz");

    assert_mentions(
        &printed.stderr,
        &["absent from the even spacing are filled too: 1"],
    );
    let errors = of_first_record(&sandbox, "whole.npz", "mean") - sandbox.array("truth.npz", "u");
    let errors = errors.index_axis(Axis(0), 40).mapv(f32::abs);
    assert_below(errors.mean().unwrap().into(), 0.2);
}

#[test]
fn the_check_scores_hidden_readings_beside_two_peers() {
    let scores = with_gaps().json("reconstruct run gaps.csv --check");

    let heat = &scores.list("channels")[0];
    assert!(heat.count("hidden") > 100);
    assert_below(heat.number("mae"), 0.3 * heat.number("in_time_mae"));
    assert_below(heat.number("eof_mae"), heat.number("in_time_mae"));
}

/// Nothing predicts white noise, so a smaller error would have come from the hidden values.
#[test]
fn no_hidden_reading_informs_the_check() {
    let sandbox = Sandbox::with_run();
    sandbox.write_field("noise.csv", 2, 200, |position @ [x, y, _], t| {
        let uniform = (1e5 * (12.9 * x + 78.2 * y + 3.7 * t).sin()).rem_euclid(1.0);
        (!is_silent(position, t)).then_some(278.0 + 4.0 * uniform)
    });

    let scores = sandbox.json("reconstruct run noise.csv --check");

    // The best guess is the middle, which is off by 1 on average.
    let heat = &scores.list("channels")[0];
    for method in ["mae", "in_time_mae", "eof_mae"] {
        assert!(heat.number(method) > 0.93, "{heat}");
    }
}

#[test]
fn it_gives_the_same_on_any_number_of_threads() {
    let sandbox = with_gaps();

    for threads in ["1", "3"] {
        let mut command = sandbox.command(&format!(
            "reconstruct run gaps.csv --device cpu --keep-samples --out {threads}.npz"
        ));
        crate::sandbox::finish(command.env("RAYON_NUM_THREADS", threads), 0);
    }

    assert_eq!(
        sandbox.array("1.npz", "samples"),
        sandbox.array("3.npz", "samples")
    );
}

#[test]
fn without_a_run_one_is_trained_and_a_table_gets_a_column_of_flags() {
    let sandbox = with_gaps();

    sandbox.succeeds(
        "reconstruct gaps.csv --minutes 0.03 --device cpu --out whole.csv --png pictures",
    );

    let table = sandbox.text("whole.csv");
    assert!(
        table
            .lines()
            .next()
            .unwrap()
            .ends_with("heat,heat_std,heat_filled")
    );
    assert_eq!(table.lines().count(), 1 + 80 * 60);
    assert!(sandbox.has("pictures/fields.png"));
}

#[test]
fn a_record_with_no_gaps_comes_back_whole_and_cannot_be_checked() {
    let sandbox = Sandbox::with_run();

    assert_eq!(
        sandbox
            .json("reconstruct run wave.csv --out whole.nc")
            .count("filled"),
        0
    );
    sandbox.refuses(
        "reconstruct run wave.csv --check",
        &["wave.csv", "no gaps", "--missing"],
    );
}

#[test]
fn the_input_is_never_overwritten() {
    with_gaps().refuses(
        "reconstruct run gaps.csv --out gaps.csv",
        &["would be overwritten"],
    );
}

#[test]
fn a_run_without_data_and_data_with_one_node_are_refused() {
    let sandbox = Sandbox::with_run();
    sandbox.write_wave("one.csv", 1);

    sandbox.refuses("reconstruct run --out whole.nc", &["it is a run"]);
    sandbox.refuses(
        "reconstruct run one.csv --out whole.nc",
        &["one.csv", "fewer than 2 nodes"],
    );
}

#[test]
fn moving_sensors_give_the_field_at_any_place_and_can_be_checked() {
    let sandbox = Sandbox::with_run();
    let mut table = String::from("t,x,y,heat\n");
    for index in 0..4000 {
        let [t, x, y] = [1.0, 2.0, 3.0]
            .map(|seed: f64| (1e4 * (seed * f64::from(index) + seed).sin()).rem_euclid(1.0));
        table += &format!("{},{x},{y},{}\n", 60.0 * t, wave(x, y, 60.0 * t));
    }
    sandbox.write("buoys.csv", table);
    sandbox.write("places.csv", "x,y\n0.37,0.61\n");
    let reconstruct = "reconstruct run buoys.csv --sensors moving --interval 1";

    sandbox.succeeds(&format!(
        "{reconstruct} --at places.csv --times 10:50:1 --out there.npz"
    ));
    let scores = sandbox.json(&format!("{reconstruct} --check"));

    let [mean, filled] = ["mean", "filled"].map(|name| sandbox.array("there.npz", name));
    assert!(filled.iter().all(|&flag| flag == 1.0));
    let errors = (10..)
        .zip(&mean)
        .map(|(t, &mean)| (f64::from(mean) - wave(0.37, 0.61, t.into())).abs());
    // The wave's amplitude is 5, and it changes by up to 1.5 from one frame to the next.
    assert_below(errors.sum::<f64>() / 41.0, 0.1);
    let heat = &scores.list("channels")[0];
    assert_below(heat.number("mae"), 0.3 * heat.number("in_time_mae"));
}

#[test]
fn other_places_and_times_follow_the_field_and_are_less_certain_than_readings() {
    let sandbox = with_gaps();
    let places = [[0.5, 0.5], [0.37, 0.61], [0.71, 0.22]];
    let times = [10.0, 20.5, 47.25];
    sandbox.write("places.csv", "x,y\n0.5,0.5\n0.37,0.61\n0.71,0.22\n9,9\n");

    sandbox.succeeds(
        "reconstruct run wave.csv --at places.csv --times 10,20.5,+47.25 --out there.npz",
    );

    let [mean, std, filled] =
        ["mean", "std", "filled"].map(|name| of_first_record(&sandbox, "there.npz", name));
    for (time, point) in ndarray::indices((3, 3)) {
        let [x, y] = places[point];
        // The first place is a node, and the first time a frame.
        let is_reading = (time, point) == (0, 0);
        // Linear interpolation between the nodes is off by up to 0.6 here.
        let error = (f64::from(mean[[time, point, 0]]) - wave(x, y, times[time])).abs();
        assert_below(error, 0.3);
        assert_eq!(std[[time, point, 0]] == 0.0, is_reading);
        assert_eq!(filled[[time, point, 0]] == 0.0, is_reading);
    }
    assert!(mean[[0, 3, 0]].is_nan());
    sandbox.refuses(
        "reconstruct run wave.csv --times 200 --out there.npz",
        &["time 200", "0 to 79", "forecast"],
    );
}

#[test]
fn the_spread_grows_into_a_wide_gap_between_nodes_and_holds_there() {
    for along_gap in [1.0, 0.3] {
        let coverage = coverage_in_a_wide_gap(along_gap);
        println!("{along_gap} times as fast along the gap: {coverage}");
        assert!((0.8..0.99).contains(&coverage), "{along_gap} {coverage}");
    }
}

/// Along the gap, the field changes so many times as fast as across it.
fn coverage_in_a_wide_gap(along_gap: f64) -> f64 {
    let sandbox = Sandbox::new();
    // Forty waves in all directions, whose phases have nothing to do with each other.
    let field = |x: f64, y: f64, frame: usize| {
        let term = |k: f64| {
            let along = x * (2.4 * k).cos() + along_gap * y * (2.4 * k).sin();
            (k * along + 1e3 * (k + 100.0 * frame as f64).sin()).sin() / (1.0 + 0.1 * k)
        };
        280.0 + (1..=40).map(f64::from).map(term).sum::<f64>()
    };
    let mut table = String::from("t,x,y,heat\n");
    for (frame, column, row) in ndarray::indices((200, 21, 21)) {
        let (x, y) = (column as f64 / 20.0, row as f64 / 20.0);
        if !(9..12).contains(&column) {
            table += &format!("{frame},{x},{y},{}\n", field(x, y, frame));
        }
    }
    sandbox.write("parted.csv", table);
    sandbox.write("places.csv", "x,y\n0.41,0.5\n0.44,0.5\n0.5,0.5\n");

    // By default, so wide a gap would be land.
    sandbox.succeeds(&format!(
        "train parted.csv --steps 1 --set stencil.holes=false --out run {SMALL}"
    ));
    sandbox.succeeds("reconstruct --at places.csv --out there.npz -- run parted.csv");

    let [mean, std] = ["mean", "std"].map(|name| of_first_record(&sandbox, "there.npz", name));
    assert!(std[[0, 0, 0]] < std[[0, 1, 0]] && std[[0, 1, 0]] < std[[0, 2, 0]]);
    let holds = |&frame: &usize| {
        let truth = field(0.5, 0.5, frame);
        (f64::from(mean[[frame, 2, 0]]) - truth).abs() < 1.645 * f64::from(std[[frame, 2, 0]])
    };
    (0..200).filter(holds).count() as f64 / 200.0
}

#[test]
fn a_node_that_never_had_a_reading_is_filled_from_those_around_it() {
    let sandbox = Sandbox::with_run();
    sandbox.write_field("dead.csv", 2, 60, |[x, y, _], t| {
        ([x, y] != [0.5, 0.5]).then(|| wave(x, y, t))
    });

    sandbox.succeeds("reconstruct run dead.csv --out whole.npz");

    let [mean, std, filled] =
        ["mean", "std", "filled"].map(|name| of_first_record(&sandbox, "whole.npz", name));
    assert_eq!(filled.sum(), 80.0);
    for ((at, &mean), &std) in mean
        .indexed_iter()
        .zip(&std)
        .filter(|((at, _), _)| filled[at] == 1.0)
    {
        let error = (f64::from(mean) - wave(0.5, 0.5, at[0] as f64)).abs();
        assert_below(error, f64::from(2.0 * std).min(0.6));
    }
}

#[test]
fn a_grid_that_is_seen_so_sparsely_that_some_nodes_never_are_is_filled_whole() {
    let sandbox = Sandbox::with_run();
    let mut table = String::from("t,x,y,heat\n");
    for (index, (frame, column, row)) in ndarray::indices((40, 24, 24)).into_iter().enumerate() {
        let (x, y) = (column as f64 / 23.0, row as f64 / 23.0);
        let is_seen = (1e4 * (index as f64).sin()).rem_euclid(1.0) < 0.05;
        let cell = is_seen.then(|| wave(x, y, frame as f64).to_string());
        table += &format!("{frame},{x},{y},{}\n", cell.unwrap_or_default());
    }
    sandbox.write("sparse.csv", table);

    let printed = sandbox.succeeds("reconstruct run sparse.csv --out whole.npz");

    assert_mentions(&printed.stderr, &["nodes with no reading"]);
    let mean = sandbox.array("whole.npz", "mean");
    assert!(mean.len() == 40 * 24 * 24 && mean.iter().all(|value| value.is_finite()));
}

//! Data that is unlike the training data, or has a wild reading, gives no confident nonsense.

use crate::sandbox::{SMALL, Sandbox, assert_below, assert_mentions, wave};

const MISHAPS: &str = "@tests/fixtures/mishaps";

/// The [`wave`] of the stored run, with each row's `[t, x, y, heat]` changed.
fn with_changed_rows(change: impl Fn([f64; 4]) -> [f64; 4]) -> Sandbox {
    let sandbox = Sandbox::with_run();
    let mut table = String::from("t,x,y,heat\n");
    for line in sandbox.text("wave.csv").lines().skip(1) {
        let cells = Vec::from_iter(line.split(',').map(|cell| cell.parse::<f64>().unwrap()));
        let [t, x, y, heat] = change(cells.try_into().unwrap());
        table += &format!("{t},{x},{y},{heat}\n");
    }
    sandbox.write("other.csv", table);
    sandbox
}

#[test]
fn data_in_other_units_is_refused_with_what_differs() {
    type Change = fn([f64; 4]) -> [f64; 4];
    let cases: [(Change, &str); 7] = [
        (
            |[t, x, y, u]| [t, x, y, u - 273.15],
            "was within 275 to 285 in training",
        ),
        (|[t, x, y, u]| [t, x, y, 100.0 * u], "training data's unit"),
        (
            |[t, x, y, u]| [60.0 * t, x, y, u],
            "the frames are 60 apart, and were 1 apart",
        ),
        (
            |[t, x, y, u]| [t / 3600.0, x, y, u],
            "hours and not minutes",
        ),
        (
            |[t, x, y, u]| [t, x + 100.0, y, u],
            "outside the training domain",
        ),
        (
            |[t, x, y, u]| [t, 1e3 * x, 1e3 * y, u],
            "times the length of the training domain",
        ),
        (|[t, x, y, u]| [t, 1e-3 * x, 1e-3 * y, u], "km and not m"),
    ];
    for (change, phrase) in cases {
        let sandbox = with_changed_rows(change);
        let phrases = ["other.csv", phrase, "forecast.check_data=false"];
        sandbox.refuses("evaluate run other.csv", &phrases);
        sandbox.refuses("forecast run other.csv --latest --out f.npz", &phrases);
    }
}

#[test]
fn a_refusal_that_is_overridden_leaves_a_note() {
    let sandbox = with_changed_rows(|[t, x, y, u]| [t, x, y, u + 50.0]);
    let flags = "--times +1 --set forecast.check_data=false --out f.npz";

    let printed = sandbox.succeeds(&format!("forecast run other.csv {flags}"));

    assert_mentions(&printed.stderr, &["in training; the forecast may be poor"]);
}

#[test]
fn what_the_calibration_never_saw_gets_a_note_and_its_own_data_none() {
    let sandbox = with_changed_rows(|[t, x, y, u]| [t, x, y, u + 5.0]);
    let notes = |arguments: &str| {
        let report = sandbox.json(&format!("forecast run {arguments} --out f.npz"));
        report.value("notes").to_string()
    };

    assert_eq!(notes("wave.csv"), "[]");
    assert_mentions(&notes("other.csv"), &["was within 275 to 285"]);
    assert_mentions(&notes("wave.csv --context 2"), &["has 2 of the 5 frames"]);
    assert_mentions(&notes("wave.csv --times +12"), &["validated 7 ahead"]);
}

#[test]
fn scores_of_the_training_dates_say_so() {
    let sandbox = Sandbox::new();
    let write = |name: &str, hours: u32| {
        let mut table = String::from("time,x,heat\n");
        for (hour, node) in ndarray::indices((hours as usize, 20)) {
            let x = node as f64 / 20.0;
            let time = format!("2020-03-{:02} {:02}:00", 1 + hour / 24, hour % 24);
            table += &format!("{time},{x},{}\n", wave(x, 0.0, hour as f64));
        }
        sandbox.write(name, table);
    };
    write("all.csv", 120);
    write("early.csv", 90);
    sandbox.succeeds(&format!("train all.csv --out run --steps 2 {SMALL}"));

    let seen = "within the times of training and validation";
    assert!(
        !sandbox
            .succeeds("evaluate run all.csv")
            .stderr
            .contains(seen)
    );
    assert_mentions(
        &sandbox.succeeds("evaluate run early.csv").stderr,
        &[seen, "2020-03-04"],
    );
}

fn trained_mae(sandbox: &Sandbox, name: &str) -> (f64, String) {
    let data = format!("{MISHAPS}/{name}.npz");
    let printed = sandbox.succeeds(&format!("train {data} --steps 100 --out {name} {SMALL}"));
    (
        sandbox
            .json(&format!("evaluate {name} {data}"))
            .number("mae"),
        printed.stderr,
    )
}

#[test]
fn a_wild_reading_is_named_and_left_out_of_training() {
    let sandbox = Sandbox::new();
    let (sound, printed) = trained_mae(&sandbox, "sound");
    assert!(!printed.contains("wild"), "{printed}");

    for name in ["spike", "default-fill", "minus-999-in-training"] {
        let (mae, printed) = trained_mae(&sandbox, name);
        assert_mentions(&printed, &["1 wild reading", "at time 3", "--wild keep"]);
        assert_below(mae, 1.1 * sound);
    }
}

#[test]
fn a_wild_reading_is_left_out_of_a_context_unless_it_is_to_be_kept() {
    let sandbox = Sandbox::new();
    trained_mae(&sandbox, "sound");
    for name in ["sound", "minus-999-in-context"] {
        sandbox.succeeds(&format!(
            "forecast sound {MISHAPS}/{name}.npz --latest --out {name}.npz"
        ));
    }

    let moved =
        sandbox.array("minus-999-in-context.npz", "mean") - sandbox.array("sound.npz", "mean");
    assert!(
        (moved.abs() - sandbox.array("sound.npz", "std"))
            .iter()
            .all(|&excess| excess < 0.0)
    );

    let inspect = format!("inspect {MISHAPS}/minus-999-in-context.npz");
    let observed = |flags: &str| {
        sandbox
            .json(&format!("{inspect} {flags}"))
            .number("observed")
    };
    assert_eq!([observed(""), observed("--wild keep")], [8999.0, 9000.0]);
}

#[test]
fn a_scattered_field_in_other_units_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!(
        "train @tests/fixtures/awkward/clean.npz --steps 2 --out run {SMALL}"
    ));

    for name in [
        "kelvin",
        "time-times-60",
        "x-plus-100",
        "x-times-1000",
        "x-over-1000",
    ] {
        sandbox.refuses(
            &format!("evaluate run {MISHAPS}/{name}.npz"),
            &["training", "check_data"],
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn no_storm_of_the_radar_is_wild() {
    let report =
        Sandbox::new().succeeds("inspect @../shared/data/real/openmrg-radar.nc --var R --json");

    assert!(!report.stdout.contains("wild"), "{}", report.stdout);
}

#[test]
fn a_trend_is_neither_wild_nor_refused() {
    let (_, printed) = trained_mae(&Sandbox::new(), "trend");

    assert!(!printed.contains("wild"), "{printed}");
}

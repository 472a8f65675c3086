//! A seed gives the same bits, whatever happens on the way, and stored runs keep their forecasts.

use crate::sandbox::{
    Json, SMALL, Sandbox, Snapshot, assert_close, assert_mentions, finish, repository,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::{process::Stdio, thread, time::Duration};

fn assert_same_weights_on_any_number_of_threads(flags: &str) {
    let sandbox = Sandbox::new();
    // Enough nodes for the work to be cut into several parts.
    sandbox.write_wave("many.csv", 400);
    for threads in ["1", "2", "5"] {
        let mut train = sandbox.command(&format!("train many.csv --out {threads} {flags} {SMALL}"));
        finish(train.env("RAYON_NUM_THREADS", threads), 0);
    }

    sandbox.assert_same_weights("1", "2");
    sandbox.assert_same_weights("1", "5");
}

#[test]
fn the_fast_preset_gives_the_same_bits_on_any_number_of_threads() {
    assert_same_weights_on_any_number_of_threads("--steps 25");
}

#[test]
fn the_papers_preset_gives_the_same_bits_on_any_number_of_threads() {
    assert_same_weights_on_any_number_of_threads(
        "--steps 2 --preset paper-shallow-water --set encoder.width=32 --set encoder.layers=2",
    );
}

#[test]
fn another_seed_gives_another_model() {
    let sandbox = Sandbox::new();
    let error_with = |seed: u64| {
        let train = format!("train wave.csv --out {seed} --seed {seed} --steps 5 {SMALL}");
        sandbox.json(&train).number("val_mae")
    };

    assert_ne!(error_with(0), error_with(1));
}

#[test]
fn fifty_kills_at_random_moments_change_nothing() {
    let sandbox = Sandbox::new();
    let train = |run: &str| format!("train wave.csv --out {run} --steps 1500 --resume {SMALL}");
    sandbox.succeeds(&train("unbroken"));

    // A run that finishes before the kills are used up is followed by a new one.
    let mut runs = vec!["killed-0".to_string()];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut kills = 0;
    while kills < 50 {
        let mut command = sandbox.command(&train(runs.last().unwrap()));
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();

        // The first kills come before the first checkpoint.
        let longest_wait = if kills < 8 { 60 } else { 600 };
        thread::sleep(Duration::from_millis(random.random_range(0..longest_wait)));

        if let Some(status) = child.try_wait().unwrap() {
            assert!(status.success());
            runs.push(format!("killed-{}", runs.len()));
        } else {
            child.kill().unwrap();
            child.wait().unwrap();
            kills += 1;
        }
    }
    sandbox.succeeds(&train(runs.last().unwrap()));

    for run in &runs {
        sandbox.assert_same_weights("unbroken", run);
    }
}

/// The data of the stored runs. Every later release must pass the tests on their folders with the
/// files unchanged.
const STORED_DATA: &str = "@tests/fixtures/format-1/data.npz";

fn assert_forecasts_as_it_did(folder: &str, request: &str) {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!(
        "forecast @{folder}/run {request} --out now.npz --device cpu"
    ));

    for name in ["mean", "std"] {
        let found = sandbox.array("now.npz", name);
        let stored = sandbox.array(repository(folder).join("forecast.npz"), name);
        assert_eq!(found.shape(), stored.shape());
        for (&found, &stored) in found.iter().zip(&stored) {
            assert_close(found.into(), stored.into(), 1e-4);
        }
    }
}

#[test]
fn a_run_of_format_1_forecasts_as_it_did() {
    assert_forecasts_as_it_did("tests/fixtures/format-1", STORED_DATA);
}

#[test]
fn a_run_of_format_2_forecasts_as_it_did() {
    assert_forecasts_as_it_did("tests/fixtures/format-2", STORED_DATA);
}

#[test]
fn a_run_of_format_3_forecasts_as_it_did() {
    assert_forecasts_as_it_did("tests/fixtures/format-3", STORED_DATA);
}

#[test]
fn an_equation_of_format_3_forecasts_as_it_did() {
    let folder = "tests/fixtures/format-3/equation";
    assert_forecasts_as_it_did(folder, &format!("@{folder}/data.csv --times 1,2"));
}

fn assert_resumes(folder: &str) {
    let sandbox = Sandbox::new();
    Snapshot::of(&repository(folder).join("run")).restore(&sandbox.path("run"));
    let printed = sandbox.succeeds(&format!(
        "train {STORED_DATA} --out run --resume --steps 110 --device cpu"
    ));

    assert_mentions(&printed.stderr, &["resuming at step 100"]);
    assert_mentions(&printed.stdout, &["110 steps"]);
}

#[test]
fn a_run_of_format_1_resumes() {
    assert_resumes("tests/fixtures/format-1");
}

#[test]
fn a_run_of_format_2_resumes() {
    assert_resumes("tests/fixtures/format-2");
}

#[test]
fn a_run_of_format_3_resumes() {
    assert_resumes("tests/fixtures/format-3");
}

#[test]
fn the_format_that_is_written_has_a_stored_run() {
    let manifest = Json::parse(&Sandbox::with_run().text("run/run.json"));
    let version = manifest.count("format_version");

    assert!(repository(&format!("tests/fixtures/format-{version}/run")).is_dir());
}

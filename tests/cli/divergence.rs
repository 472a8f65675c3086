//! Samples that diverge are left out and counted, unless most do.

use crate::sandbox::{Sandbox, Snapshot, assert_close, assert_mentions, repository};
use ndarray::Axis;
use safetensors::{SafeTensors, tensor::TensorView};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;

const STORED_RUN: &str = "tests/fixtures/format-1/run";
const RUN_AND_DATA: &str = "run @tests/fixtures/format-1/data.npz --device cpu";

/// With this ln σ for every weight of the dynamics, a few samples diverge.
const WIDE: f32 = -2.4;
/// With this one, all do.
const FAR_TOO_WIDE: f32 = 2.0;

/// Holds a `run` of version 0.1, with a posterior as wide as long training could leave it there.
fn with_posterior_width(log_sigma: f32) -> Sandbox {
    let sandbox = Sandbox::new();
    Snapshot::of(&repository(STORED_RUN)).restore(&sandbox.path("run"));
    let stored = sandbox.bytes("run/best.safetensors");
    let mut tensors = BTreeMap::from_iter(SafeTensors::deserialize(&stored).unwrap().tensors());

    let narrow = tensors.get_mut("dynamics.log_sigma").unwrap();
    let bytes = log_sigma.to_le_bytes().repeat(narrow.shape()[0]);
    *narrow = TensorView::new(narrow.dtype(), narrow.shape().to_vec(), &bytes).unwrap();

    let metadata = [("fieldcast".to_string(), resealed_note(&stored, &tensors))];
    let widened = safetensors::serialize(tensors, Some(metadata.into())).unwrap();
    sandbox.write("run/best.safetensors", widened);
    sandbox
}

/// The note of the `stored` file, behind the checksum that it has together with `tensors`.
fn resealed_note(stored: &[u8], tensors: &BTreeMap<String, TensorView<'_>>) -> String {
    let (_, header) = SafeTensors::read_metadata(stored).unwrap();
    let sealed = &header.metadata().as_ref().unwrap()["fieldcast"];
    let (_checksum, note) = sealed.split_once(' ').unwrap();

    let mut hash = Sha256::new();
    for (name, tensor) in tensors {
        hash.update(name);
        hash.update(tensor.data());
    }
    hash.update(note);
    let checksum = hash.finalize();
    let digits: Vec<String> = checksum.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{} {note}", digits.concat())
}

#[test]
fn no_sample_of_a_sound_run_is_left_out() {
    let scores = Sandbox::with_run().json("evaluate run wave.csv");

    assert_eq!(scores.count("diverged_samples"), 0);
}

#[test]
fn a_few_diverging_samples_are_left_out_of_the_scores_and_counted() {
    let sandbox = with_posterior_width(WIDE);
    let evaluate = format!("evaluate {RUN_AND_DATA} --samples 20");
    let scores = sandbox.json(&evaluate);
    let diverged = scores.count("diverged_samples");
    let drawn = 20 * scores.count("trajectories");

    assert!(diverged > 0, "{scores}");
    assert!(scores.number("crps").is_finite());
    let printed = sandbox.succeeds(&evaluate);
    assert_mentions(
        &(printed.stdout + &printed.stderr),
        &[&format!("{diverged} of {drawn} samples diverged")],
    );
}

#[test]
fn a_forecast_is_the_mean_of_the_samples_that_did_not_diverge() {
    let sandbox = with_posterior_width(WIDE);
    let flags = "--samples 20 --keep-samples --out f.npz";
    let report = sandbox.json(&format!("forecast {RUN_AND_DATA} {flags}"));
    let samples = sandbox.array("f.npz", "samples");
    let means = sandbox.array("f.npz", "mean");

    let mut left_out = 0;
    for (samples, mean) in samples.outer_iter().zip(means.outer_iter()) {
        let mut kept = Vec::new();
        for (index, sample) in samples.outer_iter().enumerate() {
            if sample.iter().all(|value| value.is_nan()) {
                left_out += 1;
            } else {
                kept.push(index);
            }
        }

        // The written samples have observation noise, which the mean has not.
        let mean_of_kept = samples.select(Axis(0), &kept).mean_axis(Axis(0)).unwrap();
        let bias = (mean_of_kept - mean).mean().unwrap();
        assert_close(bias.into(), 0.0, 1e-3);
    }
    assert!(left_out > 0);
    assert_eq!(report.count("diverged_samples"), left_out);
}

#[test]
fn a_run_whose_samples_mostly_diverge_is_an_error_with_advice() {
    let sandbox = with_posterior_width(FAR_TOO_WIDE);
    let phrases = ["in most of its 10 samples", "--samples 0"];

    sandbox.fails(&format!("evaluate {RUN_AND_DATA}"), &phrases);
    sandbox.fails(&format!("forecast {RUN_AND_DATA} --out f.npz"), &phrases);
    assert!(!sandbox.has("f.npz"));
}

#[test]
fn the_advice_gives_the_forecast_of_the_mean_weights() {
    let stored = Sandbox::new();
    Snapshot::of(&repository(STORED_RUN)).restore(&stored.path("run"));
    let widened = with_posterior_width(FAR_TOO_WIDE);
    let evaluate = format!("evaluate {RUN_AND_DATA} --samples 0");

    assert_eq!(
        widened.json(&evaluate).number("mae"),
        stored.json(&evaluate).number("mae")
    );
}

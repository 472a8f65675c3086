//! Nothing is lost: a run survives signals, a full disk and divergence, and damage is noticed.

use crate::sandbox::{Json, SMALL, Sandbox, assert_mentions, wave};
use std::{
    io::{BufRead, BufReader, Read},
    process::{Child, ChildStderr, Stdio},
};

/// A training into `run` that would take hours. It is killed when this is dropped.
struct EndlessTraining {
    child: Child,
    stderr: BufReader<ChildStderr>,
}

impl EndlessTraining {
    /// Returns once a step has been taken.
    fn start(sandbox: &Sandbox) -> Self {
        let train = format!("train wave.csv --out run --steps 1000000 {SMALL}");
        let mut command = sandbox.command(&train);
        command.stdout(Stdio::null()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let stderr = BufReader::new(child.stderr.take().unwrap());
        let mut training = Self { child, stderr };

        let mut lines = training.stderr.by_ref().lines();
        assert!(lines.any(|line| line.unwrap().contains("loss")));
        training
    }
}

impl Drop for EndlessTraining {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn a_second_process_is_turned_away() {
    let sandbox = Sandbox::new();
    let _training = EndlessTraining::start(&sandbox);

    sandbox.refuses("train wave.csv --out run --resume", &["another process"]);
    sandbox.refuses(
        &format!("train wave.csv --out run --force {SMALL}"),
        &["another process"],
    );
}

#[cfg(unix)]
fn assert_signal_saves_the_last_step(signal: &str) {
    let sandbox = Sandbox::new();
    let mut training = EndlessTraining::start(&sandbox);
    let kill = format!("kill -{signal} {}", training.child.id());
    crate::sandbox::finish(std::process::Command::new("sh").args(["-c", &kill]), 0);

    let mut last_words = String::new();
    training.stderr.read_to_string(&mut last_words).unwrap();
    assert_mentions(&last_words, &["--resume"]);
    assert_eq!(training.child.wait().unwrap().code(), Some(1));

    let metrics = sandbox.text("run/metrics.csv");
    let (last_step, _) = metrics.lines().last().unwrap().split_once(',').unwrap();
    let steps = last_step.parse::<u64>().unwrap() + 5;
    let resumed = sandbox.succeeds(&format!(
        "train wave.csv --out run --resume --steps {steps}"
    ));
    assert_mentions(
        &resumed.stderr,
        &[&format!("resuming at step {last_step}\n")],
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_the_last_step() {
    assert_signal_saves_the_last_step("INT");
}

#[cfg(unix)]
#[test]
fn a_schedulers_sigterm_saves_the_last_step() {
    assert_signal_saves_the_last_step("TERM");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_leaves_the_last_checkpoint_whole() {
    let sandbox = Sandbox::with_run();
    let checkpoint = sandbox.bytes("run/latest.safetensors");
    let partial = sandbox.path("run/latest.safetensors.partial");
    std::os::unix::fs::symlink("/dev/full", partial).unwrap();

    let resume = "train wave.csv --out run --resume --steps 410";
    sandbox.fails(resume, &["latest.safetensors", "disk space"]);
    assert!(sandbox.bytes("run/latest.safetensors") == checkpoint);

    // The failed write took the link away, so there is room again.
    assert_eq!(sandbox.json(resume).count("steps"), 410);
}

fn assert_damage_is_noticed(file: &str, command: &str) {
    let sandbox = Sandbox::with_run();
    let path = format!("run/{file}");
    let whole = sandbox.bytes(&path);
    let truncated = whole[..whole.len() / 2].to_vec();
    let mut altered = whole.clone();
    altered[whole.len() - 9] ^= 1;

    for damaged in [truncated, altered] {
        sandbox.write(&path, damaged);
        sandbox.refuses(command, &[file, "truncated or was altered"]);
    }
}

#[test]
fn a_damaged_file_of_a_run_is_named() {
    for file in [
        "best.safetensors",
        "climate.safetensors",
        "config.toml",
        "run.json",
    ] {
        assert_damage_is_noticed(file, "evaluate run wave.csv");
    }
}

#[test]
fn a_damaged_checkpoint_is_not_resumed() {
    assert_damage_is_noticed("latest.safetensors", "train wave.csv --out run --resume");
}

#[test]
fn a_run_does_not_resume_on_changed_data() {
    let sandbox = Sandbox::with_run();
    sandbox.write_field("changed.csv", 2, 60, |[x, y, _], t| {
        let change = if t == 3.0 { 1.0 } else { 0.0 };
        Some(wave(x, y, t) + change)
    });

    sandbox.refuses("train changed.csv --out run --resume", &["has changed"]);
}

#[test]
fn a_run_does_not_resume_with_another_seed() {
    Sandbox::with_run().refuses("train wave.csv --out run --resume --seed 4", &["--seed 0"]);
}

#[test]
fn a_run_does_not_resume_with_other_settings() {
    let resume = format!("train wave.csv --out run --resume --set train.lr=0.5 {SMALL}");

    Sandbox::with_run().refuses(&resume, &["train.lr"]);
}

#[test]
fn a_run_records_how_it_was_made() {
    let manifest = Json::parse(&Sandbox::with_run().text("run/run.json"));

    assert_eq!(manifest.value("command")[1], "train");
    assert_eq!(manifest.count("seed"), 0);
    assert_eq!(manifest.object("device").text("device"), "cpu");
    assert_eq!(
        manifest.text("fieldcast_version"),
        env!("CARGO_PKG_VERSION")
    );
    assert_eq!(manifest.text("data_sha256").len(), 64);
}

#[test]
fn a_run_of_a_newer_format_asks_for_an_upgrade() {
    let sandbox = Sandbox::with_run();
    let mut manifest: serde_json::Value =
        serde_json::from_str(&sandbox.text("run/run.json")).unwrap();
    manifest["format_version"] = 99.into();
    sandbox.write("run/run.json", manifest.to_string());

    sandbox.refuses("evaluate run wave.csv", &["newer fieldcast", "upgrade"]);
}

const ABSURD_RATE: &str = "--set train.lr=1e12";

#[test]
fn a_training_that_keeps_diverging_stops_with_advice() {
    Sandbox::new().fails(
        &format!("train wave.csv --out run --steps 300 {ABSURD_RATE} {SMALL}"),
        &["halved the learning rate", "went back", "lower train.lr"],
    );
}

#[test]
fn divergence_never_reaches_a_checkpoint() {
    // The first, short training makes sure that there is a checkpoint to look at.
    let sandbox = Sandbox::new();
    let train = format!("train wave.csv --out run --resume {ABSURD_RATE} {SMALL}");
    sandbox
        .command(&format!("{train} --steps 1"))
        .output()
        .unwrap();
    sandbox.fails(&format!("{train} --steps 300"), &["lower train.lr"]);

    let checkpoint = sandbox.bytes("run/latest.safetensors");
    let tensors = safetensors::SafeTensors::deserialize(&checkpoint).unwrap();
    assert!(!tensors.is_empty());
    for (name, tensor) in tensors.iter() {
        let (words, _) = tensor.data().as_chunks();
        let mut values = words.iter().map(|&word| f32::from_le_bytes(word));
        assert!(values.all(f32::is_finite), "{name}");
    }
}

//! Results repeat, and nothing is lost.

use super::*;
use std::{
    io::{BufRead, BufReader},
    process::{Child, Stdio},
    time::Duration,
};

fn assert_same_weights(desk: &Desk, first: &str, second: &str) {
    for file in ["best.safetensors", "latest.safetensors"] {
        assert!(
            desk.bytes(&format!("{first}/{file}")) == desk.bytes(&format!("{second}/{file}")),
            "{second}/{file}"
        );
    }
}

/// Starts a training run, and returns once it has taken a step.
fn start(desk: &Desk, line: &str) -> (Child, impl Iterator<Item = String> + use<>) {
    let mut child = desk
        .command(line)
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap())
        .lines()
        .map_while(Result::ok);
    assert!(lines.any(|line| line.contains("loss")));
    (child, lines)
}

#[test]
fn a_seed_gives_the_same_bits_on_any_number_of_threads() {
    let desk = Desk::new();
    desk.table("many.csv", 2, 400, |x, t| Some(wave(x[0], x[1], t)));
    for flags in [
        "--steps 25",
        "--steps 2 --preset paper-shallow-water --set encoder.width=32 --set encoder.layers=2",
    ] {
        for threads in ["1", "2", "5"] {
            let line = format!("train many.csv --out run{threads} --force {flags} {SMALL}");
            assert!(
                desk.command(&line)
                    .env("RAYON_NUM_THREADS", threads)
                    .output()
                    .unwrap()
                    .status
                    .success()
            );
            assert_same_weights(&desk, "run1", &format!("run{threads}"));
        }
    }
    desk.json(&format!(
        "train many.csv --out other --steps 25 --seed 1 {SMALL}"
    ));
    assert!(desk.bytes("other/best.safetensors") != desk.bytes("run1/best.safetensors"));
}

#[test]
fn fifty_kills_at_random_moments_change_nothing() {
    let desk = Desk::new();
    let line = |out: &str| format!("train wave.csv --out {out} --steps 1500 --resume {SMALL}");
    desk.json(&line("whole"));
    let (mut kills, mut runs, mut random) = (0, 0, 1u64);
    while kills < 50 {
        let mut child = desk
            .command(&line(&format!("run{runs}")))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        random = random
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        // The first kills come before the first checkpoint.
        std::thread::sleep(Duration::from_millis(
            (random >> 33) % if kills < 8 { 60 } else { 600 },
        ));
        if let Some(status) = child.try_wait().unwrap() {
            assert!(status.success());
            runs += 1;
        } else {
            child.kill().unwrap();
            child.wait().unwrap();
            kills += 1;
        }
    }
    desk.json(&line(&format!("run{runs}")));
    (0..=runs).for_each(|run| assert_same_weights(&desk, "whole", &format!("run{run}")));
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_and_a_second_process_is_turned_away() {
    let desk = Desk::new();
    let (mut child, mut lines) = start(
        &desk,
        &format!("train wave.csv --out run --steps 1000000 {SMALL}"),
    );
    desk.refuses("train wave.csv --out run --resume", 2, &["another process"]);
    desk.refuses(
        &format!("train wave.csv --out run --force {SMALL}"),
        2,
        &["another process"],
    );
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert!(lines.any(|line| line.contains("--resume")) && child.wait().unwrap().code() == Some(1));
    let stopped: u64 = String::from_utf8(desk.bytes("run/metrics.csv"))
        .unwrap()
        .lines()
        .last()
        .unwrap()
        .split(',')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    desk.refuses(
        &format!("train wave.csv --out run --resume --steps {}", stopped + 5),
        0,
        &[&format!("resuming at step {stopped}")],
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_leaves_the_last_checkpoint_whole() {
    let desk = Desk::new();
    desk.json(&format!("train wave.csv --out run --steps 20 {SMALL}"));
    let before = desk.bytes("run/latest.safetensors");
    std::os::unix::fs::symlink("/dev/full", desk.path("run/latest.safetensors.partial")).unwrap();
    desk.refuses(
        "train wave.csv --out run --resume --steps 40",
        1,
        &["latest.safetensors", "disk space"],
    );
    assert!(desk.bytes("run/latest.safetensors") == before);
    assert_eq!(
        desk.json("train wave.csv --out run --resume --steps 40")["steps"],
        40
    );
}

#[test]
fn damaged_newer_or_mismatched_runs_are_refused() {
    let desk = Desk::new();
    desk.json(&format!("train wave.csv --out run --steps 5 {SMALL}"));
    for (file, line) in [
        ("best.safetensors", "evaluate run wave.csv"),
        ("latest.safetensors", "train wave.csv --out run --resume"),
    ]
    .into_iter()
    .chain(
        ["climate.safetensors", "config.toml", "run.json"]
            .map(|file| (file, "evaluate run wave.csv")),
    ) {
        let (path, whole) = (
            desk.path(&format!("run/{file}")),
            desk.bytes(&format!("run/{file}")),
        );
        let mut altered = whole.clone();
        altered[whole.len() - 9] ^= 1;
        for bytes in [&whole[..whole.len() / 2], &altered] {
            fs::write(&path, bytes).unwrap();
            desk.refuses(line, 2, &[file, "truncated or was altered"]);
        }
        fs::write(&path, whole).unwrap();
    }
    desk.table("changed.csv", 2, 60, |x, t| {
        Some(wave(x[0], x[1], t) + f64::from(t == 3.0))
    });
    desk.refuses("train changed.csv --out run --resume", 2, &["has changed"]);
    desk.refuses(
        "train wave.csv --out run --resume --seed 4",
        2,
        &["--seed 0"],
    );
    desk.refuses(
        &format!("train wave.csv --out run --resume --set train.lr=0.5 {SMALL}"),
        2,
        &["train.lr"],
    );

    let manifest = String::from_utf8(desk.bytes("run/run.json")).unwrap();
    assert!(
        [
            "\"command\"",
            "\"seed\"",
            "\"device\"",
            "\"fieldcast_version\"",
            "\"data_sha256\""
        ]
        .iter()
        .all(|key| manifest.contains(key))
    );
    fs::write(
        desk.path("run/run.json"),
        manifest.replace("\"format_version\": 1", "\"format_version\": 2"),
    )
    .unwrap();
    desk.refuses("evaluate run wave.csv", 2, &["newer fieldcast", "upgrade"]);
}

#[test]
fn divergence_never_reaches_the_weights_or_a_forecast() {
    let desk = Desk::new();
    desk.refuses(
        &format!("train wave.csv --out wild --steps 300 --set train.lr=1e12 {SMALL}"),
        1,
        &["halved the learning rate", "went back", "lower train.lr"],
    );
    if desk.path("wild/latest.safetensors").exists() {
        let bytes = desk.bytes("wild/latest.safetensors");
        let tensors = safetensors::SafeTensors::deserialize(&bytes).unwrap();
        assert!(tensors.iter().all(|(_, tensor)| {
            tensor
                .data()
                .as_chunks()
                .0
                .iter()
                .all(|&word| f32::from_le_bytes(word).is_finite())
        }));
    }
    desk.json(&format!("train wave.csv --out run --steps 50 {SMALL}"));
    desk.refuses(
        "forecast run wave.csv --out f.npz --times +100000 --set solver.step=500",
        1,
        &["diverged", "solver.step"],
    );
    assert!(!desk.path("f.npz").exists());
}

/// Every later release must pass this test with these files unchanged.
#[test]
fn a_run_of_format_1_opens_and_forecasts_as_it_did() {
    let desk = Desk::new();
    desk.json("forecast @tests/fixtures/format-1/run @tests/fixtures/format-1/data.npz --out now.npz --device cpu");
    let stored = format!(
        "{}/tests/fixtures/format-1/forecast.npz",
        env!("CARGO_MANIFEST_DIR")
    );
    for name in ["mean", "std"] {
        let (now, then) = (desk.array("now.npz", name), desk.array(&stored, name));
        assert!(
            now.0 == then.0
                && now
                    .1
                    .iter()
                    .zip(&then.1)
                    .all(|(now, then)| (now - then).abs() < 1e-4),
            "{name}"
        );
    }
    fs::create_dir(desk.path("run")).unwrap();
    for entry in fs::read_dir(format!(
        "{}/tests/fixtures/format-1/run",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
    .flatten()
    {
        fs::write(
            desk.path("run").join(entry.file_name()),
            fs::read(entry.path()).unwrap(),
        )
        .unwrap();
    }
    desk.refuses(
        "train @tests/fixtures/format-1/data.npz --out run --resume --steps 110 --device cpu",
        0,
        &["resuming at step 100"],
    );
}

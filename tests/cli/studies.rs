//! The baselines, and studies that stop, fail in part, and run in shards.

use super::*;

const STUDY: &str = r#"
title = "<script>alert(1)</script>"
steps = 6
seeds = 2
set.dynamics.hidden = [8]
set.encoder.hidden = [8]

[[sweep]]
title = "=1+1"
along = "model.latent"
vary.model.latent = [1, 2]
vary.data.trajectories = [2, 500]
"#;

fn table(desk: &Desk, folder: &str) -> Vec<std::collections::HashMap<String, String>> {
    csv::Reader::from_path(desk.path(folder).join("table.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

#[test]
fn every_baseline_learns_a_wave_with_gaps_and_forecasts_with_a_spread() {
    let desk = Desk::new();
    desk.table("gaps.csv", 2, 60, |x, t| {
        ((x[2] * 977.0 + t * 0.618).fract() > 0.1).then(|| wave(x[0], x[1], t))
    });
    for model in ["node", "fen", "nspde", "dino", "magnet"] {
        let small =
            "--set magnet.width=16 --set magnet.rounds=2 --set dino.code=8 --set dino.hidden=32";
        desk.json(&format!(
            "train gaps.csv --model {model} --out {model} --steps 200 {small} {SMALL}"
        ));
        let scores = desk.json(&format!("evaluate {model} gaps.csv"));
        let score = |key: &str| scores[key].as_f64().unwrap();
        assert!(
            score("mae") < 0.5 * score("persistence_mae") && score("crps") < score("mae"),
            "{model}: {}",
            score("mae")
        );
        desk.json(&format!(
            "forecast {model} gaps.csv --latest --times +0,+2.5 --at 4x4 --out {model}.npz"
        ));
    }
    desk.table("line.csv", 1, 20, |x, t| Some(wave(x[0], 0.0, t)));
    desk.refuses(
        "train line.csv --model fen --out line",
        2,
        &["triangles", "1-D"],
    );
    desk.refuses(
        "train wave.csv --model dinno --out other",
        2,
        &["did you mean `dino`"],
    );
    desk.table("fine.csv", 2, 200, |x, t| Some(wave(x[0], x[1], t)));
    desk.refuses("evaluate node fine.csv", 2, &["tied to its training nodes"]);
}

#[test]
fn shards_merge_into_the_whole_study_and_names_stay_text() {
    let desk = Desk::new();
    fs::write(desk.path("my.toml"), STUDY).unwrap();
    fs::rename(desk.path("wave.csv"), desk.path("=a&b.csv")).unwrap();
    let study = |flags: &str| {
        desk.json(&format!(
            "study my.toml --data =a&b.csv --window 12 {flags}"
        ))
    };
    let whole = study("--out whole --devices cpu,cpu");
    assert!(whole["finished"] == 4 && whole["failed"] == 4);
    assert_eq!(study("--out one --shard 1/2 --device cpu")["waiting"], 4);
    study("--out two --shard 2/2 --device cpu");
    assert_eq!(study("--out merged --merge one two")["waiting"], 0);

    let (rows, merged) = (table(&desk, "whole"), table(&desk, "merged"));
    assert!(rows.iter().zip(&merged).all(|(a, b)| {
        ["mae", "mae_se", "seeds", "failed"]
            .iter()
            .all(|&key| a[key] == b[key])
    }));
    assert!(
        rows[0]["sweep"] == "'=1+1"
            && rows[0]["data"] == "'=a&b.csv"
            && rows[2]["error"].contains("split has 4")
    );
    // For two seeds the standard error is half their difference.
    let seeds = ["one", "two"].map(|shard| table(&desk, shard)[0]["mae"].parse::<f64>().unwrap());
    let [mean, error] = ["mae", "mae_se"].map(|key| rows[0][key].parse::<f64>().unwrap());
    assert!(
        (mean - (seeds[0] + seeds[1]) / 2.0).abs() < 1e-4
            && (error - (seeds[0] - seeds[1]).abs() / 2.0).abs() < 1e-4
    );
    let page = String::from_utf8(desk.bytes("whole/report.html")).unwrap();
    assert!(
        !page.contains("<script") && !page.contains("a&b") && page.contains("src=\"data:image/png")
    );

    desk.refuses(
        "study my.toml --data =a&b.csv --window 12 --out whole --device cpu",
        0,
        &["4 of 8 trainings are left"],
    );
    desk.refuses(
        "study my.toml --data =a&b.csv --window 12 --out merged --steps 7 --merge one",
        2,
        &["no result of this study"],
    );
}

#[cfg(unix)]
#[test]
fn a_killed_study_goes_on_through_its_job_array() {
    let desk = Desk::new();
    fs::write(
        desk.path("my.toml"),
        STUDY
            .replace("[2, 500]", "[3]")
            .replace("steps = 6", "steps = 150"),
    )
    .unwrap();
    let line =
        |out: &str| format!("study my.toml --data wave.csv --window 12 --device cpu --out {out}");
    let mut child = desk
        .command(&line("it's"))
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(child.stderr.take().unwrap()));
    assert!(lines.any(|line| line.unwrap().starts_with("[1/4]")));
    child.kill().and_then(|()| child.wait()).unwrap();

    desk.json(&format!("{} --slurm 2", line("it's")));
    for task in ["1", "2"] {
        assert!(
            Command::new("sh")
                .arg(desk.path("it's/study.sbatch"))
                .env("SLURM_ARRAY_TASK_ID", task)
                .output()
                .unwrap()
                .status
                .success()
        );
    }
    desk.json(&line("whole"));
    let errors = |folder: &str| {
        table(&desk, folder)
            .iter()
            .map(|row| row["mae"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(errors("it's"), errors("whole"));
}

#[test]
fn the_built_in_studies_run_on_a_users_data() {
    let desk = Desk::new();
    let small = "--set dynamics.hidden=4 --set encoder.hidden=4 --set magnet.rounds=1 --device cpu";
    for name in [
        "latent-size",
        "grids",
        "models",
        "neighbourhoods",
        "block-length",
        "noise",
        "trajectories",
    ] {
        let report = desk.json(&format!(
            "study {name} --data wave.csv --window 12 --steps 2 --seeds 1 --out {name} {small}"
        ));
        // This record has four training windows, so the three larger counts cannot be had.
        assert_eq!(
            report["failed"],
            if name == "trajectories" { 3 } else { 0 },
            "{name}"
        );
    }
    fs::write(
        desk.path("typo.toml"),
        STUDY.replace("vary.data.trajectories", "vary.data.trajectory"),
    )
    .unwrap();
    desk.refuses(
        "study typo.toml --data wave.csv --out typo",
        2,
        &["typo.toml", "did you mean `data.trajectories`"],
    );
    desk.refuses("study nosie --out typo", 2, &["did you mean `noise`"]);
    desk.refuses("study noise --out typo --shard 0/2", 2, &["from 1 to N"]);
    assert!(!desk.path("typo").exists());
    fs::write(
        desk.path("legacy.toml"),
        [b"about = '\xe9t\xe9'", STUDY.as_bytes()].concat(),
    )
    .unwrap();
    desk.refuses(
        "study legacy.toml --data wave.csv --out legacy --slurm 1",
        0,
        &["legacy.toml", "read as windows-1252"],
    );
}

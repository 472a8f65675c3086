//! Studies that stop, fail in part, and run in shards.

use crate::sandbox::{Sandbox, Snapshot, assert_close, assert_mentions, repository};
use std::{collections::HashMap, fs, sync::OnceLock};

/// Four cells of two seeds. Those with 500 trajectories fail, since the wave has four windows.
/// The titles would be code in a browser and in a spreadsheet.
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

const RUN_STUDY: &str = "study my.toml --data =a&b.csv --window 12";

type Row = HashMap<String, String>;

fn table(sandbox: &Sandbox, folder: &str) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(sandbox.path(folder).join("table.csv")).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn column(sandbox: &Sandbox, folder: &str, name: &str) -> Vec<String> {
    let rows = table(sandbox, folder);
    rows.iter().map(|row| row[name].clone()).collect()
}

fn with_study_file(text: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("my.toml", text);
    sandbox.write_wave("=a&b.csv", 60);
    sandbox
}

/// Holds [`STUDY`] as it ran in one piece in `whole`, and in the shards `one` and `two`.
fn with_results() -> Sandbox {
    static RESULTS: OnceLock<Snapshot> = OnceLock::new();
    let results = RESULTS.get_or_init(|| {
        let sandbox = with_study_file(STUDY);
        sandbox.succeeds(&format!("{RUN_STUDY} --out whole --devices cpu,cpu"));
        sandbox.succeeds(&format!("{RUN_STUDY} --out one --shard 1/2 --device cpu"));
        sandbox.succeeds(&format!("{RUN_STUDY} --out two --shard 2/2 --device cpu"));
        Snapshot::of(&sandbox.path(""))
    });

    let sandbox = Sandbox::new();
    results.restore(&sandbox.path(""));
    sandbox
}

#[test]
fn a_failed_training_is_recorded_and_the_study_goes_on() {
    let sandbox = with_results();

    assert_eq!(column(&sandbox, "whole", "seeds"), ["2", "2", "0", "0"]);
    assert_eq!(column(&sandbox, "whole", "failed"), ["0", "0", "2", "2"]);
    assert_mentions(&table(&sandbox, "whole")[2]["error"], &["split has 4"]);
}

#[test]
fn the_same_command_tries_only_the_failed_trainings_again() {
    let printed = with_results().succeeds(&format!("{RUN_STUDY} --out whole --device cpu"));

    assert_mentions(&printed.stderr, &["4 of 8 trainings are left"]);
    assert_mentions(&printed.stdout, &["4 finished, 4 failed, 0 not yet run"]);
}

#[test]
fn one_shard_leaves_the_others_trainings_waiting() {
    let report = with_results().json(&format!("{RUN_STUDY} --out merged --merge one"));

    assert_eq!(report.count("finished"), 2);
    assert_eq!(report.count("failed"), 2);
    assert_eq!(report.count("waiting"), 4);
}

#[test]
fn shards_merge_into_the_whole_study() {
    let sandbox = with_results();
    let report = sandbox.json(&format!("{RUN_STUDY} --out merged --merge one two"));

    assert_eq!(report.count("finished"), 4);
    for name in ["mae", "mae_se", "seeds", "failed"] {
        assert_eq!(
            column(&sandbox, "merged", name),
            column(&sandbox, "whole", name)
        );
    }
}

#[test]
fn a_shard_with_another_budget_is_not_merged() {
    with_results().refuses(
        &format!("{RUN_STUDY} --out merged --steps 7 --merge one"),
        &["no result of this study"],
    );
}

#[test]
fn the_table_has_the_mean_and_standard_error_over_the_seeds() {
    let sandbox = with_results();
    let figure = |folder: &str, name: &str| table(&sandbox, folder)[0][name].parse().unwrap();
    let first_seed: f64 = figure("one", "mae");
    let second_seed: f64 = figure("two", "mae");

    assert_close(
        figure("whole", "mae"),
        (first_seed + second_seed) / 2.0,
        1e-4,
    );
    // For two seeds the standard error is half their difference.
    assert_close(
        figure("whole", "mae_se"),
        (first_seed - second_seed).abs() / 2.0,
        1e-4,
    );
}

#[test]
fn names_stay_text_in_the_table() {
    let row = &table(&with_results(), "whole")[0];

    assert_eq!(row["sweep"], "'=1+1");
    assert_eq!(row["data"], "'=a&b.csv");
}

#[test]
fn names_stay_text_in_the_report() {
    let page = with_results().text("whole/report.html");

    assert_mentions(&page, &["&#60;script&#62;", "a&#38;b"]);
    assert!(!page.contains("<script") && !page.contains("a&b"));
}

#[test]
fn the_report_holds_its_plots() {
    let page = with_results().text("whole/report.html");

    assert_mentions(&page, &["src=\"data:image/png"]);
}

#[cfg(unix)]
#[test]
fn a_killed_study_goes_on_through_its_job_array() {
    use std::{
        io::{BufRead, BufReader},
        process::{Command, Stdio},
    };

    let longer = STUDY.replace("steps = 6", "steps = 150");
    let sandbox = with_study_file(&longer.replace("[2, 500]", "[3]"));
    sandbox.succeeds(&format!("{RUN_STUDY} --device cpu --out whole"));

    // The script has to quote this folder's name.
    let study = format!("{RUN_STUDY} --device cpu --out it's");
    let mut child = sandbox
        .command(&study)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().starts_with("[1/4]")));
    child.kill().unwrap();
    child.wait().unwrap();

    sandbox.succeeds(&format!("{study} --slurm 2"));
    for task in ["1", "2"] {
        let mut job = Command::new("sh");
        job.arg(sandbox.path("it's/study.sbatch"));
        crate::sandbox::finish(job.env("SLURM_ARRAY_TASK_ID", task), 0);
    }

    assert_eq!(column(&sandbox, "it's", "seeds"), ["2", "2"]);
    assert_eq!(
        column(&sandbox, "it's", "mae"),
        column(&sandbox, "whole", "mae")
    );
}

#[cfg(unix)]
#[test]
fn a_job_that_slurm_ends_saves_its_training() {
    use std::{
        process::{Command, Stdio},
        thread,
        time::Duration,
    };

    let sandbox = with_study_file(STUDY);
    sandbox.succeeds(&format!(
        "{RUN_STUDY} --steps 20000 --device cpu --out out --slurm 1"
    ));
    let mut job = Command::new("sh")
        .arg(sandbox.path("out/study.sbatch"))
        .env("SLURM_ARRAY_TASK_ID", "1")
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while !sandbox.has("out/runs") {
        assert!(job.try_wait().unwrap().is_none(), "the job ended early");
        thread::sleep(Duration::from_millis(10));
    }

    // Only the script's own process gets the signal, as with `scancel --batch --signal TERM`.
    let kill = format!("kill -TERM {}", job.id());
    crate::sandbox::finish(Command::new("sh").args(["-c", &kill]), 0);
    let ended = job.wait_with_output().unwrap();

    assert_eq!(ended.status.code(), Some(1));
    assert_mentions(
        &String::from_utf8_lossy(&ended.stderr),
        &["stopped with 8 trainings left"],
    );
    let mut runs = fs::read_dir(sandbox.path("out/runs")).unwrap();
    let run = runs.next().unwrap().unwrap().path();
    assert!(run.join("latest.safetensors").exists());
}

fn job_script(devices: &str) -> String {
    let sandbox = with_study_file(STUDY);
    sandbox.succeeds(&format!(
        "{RUN_STUDY} --out out --slurm 2 --devices {devices}"
    ));
    sandbox.text("out/study.sbatch")
}

#[test]
fn a_job_array_asks_for_as_many_gpus_as_its_devices_need() {
    assert_mentions(&job_script("gpu"), &["\n#SBATCH --gres=gpu:1\ncd "]);
    assert_mentions(
        &job_script("gpu:0,gpu:1,cpu"),
        &["\n#SBATCH --gres=gpu:2\ncd "],
    );
}

#[test]
fn a_job_array_on_the_cpu_asks_for_no_gpu() {
    assert!(!job_script("cpu,cpu").contains("--gres"));
}

/// Version 0.1 wrote the results and the table there. Every later release must find them.
const STORED: &str = "tests/fixtures/format-1/study";
const RUN_STORED: &str = "study @tests/fixtures/format-1/study/study.toml --periodic 1,0";
/// The ID of its first training.
const STORED_TRAINING: &str = "46c7de20a2880381";

fn with_stored_study() -> Sandbox {
    let sandbox = Sandbox::new();
    Snapshot::of(&repository(STORED)).restore(&sandbox.path("stored"));
    sandbox
}

#[test]
fn a_study_of_version_0_1_is_found_finished_and_gives_the_same_table() {
    let sandbox = with_stored_study();
    let table = sandbox.text("stored/table.csv");
    let printed = sandbox.succeeds(&format!("{RUN_STORED} --out stored --device cpu"));

    assert_mentions(&printed.stderr, &["0 of 8 trainings are left"]);
    assert_eq!(sandbox.text("stored/table.csv"), table);
}

#[test]
fn an_unfinished_study_of_version_0_1_goes_on_with_the_defaults_that_it_began_with() {
    let sandbox = with_stored_study();
    let result = format!("stored/results/{STORED_TRAINING}.json");
    let test_mae = || column(&sandbox, "stored", "mae")[0].parse().unwrap();
    let stored_mae: f64 = test_mae();
    fs::remove_file(sandbox.path(&result)).unwrap();
    let printed = sandbox.succeeds(&format!("{RUN_STORED} --out stored --device cpu"));

    assert_mentions(
        &printed.stderr,
        &["earlier defaults", "1 of 8 trainings are left"],
    );
    assert!(sandbox.has(&result));
    assert_close(test_mae() / stored_mae, 1.0, 1e-4);
}

#[test]
fn a_training_with_todays_defaults_has_another_id_than_in_version_0_1() {
    let sandbox = Sandbox::new();
    let printed = sandbox.succeeds(&format!("{RUN_STORED} --out new --shard 1/8 --device cpu"));

    assert!(!printed.stderr.contains("earlier defaults"));
    assert_mentions(&printed.stdout, &["1 finished"]);
    assert!(!sandbox.has(&format!("new/results/{STORED_TRAINING}.json")));
}

#[test]
fn a_shard_of_version_0_1_is_merged() {
    let report = Sandbox::new().json(&format!("{RUN_STORED} --out merged --merge @{STORED}"));

    assert_eq!(report.count("finished"), 8);
}

fn assert_runs_on_a_users_data(study: &str, finished: u64, failed: u64) {
    let small = "--set dynamics.hidden=4 --set encoder.hidden=4 --set magnet.rounds=1 --device cpu";
    let report = Sandbox::new().json(&format!(
        "study {study} --data wave.csv --window 12 --steps 2 --seeds 1 --out out {small}"
    ));

    assert_eq!(report.count("finished"), finished);
    assert_eq!(report.count("failed"), failed);
}

#[test]
fn the_latent_size_study_runs_on_a_users_data() {
    assert_runs_on_a_users_data("latent-size", 6, 0);
}

#[test]
fn the_grids_study_trains_once_for_all_its_tests() {
    assert_runs_on_a_users_data("grids", 4, 0);
}

#[test]
fn the_models_study_trains_each_model_once_on_a_single_channel() {
    assert_runs_on_a_users_data("models", 6, 0);
}

#[test]
fn the_neighbourhoods_study_shares_the_default_between_its_sweeps() {
    assert_runs_on_a_users_data("neighbourhoods", 15, 0);
}

#[test]
fn the_block_length_study_runs_on_a_users_data() {
    assert_runs_on_a_users_data("block-length", 8, 0);
}

#[test]
fn the_noise_study_runs_on_a_users_data() {
    assert_runs_on_a_users_data("noise", 18, 0);
}

#[test]
fn the_trajectories_study_fails_only_for_more_windows_than_there_are() {
    assert_runs_on_a_users_data("trajectories", 2, 3);
}

#[track_caller]
fn assert_refused_before_anything_is_written(sandbox: &Sandbox, line: &str, phrases: &[&str]) {
    sandbox.refuses(&format!("{line} --out out"), phrases);
    assert!(!sandbox.has("out"));
}

#[test]
fn a_mistyped_key_gets_the_nearest_one() {
    let sandbox = with_study_file(&STUDY.replace("data.trajectories", "data.trajectory"));
    let phrases = ["my.toml", "did you mean `data.trajectories`"];

    assert_refused_before_anything_is_written(&sandbox, RUN_STUDY, &phrases);
}

#[test]
fn cells_that_would_share_one_score_are_refused() {
    let study = STUDY.replace(
        "data.trajectories = [2, 500]",
        "forecast.assimilate = [true, false]",
    );
    let phrases = ["my.toml", "forecast.assimilate", "evaluate --set"];

    assert_refused_before_anything_is_written(&with_study_file(&study), RUN_STUDY, &phrases);
}

#[test]
fn a_mistyped_study_gets_the_nearest_one() {
    let phrases = ["did you mean `noise`"];

    assert_refused_before_anything_is_written(&Sandbox::new(), "study nosie", &phrases);
}

#[test]
fn shards_are_counted_from_1() {
    let study = "study noise --shard 0/2";

    assert_refused_before_anything_is_written(&Sandbox::new(), study, &["from 1 to N"]);
}

#[test]
fn a_study_file_that_is_not_unicode_is_read_with_a_remark() {
    let sandbox = with_study_file("");
    sandbox.write(
        "my.toml",
        [b"about = '\xe9t\xe9'", STUDY.as_bytes()].concat(),
    );
    let printed = sandbox.succeeds(&format!("{RUN_STUDY} --out out --merge"));

    assert_mentions(&printed.stderr, &["my.toml", "read as windows-1252"]);
    assert_mentions(&sandbox.text("out/report.html"), &["été"]);
}

//! Training, scoring and `verify` on a GPU adapter, which may be a software one.

use crate::sandbox::{SMALL, Sandbox, assert_close};
use serde_json::Value;

#[test]
#[ignore = "needs a GPU adapter"]
fn training_on_the_gpu_repeats_bit_for_bit() {
    let sandbox = Sandbox::new();
    let flags = SMALL.replace("cpu", "gpu");
    for run in ["first", "second"] {
        let trained = sandbox.json(&format!("train wave.csv --out {run} --steps 6 {flags}"));
        assert_eq!(trained.text("device"), "gpu");
    }

    sandbox.assert_same_weights("first", "second");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_gpu_scores_a_run_as_the_cpu_does() {
    let sandbox = Sandbox::with_run();
    let cpu = sandbox.json("evaluate run wave.csv --device cpu");
    let gpu = sandbox.json("evaluate run wave.csv --device gpu");

    assert_close(gpu.number("crps") / cpu.number("crps"), 1.0, 1e-4);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn verify_finds_that_the_gpu_agrees_with_the_cpu() {
    let sandbox = Sandbox::with_run();
    for device in ["cpu", "gpu"] {
        let verify = format!("verify run wave.csv --device {device} --out {device}.json");
        assert_eq!(sandbox.json(&verify).value("passed"), true);
    }

    let compared = sandbox.json("verify --compare cpu.json gpu.json");
    assert_eq!(compared.value("passed"), true);
}

#[test]
fn verify_finds_a_difference_between_two_reports() {
    let sandbox = Sandbox::with_run();
    sandbox.succeeds("verify run wave.csv --device cpu --out right.json");
    let mut report: Value = serde_json::from_str(&sandbox.text("right.json")).unwrap();
    report["devices"][0]["checks"][2]["sketch"][0] = 1e3.into();
    sandbox.write("wrong.json", report.to_string());

    sandbox.fails("verify --compare right.json wrong.json", &["tolerance"]);
}

#[test]
fn a_report_with_fewer_checks_is_compared_on_those() {
    let sandbox = Sandbox::with_run();
    sandbox.succeeds("verify run wave.csv --device cpu --out new.json");
    let mut report: Value = serde_json::from_str(&sandbox.text("new.json")).unwrap();
    let checks = report["devices"][0]["checks"].as_array_mut().unwrap();
    checks.retain(|check| !check["name"].as_str().unwrap().contains("recomputed"));
    sandbox.write("old.json", report.to_string());
    report["devices"][0]["checks"] = Value::Array(Vec::new());
    sandbox.write("none.json", report.to_string());

    sandbox.succeeds("verify --compare old.json new.json");
    sandbox.refuses("verify --compare none.json new.json", &["different"]);
}

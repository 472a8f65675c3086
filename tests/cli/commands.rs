//! The small commands, and the help.

use crate::sandbox::{Json, Sandbox, assert_below, assert_mentions, finish};

#[test]
fn inspect_counts_the_observed_values() {
    let report = Sandbox::new().json("inspect wave.csv");

    assert_eq!(report.count("observed"), 80 * 60);
}

#[test]
fn the_demo_learns_its_waves_without_a_gpu() {
    let sandbox = Sandbox::new();
    let mut demo = sandbox.command("demo --steps 30 --json");
    demo.env("WGPU_BACKEND", "none");
    let report = Json::parse(&finish(&mut demo, 0).stdout);

    assert_eq!(report.text("device"), "cpu");
    assert_below(report.number("mae"), report.number("persistence_mae"));
    assert!(sandbox.has("fieldcast-demo/fields.png"));
}

#[test]
fn bench_counts_one_read_back_in_a_training_step() {
    let report = Sandbox::new().json("bench --device cpu --nodes 60 --seconds 0");
    let timings = report.list("devices")[0].list("timings");
    let is_step = |timing: &&Json| timing.text("name") == "training step";

    assert_eq!(timings.iter().find(is_step).unwrap().count("read_backs"), 1);
}

#[test]
fn a_printed_config_reads_back_as_itself() {
    let sandbox = Sandbox::new();
    let printed = sandbox.succeeds("config --preset paper-scalar-flow").stdout;
    sandbox.write("my.toml", &printed);

    assert_eq!(sandbox.succeeds("config --config my.toml").stdout, printed);
}

#[test]
fn config_gives_the_presets_values_as_json() {
    let config = Sandbox::new().json("config --preset paper-scalar-flow");

    assert_eq!(config.object("model").count("latent"), 5);
}

#[test]
fn simulate_keeps_earlier_files_unless_forced() {
    let sandbox = Sandbox::new();
    let simulate = "simulate smoke --out smoke --nodes 10 --splits 1,0,0";
    sandbox.succeeds(simulate);
    let first = sandbox.bytes("smoke/train.npz");

    sandbox.refuses(&format!("{simulate} --seed 1"), &["train.npz", "--force"]);
    assert!(sandbox.bytes("smoke/train.npz") == first);

    sandbox.succeeds(&format!("{simulate} --seed 1 --force"));
    assert!(sandbox.bytes("smoke/train.npz") != first);
}

/// The commands that `--help` lists.
fn command_names(sandbox: &Sandbox) -> Vec<String> {
    let help = sandbox.succeeds("--help").stdout;
    let (_, list) = help.split_once("Commands:\n").unwrap();

    let mut names = Vec::new();
    for line in list.lines().take_while(|line| !line.is_empty()) {
        let is_continuation = line.starts_with("   ");
        let name = line.split_whitespace().next().unwrap();
        if !is_continuation && name != "help" {
            names.push(name.to_string());
        }
    }
    assert!(names.contains(&"train".to_string()), "{help}");
    names
}

#[test]
fn every_commands_help_has_an_example() {
    let sandbox = Sandbox::new();
    for name in command_names(&sandbox) {
        let help = sandbox.succeeds(&format!("{name} --help")).stdout;

        assert_mentions(&help, &[&format!("\n  fieldcast {name}")]);
    }
}

#[test]
fn the_shell_completes_every_command() {
    let sandbox = Sandbox::new();
    let script = sandbox.succeeds("completions bash").stdout;
    for name in command_names(&sandbox) {
        assert_mentions(&script, &[&format!("fieldcast,{name})")]);
    }
}

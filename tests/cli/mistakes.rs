//! Wrong input gets status 2, with the cause and the remedy, and nothing is written.

use crate::sandbox::{Sandbox, assert_mentions, finish, repository};

#[track_caller]
fn assert_training_is_refused(sandbox: &Sandbox, arguments: &str, phrases: &[&str]) {
    sandbox.refuses(&format!("train {arguments} --out run"), phrases);
    assert!(!sandbox.has("run"), "{arguments}");
}

#[track_caller]
fn assert_flags_are_refused(flags: &str, phrases: &[&str]) {
    assert_training_is_refused(&Sandbox::new(), &format!("wave.csv {flags}"), phrases);
}

#[test]
fn a_missing_file_is_named() {
    assert_training_is_refused(
        &Sandbox::new(),
        "nowhere.nc",
        &["nowhere.nc", "check the path"],
    );
}

#[test]
fn a_damaged_file_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.npz", b"PK\x03\x04 not really");

    assert_training_is_refused(&sandbox, "bad.npz", &["bad.npz", "damaged"]);
}

#[test]
fn a_broken_config_is_named_with_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.toml", "[train]\nlr = fast\n");

    assert_training_is_refused(
        &sandbox,
        "wave.csv --config bad.toml",
        &["bad.toml", "line 2"],
    );
}

#[test]
fn a_mistyped_name_gets_the_nearest_one() {
    assert_flags_are_refused("--stpes 3", &["--steps"]);
    assert_flags_are_refused("--var haet", &["did you mean `heat`"]);
    assert_flags_are_refused("--preset fats", &["did you mean `fast`"]);
    assert_flags_are_refused("--model dinno", &["did you mean `dino`"]);
    assert_flags_are_refused("--set train.rl=1", &["did you mean `train.lr`"]);
}

#[test]
fn a_channel_that_the_data_lacks_is_refused() {
    assert_flags_are_refused("--channels 3", &["no channel 3"]);
}

#[test]
fn periods_must_fit_the_data() {
    assert_flags_are_refused("--periodic 1", &["2 axes"]);
    assert_flags_are_refused("--periodic 0.5,0", &["more than its period"]);
}

#[test]
fn a_window_must_hold_the_context_and_fit_the_record() {
    assert_flags_are_refused("--window 4", &["--context"]);
    assert_flags_are_refused("--window 40", &["found 80", "needs 40"]);
}

#[test]
fn a_setting_with_an_impossible_value_is_explained() {
    assert_flags_are_refused("--set train.lr=-1", &["train.lr", "above 0"]);
    assert_flags_are_refused("--set model.latent=many", &["model.latent"]);
    assert_flags_are_refused("--set stencil.interpolation=cubic", &["spline"]);
}

#[test]
fn an_unknown_device_points_to_the_list() {
    assert_flags_are_refused("--device tpu", &["fieldcast devices"]);
}

#[test]
fn a_budget_of_no_steps_is_refused() {
    assert_flags_are_refused("--steps 0", &["above 0"]);
}

#[track_caller]
fn assert_refused_and_the_run_is_kept(line: &str, phrases: &[&str]) {
    let sandbox = Sandbox::with_run();
    let weights = sandbox.bytes("run/best.safetensors");
    sandbox.refuses(line, phrases);

    assert!(sandbox.bytes("run/best.safetensors") == weights);
}

#[test]
fn a_run_is_not_replaced_unasked() {
    assert_refused_and_the_run_is_kept("train wave.csv --out run", &["--resume", "--force"]);
}

#[test]
fn force_keeps_a_run_if_the_new_training_cannot_start() {
    assert_refused_and_the_run_is_kept(
        "train wave.csv --out run --force --window 70",
        &["too few frames"],
    );
}

#[test]
fn a_trained_models_shape_cannot_be_changed() {
    assert_refused_and_the_run_is_kept(
        "evaluate run wave.csv --set model.latent=9",
        &["after training"],
    );
}

#[test]
fn a_missing_run_is_named() {
    Sandbox::new().refuses("evaluate nowhere wave.csv", &["nowhere", "no such run"]);
}

#[test]
fn a_run_refuses_data_with_other_dimensions() {
    let sandbox = Sandbox::with_run();
    sandbox.write_field("line.csv", 1, 9, |_, t| Some(t));

    sandbox.refuses("evaluate run line.csv", &["line.csv", "dimensions"]);
}

#[test]
fn a_run_refuses_data_of_another_quantity() {
    let sandbox = Sandbox::with_run();
    sandbox.write(
        "other.csv",
        sandbox.text("wave.csv").replace("heat", "rain"),
    );

    sandbox.refuses("evaluate run other.csv", &["rain", "heat"]);
}

#[test]
fn a_forecast_does_not_overwrite_its_input() {
    let sandbox = Sandbox::with_run();
    let input = sandbox.text("wave.csv");
    sandbox.refuses("forecast run wave.csv --out wave.csv", &["overwritten"]);

    assert!(sandbox.text("wave.csv") == input);
}

#[track_caller]
fn assert_forecast_is_refused(out: &str, flags: &str, phrases: &[&str]) {
    let sandbox = Sandbox::with_run();
    sandbox.refuses(
        &format!("forecast run wave.csv --out {out} {flags}"),
        phrases,
    );

    assert!(!sandbox.has(out));
}

#[test]
fn an_unknown_output_format_gets_the_known_ones() {
    assert_forecast_is_refused("f.xlsx", "", &[".npz"]);
}

#[test]
fn a_time_within_the_context_is_not_forecast() {
    assert_forecast_is_refused("f.npz", "--times 3", &["before the end"]);
}

#[test]
fn a_quantile_must_be_a_share() {
    assert_forecast_is_refused("f.npz", "--quantiles 5", &["between 0 and 1"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_result_that_cannot_be_written_is_a_failure() {
    let mut command = Sandbox::new().command("config --json");
    command
        .current_dir(".")
        .stdout(std::fs::File::create("/dev/full").unwrap());

    assert_mentions(
        &finish(&mut command, 1).stderr,
        &["standard output", "cannot be written"],
    );
}

#[test]
#[cfg(unix)]
fn an_archive_that_cannot_be_written_gets_one_message() {
    let sandbox = Sandbox::new();
    let within_4_kb = "trap '' XFSZ; ulimit -f 8; exec \"$0\" convert wave.csv --out wave.npz";
    let mut command = std::process::Command::new("sh");
    command
        .args(["-c", within_4_kb])
        .arg(sandbox.command("").get_program());

    let printed = finish(command.current_dir(sandbox.path("")), 1).stderr;

    assert_mentions(&printed, &["wave.npz: cannot be written"]);
    assert!(
        !printed.contains("ZipWriter") && !sandbox.has("wave.npz"),
        "{printed}"
    );
}

#[test]
fn damage_that_lengthens_a_compressed_matlab_array_is_found() {
    Sandbox::new().refuses(
        "inspect @tests/fixtures/mishaps/damaged.mat",
        &["it is damaged"],
    );
}

#[test]
fn an_empty_file_in_a_folder_is_named() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("hours")).unwrap();
    let gridded = repository("tests/fixtures/ordinary/roms-mask/ocean_his.nc");
    std::fs::copy(gridded, sandbox.path("hours/first")).unwrap();
    sandbox.write("hours/second", "");

    assert_mentions(
        &sandbox.succeeds("inspect hours --json").stdout,
        &["second is empty"],
    );
}

#[test]
fn an_array_with_too_many_axes_is_not_called_damaged() {
    let sandbox = Sandbox::new();
    let header = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({})}}\n",
        "1, ".repeat(17)
    );
    let length = (header.len() as u16).to_le_bytes();
    sandbox.write(
        "deep.npy",
        [
            b"\x93NUMPY\x01\x00",
            &length[..],
            header.as_bytes(),
            &[0; 4],
        ]
        .concat(),
    );

    sandbox.refuses("inspect deep.npy", &["17 axes, and the limit is 16"]);
}

#[test]
fn a_time_that_cannot_be_forecast_gets_its_real_cause() {
    let sandbox = Sandbox::with_run();
    let forecast = "forecast run wave.csv --out f.npz --times";

    sandbox.refuses(&format!("{forecast} +6h"), &["the data's times have none"]);
    sandbox.refuses(
        &format!("{forecast} +1e300"),
        &["times solver.step", "earlier times"],
    );
}

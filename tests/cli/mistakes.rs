//! Wrong input gets status 2, with the cause and the remedy.

use super::*;

#[test]
fn wrong_paths_flags_and_settings_are_explained() {
    let desk = Desk::new();
    fs::write(desk.path("bad.npz"), b"PK\x03\x04 not really").unwrap();
    fs::write(desk.path("bad.toml"), "[train]\nlr = fast\n").unwrap();
    for (flags, words) in [
        ("nowhere.nc", &["nowhere.nc", "check the path"][..]),
        ("bad.npz", &["bad.npz", "damaged"]),
        ("wave.csv --stpes 3", &["--steps"]),
        ("wave.csv --var haet", &["did you mean `heat`"]),
        ("wave.csv --channels 3", &["no channel 3"]),
        ("wave.csv --periodic 1", &["2 axes"]),
        ("wave.csv --periodic 0.5,0", &["more than its period"]),
        ("wave.csv --window 4", &["--context"]),
        ("wave.csv --window 40", &["found 80", "needs 40"]),
        ("wave.csv --preset fats", &["did you mean `fast`"]),
        ("wave.csv --set train.rl=1", &["did you mean `train.lr`"]),
        ("wave.csv --set train.lr=-1", &["train.lr", "above 0"]),
        ("wave.csv --set model.latent=many", &["model.latent"]),
        ("wave.csv --set stencil.interpolation=cubic", &["spline"]),
        ("wave.csv --config bad.toml", &["bad.toml", "line 2"]),
        ("wave.csv --device tpu", &["fieldcast devices"]),
        ("wave.csv --steps 0", &["above 0"]),
    ] {
        desk.refuses(&format!("train {flags} --out run"), 2, words);
        assert!(!desk.path("run").exists(), "{flags}");
    }
}

#[test]
fn a_run_is_not_misused_or_overwritten() {
    let desk = Desk::new();
    desk.json(&format!("train wave.csv --out run --steps 2 {SMALL}"));
    desk.table("line.csv", 1, 9, |_, t| Some(t));
    fs::write(
        desk.path("rain.csv"),
        String::from_utf8(desk.bytes("wave.csv"))
            .unwrap()
            .replace("heat", "rain"),
    )
    .unwrap();
    let before = desk.bytes("run/best.safetensors");
    for (line, words) in [
        ("train wave.csv --out run", &["--resume", "--force"][..]),
        (
            "train wave.csv --out run --force --window 70",
            &["too few frames"],
        ),
        ("evaluate nowhere wave.csv", &["nowhere", "no such run"]),
        ("evaluate run line.csv", &["line.csv", "dimensions"]),
        ("evaluate run rain.csv", &["rain", "heat"]),
        (
            "evaluate run wave.csv --set model.latent=9",
            &["after training"],
        ),
        ("forecast run wave.csv --out f.xlsx", &[".npz"]),
        ("forecast run wave.csv --out wave.csv", &["overwritten"]),
        (
            "forecast run wave.csv --out f.npz --times 3",
            &["before the end"],
        ),
        (
            "forecast run wave.csv --out f.npz --quantiles 5",
            &["between 0 and 1"],
        ),
    ] {
        desk.refuses(line, 2, words);
    }
    assert!(desk.bytes("run/best.safetensors") == before && !desk.path("f.npz").exists());
}

#[test]
fn a_printed_config_reads_back_as_itself() {
    let desk = Desk::new();
    fs::write(
        desk.path("my.toml"),
        desk.command("config --preset paper-scalar-flow")
            .output()
            .unwrap()
            .stdout,
    )
    .unwrap();
    let config = desk.json("config --config my.toml");
    assert!(
        config == desk.json("config --preset paper-scalar-flow") && config["model"]["latent"] == 5
    );
}

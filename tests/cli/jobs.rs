//! The main job from start to end, on several kinds of data.

use super::*;

#[test]
fn a_wave_is_learned_scored_forecast_and_drawn() {
    let desk = Desk::new();
    assert_eq!(
        desk.json("inspect wave.csv --png nodes.png")["observed"],
        4800
    );
    let trained = desk.json(&format!("train wave.csv --out run --steps 400 {SMALL}"));
    assert_eq!(
        trained["val_mae"],
        desk.json("evaluate run wave.csv --on val --samples 0")["mae"]
    );
    let scores = desk.json("evaluate run wave.csv --png pictures");
    let score = |key: &str| scores[key].as_f64().unwrap();
    assert!(
        score("mae") < 0.1 * score("persistence_mae")
            && score("crps") < score("mae")
            && score("coverage90") > 0.6,
        "{scores}"
    );
    assert!((desk.number("evaluate run wave.csv --on val", "coverage90") - 0.9).abs() < 0.02);
    assert_ne!(
        desk.json("evaluate run wave.csv --raw")["crps"],
        scores["crps"]
    );

    desk.json("forecast run wave.csv --out f.npz --png pictures --gif f.gif --quantiles 0.05,0.5 --keep-samples --samples 6");
    let [mean, std, quantiles, samples] =
        ["mean", "std", "quantiles", "samples"].map(|name| desk.array("f.npz", name));
    assert!(
        mean.0 == [1, 7, 60, 1] && quantiles.0 == [1, 2, 7, 60, 1] && samples.0 == [1, 6, 7, 60, 1]
    );
    assert!((quantiles.1[9] - (mean.1[9] - 1.64485 * std.1[9])).abs() < 1e-3);
    for picture in [
        "nodes",
        "pictures/fields",
        "pictures/series",
        "pictures/learning-curve",
        "pictures/error-by-lead",
        "pictures/reliability",
    ] {
        assert!(
            image::open(desk.path(&format!("{picture}.png")))
                .unwrap()
                .width()
                > 500
        );
    }

    // Between the nodes, and between frames that lie in the future.
    fs::write(desk.path("points.csv"), "x,y\n0.41,0.52\n0.7,0.3\n5,5\n").unwrap();
    desk.json("forecast run wave.csv --latest --times +1.5,83.25 --at points.csv --out p.npz");
    let found = desk.array("p.npz", "mean").1;
    for (at, expected) in [
        (0, wave(0.41, 0.52, 80.5)),
        (1, wave(0.7, 0.3, 80.5)),
        (4, wave(0.7, 0.3, 83.25)),
    ] {
        assert!((f64::from(found[at]) - expected).abs() < 0.6, "{found:?}");
    }
    assert!(found[2].is_nan());
    for ending in ["nc", "csv"] {
        desk.json(&format!(
            "forecast run wave.csv --latest --at 9x8 --out grid.{ending}"
        ));
        assert_eq!(desk.json(&format!("inspect grid.{ending}"))["nodes"], 72);
    }
    desk.json("forecast run wave.csv --out series.pvd");
    assert!(
        String::from_utf8(desk.bytes("series_frames/0000_0006.vtu"))
            .unwrap()
            .contains("Name=\"heat_std\"")
    );

    // The same model on nodes five times as dense.
    desk.table("fine.csv", 2, 300, |x, t| Some(wave(x[0], x[1], t)));
    assert!(desk.number("evaluate run fine.csv", "mae") < 0.25 * score("persistence_mae"));
}

#[test]
fn lines_volumes_and_gaps_train_too() {
    let desk = Desk::new();
    desk.table("line.csv", 1, 40, |x, t| Some(wave(x[0], 0.0, t)));
    desk.table("volume.csv", 3, 150, |x, t| Some(wave(x[0], x[2], t)));
    // A third missing at random, a dead corner, and blank frames.
    desk.table("gaps.csv", 2, 90, |x, t| {
        ((x[2] * 977.0 + t * 0.618).fract() > 0.3 && x[0] + x[1] > 0.4 && t % 7.0 != 2.0)
            .then(|| wave(x[0], x[1], t))
    });
    for name in ["line", "volume", "gaps"] {
        desk.json(&format!(
            "train {name}.csv --out {name} --steps 250 {SMALL}"
        ));
        let scores = desk.json(&format!("evaluate {name} {name}.csv"));
        assert!(
            scores["mae"].as_f64().unwrap() < 0.25 * scores["persistence_mae"].as_f64().unwrap(),
            "{name}: {}",
            scores["mae"]
        );
        desk.json(&format!(
            "forecast {name} {name}.csv --out {name}.npz --png {name}-pictures"
        ));
    }
}

#[test]
fn known_forcing_and_static_fields_reach_the_dynamics() {
    // Still until noon, then warming at a rate set by depth: a morning's frames show neither.
    let desk = Desk::new();
    let mut text = String::from("time,x,y,depth,heat\n");
    for (hour, node) in (0..240).flat_map(|hour| (0..25).map(move |node| (hour, node))) {
        let (depth, afternoon) = (
            f64::from(node * 7 % 5),
            (-(std::f64::consts::TAU * f64::from(hour) / 24.0).sin()).max(0.0),
        );
        text += &format!(
            "2020-01-{:02} {:02}:00,{},{},{depth},{}\n",
            1 + hour / 24,
            hour % 24,
            node % 5,
            node / 5,
            depth * afternoon * afternoon
        );
    }
    fs::write(desk.path("day.csv"), text).unwrap();
    let error = |name: &str, flags: &str| {
        let plain = "--set inputs.position=false --set inputs.climatology=false --set inputs.boundary=false --set stencil.rings=0";
        desk.number(
            &format!("train day.csv --var heat --out {name} --steps 600 --window 24 --device cpu {plain} {flags}"),
            "val_mae",
        )
    };
    let both = error("both", "--static depth");
    assert!(
        both < 0.5 * error("no-depth", "")
            && both < 0.5 * error("no-clock", "--static depth --set inputs.cycles=[]"),
        "{both}"
    );
}

#[test]
fn the_awkward_files_give_their_stated_results() {
    let desk = Desk::new();
    if lacks(
        PathBuf::from(env!("CARGO_MANIFEST_DIR"))
            .join("../shared")
            .exists(),
        "../shared",
    ) {
        return;
    }
    let data = |name: &str| format!("@../shared/data/awkward/{name}.npz");
    let scores = |name: &str| {
        desk.json(&format!(
            "train {} --window 10 --steps 60 --out {name} --device cpu",
            data(name)
        ));
        desk.json(&format!("evaluate {name} {}", data(name)))
    };
    let clean = scores("clean")["mae"].as_f64().unwrap();
    for name in [
        "unix-seconds",
        "projected-coordinates",
        "shuffled-and-repeated-times",
        "repeated-node",
    ] {
        assert!(
            (scores(name)["mae"].as_f64().unwrap() / clean - 1.0).abs() < 0.02,
            "{name}"
        );
    }
    assert!(scores("constant-field")["mae"].as_f64().unwrap() < 1e-5);
    assert!(
        scores("alternating-channels")["by_channel"]
            .as_array()
            .unwrap()
            .iter()
            .all(|channel| channel["mae"].as_f64() < channel["persistence_mae"].as_f64())
    );
    desk.refuses(
        &format!(
            "train {} --window 10 --steps 2 --out line --device cpu",
            data("nodes-on-a-line")
        ),
        0,
        &["1-D"],
    );
    desk.refuses(
        &format!("train {} --window 10 --out short", data("too-short")),
        2,
        &["found 3", "needs 10"],
    );
}

#[test]
fn the_papers_presets_train_on_simulated_data() {
    let desk = Desk::new();
    desk.json("simulate smoke --out smoke --nodes 40 --splits 2,1,1");
    let small = "--set dynamics.hidden=24,24 --set encoder.width=8 --set train.lr=3e-3 --set train.warmup=1 --device cpu";
    let error = |steps: usize| {
        desk.number(
            &format!(
                "train smoke --preset paper-scalar-flow --out run --force --steps {steps} {small}"
            ),
            "val_mae",
        )
    };
    assert!(error(30) < 0.7 * error(1));
    assert_eq!(
        desk.json("evaluate run smoke")["by_lead"]
            .as_array()
            .unwrap()
            .len(),
        10
    );
}

#[test]
fn the_gpu_trains_and_agrees_with_the_cpu() {
    let desk = Desk::new();
    if lacks(
        desk.json("devices")["devices"].as_array().unwrap().len() > 1,
        "a GPU adapter",
    ) {
        return;
    }
    for name in ["a", "b"] {
        assert_eq!(
            desk.json(&format!(
                "train wave.csv --out {name} --steps 6 {}",
                SMALL.replace("cpu", "gpu")
            ))["device"],
            "gpu"
        );
    }
    assert!(desk.bytes("a/latest.safetensors") == desk.bytes("b/latest.safetensors"));
    let [cpu, gpu] = ["cpu", "gpu"]
        .map(|device| desk.number(&format!("evaluate a wave.csv --device {device}"), "crps"));
    assert!((cpu / gpu - 1.0).abs() < 1e-4);

    for device in ["cpu", "gpu"] {
        assert_eq!(
            desk.json(&format!(
                "verify a wave.csv --device {device} --out {device}.json"
            ))["passed"],
            true
        );
    }
    assert_eq!(
        desk.json("verify --compare cpu.json gpu.json")["passed"],
        true
    );
    let mut report: Value = serde_json::from_slice(&desk.bytes("gpu.json")).unwrap();
    report["devices"][0]["checks"][2]["sketch"][0] = 1e3.into();
    fs::write(desk.path("off.json"), report.to_string()).unwrap();
    desk.refuses("verify --compare cpu.json off.json", 1, &["tolerance"]);
}

#[test]
fn the_demo_and_the_benchmark_run_without_a_gpu() {
    let desk = Desk::new();
    let output = desk
        .command("demo --steps 30 --json")
        .env("WGPU_BACKEND", "none")
        .output()
        .unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        report["device"] == "cpu"
            && report["mae"].as_f64() < report["persistence_mae"].as_f64()
            && desk.path("fieldcast-demo/fields.png").exists()
    );
    let timings = &desk.json("bench --device cpu --nodes 60 --seconds 0")["devices"][0]["timings"];
    assert!(timings[4]["name"] == "training step" && timings[4]["read_backs"] == 1);
}

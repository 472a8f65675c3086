//! `discover`, from a file to what it prints. The search itself is tested in `crates/equations`.

use crate::sandbox::{Sandbox, assert_close, assert_mentions};
use std::f64::consts::TAU;

/// Of heat_t = −0.01 heat_x + 0.0002 heat_xx, with a little noise and a tenth of the readings lost.
fn with_rod() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write_field("rod.csv", 1, 30, |[x, _, z], t| {
        let mode = |k: f64| (k * (x - 0.01 * t) + k * k).sin() * (-2e-4 * k * k * t).exp();
        let chance = (1e5 * z * (z + t * t)).sin();
        let is_lost = crate::sandbox::is_in_gap([x, 0.0, z], t, 0.1);
        (!is_lost).then(|| 280.0 + mode(TAU) + mode(2.0 * TAU) + mode(3.0 * TAU) + 0.02 * chance)
    });
    sandbox
}

#[test]
fn an_equation_is_printed_in_every_notation_and_stored() {
    let sandbox = with_rod();

    let report = sandbox.json("discover rod.csv --periodic 1 --out rod");

    let equation = &report.list("equations")[0];
    let terms = equation.list("terms");
    assert_eq!(
        (report.text("verdict"), equation.text("left"), terms.len()),
        ("found", "heat_t", 2)
    );
    assert_eq!(
        [terms[0].text("term"), terms[1].text("term")],
        ["heat_x", "heat_xx"]
    );
    assert_close(terms[0].number("coefficient"), -0.01, 1e-4);
    assert_close(terms[1].number("coefficient"), 2e-4, 2e-6);
    assert_mentions(equation.text("latex"), &["\\mathrm{heat}_{xx}"]);
    assert_mentions(
        equation.text("sympy"),
        &["Eq(Derivative(Function('heat')(t, x), t), -0.0"],
    );
    assert_mentions(&sandbox.text("rod/equation.json"), &[equation.text("text")]);
    sandbox.refuses("discover rod.csv --out rod", &["a run", "--force"]);
}

#[test]
fn the_constants_of_an_equation_in_a_file_are_fitted() {
    let sandbox = with_rod();
    sandbox.write(
        "law.txt",
        "# transport\nheat_t = -c*heat_x + kappa*heat_xx\n",
    );

    let printed = sandbox
        .succeeds("discover rod.csv --equation law.txt")
        .stdout;
    let constants = sandbox
        .json("discover rod.csv --equation law.txt")
        .list("constants");

    assert_mentions(&printed, &["c = 0.0", "It explains the readings"]);
    assert_close(constants[0].number("value"), 0.01, 1e-4);
    assert_close(constants[1].number("value"), 2e-4, 4e-6);
}

#[test]
fn what_cannot_be_fitted_is_refused_with_its_cause() {
    let sandbox = with_rod();
    sandbox.write_field("flat.csv", 1, 30, |_, _| Some(1.0));
    sandbox.write("short.csv", "t,x,u\n0,0,1\n0,1,2\n1,0,3\n1,1,1\n");

    sandbox.refuses(
        "discover rod.csv --equation heat_t=nu*u_xx",
        &["`u_xx` is not known", "channels heat"],
    );
    sandbox.refuses(
        "discover rod.csv --terms heat,tan(heat)",
        &["no such function"],
    );
    sandbox.refuses(
        "discover flat.csv --var heat",
        &["flat.csv", "no two different values"],
    );
    sandbox.refuses("discover short.csv", &["has 2 frames"]);
}

/// Of the `demo`'s rod, whose ends are held at 0: Cole and Hopf's solution from its `start.csv`.
fn from_new_start(x: f64, t: f64) -> f64 {
    let waves = [(1.0, -0.6), (2.0, -0.1), (3.0, 0.25)]
        .map(|(k, size): (f64, f64)| (k, size * (-0.1 * k * k * t).exp()));
    let heat: f64 = waves.iter().map(|(k, size)| size * (k * x).cos()).sum();
    let slope: f64 = waves.iter().map(|(k, size)| size * k * (k * x).sin()).sum();
    0.2 * slope / (1.0 + heat)
}

fn with_demo() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.succeeds("demo --equation --out .");
    sandbox
}

/// The largest error of `run` at time 3, from `start.csv`.
fn error_from_new_start(sandbox: &Sandbox, run: &str) -> f64 {
    sandbox.succeeds(&format!(
        "forecast {run} start.csv --times 3 --out next.csv"
    ));
    let text = sandbox.text("next.csv");
    let error = |row: &str| {
        let cells = Vec::from_iter(row.split(',').map(|cell| cell.parse::<f64>().unwrap()));
        (cells[3] - from_new_start(cells[2], cells[1])).abs()
    };
    assert_eq!(text.lines().count(), 66);
    text.lines().skip(1).map(error).fold(0.0, f64::max)
}

#[test]
fn the_run_of_a_found_equation_forecasts_from_a_single_new_frame() {
    let sandbox = with_demo();

    let error = error_from_new_start(&sandbox, "run");

    assert!(error < 0.002, "{error}");
    assert!(sandbox.path("equation.png").is_file());
}

#[test]
fn a_first_frame_needs_times_and_is_told_if_it_moves_the_edge() {
    let sandbox = with_demo();
    let start = sandbox.text("start.csv");
    sandbox.write(
        "half.csv",
        Vec::from_iter(start.lines().take(33)).join("\n"),
    );

    let printed = sandbox.succeeds("forecast run half.csv --times 1 --out next.csv");

    assert_mentions(
        &printed.stderr,
        &["is taken to end where these readings do"],
    );
    sandbox.refuses("forecast run start.csv --out next.csv", &["--times"]);
}

#[test]
fn the_intervals_of_a_found_equation_hold_its_noisy_readings() {
    let sandbox = with_demo();

    let scores = sandbox.json("evaluate run rod.csv --on all");

    assert_close(scores.number("rmse"), 0.0045, 0.0007);
    assert_close(scores.number("coverage90"), 0.91, 0.04);
}

#[test]
fn an_equation_has_no_weights_to_go_on_from() {
    let sandbox = with_demo();

    for command in [
        "train rod.csv --out run --resume",
        "train rod.csv --from run --out more",
    ] {
        sandbox.refuses(command, &["an equation alone"]);
    }
}

#[test]
fn half_a_law_is_completed_without_the_test_split() {
    let sandbox = with_demo();
    let table = sandbox.text("rod.csv");
    let flip_if_late = |row: &str| match row.rsplit_once(',') {
        Some((place, value)) if row.starts_with("5.") && row >= "5.4" => {
            format!("{place},{}\n", -value.parse::<f64>().unwrap())
        }
        _ => format!("{row}\n"),
    };
    sandbox.write(
        "other.csv",
        String::from_iter(table.lines().map(flip_if_late)),
    );

    let [report, other] = ["rod", "other"].map(|name| {
        sandbox.json(&format!(
            "train {name}.csv --equation u_t=nu*u_xx --out {name}"
        ))
    });

    assert_close(report.object("constants").number("nu"), 0.1, 0.002);
    assert_eq!(report.number("val_mae"), other.number("val_mae"));
    assert!((0.5..1.5).contains(&report.number("known_share")));
    assert!(error_from_new_start(&sandbox, "rod") < 0.002);
    sandbox.succeeds("train rod.csv --equation u_t=nu*u_xx --out rod --resume");
}

/// The field drifts, and a hidden one that drifts the other way is added to it.
#[test]
fn the_network_learns_what_no_few_terms_explain() {
    let sandbox = Sandbox::new();
    sandbox.write_field("sum.csv", 1, 30, |[x, _, _], t| {
        Some(
            (TAU * (x - 0.01 * t)).sin().exp()
                + (2.0 * TAU * (x + 0.025 * t)).cos()
                + (TAU * (x + 0.025 * t)).sin(),
        )
    });

    let printed = sandbox
        .succeeds("train sum.csv --periodic 1 --equation heat_t=-0.01*heat_x --steps 20 --out run");

    assert_mentions(&printed.stderr, &["the network learns the rest"]);
    assert_mentions(&printed.stdout, &["20 steps", "and the network for"]);
}

/// With the step that the data suggests, the finest pattern would grow a million times in each.
#[test]
fn a_stiff_known_term_gets_steps_that_are_short_enough() {
    let sandbox = Sandbox::new();
    sandbox.write_field("stiff.csv", 1, 30, |[x, _, _], t| {
        let mode = |k: f64| (k * x + k).sin() * (-1e-5 * k.powi(4) * t).exp();
        Some(mode(TAU) + mode(2.0 * TAU))
    });

    let law = "--equation heat_t=-1e-5*heat_xxxx --preset law --set dynamics.network=false";
    let printed = sandbox.succeeds(&format!(
        "train stiff.csv --periodic 1 {law} --steps 2 --out run"
    ));
    let scores = sandbox.json("evaluate run stiff.csv --raw --samples 0");

    assert_mentions(&printed.stderr, &["stiff"]);
    assert!(scores.number("mae") < 0.2 * scores.number("persistence_mae"));
}

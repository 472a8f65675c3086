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
    sandbox.refuses("discover rod.csv --out rod", &["equation.json", "--force"]);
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

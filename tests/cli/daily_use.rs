//! What people need who forecast every day: to train further, to backtest, and their places' names.

use crate::sandbox::{Sandbox, Snapshot, assert_below, assert_close, assert_mentions, wave};

#[test]
fn training_from_a_run_beats_twice_the_steps_anew_and_leaves_that_run_alone() {
    let sandbox = Sandbox::with_run();
    sandbox.write_field("later.csv", 2, 70, |[x, y, _], t| {
        Some(0.3 + wave(x, y, t + 11.0))
    });
    Snapshot::of(&sandbox.path("run")).restore(&sandbox.path("copy"));
    let mae = |flags: &str| {
        sandbox
            .json(&format!("train later.csv --device cpu {flags}"))
            .number("val_mae")
    };

    let further = mae("--from run --steps 60 --out further");
    let anew = mae("--window 12 --config run/config.toml --steps 120 --out anew");

    assert_below(further, anew);
    sandbox.assert_same_weights("run", "copy");
    assert_eq!(sandbox.text("run/run.json"), sandbox.text("copy/run.json"));
}

#[test]
fn a_run_that_started_from_another_resumes_with_that_one_s_scales() {
    let sandbox = Sandbox::with_run();
    sandbox.write_field("warm.csv", 2, 60, |[x, y, _], t| {
        Some(1.1 * wave(x, y, t) - 27.0)
    });
    let train = "train warm.csv --device cpu --out further";
    let before = sandbox
        .json(&format!("{train} --from run --steps 20"))
        .number("val_mae");

    let after = sandbox
        .json(&format!("{train} --resume --steps 60"))
        .number("val_mae");

    assert!(after <= before, "{after} after {before}");
    assert_close(
        sandbox
            .json("evaluate further warm.csv --on val --samples 0")
            .number("mae"),
        after,
        1e-4,
    );
}

#[test]
fn a_run_cannot_replace_the_one_it_starts_from_or_change_its_shape() {
    let sandbox = Sandbox::with_run();
    let train = "train wave.csv --from run --steps 2";

    sandbox.refuses(&format!("{train} --out run --force"), &["would replace"]);
    sandbox.refuses(
        &format!("{train} --out wide --set dynamics.hidden=24"),
        &["do not fit"],
    );
    assert!(!sandbox.has("wide"));
}

#[test]
fn a_backtest_starts_from_every_frame_and_says_what_training_saw() {
    let sandbox = Sandbox::with_run();
    let seen = "within the times of training and validation";

    // The test split is frames 64 to 79, and a window has 12.
    let unseen = sandbox.json("evaluate run wave.csv --backtest");
    assert_eq!(unseen.object("backtest").count("starts"), 5);
    assert!(!unseen.to_string().contains(seen));
    assert_mentions(&unseen.to_string(), &["too few to tell"]);

    let ranged = sandbox.json("evaluate run wave.csv --backtest --starts 60..69");
    assert_eq!(ranged.object("backtest").count("starts"), 10);
    assert_mentions(&ranged.to_string(), &["3 of the 10 forecasts", seen]);

    sandbox.refuses(
        "evaluate run wave.csv --backtest --starts 75..",
        &["within 4 to 72"],
    );
}

#[test]
fn the_skill_of_a_backtest_is_that_of_its_errors() {
    let scores = Sandbox::with_run().json("evaluate run wave.csv --backtest");
    let skills = scores.object("backtest").list("skills");

    assert_eq!(skills.len(), 4);
    for (lead, skill) in scores.list("by_lead").iter().zip(skills[0].list("by_lead")) {
        let expected = 1.0 - lead.number("mae") / lead.number("persistence_mae");
        assert_close(skill.number("skill"), expected, 1e-9);
    }
    let seasonal_mean = scores.object("peers").list("scores")[0].number("mae");
    let expected = 1.0 - scores.number("mae") / seasonal_mean;
    assert_close(skills[1].object("overall").number("skill"), expected, 1e-6);
}

#[test]
fn listed_points_keep_their_ids_and_names_as_text() {
    let sandbox = Sandbox::with_run();
    sandbox.write(
        "towns.csv",
        "id,x,y,town\n007,0.5,0.5,Brest\n12,0.5,0.5,=Quimper\n",
    );
    let forecast = "forecast run wave.csv --latest --times +1 --at towns.csv --out";

    sandbox.succeeds(&format!("{forecast} f.csv"));
    sandbox.succeeds(&format!("{forecast} f.nc"));

    let table = sandbox.text("f.csv");
    for (line, end) in table
        .lines()
        .zip([",id,town", ",007,Brest", ",12,'=Quimper"])
    {
        assert!(line.ends_with(end), "{table}");
    }
    assert_mentions(
        &String::from_utf8_lossy(&sandbox.bytes("f.nc")),
        &["007", "Brest"],
    );
}

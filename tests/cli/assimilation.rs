//! Forecasts from a context with gaps, which the smoother fills from the record's past.

use crate::sandbox::{Sandbox, assert_below, wave};

/// Half of the domain is hidden for 6 of every 13 frames.
fn is_clouded(x: f64, t: f64) -> bool {
    t % 13.0 < 6.0 && (x > 0.5) == (t % 26.0 < 13.0)
}

/// From the time `changed` on, the readings are a little higher.
fn write_clouded(sandbox: &Sandbox, changed: f64) {
    sandbox.write_field("clouded.csv", 2, 60, |[x, y, _], t| {
        let value = wave(x, y, t) + if t < changed { 0.0 } else { 0.05 };
        (!is_clouded(x, t)).then_some(value)
    });
}

#[test]
fn a_context_under_a_cloud_is_filled_from_the_past_and_forecasts_better() {
    let sandbox = Sandbox::with_run();
    write_clouded(&sandbox, f64::INFINITY);
    let evaluate = "evaluate run clouded.csv --on all --window 13 --samples 0";

    let filled = sandbox.json(evaluate);
    let as_it_is = sandbox.json(&format!("{evaluate} --set forecast.assimilate=false"));

    assert!(filled.to_string().contains("assimilate"));
    assert!(!as_it_is.to_string().contains("assimilate"));
    assert_below(filled.number("mae"), 0.9 * as_it_is.number("mae"));
}

#[test]
fn no_later_reading_informs_the_filled_context() {
    let sandbox = Sandbox::with_run();
    let forecasts = |changed: f64, assimilate: bool| {
        write_clouded(&sandbox, changed);
        sandbox.succeeds(&format!(
            "forecast run clouded.csv --on all --window 13 --samples 0 --set forecast.assimilate={assimilate} --out f.npz"
        ));
        let mean = sandbox.array("f.npz", "mean");
        Vec::from_iter(mean.outer_iter().map(|window| window.to_owned()))
    };
    let [filled, as_it_is] = [true, false].map(|assimilate| forecasts(f64::INFINITY, assimilate));
    let window = (0..filled.len())
        .find(|&window| filled[window] != as_it_is[window])
        .unwrap();
    let end_of_context = (13 * window + 4) as f64;

    assert_eq!(
        forecasts(end_of_context + 1.0, true)[window],
        filled[window]
    );
    assert_ne!(forecasts(end_of_context, true)[window], filled[window]);
}

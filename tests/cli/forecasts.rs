//! What `forecast` and `evaluate` write for a trained run.

use crate::sandbox::{Sandbox, assert_close, assert_mentions, wave};
use image::{AnimationDecoder, codecs::gif::GifDecoder};
use ndarray::s;
use std::io::Cursor;

/// The picture is of a readable size, and something is drawn on it in colour.
fn assert_drawn(sandbox: &Sandbox, name: &str) {
    let picture = image::open(sandbox.path(name)).expect(name).to_rgb8();
    let coloured = picture.pixels().filter(|pixel| pixel[0] != pixel[2]);

    assert!(picture.width() > 500, "{name}");
    assert!(coloured.count() > 100, "{name}");
}

#[test]
fn quantiles_and_samples_have_an_axis_of_their_own() {
    let sandbox = Sandbox::with_run();
    let flags = "--quantiles 0.05,0.5 --keep-samples --samples 6";
    sandbox.succeeds(&format!("forecast run wave.csv --out f.npz {flags}"));

    assert_eq!(sandbox.array("f.npz", "mean").shape(), [1, 7, 60, 1]);
    assert_eq!(
        sandbox.array("f.npz", "quantiles").shape(),
        [1, 2, 7, 60, 1]
    );
    assert_eq!(sandbox.array("f.npz", "samples").shape(), [1, 6, 7, 60, 1]);
}

#[test]
fn a_quantile_is_that_of_a_gaussian_with_the_mean_and_spread() {
    let sandbox = Sandbox::with_run();
    sandbox.succeeds("forecast run wave.csv --out f.npz --quantiles 0.05");

    let mean = sandbox.array("f.npz", "mean")[[0, 0, 9, 0]];
    let std = sandbox.array("f.npz", "std")[[0, 0, 9, 0]];
    let quantile = sandbox.array("f.npz", "quantiles")[[0, 0, 0, 9, 0]];
    assert!(std > 1e-3, "{std}");
    assert_close(quantile.into(), (mean - 1.64485 * std).into(), 1e-3);
}

#[test]
fn the_future_is_forecast_between_nodes_and_between_frames() {
    let sandbox = Sandbox::with_run();
    sandbox.write("points.csv", "x,y\n0.41,0.52\n0.7,0.3\n");
    let flags = "--latest --times +1.5,83.25 --at points.csv";
    sandbox.succeeds(&format!("forecast run wave.csv --out f.npz {flags}"));

    let mean = sandbox.array("f.npz", "mean");
    assert_close(mean[[0, 0, 0, 0]].into(), wave(0.41, 0.52, 80.5), 0.6);
    assert_close(mean[[0, 0, 1, 0]].into(), wave(0.7, 0.3, 80.5), 0.6);
    assert_close(mean[[0, 1, 1, 0]].into(), wave(0.7, 0.3, 83.25), 0.6);
}

#[test]
fn a_point_outside_the_domain_is_missing() {
    let sandbox = Sandbox::with_run();
    sandbox.write("points.csv", "x,y\n0.41,0.52\n5,5\n");
    sandbox.succeeds("forecast run wave.csv --at points.csv --out f.npz");

    let mean = sandbox.array("f.npz", "mean");
    assert!(mean[[0, 0, 0, 0]].is_finite());
    assert!(mean[[0, 0, 1, 0]].is_nan());
}

#[test]
fn a_forecast_on_a_grid_reads_back_as_data() {
    let sandbox = Sandbox::with_run();
    for file in ["grid.nc", "grid.csv"] {
        sandbox.succeeds(&format!(
            "forecast run wave.csv --latest --at 9x8 --out {file}"
        ));

        assert_eq!(sandbox.json(&format!("inspect {file}")).count("nodes"), 72);
    }
}

#[test]
fn a_vtk_series_has_the_spread_in_its_frames() {
    let sandbox = Sandbox::with_run();
    sandbox.succeeds("forecast run wave.csv --out series.pvd");

    let last_frame = sandbox.text("series_frames/0000_0006.vtu");
    assert_mentions(&last_frame, &["Name=\"heat_std\""]);
    assert_mentions(&sandbox.text("series.pvd"), &["<!-- stages:", "calibrate"]);
}

#[test]
fn forecast_draws_fields_time_series_and_the_learning_curve() {
    let sandbox = Sandbox::with_run();
    sandbox.succeeds("forecast run wave.csv --out f.npz --png pictures");

    assert_drawn(&sandbox, "pictures/fields.png");
    assert_drawn(&sandbox, "pictures/series.png");
    assert_drawn(&sandbox, "pictures/learning-curve.png");
}

#[test]
fn exceedance_is_drawn_as_maps_or_for_a_few_points_as_curves() {
    let sandbox = Sandbox::with_run();
    sandbox.write("points.csv", "x,y\n0.41,0.52\n");
    let forecast = "forecast run wave.csv --exceed 281 --out f.nc";
    sandbox.succeeds(&format!("{forecast} --png maps"));
    sandbox.succeeds(&format!("{forecast} --png curves --at points.csv"));

    assert_drawn(&sandbox, "maps/exceedance.png");
    assert_drawn(&sandbox, "curves/exceedance.png");
}

#[test]
fn an_animation_has_a_frame_for_each_time() {
    let sandbox = Sandbox::with_run();
    sandbox.succeeds("forecast run wave.csv --times +1,+2,+3 --out f.npz --gif f.gif");

    let animation = GifDecoder::new(Cursor::new(sandbox.bytes("f.gif"))).unwrap();
    assert_eq!(animation.into_frames().collect_frames().unwrap().len(), 3);
}

#[test]
fn the_squared_errors_are_those_of_the_written_forecast() {
    let sandbox = Sandbox::with_run();
    let flags = "--on all --samples 0";
    sandbox.succeeds(&format!("forecast run wave.csv --out f.npz {flags}"));
    sandbox.succeeds("convert wave.csv --out wave.npz");
    let mean = sandbox.array("f.npz", "mean").mapv(f64::from);
    let observed = sandbox.array("wave.npz", "u").mapv(f64::from);
    let observed = observed.into_shape_with_order((80, 60, 1)).unwrap();

    let mut mse = 0.0;
    let mut relative_l2 = 0.0;
    let windows = mean.shape()[0] as f64;
    for (window, mean) in mean.outer_iter().enumerate() {
        let truth = observed.slice(s![12 * window + 5..12 * (window + 1), .., ..]);
        let squares = (&mean - &truth).pow2();
        mse += squares.mean().unwrap() / windows;
        relative_l2 += (squares.sum() / truth.pow2().sum()).sqrt() / windows;
    }

    let scores = sandbox.json(&format!("evaluate run wave.csv {flags}"));
    assert_close(scores.number("mse") / mse, 1.0, 1e-6);
    assert_close(scores.number("relative_l2") / relative_l2, 1.0, 1e-6);
}

#[test]
fn evaluate_draws_the_error_and_the_reliability() {
    let sandbox = Sandbox::with_run();
    sandbox.succeeds("evaluate run wave.csv --png pictures");

    assert_drawn(&sandbox, "pictures/error-by-lead.png");
    assert_drawn(&sandbox, "pictures/reliability.png");
    assert_drawn(&sandbox, "pictures/rank-histogram.png");
}

#[test]
fn inspect_draws_the_nodes() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("inspect wave.csv --png nodes.png");

    assert_drawn(&sandbox, "nodes.png");
}

#[test]
fn a_forecast_that_diverges_is_not_written() {
    let sandbox = Sandbox::with_run();
    sandbox.fails(
        "forecast run wave.csv --out f.npz --times +100000 --set solver.step=500 \
         --set forecast.margin=inf",
        &["diverged", "solver.step"],
    );

    assert!(!sandbox.has("f.npz"));
}

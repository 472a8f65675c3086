//! The files that `forecast` writes, and the times and points that it can be asked for.

use crate::sandbox::{Sandbox, assert_close, assert_mentions, repository};
use netcdf_reader::NcFile;
use std::{collections::BTreeSet, fs};

const BRIEFLY: &str = "--out run --window 8 --steps 2 --device cpu \
                       --set dynamics.hidden=8 --set encoder.hidden=8";

/// Holds a file of `tests/fixtures/ordinary` as `in.nc`, and a `run` that has barely seen it.
fn trained_on(case: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let file = repository(&format!("tests/fixtures/ordinary/{case}"));
    fs::copy(file, sandbox.path("in.nc")).unwrap();
    sandbox.succeeds(&format!("train in.nc {BRIEFLY}"));
    sandbox
}

fn dims(sandbox: &Sandbox, file: &str, variable: &str) -> Vec<String> {
    let file = NcFile::open(sandbox.path(file)).unwrap();
    let dims = &file.variable(variable).unwrap().dimensions;
    dims.iter().map(|dim| dim.name.clone()).collect()
}

fn values(sandbox: &Sandbox, file: &str, variable: &str) -> ndarray::ArrayD<f64> {
    let file = NcFile::open(sandbox.path(file)).unwrap();
    file.read_variable_as_f64(variable).unwrap()
}

/// The distinct days in a table that fieldcast wrote, in order.
fn days(sandbox: &Sandbox, table: &str) -> Vec<String> {
    let text = sandbox.text(table);
    let times = text
        .lines()
        .skip(1)
        .map(|row| row.split(',').nth(1).unwrap());
    let days: BTreeSet<String> = times.map(|time| time.replace(" 00:00:00", "")).collect();
    days.into_iter().collect()
}

#[test]
fn the_default_names_stay_and_a_note_points_to_like_input() {
    let sandbox = trained_on("output-time-name/field.nc");
    let printed = sandbox.succeeds("forecast run in.nc --out f.nc");

    assert_eq!(dims(&sandbox, "f.nc", "tas"), ["time", "lat", "lon"]);
    assert_mentions(
        &printed.stderr,
        &["tas(valid_time, lat, lon)", "--like-input"],
    );
}

#[test]
fn no_note_points_to_like_input_where_the_names_agree() {
    let sandbox = trained_on("output-reads-back/field.nc");
    let printed = sandbox.succeeds("forecast run in.nc --out f.nc");

    assert!(
        !printed.stderr.contains("--like-input"),
        "{}",
        printed.stderr
    );
}

#[test]
fn like_input_keeps_the_name_of_time() {
    let sandbox = trained_on("output-time-name/field.nc");
    sandbox.succeeds("forecast run in.nc --like-input --quantiles 0.5 --out f.nc");

    assert_eq!(dims(&sandbox, "f.nc", "tas"), ["valid_time", "lat", "lon"]);
    let with_quantiles = dims(&sandbox, "f.nc", "tas_quantiles");
    assert_eq!(with_quantiles, ["quantile", "valid_time", "lat", "lon"]);
}

#[test]
fn like_input_puts_each_member_where_the_input_has_it() {
    let sandbox = trained_on("output-reads-back-members/ensemble.nc");
    sandbox.succeeds("forecast run in.nc --like-input --out f.nc");

    // The last two of the six members are the test split.
    let tas = values(&sandbox, "f.nc", "tas");
    let members = tas.outer_iter();
    let is_forecast = members.map(|member| member.iter().all(|value| value.is_finite()));
    assert_eq!(
        is_forecast.collect::<Vec<_>>(),
        [false, false, false, false, true, true]
    );
}

#[test]
fn like_input_stacks_the_levels_that_are_otherwise_variables() {
    let sandbox = trained_on("output-levels/levels.nc");
    sandbox.succeeds("forecast run in.nc --out apart.nc");
    sandbox.succeeds("forecast run in.nc --like-input --out stacked.nc");

    let stacked = values(&sandbox, "stacked.nc", "air_std");
    let second_level = stacked.index_axis(ndarray::Axis(1), 1);
    assert_eq!(second_level, values(&sandbox, "apart.nc", "air_500_std"));
}

#[test]
fn the_latest_forecast_of_monthly_data_steps_by_calendar_months() {
    let sandbox = trained_on("output-monthly/monthly.nc");
    sandbox.succeeds("forecast run in.nc --latest --out f.csv");

    assert_eq!(
        days(&sandbox, "f.csv"),
        ["2005-01-01", "2005-02-01", "2005-03-01"]
    );
}

#[test]
fn leads_may_be_months_and_years() {
    let sandbox = trained_on("output-monthly/monthly.nc");
    sandbox.succeeds("forecast run in.nc --latest --times +1mo,+6mo:1y:6mo --out f.csv");

    assert_eq!(
        days(&sandbox, "f.csv"),
        ["2005-01-01", "2005-06-01", "2005-12-01"]
    );
}

#[test]
fn a_part_of_a_month_is_no_lead() {
    let sandbox = trained_on("output-monthly/monthly.nc");
    sandbox.refuses(
        "forecast run in.nc --times +1.5mo --out f.csv",
        &["whole months"],
    );
}

#[test]
fn a_grid_covers_a_region_across_the_seam() {
    let sandbox = trained_on("output-seam/region.nc");
    sandbox.succeeds("forecast run in.nc --at 4x3 --out f.nc");

    let longitudes = values(&sandbox, "f.nc", "lon");
    assert_eq!(longitudes.as_slice().unwrap(), [-7.5, -2.5, 2.5, 7.5]);
    assert!(
        values(&sandbox, "f.nc", "tas")
            .iter()
            .all(|x| x.is_finite())
    );
}

#[test]
fn a_grid_with_too_many_points_is_refused() {
    let sandbox = trained_on("output-reads-back/field.nc");
    let line = "forecast run in.nc --at 10000x10000 --out f.nc";

    sandbox.refuses(line, &["1.0e8 points", "coarser grid"]);
}

#[test]
fn a_forecast_with_too_many_values_is_refused() {
    let sandbox = trained_on("output-reads-back/field.nc");
    let line = "forecast run in.nc --at 4000x4000 --times +1:500:1 --out f.nc";

    sandbox.refuses(line, &["59.6 GiB", "fewer"]);
}

#[test]
fn a_forecast_reads_back_from_every_format() {
    let sandbox = trained_on("output-reads-back-members/ensemble.nc");
    let forecast = "forecast run in.nc --quantiles 0.1,0.9 --keep-samples --samples 2";
    sandbox.succeeds(&format!("{forecast} --out expected.npz"));
    sandbox.succeeds(&format!("{forecast} --out expected.csv"));
    let expected = sandbox.array("expected.npz", "mean").mapv(f64::from);

    for file in ["f.npz", "f.nc", "f.zarr", "f.csv"] {
        sandbox.succeeds(&format!("{forecast} --out {file}"));
        let report = sandbox.json(&format!("inspect {file} --var tas"));
        sandbox.succeeds(&format!("convert {file} --out again.csv"));

        let mean = report.value("mean")[0].as_f64().unwrap();
        assert_close(mean, expected.mean().unwrap(), 1e-3);
        assert_eq!(
            days(&sandbox, "again.csv"),
            days(&sandbox, "expected.csv"),
            "{file}"
        );
    }
}

#[test]
fn a_run_of_format_1_cuts_nothing_off_unless_it_is_told_to() {
    let sandbox = Sandbox::new();
    let showers = |x: [f64; 3], t: f64| Some((6.0 * x[0] - 0.3 * t).sin().max(0.0));
    sandbox.write_field("rain.csv", 2, 30, showers);
    sandbox.write("rain.csv", sandbox.text("rain.csv").replace("heat", "h"));

    let forecast = "forecast @tests/fixtures/format-1/run rain.csv --window 8 --latest \
                    --times +0.1 --quantiles 0.05 --device cpu";
    sandbox.succeeds(&format!("{forecast} --out stored.npz"));
    sandbox.succeeds(&format!(
        "{forecast} --set forecast.non_negative=true --out cut.npz"
    ));

    let has_negatives = |file| sandbox.array(file, "quantiles").iter().any(|&x| x < 0.0);
    assert!(has_negatives("stored.npz"));
    assert!(!has_negatives("cut.npz"));
}

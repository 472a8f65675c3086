//! A run of version 0.1 reads its own data as it did then, also where a new run would read it
//! better. Each expected MAE is the one that version 0.1 printed.

use crate::tool::{fixture, report, run};

fn check(name: &str, data: &str, expected_mae: f64) {
    let stored = format!("format-1/readings/{name}");
    let data = format!("ordinary/{data}");
    let words = [
        "evaluate",
        &stored,
        &data,
        "--device",
        "cpu",
        "--samples",
        "2",
        "--json",
    ];

    let mae = report(&run(&fixture(""), &words))["mae"].as_f64().unwrap();
    assert!(
        (mae / expected_mae - 1.0).abs() < 1e-5,
        "{mae} is not {expected_mae}"
    );
}

#[test]
fn a_flag_that_was_a_channel_stays_one_in_its_place() {
    check("flag-as-channel", "quality-flags/flagged.nc", 1.393676425);
}

#[test]
fn land_that_was_read_as_sea_keeps_its_nodes() {
    check("land-as-sea", "roms-mask/ocean_his.nc", 0.045342600);
}

#[test]
fn radians_that_were_read_as_degrees_keep_their_places() {
    check("radians-as-degrees", "radians/cells.nc", 1.487313504);
}

#[test]
fn months_that_were_plain_numbers_keep_their_times() {
    check("months-as-numbers", "time-months/field.nc", 1.915496487);
}

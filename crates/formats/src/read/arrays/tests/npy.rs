//! NumPy's own files.

use super::fixture::{array, as_npy, line, npy_bytes, zipped};
use crate::read::{
    arrays::{npy, read},
    testing::{assert_survives_mutations, observations, open},
};
use fieldcast_records::Result;
use ndarray::{ArrayD, IxDyn};
use serde_json::json;
use std::fs;

fn load_npy(bytes: &[u8]) -> Result<Vec<f64>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Ok(npy::open_file("", file.path())?.load()?.values)
}

#[test]
fn either_byte_order_and_either_order_of_axes_is_read() {
    let bytes = npy_bytes(
        ">i2",
        "True",
        "(2, 3)",
        &[0, 1, 0, 4, 0, 2, 0, 5, 0, 3, 255, 250],
    );
    assert_eq!(load_npy(&bytes).unwrap(), [1.0, 2.0, 3.0, 4.0, 5.0, -6.0]);
}

#[test]
fn half_precision_is_read() {
    let bytes = npy_bytes("<f2", "False", "(1,)", &[0, 0xbe]);
    assert_eq!(load_npy(&bytes).unwrap(), [-1.5]);
}

#[test]
fn a_false_header_is_refused() {
    let nested = format!("{}1{}", "(".repeat(30), ",)".repeat(30));
    for shape in ["(1000000000,)", "(100000, 100000, 100000)", &nested] {
        let error = load_npy(&npy_bytes("<f8", "False", shape, &[0; 64])).unwrap_err();
        assert!(error.is_bad_input(), "{shape}");
    }
}

#[test]
fn thinning_a_large_array_while_reading_keeps_the_same_nodes() {
    let [frames, nodes] = [2, 2_100_000 / 32];
    let u = ArrayD::from_shape_fn(IxDyn(&[frames, nodes, 32]), |at| u8::from(at[1] % 3 == 0));
    let values: Vec<u8> = u
        .iter()
        .flat_map(|&is_land| [0, [0x3c, 0x7e][usize::from(is_land)]])
        .collect();
    let u = npy_bytes("<f2", "False", &format!("({frames}, {nodes}, 32)"), &values);
    let members = [
        ("t", as_npy(&line(frames))),
        ("x", as_npy(&line(nodes))),
        ("u", u),
    ];
    let files = [(
        "a.npz",
        zipped(members.map(|(name, bytes)| (format!("{name}.npy"), bytes))),
    )];

    // `--missing` leaves the thinning to the step that all formats share.
    let early = open(&files, json!({ "nodes": 20 })).unwrap();
    let late = open(&files, json!({ "nodes": 20, "missing": ["none"] })).unwrap();
    assert_eq!(
        observations(&early.records[0]),
        observations(&late.records[0])
    );
}

#[test]
fn a_changed_file_never_panics() {
    let lone = as_npy(&array(&[4, 2, 2], |at| at[0]));
    assert_survives_mutations("a.npy", &lone, read);
}

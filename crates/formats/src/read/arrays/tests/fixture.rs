//! Small arrays, and the files that hold them.

use crate::{
    read::testing::{container, open, options, plane},
    testing::open_path,
};
use fieldcast_records::{Result, Source};
use ndarray::{ArrayD, Dimension, IxDyn};
use serde_json::Value;
use std::io::{Cursor, Write};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

pub fn npy_bytes(numpy_type: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{numpy_type}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    let length = (header.len() as u16).to_le_bytes();
    [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes(), data].concat()
}

pub fn bytes_of(array: &ArrayD<f64>) -> Vec<u8> {
    array.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn as_npy(array: &ArrayD<f64>) -> Vec<u8> {
    let sizes: String = array
        .shape()
        .iter()
        .map(|size| format!("{size},"))
        .collect();
    npy_bytes("<f8", "False", &format!("({sizes})"), &bytes_of(array))
}

pub fn zipped(members: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (name, bytes) in members {
        zip.start_file(name, stored).unwrap();
        zip.write_all(&bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn npz(arrays: &[(&str, ArrayD<f64>)]) -> Vec<u8> {
    zipped(
        arrays
            .iter()
            .map(|(name, array)| (format!("{name}.npy"), as_npy(array))),
    )
}

pub fn open_npz(arrays: &[(&str, ArrayD<f64>)], flags: Value) -> Result<Source> {
    open(&[("a.npz", npz(arrays))], flags)
}

/// An array whose values follow from their indices.
pub fn array(shape: &[usize], value: impl Fn(&[f64]) -> f64) -> ArrayD<f64> {
    ArrayD::from_shape_fn(IxDyn(shape), |index| {
        let index: Vec<f64> = index.slice().iter().map(|&index| index as f64).collect();
        value(&index)
    })
}

pub fn line(count: usize) -> ArrayD<f64> {
    array(&[count], |at| at[0])
}

/// `u` on a grid of 7 times, 5 `x` and 4 `y`.
pub fn on_grid(u: ArrayD<f64>) -> Vec<(&'static str, ArrayD<f64>)> {
    vec![("t", line(7)), ("x", line(5)), ("y", line(4)), ("u", u)]
}

/// 7 times of 6 points on a parabola.
pub fn scattered() -> Vec<(&'static str, ArrayD<f64>)> {
    let u = array(&[7, 6], |at| plane(at[0], at[1], at[1] * at[1]));
    vec![
        ("t", line(7)),
        ("x", line(6)),
        ("y", array(&[6], |at| at[0] * at[0])),
        ("u", u),
    ]
}

pub fn open_container(name: &str, flags: Value) -> Source {
    open_path(container(name), &options(flags)).unwrap()
}

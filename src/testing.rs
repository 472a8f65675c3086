//! What the unit tests share.
//!
//! A test that needs a GPU adapter or the large data in `../shared` is marked `#[ignore]`, so that
//! it never counts as passed without having run. `cargo test -- --include-ignored` runs it.

use crate::{Arrays, Data, DataOptions, Device};
use std::path::PathBuf;

pub fn gpu() -> Device {
    Device::open("gpu").expect("this test needs a GPU adapter")
}

/// Makes the tests `on_the_cpu` and `on_the_gpu` of each function that takes a `&Device`.
macro_rules! on_each_device {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[test]
            fn on_the_cpu() {
                super::$test(&$crate::Device::cpu());
            }

            #[test]
            #[ignore = "needs a GPU adapter"]
            fn on_the_gpu() {
                super::$test(&$crate::testing::gpu());
            }
        }
    )+};
}
pub(crate) use on_each_device;

/// A path below `tests/fixtures`.
pub fn fixture(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(path)
}

/// 200 frames of `field(point, t)` on a periodic grid of `side` × `side` nodes in the unit square.
pub fn periodic_field(side: usize, mut field: impl FnMut([f64; 2], f64) -> f64) -> Data {
    let point = |node: usize| [node / side, node % side].map(|index| index as f64 / side as f64);
    let points: Vec<[f64; 2]> = (0..side * side).map(point).collect();
    let times: Vec<f64> = (0..200).map(f64::from).collect();

    let mut values = Vec::new();
    for &t in &times {
        values.extend(points.iter().map(|&point| field(point, t) as f32));
    }
    let mut options = DataOptions::default();
    options.periodic = Some(vec![1.0, 1.0]);
    Data::from_arrays(Arrays::new(times, &points, values), &options).unwrap()
}

/// The largest difference over the largest expected magnitude.
pub fn relative_error<A: Copy + Into<f64>, B: Copy + Into<f64>>(
    found: &[A],
    expected: &[B],
) -> f64 {
    assert_eq!(found.len(), expected.len());
    let mut largest_difference: f64 = 0.0;
    let mut largest_expected: f64 = 1e-300;
    for (&found, &expected) in found.iter().zip(expected) {
        let difference = (found.into() - expected.into()).abs();
        if difference.is_nan() {
            return f64::INFINITY;
        }
        largest_difference = largest_difference.max(difference);
        largest_expected = largest_expected.max(expected.into().abs());
    }
    largest_difference / largest_expected
}

//! What the unit tests share. A missing GPU adapter or `../shared` skips a test, but fails it where `CI` is set.

use crate::Device;
use std::{io::Write, path::PathBuf};

fn skip<T>(why: &str) -> Option<T> {
    assert!(std::env::var_os("CI").is_none(), "{why}");
    // Straight to the stream, which the test runner does not capture.
    let _ = writeln!(
        std::io::stderr(),
        "skipped in {}: {why}",
        std::thread::current().name().unwrap_or("a test")
    );
    None
}

pub fn gpu() -> Option<Device> {
    if Device::list().len() > 1 {
        Some(Device::open("gpu").unwrap())
    } else {
        skip("there is no GPU adapter")
    }
}

pub fn devices() -> Vec<Device> {
    std::iter::once(Device::cpu()).chain(gpu()).collect()
}

pub fn shared(path: &str) -> Option<PathBuf> {
    let path = PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(path);
    if path.exists() {
        Some(path)
    } else {
        skip("../shared is absent")
    }
}

/// The largest difference over the largest expected magnitude.
pub fn relative_error<A: Copy + Into<f64>, B: Copy + Into<f64>>(
    found: &[A],
    expected: &[B],
) -> f64 {
    assert_eq!(found.len(), expected.len());
    let largest = |values: &mut dyn Iterator<Item = f64>| {
        values
            .map(|value| {
                if value.is_nan() {
                    f64::INFINITY
                } else {
                    value.abs()
                }
            })
            .fold(0.0, f64::max)
    };
    largest(
        &mut found
            .iter()
            .zip(expected)
            .map(|(&a, &b)| a.into() - b.into()),
    ) / largest(&mut expected.iter().map(|&value| value.into())).max(1e-300)
}

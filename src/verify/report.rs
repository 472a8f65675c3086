//! The result of a verification, as a file that can be compared with one from another machine.

use crate::{Error, Result, files, ops::AdapterInfo};
use serde::{Deserialize, Serialize};
use std::path::Path;

const SKETCH: usize = 32;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Check {
    pub name: String,
    /// What the difference is from.
    pub against: String,
    /// Relative, in the 2-norm; `None` if a value is not finite.
    pub difference: Option<f64>,
    pub tolerance: f64,
    pub passed: bool,
    /// Sums of the values with fixed signs. They keep distances, so two machines can be compared without the arrays.
    sketch: Vec<Option<f64>>,
}

#[derive(Serialize, Deserialize)]
pub struct DeviceReport {
    pub adapter: AdapterInfo,
    pub checks: Vec<Check>,
}

#[derive(Serialize, Deserialize)]
pub struct Report {
    pub passed: bool,
    /// "built-in", or a hash of the run's weights.
    subject: String,
    platform: String,
    versions: Versions,
    pub devices: Vec<DeviceReport>,
}

#[derive(Serialize, Deserialize)]
struct Versions {
    fieldcast: String,
    burn: String,
    wgpu: String,
}

impl Check {
    pub(super) fn new(
        name: String,
        against: &str,
        found: &[f64],
        expected: &[f64],
        tolerance: f64,
    ) -> Self {
        let norm = |squares: &mut dyn Iterator<Item = f64>| {
            squares.map(|value| value * value).sum::<f64>().sqrt()
        };
        let distance = norm(
            &mut found
                .iter()
                .zip(expected)
                .map(|(found, expected)| found - expected),
        );
        let difference = Some(distance / norm(&mut expected.iter().copied()).max(1e-30))
            .filter(|difference| difference.is_finite() && found.len() == expected.len());
        let mut sketch = [0.0; SKETCH];
        for (index, value) in found.iter().enumerate() {
            sketch[index % SKETCH] +=
                if (index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 63 == 0 {
                    *value
                } else {
                    -value
                };
        }
        let passed = difference.is_some_and(|difference| difference <= tolerance);
        Self {
            name,
            against: against.into(),
            difference,
            tolerance,
            passed,
            sketch: sketch.map(|sum| sum.is_finite().then_some(sum)).into(),
        }
    }
}

/// The version of a dependency that this build was locked to.
fn locked_version(name: &str) -> String {
    let after = include_str!("../../Cargo.lock")
        .split(&format!("name = \"{name}\""))
        .nth(1);
    after
        .and_then(|entry| entry.split('"').nth(1))
        .unwrap_or("unknown")
        .into()
}

impl Report {
    pub(super) fn new(subject: String, devices: Vec<DeviceReport>) -> Self {
        Self {
            passed: devices
                .iter()
                .flat_map(|device| &device.checks)
                .all(|check| check.passed),
            subject,
            platform: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            versions: Versions {
                fieldcast: env!("CARGO_PKG_VERSION").into(),
                burn: locked_version("burn"),
                wgpu: locked_version("wgpu"),
            },
            devices,
        }
    }

    pub fn read(path: &Path) -> Result<Self> {
        let refuse = |error| {
            Error::input(
                format!("it is not a report of `fieldcast verify` ({error})"),
                "write one with `fieldcast verify --out FILE`",
            )
            .in_file(path)
        };
        serde_json::from_slice(&files::read(path)?).map_err(refuse)
    }

    /// Every device of this report against every device of the `other`. Each may be off by its tolerance.
    pub fn compare(&self, other: &Self) -> Result<Self> {
        let names = |device: &DeviceReport| {
            device
                .checks
                .iter()
                .map(|check| check.name.clone())
                .collect::<Vec<_>>()
        };
        let all = || self.devices.iter().chain(&other.devices);
        if self.subject != other.subject
            || self.devices.is_empty()
            || other.devices.is_empty()
            || all().any(|device| names(device) != names(&self.devices[0]))
        {
            return Err(Error::input(
                "the reports are of different models or checks",
                "run the same `fieldcast verify` command, of the same version, on both machines",
            ));
        }
        let values = |check: &Check| {
            check
                .sketch
                .iter()
                .map(|sum| sum.unwrap_or(f64::NAN))
                .collect::<Vec<f64>>()
        };
        let pair = |(ours, theirs): (&DeviceReport, &DeviceReport)| {
            let against = format!("{} ({})", theirs.adapter.device, theirs.adapter.name);
            let checks = ours.checks.iter().zip(&theirs.checks).map(|(a, b)| {
                Check::new(
                    a.name.clone(),
                    &against,
                    &values(a),
                    &values(b),
                    a.tolerance + b.tolerance,
                )
            });
            DeviceReport {
                adapter: ours.adapter.clone(),
                checks: checks.collect(),
            }
        };
        Ok(Self::new(
            self.subject.clone(),
            self.devices
                .iter()
                .flat_map(|ours| other.devices.iter().map(move |theirs| (ours, theirs)))
                .map(pair)
                .collect(),
        ))
    }
}

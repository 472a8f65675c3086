//! The result of a verification, as a file that can be compared with one from another machine.

use crate::{Error, Result, files, ops::AdapterInfo};
use serde::{Deserialize, Serialize};
use std::path::Path;

const SKETCH_LEN: usize = 32;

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

#[derive(Serialize, Deserialize)]
pub struct DeviceReport {
    pub adapter: AdapterInfo,
    pub checks: Vec<Check>,
}

/// One array that a device computed, against what was expected.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Check {
    pub name: String,
    /// Where the expected values come from.
    pub against: String,
    /// Relative, in the 2-norm; `None` if a value is not finite.
    pub difference: Option<f64>,
    pub tolerance: f64,
    pub passed: bool,
    /// See [`sketch`]. `None` is a sum that is not finite, which JSON cannot hold.
    sketch: Vec<Option<f64>>,
}

impl Report {
    pub(super) fn new(subject: String, devices: Vec<DeviceReport>) -> Self {
        let mut checks = devices.iter().flat_map(|device| &device.checks);
        Self {
            passed: checks.all(|check| check.passed),
            subject,
            platform: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            versions: Versions {
                fieldcast: env!("CARGO_PKG_VERSION").into(),
                burn: locked_version("burn").unwrap_or("unknown").into(),
                wgpu: locked_version("wgpu").unwrap_or("unknown").into(),
            },
            devices,
        }
    }

    pub fn read(path: &Path) -> Result<Self> {
        serde_json::from_slice(&files::read(path)?).map_err(|error| {
            let cause = format!("it is not a report of `fieldcast verify` ({error})");
            Error::input(cause, "write one with `fieldcast verify --out FILE`").in_file(path)
        })
    }

    /// Every device of this report against every device of the `other`. A later version has more
    /// checks, so this takes those that both have.
    pub fn compare(&self, other: &Self) -> Result<Self> {
        let mut comparisons = Vec::new();
        for ours in &self.devices {
            for theirs in &other.devices {
                comparisons.push(ours.compare(theirs));
            }
        }

        let share_checks = |comparison: &DeviceReport| !comparison.checks.is_empty();
        if self.subject != other.subject
            || comparisons.is_empty()
            || !comparisons.iter().all(share_checks)
        {
            return Err(Error::input(
                "the reports are of different models or checks",
                "run the same `fieldcast verify` command on both machines",
            ));
        }
        Ok(Self::new(self.subject.clone(), comparisons))
    }
}

impl DeviceReport {
    /// Each side may be off by its own tolerance.
    fn compare(&self, other: &Self) -> Self {
        let against = format!("{} ({})", other.adapter.device, other.adapter.name);

        let mut checks = Vec::new();
        for ours in &self.checks {
            let Some(theirs) = other.checks.iter().find(|check| check.name == ours.name) else {
                continue;
            };
            checks.push(Check::new(
                ours.name.clone(),
                &against,
                &ours.sketch_sums(),
                &theirs.sketch_sums(),
                ours.tolerance + theirs.tolerance,
            ));
        }
        Self {
            adapter: self.adapter.clone(),
            checks,
        }
    }
}

impl Check {
    pub(super) fn new(
        name: String,
        against: &str,
        found: &[f64],
        expected: &[f64],
        tolerance: f64,
    ) -> Self {
        let difference = relative_difference(found, expected);
        let if_finite = |sum: f64| sum.is_finite().then_some(sum);
        Self {
            name,
            against: against.into(),
            difference,
            tolerance,
            passed: difference.is_some_and(|difference| difference <= tolerance),
            sketch: sketch(found).map(if_finite).into(),
        }
    }

    fn sketch_sums(&self) -> Vec<f64> {
        let sums = self.sketch.iter();
        sums.map(|sum| sum.unwrap_or(f64::NAN)).collect()
    }
}

/// `None` if the lengths differ or a value is not finite.
fn relative_difference(found: &[f64], expected: &[f64]) -> Option<f64> {
    if found.len() != expected.len() {
        return None;
    }
    let mut squared_distance = 0.0;
    let mut squared_norm = 0.0;
    for (found, expected) in found.iter().zip(expected) {
        squared_distance += (found - expected) * (found - expected);
        squared_norm += expected * expected;
    }

    let difference = squared_distance.sqrt() / squared_norm.sqrt().max(1e-30);
    difference.is_finite().then_some(difference)
}

/// A few sums of the values with fixed, scrambled signs. They roughly keep distances, so two
/// machines can be compared without the arrays.
fn sketch(values: &[f64]) -> [f64; SKETCH_LEN] {
    // 2⁶⁴ over the golden ratio. The top bits of its multiples have no short period.
    const SCRAMBLER: u64 = 0x9e37_79b9_7f4a_7c15;

    let mut sums = [0.0; SKETCH_LEN];
    for (index, &value) in values.iter().enumerate() {
        let is_negated = (index as u64).wrapping_mul(SCRAMBLER) >> 63 == 1;
        sums[index % SKETCH_LEN] += if is_negated { -value } else { value };
    }
    sums
}

/// The version of a dependency that this build was locked to.
fn locked_version(name: &str) -> Option<&'static str> {
    let lock_file = include_str!("../../Cargo.lock");
    let (_, entry) = lock_file.split_once(&format!("name = \"{name}\""))?;
    // The entry's next quoted string is its version.
    entry.split('"').nth(1)
}

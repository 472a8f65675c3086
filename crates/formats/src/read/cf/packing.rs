//! From stored numbers to values: scale, offset, and CF's several ways to say "missing".

use super::{
    store::Store,
    variable::{Kind, Variable},
};
use crate::read::{
    failure::damaged,
    limits::{check_memory, check_scanned},
};
use fieldcast_records::{Attribute, Result};
use std::ops::{Range, RangeInclusive};

/// The stored numbers, the decoder's copy of them, and the values.
const BYTES_PER_VALUE: f64 = 16.0;

/// CF's second name for a missing value, and its usual misspellings.
const MISSING: [&str; 5] = [
    "missing_value",
    "FillValue",
    "_Fillvalue",
    "fill_value",
    "MissingValue",
];

/// A box of a variable in C order: unpacked, with NaN for every kind of missing value.
pub fn unpacked(store: &dyn Store, variable: &Variable, part: &[Range<usize>]) -> Result<Vec<f64>> {
    let len: f64 = part.iter().map(|range| range.len() as f64).product();
    if len == 0.0 {
        return Ok(Vec::new());
    }
    check_scanned(len, store.bytes())?;
    check_memory(
        &format!("one piece of {}", variable.name),
        len * BYTES_PER_VALUE,
        "save the file in smaller chunks, or a smaller region of it",
    )?;

    let mut values = store.numbers(variable, part)?;
    if values.len() as f64 != len {
        let found = values.len();
        return Err(damaged(format!(
            "{} has {found} values in place of {len}",
            variable.name
        )));
    }
    let mut packing = Packing::of(variable);
    packing.settle_units_of_range(&values);
    for value in &mut values {
        *value = packing.unpack(*value);
    }
    Ok(values)
}

struct Packing {
    /// What `_Unsigned` adds to a negative integer.
    wrap: f64,
    missing: Vec<f64>,
    scale: f64,
    offset: f64,
    valid: RangeInclusive<f64>,
    /// CF wants the valid range in packed units. Older NCEP files give it unpacked, as floats.
    valid_is_unpacked: bool,
}

impl Packing {
    fn of(variable: &Variable) -> Self {
        let is_unsigned = variable.text("_Unsigned").eq_ignore_ascii_case("true");
        let wrap = match variable.kind {
            Kind::Signed { bits } if is_unsigned => 2f64.powi(bits),
            _ => 0.0,
        };

        let mut missing = variable.numbers("_FillValue");
        if missing.is_empty() {
            missing.extend(variable.default_fill);
        }
        missing.extend(MISSING.iter().flat_map(|name| variable.numbers(name)));
        for value in missing.clone() {
            // An attribute in double precision should still match data in single precision.
            missing.push(match variable.kind {
                Kind::Float { .. } => f64::from(value as f32),
                _ => unsigned(value, wrap),
            });
        }
        missing.retain(|value| !value.is_nan());
        missing.dedup();

        let first = |name: &str| variable.numbers(name).first().copied();
        let [low, high] = variable.numbers("valid_range").try_into().unwrap_or([
            first("valid_min").unwrap_or(f64::NEG_INFINITY),
            first("valid_max").unwrap_or(f64::INFINITY),
        ]);
        let is_float = |name| matches!(variable.attributes.get(name), Some(Attribute::Floats(_)));
        let has_float_range = ["valid_range", "valid_min", "valid_max"]
            .into_iter()
            .any(is_float);

        Self {
            wrap,
            missing,
            scale: first("scale_factor").unwrap_or(1.0),
            offset: first("add_offset").unwrap_or(0.0),
            valid: unsigned(low, wrap)..=unsigned(high, wrap),
            valid_is_unpacked: has_float_range && !variable.kind.is_float(),
        }
    }

    /// Other files give a range of floats in packed units, and only the `stored` numbers show it.
    fn settle_units_of_range(&mut self, stored: &[f64]) {
        if !self.valid_is_unpacked {
            return;
        }
        let admitted = |packing: &Self| {
            stored
                .iter()
                .filter(|&&number| !packing.unpack(number).is_nan())
                .count()
        };
        let as_unpacked = admitted(self);
        self.valid_is_unpacked = false;
        self.valid_is_unpacked = as_unpacked >= admitted(self);
    }

    fn unpack(&self, stored: f64) -> f64 {
        let packed = unsigned(stored, self.wrap);
        let value = packed * self.scale + self.offset;
        let checked = if self.valid_is_unpacked {
            value
        } else {
            packed
        };
        if self.valid.contains(&checked) && !self.missing.contains(&packed) {
            value
        } else {
            f64::NAN
        }
    }
}

fn unsigned(value: f64, wrap: f64) -> f64 {
    if value < 0.0 { value + wrap } else { value }
}

//! A named array with CF attributes, whichever container it is in.

use crate::{
    Result,
    data::Quantity,
    formats::read::{
        failure::damaged,
        roles::{Clues, Role},
        shape::{offsets, strides},
    },
};
use std::collections::HashMap;

pub enum Attribute {
    Text(String),
    Integers(Vec<f64>),
    Floats(Vec<f64>),
}

pub struct Variable {
    pub name: String,
    pub dims: Vec<String>,
    pub shape: Vec<usize>,
    pub attributes: HashMap<String, Attribute>,
    /// The width of a signed integer type, which `_Unsigned` may reinterpret; `None` for other types.
    pub signed_bits: Option<i32>,
    pub is_float: bool,
    /// What the container writes where nothing was stored.
    pub default_fill: Option<f64>,
}

/// The numeric variables of a NetCDF file or a Zarr store.
pub trait Store {
    fn variables(&self) -> &[Variable];
    /// As stored: packed, and with fill values.
    fn raw(&self, variable: &Variable) -> Result<Vec<f64>>;
}

impl Variable {
    pub fn text(&self, name: &str) -> &str {
        match self.attributes.get(name) {
            Some(Attribute::Text(text)) => text.trim_end_matches('\0').trim(),
            _ => "",
        }
    }

    fn numbers(&self, name: &str) -> Vec<f64> {
        match self.attributes.get(name) {
            Some(Attribute::Integers(values) | Attribute::Floats(values)) => values.clone(),
            _ => self.text(name).parse().into_iter().collect(),
        }
    }

    pub fn quantity(&self) -> Quantity {
        Quantity::new(&self.name, self.text("units"))
    }

    pub fn has(&self, dim: &str) -> bool {
        self.dims.iter().any(|own| own == dim)
    }

    pub fn len(&self) -> f64 {
        self.shape.iter().map(|&size| size as f64).product()
    }

    /// By its attributes first, then by its name.
    pub fn role(&self) -> Option<Role> {
        let clues = Clues {
            name: &self.name,
            unit: self.text("units"),
            standard_name: self.text("standard_name"),
            axis: self.text("axis"),
            ..Clues::default()
        };
        clues.role()
    }

    /// The offsets of a C-ordered walk over `dims`. It stays in place along those that it does not have.
    pub fn walk(&self, dims: &[(String, usize)]) -> Vec<usize> {
        let strides = strides(&self.shape);
        offsets(dims.iter().map(|(name, size)| {
            (
                *size,
                self.dims
                    .iter()
                    .position(|own| own == name)
                    .map_or(0, |axis| strides[axis]),
            )
        }))
    }

    /// Unpacked, with NaN for every kind of missing value.
    pub fn values(&self, store: &dyn Store) -> Result<Vec<f64>> {
        let wrap = self
            .signed_bits
            .filter(|_| self.text("_Unsigned").eq_ignore_ascii_case("true"))
            .map_or(0.0, |bits| 2f64.powi(bits));
        let unsigned = |value: f64| if value < 0.0 { value + wrap } else { value };
        let mut missing = self.numbers("_FillValue");
        missing.extend(self.default_fill.filter(|_| missing.is_empty()));
        missing.extend(self.numbers("missing_value"));
        // An attribute in double precision should still match data in single precision.
        let rounded: Vec<f64> = missing
            .iter()
            .map(|&value| {
                if self.is_float {
                    f64::from(value as f32)
                } else {
                    unsigned(value)
                }
            })
            .collect();
        missing.extend(rounded);
        let first =
            |name: &str, default: f64| self.numbers(name).first().copied().unwrap_or(default);
        let (scale, offset, range) = (
            first("scale_factor", 1.0),
            first("add_offset", 0.0),
            self.numbers("valid_range"),
        );
        let (low, high) = if let [low, high] = range[..] {
            (low, high)
        } else {
            (
                first("valid_min", f64::NEG_INFINITY),
                first("valid_max", f64::INFINITY),
            )
        };
        let valid = if low.is_finite() { unsigned(low) } else { low }..=unsigned(high);
        // CF wants the range in packed units. A float range on integers is in unpacked ones, as older NCEP files have it.
        let unpacked_range = !self.is_float
            && ["valid_range", "valid_min", "valid_max"]
                .iter()
                .any(|name| matches!(self.attributes.get(*name), Some(Attribute::Floats(_))));
        let mut values = store.raw(self)?;
        if values.len() as f64 != self.len() {
            return Err(damaged(format!(
                "{} has {} values for the shape {:?}",
                self.name,
                values.len(),
                self.shape
            )));
        }
        for value in &mut values {
            let (packed, unpacked) = (unsigned(*value), unsigned(*value) * scale + offset);
            *value = if missing.contains(&packed)
                || !valid.contains(if unpacked_range { &unpacked } else { &packed })
            {
                f64::NAN
            } else {
                unpacked
            };
        }
        Ok(values)
    }
}

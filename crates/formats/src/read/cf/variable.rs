//! A named array with CF attributes, whichever container it is in.

use crate::read::{
    roles::{Clues, Role, grids},
    shape::{offsets, strides},
};
use fieldcast_records::{Attribute, Attributes, Dim, Quantity, TimeAxis};
use std::ops::Range;

/// The attribute that lists other names for a variable.
pub const ALIASES: &str = "GRIB_names";

/// The type of the stored values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Float { bits: i32 },
    Signed { bits: i32 },
    Unsigned,
    Text,
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    /// Such as `ocean/surface`. Empty at the root.
    pub group: String,
    /// Slowest first. A text variable has none for its letters.
    pub dims: Vec<Dim>,
    pub attributes: Attributes,
    pub kind: Kind,
    /// The shape of the boxes that are decoded as a whole. Empty if any box is as cheap to read.
    pub chunk: Vec<usize>,
    /// What the container writes where nothing was stored.
    pub default_fill: Option<f64>,
}

impl Kind {
    /// The kind of a NumPy type such as `<f4`, `i2` or `M8[ns]`. Anything else is text.
    pub fn of_numpy(descriptor: &str) -> Self {
        let code = descriptor.trim_start_matches(['<', '>', '|', '=']);
        let bytes = code.get(1..2).and_then(|digit| digit.parse().ok());
        match (code.chars().next(), bytes.map(|bytes: i32| 8 * bytes)) {
            (Some('f'), Some(bits)) => Self::Float { bits },
            (Some('i' | 'M' | 'm'), Some(bits)) => Self::Signed { bits },
            (Some('u' | 'b'), Some(_)) => Self::Unsigned,
            _ => Self::Text,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::Float { .. })
    }
}

impl Variable {
    pub fn new(
        name: impl Into<String>,
        dims: Vec<Dim>,
        attributes: Attributes,
        kind: Kind,
    ) -> Self {
        Self {
            name: name.into(),
            group: String::new(),
            dims,
            attributes,
            kind,
            chunk: Vec::new(),
            default_fill: None,
        }
    }

    /// The name, after that of its group.
    pub fn path(&self) -> String {
        let path = format!("{}/{}", self.group, self.name);
        path.trim_start_matches('/').into()
    }

    /// A text attribute; empty if there is none.
    pub fn text(&self, name: &str) -> &str {
        text_of(&self.attributes, name)
    }

    /// A numeric attribute; empty if there is none.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        match self.attributes.get(name) {
            Some(Attribute::Integers(values) | Attribute::Floats(values)) => values.clone(),
            _ => self.text(name).parse().into_iter().collect(),
        }
    }

    /// The variables that an attribute such as `coordinates` names, without their groups.
    pub fn listed(&self, attribute: &str) -> impl Iterator<Item = &str> {
        let words = self.text(attribute).split([' ', ',', ':']);
        let names = words.filter_map(|word| word.rsplit('/').next());
        names.filter(|name| !name.is_empty())
    }

    pub fn lists(&self, attribute: &str, other: &Self) -> bool {
        self.listed(attribute).any(|name| name == other.name)
    }

    pub fn quantity(&self) -> Quantity {
        Quantity::new(&self.name, self.text("units"))
    }

    pub fn is_numeric(&self) -> bool {
        self.kind != Kind::Text
    }

    /// Whether its unpacked values can be other than whole.
    pub fn has_fractions(&self) -> bool {
        let packing = ["scale_factor", "add_offset"];
        self.kind.is_float() || packing.iter().any(|key| self.attributes.contains_key(*key))
    }

    /// Says that its texts are strings, and not bytes, so that they are written back as such.
    pub fn mark_as_unicode(&mut self) {
        self.attributes
            .insert("_Encoding".into(), Attribute::Text("utf-8".into()));
    }

    pub fn shape(&self) -> Vec<usize> {
        sizes(&self.dims)
    }

    /// As a float, since a damaged header may claim more than an integer holds.
    pub fn len(&self) -> f64 {
        self.dims.iter().map(|dim| dim.1 as f64).product()
    }

    pub fn whole(&self) -> Vec<Range<usize>> {
        self.dims.iter().map(|dim| 0..dim.1).collect()
    }

    /// The dimensions along which it can vary.
    pub fn long_dims(&self) -> impl Iterator<Item = &Dim> {
        self.dims.iter().filter(|dim| dim.1 != 1)
    }

    pub fn lies_within(&self, dims: &[Dim]) -> bool {
        self.long_dims().all(|dim| dims.contains(dim))
    }

    /// Whether it gives the values of the dimension of its own name.
    pub fn is_coordinate(&self) -> bool {
        matches!(&self.dims[..], [(only, _)] if *only == self.name)
    }

    pub fn clues(&self) -> Clues<'_> {
        let flags = ["flag_values", "flag_masks", "flag_meanings"];
        Clues {
            name: &self.name,
            unit: self.text("units"),
            standard_name: self.text("standard_name"),
            axis: self.text("axis"),
            has_flag_meanings: flags.iter().any(|key| self.attributes.contains_key(*key)),
            ..Clues::default()
        }
    }

    pub fn role(&self) -> Option<Role> {
        self.role_with(&[])
    }

    /// Its role if it holds these values. A flag's are whole.
    pub fn role_with(&self, values: &[f64]) -> Option<Role> {
        if self.has_dates() {
            return Some(Role::Time);
        }
        let clues = Clues {
            values,
            ..self.clues()
        };
        grids::role_of(&clues, self.text("long_name"))
    }

    /// Whether it is a height, a depth or a pressure level.
    pub fn is_vertical(&self) -> bool {
        self.text("axis") == "Z"
            || self.attributes.contains_key("positive")
            || grids::is_level(&self.name)
    }

    /// Whether it can be the time series of one station.
    pub fn is_series(&self) -> bool {
        self.is_numeric() && self.long_dims().count() == 1
    }

    pub fn time_axis(&self) -> TimeAxis {
        TimeAxis {
            units: self.text("units").into(),
            calendar: self.text("calendar").into(),
        }
    }

    /// Whether its units count from a date, or spell one.
    pub fn has_dates(&self) -> bool {
        let axis = self.time_axis();
        let is_time = axis.seconds_per_unit().or(axis.months_per_unit()).is_some();
        (is_time && axis.reference().is_some()) || axis.units.contains(" as %")
    }

    pub fn is_in_radians(&self) -> bool {
        // Older MPAS files leave the unit out.
        let is_mpas = ["Cell", "Edge", "Vertex"]
            .iter()
            .any(|points| self.name.ends_with(points));
        let unit = self.text("units").to_lowercase();
        unit.starts_with("rad") || (is_mpas && unit.is_empty())
    }
}

pub fn text_of<'a>(attributes: &'a Attributes, name: &str) -> &'a str {
    match attributes.get(name) {
        Some(Attribute::Text(text)) => text.trim_end_matches('\0').trim(),
        _ => "",
    }
}

pub fn sizes(dims: &[Dim]) -> Vec<usize> {
    dims.iter().map(|dim| dim.1).collect()
}

/// How many indices `dims` have together.
pub fn count(dims: &[Dim]) -> usize {
    dims.iter().map(|dim| dim.1).product()
}

/// How far a step along each of `walked` moves in an array with the dimensions `held`.
/// Along one that the array lacks, it stays in place.
pub fn steps(walked: &[Dim], held: &[Dim]) -> Vec<usize> {
    let strides = strides(&sizes(held));
    let step = |dim| held.iter().position(|own| own == dim).map(|at| strides[at]);
    walked.iter().map(|dim| step(dim).unwrap_or(0)).collect()
}

/// For each index of `walked`, in C order, the offset in an array with the dimensions `held`.
pub fn walk(walked: &[Dim], held: &[Dim]) -> Vec<usize> {
    offsets(sizes(walked).into_iter().zip(steps(walked, held)))
}

pub fn names(variables: &[&Variable]) -> String {
    let names: Vec<&str> = variables.iter().map(|variable| &*variable.name).collect();
    names.join(", ")
}

pub fn dim_names(dims: &[Dim]) -> String {
    let names: Vec<&str> = dims.iter().map(|dim| &*dim.0).collect();
    names.join(", ")
}

//! Weighs a name against the unit and attributes that come with it.

use super::names::{Role, role};
use fieldcast_records::TimeAxis;

/// What a file says about one column or variable. What it does not say stays empty.
#[derive(Clone, Copy, Default)]
pub struct Clues<'a> {
    pub name: &'a str,
    pub unit: &'a str,
    /// CF's `standard_name`.
    pub standard_name: &'a str,
    /// CF's `axis`: X, Y, Z or T.
    pub axis: &'a str,
    /// The file lists the meanings of its values.
    pub has_flag_meanings: bool,
    /// Some or all of its values, with NaN for missing ones.
    pub values: &'a [f64],
}

impl Clues<'_> {
    /// `None` for a field. What the file declares counts before what a name suggests.
    pub fn role(&self) -> Option<Role> {
        if let Some(declared) = self.declared_role() {
            return Some(declared);
        }
        let named = role(self.name).filter(|&role| self.allows(role));
        named.or_else(|| role(self.axis))
    }

    fn declared_role(&self) -> Option<Role> {
        let unit = self.unit.to_lowercase();
        let direction = unit.replace(['_', ' '], "").replace("degrees", "degree");
        match direction.as_str() {
            "degreeeast" | "degreee" => Some(Role::Longitude),
            "degreenorth" | "degreen" => Some(Role::Latitude),
            _ if self.axis == "T" || unit.contains(" since ") => Some(Role::Time),
            _ if self.standard_name.ends_with("binary_mask") => Some(Role::Mask),
            _ if self.has_flag_meanings && role(self.name) != Some(Role::Mask) => Some(Role::Flag),
            _ => role(self.standard_name),
        }
    }

    /// Whether the unit and values fit a role: `T` in kelvin is no time, and `qc` in kg/kg no flag.
    fn allows(&self, role: Role) -> bool {
        let unit = self.unit.trim().to_lowercase();
        let is_plain = ["", "1", "-", "none", "n/a", "unitless"].contains(&unit.as_str());
        match role {
            Role::Time if self.name.len() == 1 => {
                let axis = TimeAxis {
                    units: unit,
                    ..TimeAxis::default()
                };
                is_plain || axis.seconds_per_unit().is_some()
            }
            Role::Flag | Role::Id => {
                let mut known = self.values.iter().filter(|value| !value.is_nan());
                is_plain && known.all(|value| value.fract() == 0.0)
            }
            _ => true,
        }
    }
}

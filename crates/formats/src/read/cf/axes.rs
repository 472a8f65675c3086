//! Finds the variables that hold a field's coordinates.

use super::{
    scope::{Scope, varies},
    variable::Variable,
};
use crate::read::roles::{Role, role};
use fieldcast_records::{Dim, Result};

const LENGTHS: &str =
    "m km cm mm metre metres meter meters kilometre kilometres kilometer kilometers";

/// The search among the variables that `is_spatial` accepts.
pub struct AxisSearch<'a, 'f> {
    pub scope: &'a Scope<'a>,
    pub field: &'a Variable,
    pub is_spatial: &'f dyn Fn(&Variable) -> bool,
}

impl<'a> AxisSearch<'a, '_> {
    /// Longitude and latitude, or x, y and z as far as there are any. A projection in metres wins.
    pub fn by_role(&self) -> Result<Vec<&'a Variable>> {
        let geographic = self.with_roles([Role::Longitude, Role::Latitude])?;
        let mut planar = self.with_roles([Role::X, Role::Y])?;

        let is_projected = |axis: &&Variable| {
            // MPAS's `xCell` is a length too, but through the globe.
            let is_plain = axis.clues().role().is_some();
            axis.text("standard_name").starts_with("projection") || (is_plain && is_length(axis))
        };
        if geographic.len() == 2 && !(planar.len() == 2 && planar.iter().all(is_projected)) {
            return Ok(geographic);
        }
        let depth = self
            .best(Role::Z)
            .filter(|z| self.is_third_axis(z, &planar));
        planar.extend(depth);
        Ok(planar)
    }

    /// None if they place everything at one point: FVCOM fills the pair it does not use with zeros.
    fn with_roles(&self, roles: [Role; 2]) -> Result<Vec<&'a Variable>> {
        let axes: Vec<&Variable> = roles
            .into_iter()
            .filter_map(|role| self.best(role))
            .collect();
        for axis in &axes {
            let values = self.scope.sample(axis)?;
            let is_one_station = axis.lies_within(&[]) || self.field.long_dims().count() == 1;
            if varies(&values) || (is_one_station && values.iter().any(|&value| value != 0.0)) {
                return Ok(axes);
            }
        }
        Ok(Vec::new())
    }

    fn best(&self, role: Role) -> Option<&'a Variable> {
        let has_role = |variable: &&Variable| variable.role() == Some(role);
        let candidates = self.scope.numbers().rev().filter(has_role);
        let spatial = candidates.filter(|variable| (self.is_spatial)(variable));
        spatial.max_by_key(|axis| (self.field.lists("coordinates", axis), axis.is_coordinate()))
    }

    /// A `z` is an axis of a volume, but not the terrain under a map or the height of stations.
    fn is_third_axis(&self, z: &Variable, planar: &[&Variable]) -> bool {
        let is_new = |dim| !planar.iter().any(|axis| axis.dims.contains(dim));
        if z.long_dims().any(is_new) {
            return shares_scale(z, planar);
        }
        let is_station = |dim| self.scope.dim_role(dim) == Some(Role::Station) && dim.0 != "node";
        let is_height = !self.scope.attribute("featureType").is_empty()
            || z.long_dims().any(is_station)
            || z.attributes.contains_key("mesh")
            || role(z.text("standard_name")) == Some(Role::Elevation)
            || z.text("standard_name").contains("altitude");
        let dims = z.long_dims().count();
        let fills_volume = dims != 2 && planar.iter().all(|axis| axis.long_dims().count() == dims);
        planar.len() == 2 && fills_volume && !is_height && shares_scale(z, planar)
    }
}

/// Adds the coordinates of dimensions that no axis covers yet. CF lists them z, y, x.
pub fn add_coordinates<'a>(scope: &Scope<'a>, dims: &[Dim], axes: &mut Vec<&'a Variable>) {
    if is_geographic(axes) {
        return;
    }
    for dim in dims.iter().rev() {
        let is_covered = axes.iter().any(|axis| axis.dims.contains(dim));
        if axes.len() < 3 && !is_covered && scope.dim_role(dim) != Some(Role::Station) {
            let coordinate = scope.coordinate(dim).filter(|values| values.is_numeric());
            axes.extend(coordinate.filter(|values| shares_scale(values, axes)));
        }
    }
}

pub fn is_geographic(axes: &[&Variable]) -> bool {
    let roles = axes.iter().map(|axis| axis.role());
    roles.eq([Some(Role::Longitude), Some(Role::Latitude)])
}

fn is_length(variable: &Variable) -> bool {
    let unit = variable.text("units");
    LENGTHS
        .split(' ')
        .any(|length| length.eq_ignore_ascii_case(unit))
}

/// Whether distances along it can be compared with those in a plane. Pressure levels cannot.
fn shares_scale(variable: &Variable, plane: &[&Variable]) -> bool {
    let [x, _, ..] = plane else {
        return true;
    };
    let is_unknown = |axis: &Variable| axis.text("units").is_empty();
    variable.text("units") == x.text("units")
        || (is_length(variable) && (is_length(x) || is_unknown(x)))
        || (is_unknown(variable) && variable.role() == Some(Role::Z))
}

//! What the names of a gridded file's variables and dimensions suggest, as the usual models write
//! them.

use super::{
    clues::Clues,
    labels,
    names::{Role, is_among, role, words},
};

/// What ROMS and MPAS call the kinds of points on their grids.
const POINTS: &str = "rho u v psi cell edge vertex";
/// The masks of MOM, POP, MITgcm, WRF, CMIP and others whose names do not say so.
const MASKS: &str = "wet kmt hfacc xland sftlf sftof landsea slmsk";
/// The masks of ROMS and FVCOM, which are 0 wherever the model has no water.
const WATER_MASKS: &str = "mask_rho mask_u mask_v mask_psi wetdry_mask_rho wetdry_mask_u \
                           wetdry_mask_v wet_nodes wet_cells";
const LEVELS: &str = "lev level plev pressurelevel isobaricinhpa depth height";
/// What ECMWF, NCEP and CESM call the members of an ensemble.
const MEMBERS: &str = "number ens ensemblemember memberid members";
/// Dimensions that list the places of a mesh, in no spatial order.
const LISTS: &str = "ncells cell nele values nod2";

/// Like [`Clues::role`], but it also weighs the variable's description, and the names of models.
pub fn role_of(clues: &Clues<'_>, description: &str) -> Option<Role> {
    let is_angle = |role: &Role| *role <= Role::Latitude;
    let angle = |label: &str| labels::axis(label).filter(is_angle);
    let is_flag = |name| matches!(Clues { name, ..*clues }.role(), Some(Role::Flag | Role::Id));

    let name = clues.name.to_lowercase();
    let is_mask = name.contains("mask") || is_among(MASKS, &name);
    let said_flag = words(description)
        .iter()
        .any(|word| is_among("flag flags", word));
    let is_flag = is_flag(description) || ((said_flag || name == "dqf") && is_flag("flag"));

    let axis = || {
        angle(clues.name)
            .or(angle(description))
            .or(axis_of_points(clues.name))
    };
    let label = is_mask
        .then_some(Role::Mask)
        .or(is_flag.then_some(Role::Flag));
    clues.role().or_else(axis).or(label)
}

/// The axis in a name that also says which points of a grid it is for, as `x_rho` does.
fn axis_of_points(name: &str) -> Option<Role> {
    match &words(name)[..] {
        [axis, points] if is_among(POINTS, points) => role(axis).filter(|role| *role <= Role::Y),
        _ => None,
    }
}

pub fn is_water_mask(name: &str) -> bool {
    is_among(WATER_MASKS, name)
}

pub fn is_level(name: &str) -> bool {
    is_among(LEVELS, &words(name).concat())
}

pub fn counts_members(dim: &str) -> bool {
    is_among(MEMBERS, &words(dim).concat())
}

pub fn lists_places(dim: &str) -> bool {
    is_among(LISTS, &words(dim).concat())
}

/// Whether a dimension that is not called `time` may yet be it, as `year` or `ocean_time` are.
pub fn may_be_time(dim: &str) -> bool {
    labels::mentions_time(dim) || labels::date_part(dim).is_some()
}

//! Works out which variables and dimensions of a CF data set are time, space and channels.

use super::variable::Variable;
use crate::{
    Error, Result,
    data::Notes,
    error::suggest,
    formats::read::{
        request::Request,
        roles::{Role, role},
    },
};

pub type Dim = (String, usize);

pub struct Layout<'a> {
    pub fields: Vec<&'a Variable>,
    /// `None` if the file is a single frame.
    pub time_dim: Option<Dim>,
    pub time: Option<&'a Variable>,
    pub trajectory_dims: Vec<Dim>,
    /// Slowest first.
    pub space_dims: Vec<Dim>,
    /// Such as pressure levels: each index is a channel of its own.
    pub channel_dims: Vec<Dim>,
    /// x or longitude first. Empty if only the indices of `space_dims` give positions.
    pub axes: Vec<&'a Variable>,
}

pub fn named<'a>(variables: &'a [Variable], name: &str) -> Result<&'a Variable> {
    let found = variables
        .iter()
        .find(|variable| variable.name == name)
        .or_else(|| {
            variables
                .iter()
                .find(|variable| variable.name.eq_ignore_ascii_case(name))
        });
    found.ok_or_else(|| {
        Error::input(
            format!("there is no variable `{name}`"),
            suggest(
                name,
                &variables
                    .iter()
                    .map(|variable| &variable.name)
                    .collect::<Vec<_>>(),
            ),
        )
    })
}

/// The variable that gives a dimension's values.
pub fn coordinate<'a>(variables: &'a [Variable], dim: &str) -> Option<&'a Variable> {
    variables
        .iter()
        .find(|variable| variable.name == dim && variable.dims == [dim])
}

fn dims_of(variable: &Variable) -> impl Iterator<Item = Dim> + '_ {
    variable
        .dims
        .iter()
        .cloned()
        .zip(variable.shape.iter().copied())
}

fn names(variables: &[&Variable]) -> String {
    variables
        .iter()
        .map(|variable| variable.name.as_str())
        .collect::<Vec<_>>()
        .join(", ")
}

impl<'a> Layout<'a> {
    /// `None` if the file is one of a folder and has none of the wanted variables.
    pub fn of(
        variables: &'a [Variable],
        request: &Request<'_>,
        notes: &mut Notes,
    ) -> Result<Option<Self>> {
        let mut candidates: Vec<&Variable> = match &request.options.var {
            Some(wanted) if request.in_folder => wanted
                .iter()
                .filter_map(|name| named(variables, name).ok())
                .collect(),
            Some(wanted) => wanted
                .iter()
                .map(|name| named(variables, name))
                .collect::<Result<_>>()?,
            None => variables
                .iter()
                .filter(|variable| is_field(variable, variables))
                .collect(),
        };
        let Some(&largest) = candidates
            .iter()
            .rev()
            .max_by(|a, b| a.len().total_cmp(&b.len()))
        else {
            return if request.in_folder {
                Ok(None)
            } else {
                Err(Error::input(
                    "it has no variable that varies in space",
                    "name one with --var",
                ))
            };
        };
        let (time_dim, time) = find_time(variables, largest, request)?;
        let long_dims = |variable: &Variable| {
            dims_of(variable)
                .filter(|dim| dim.1 > 1 || Some(dim) == time_dim.as_ref())
                .collect::<std::collections::BTreeSet<Dim>>()
        };
        let others: Vec<&Variable> = candidates
            .extract_if(.., |variable| long_dims(variable) != long_dims(largest))
            .collect();
        if request.options.var.is_none() {
            let left_out = if others.is_empty() {
                String::new()
            } else {
                format!(", and not {}, whose dimensions differ", names(&others))
            };
            notes.guess(
                format!("forecasting {}{left_out}", names(&candidates)),
                "--var",
            );
        } else if !others.is_empty() {
            let cause = format!(
                "{} and {} have different dimensions",
                largest.name,
                names(&others)
            );
            return Err(Error::input(
                cause,
                "pick variables on one grid with --var; a field that does not change goes in --static",
            ));
        }

        let dim_role = |dim: &Dim| {
            coordinate(variables, &dim.0)
                .and_then(Variable::role)
                .or_else(|| role(&dim.0))
        };
        let mut rest: Vec<Dim> = dims_of(largest)
            .filter(|dim| dim.1 != 1 && Some(dim) != time_dim.as_ref())
            .collect();
        let trajectory_dims = rest
            .extract_if(.., |dim| dim_role(dim) == Some(Role::Trajectory))
            .collect();
        let mut channel_dims: Vec<Dim> = rest
            .extract_if(.., |dim| dim_role(dim) == Some(Role::Channel))
            .collect();
        let axes = match &request.options.axes {
            Some(given) => given
                .iter()
                .map(|name| named(variables, name))
                .collect::<Result<_>>()?,
            None => find_axes(variables, &rest, largest),
        };
        if let Some(stray) = axes
            .iter()
            .find(|axis| dims_of(axis).any(|dim| dim.1 > 1 && !rest.contains(&dim)))
        {
            return Err(Error::input(
                format!(
                    "{} does not lie along the spatial dimensions of {}",
                    stray.name, largest.name
                ),
                "name fixed coordinates with --axes",
            ));
        }
        // The order follows the axes, not the file, so a transposed file gives the same nodes.
        let mut space_dims: Vec<Dim> = Vec::new();
        for dim in axes.iter().rev().flat_map(|axis| dims_of(axis)) {
            space_dims.extend(rest.extract_if(.., |other| *other == dim));
        }
        if axes.is_empty() {
            if !(1..=3).contains(&rest.len())
                || rest.iter().any(|dim| dim_role(dim) == Some(Role::Station))
            {
                return Err(Error::input(
                    format!(
                        "no coordinates were found for {} ({})",
                        largest.name,
                        largest.dims.join(", ")
                    ),
                    "name them with --axes, x or longitude first",
                ));
            }
            notes.guess(
                "there are no coordinates, so positions are the indices of the grid",
                "--axes",
            );
            space_dims = rest;
        } else {
            notes.guess(format!("the coordinates are {}", names(&axes)), "--axes");
            rest.iter().for_each(|dim| {
                notes.guess(
                    format!("each {} is a channel of its own", dim.0),
                    "--channels or --axes",
                )
            });
            channel_dims.extend(rest);
        }
        Ok(Some(Self {
            fields: candidates,
            time_dim,
            time,
            trajectory_dims,
            space_dims,
            channel_dims,
            axes,
        }))
    }
}

fn is_field(variable: &Variable, all: &[Variable]) -> bool {
    let is_auxiliary = all.iter().any(|other| {
        ["coordinates", "bounds", "climatology"].iter().any(|key| {
            other
                .text(key)
                .split_whitespace()
                .any(|name| name == variable.name)
        })
    });
    let is_position = matches!(variable.role(), Some(Role::Longitude | Role::Latitude))
        || variable.text("units").contains(" since ");
    variable.len() > 1.0
        && variable.dims != [variable.name.as_str()]
        && !is_auxiliary
        && !is_position
        && !(variable.dims.len() == 1 && variable.role().is_some())
}

fn find_time<'a>(
    variables: &'a [Variable],
    field: &Variable,
    request: &Request<'_>,
) -> Result<(Option<Dim>, Option<&'a Variable>)> {
    let dim = |name: &str| dims_of(field).find(|dim| dim.0 == name);
    let fits = |variable: &&Variable| {
        variable.len() == 1.0 || matches!(&variable.dims[..], [only] if field.has(only))
    };
    let time = match &request.options.time {
        Some(name) if dim(name).is_some() => return Ok((dim(name), coordinate(variables, name))),
        Some(name) => Some(named(variables, name)?).filter(fits),
        // Of several, the longest; then one with dates; then the one called time.
        None => (variables
            .iter()
            .filter(|variable| variable.role() == Some(Role::Time))
            .filter(fits))
        .max_by_key(|variable| {
            (
                variable.len() as usize,
                variable.text("units").contains(" since "),
                variable.name == "time",
            )
        }),
    };
    let unlabelled = dims_of(field)
        .find(|dim| role(&dim.0) == Some(Role::Time) && request.options.time.is_none());
    match (time, unlabelled) {
        (Some(time), unlabelled)
            if time.len() > 1.0 || unlabelled.as_ref().is_none_or(|dim| dim.1 == 1) =>
        {
            Ok((time.dims.first().and_then(|name| dim(name)), Some(time)))
        }
        (_, Some(unlabelled)) => Ok((Some(unlabelled), None)),
        _ if request.in_folder && request.options.time.is_none() => Ok((None, None)),
        _ => Err(Error::input(
            format!(
                "no time axis was found among the dimensions of {} ({})",
                field.name,
                field.dims.join(", ")
            ),
            "name it with --time",
        )),
    }
}

fn find_axes<'a>(variables: &'a [Variable], dims: &[Dim], field: &Variable) -> Vec<&'a Variable> {
    let is_spatial = |variable: &&Variable| {
        variable.len() > 1.0
            && variable.name != field.name
            && dims_of(variable).all(|dim| dim.1 == 1 || dims.contains(&dim))
    };
    let listed = |variable: &&Variable| {
        field
            .text("coordinates")
            .split_whitespace()
            .any(|name| name == variable.name)
    };
    let with_roles = |roles: &[Role]| {
        roles
            .iter()
            .filter_map(|&role| {
                variables
                    .iter()
                    .filter(is_spatial)
                    .filter(|variable| variable.role() == Some(role))
                    .max_by_key(listed)
            })
            .collect::<Vec<_>>()
    };
    let (geographic, mut planar) = (
        with_roles(&[Role::Longitude, Role::Latitude]),
        with_roles(&[Role::X, Role::Y, Role::Z]),
    );
    let is_projected = planar.len() >= 2
        && planar.iter().all(|axis| {
            axis.text("standard_name").starts_with("projection")
                || ["m", "km", "metre", "meter", "meters", "metres"].contains(&axis.text("units"))
        });
    if geographic.len() == 2 && !is_projected {
        return geographic;
    }
    // Any other dimension with values of its own is an axis too; CF lists them z, y, x.
    for dim in dims
        .iter()
        .rev()
        .filter(|dim| role(&dim.0) != Some(Role::Station))
    {
        if planar.len() < 3 && !planar.iter().any(|axis| axis.has(&dim.0)) {
            planar.extend(coordinate(variables, &dim.0));
        }
    }
    planar
}

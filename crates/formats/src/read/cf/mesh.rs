//! Positions that a file does not hold but implies: the middles of a mesh's faces and edges, and
//! the staggered points between a grid's cells.

use super::{
    axes::AxisSearch,
    scope::Scope,
    variable::{Variable, sizes, walk},
};
use crate::read::{failure::damaged, roles::Role};
use fieldcast_records::{Dim, Result};
use ndarray::{ArrayD, Axis, IxDyn, stack};

/// What FVCOM, ADCIRC and others call the table of each element's corners.
const CORNER_TABLES: [&str; 5] = ["nv", "element", "ele", "tri", "triangles"];

/// Positions along `dims`, worked out from the coordinates `axes` of other points.
pub struct Implied<'a> {
    pub axes: Vec<&'a Variable>,
    pub dims: Vec<Dim>,
    /// One for each axis.
    pub columns: Vec<Vec<f64>>,
    pub how: String,
}

/// The coordinates that a UGRID mesh lists for the field's location; empty if it lists none.
pub fn listed_axes<'a>(scope: &Scope<'a>, field: &Variable, location: &str) -> Vec<&'a Variable> {
    let is_mesh = |variable: &&Variable| variable.text("cf_role") == "mesh_topology";
    let first_mesh = || scope.variables.iter().copied().find(is_mesh);
    let Some(mesh) = scope.get(field.text("mesh")).or_else(first_mesh) else {
        return Vec::new();
    };
    let key = format!("{location}_coordinates");
    let mut axes: Vec<_> = mesh
        .listed(&key)
        .filter_map(|name| scope.get(name))
        .collect();
    axes.retain(|axis| axis.is_numeric());
    axes.truncate(if mesh.numbers("topology_dimension") == [3.0] {
        3
    } else {
        2
    });
    axes.sort_by_key(|axis| matches!(axis.role(), Some(Role::Latitude | Role::Y)));
    axes
}

/// The mean of the corners of each face or edge along one of `dims`.
pub fn centres<'a>(
    scope: &'a Scope<'a>,
    field: &'a Variable,
    dims: &[Dim],
) -> Result<Option<Implied<'a>>> {
    let is_table = |table: &&Variable| {
        let lists_corners =
            is_ugrid_table(scope, table) || CORNER_TABLES.contains(&table.name.as_str());
        lists_corners && table.dims.len() == 2 && table.dims.iter().any(|dim| dims.contains(dim))
    };
    let Some(table) = scope.numbers().find(is_table) else {
        return Ok(None);
    };
    let mut order = table.dims.clone();
    order.sort_by_key(|dim| !dims.contains(dim));

    let mut axes = listed_axes(scope, field, "node");
    if axes.is_empty() {
        let is_spatial =
            &|variable: &Variable| variable.dims.len() == 1 && !variable.lies_within(dims);
        let search = AxisSearch {
            scope,
            field,
            is_spatial,
        };
        axes = search.by_role()?;
    }
    if axes.is_empty() || order[1].1 == 0 {
        return Ok(None);
    }

    let stored = scope.values(table)?;
    let corners: Vec<f64> = walk(&order, &table.dims)
        .iter()
        .map(|&at| stored[at])
        .collect();
    // UGRID counts from 0 unless it says otherwise. The Fortran models count from 1.
    let counts_from_one = !is_ugrid_table(scope, table) && !corners.contains(&0.0);
    let first = table
        .numbers("start_index")
        .pop()
        .unwrap_or(counts_from_one.into());

    let mut columns = Vec::new();
    for axis in &axes {
        let nodes = scope.values(axis)?;
        let centre = |corners: &[f64]| {
            let used = corners.iter().filter(|&&corner| corner >= first);
            let values = used.map(|corner| nodes.get((corner - first) as usize).copied());
            Some(mean(&values.collect::<Option<Vec<_>>>()?, full_turn(axis)))
        };
        let column = corners
            .chunks(order[1].1)
            .map(centre)
            .collect::<Option<_>>();
        columns.push(column.ok_or_else(|| damaged(format!("{} lists unknown nodes", table.name)))?);
    }
    order.truncate(1);
    Ok(Some(Implied {
        axes,
        dims: order,
        columns,
        how: format!("at the middle of the corners in {}", table.name),
    }))
}

/// Whether a variable lists the corners of faces or edges, by its own word or by a mesh's.
fn is_ugrid_table(scope: &Scope<'_>, table: &Variable) -> bool {
    let keys = ["face_node_connectivity", "edge_node_connectivity"];
    let lists_it = |mesh: &&Variable| keys.iter().any(|key| mesh.lists(key, table));
    keys.contains(&table.text("cf_role")) || scope.variables.iter().any(lists_it)
}

/// The points of a grid that has one more or one fewer along a dimension than its coordinates.
pub fn staggered<'a>(
    scope: &'a Scope<'a>,
    field: &'a Variable,
    dims: &[Dim],
) -> Result<Option<Implied<'a>>> {
    let Some(own) = dims.last_chunk::<2>() else {
        return Ok(None);
    };
    let is_spatial = &|variable: &Variable| {
        variable.dims.last_chunk::<2>().is_some_and(|centred| {
            let is_beside =
                |axis: usize| centred[axis].1 > 1 && centred[axis].1.abs_diff(own[axis].1) == 1;
            (0..2).any(|axis| is_beside(axis) && centred[1 - axis] == own[1 - axis])
        })
    };
    let search = AxisSearch {
        scope,
        field,
        is_spatial,
    };
    let axes = search.by_role()?;
    if axes.len() != 2 || axes[0].dims != axes[1].dims {
        return Ok(None);
    }

    let centred = &axes[0].dims[axes[0].dims.len() - 2..];
    let along = usize::from(centred[0] == own[0]);
    let mut columns = Vec::new();
    for axis in &axes {
        let Some(values) = scope.spread(axis, centred)? else {
            return Ok(None);
        };
        let centres = ArrayD::from_shape_vec(IxDyn(&sizes(centred)), values).map_err(damaged)?;
        columns.push(between(
            &centres,
            Axis(along),
            own[along].1,
            full_turn(axis),
        )?);
    }
    Ok(Some(Implied {
        axes,
        dims: own.to_vec(),
        columns,
        how: format!("halfway between those along {}", centred[along].0),
    }))
}

/// The `len` points between `centres` along an axis, and beyond both ends if they are one more.
fn between(centres: &ArrayD<f64>, along: Axis, len: usize, turn: f64) -> Result<Vec<f64>> {
    let last = centres.len_of(along) - 1;
    let shift = if len > last { -0.5 } else { 0.5 };
    let line = |index: usize| {
        let at = index as f64 + shift;
        let before = (at.max(0.0) as usize).min(last - 1);
        let from = centres.index_axis(along, before);
        let step =
            (&centres.index_axis(along, before + 1) - &from).mapv(|step| shortest(step, turn));
        &from + &(step * (at - before as f64))
    };

    let lines: Vec<_> = (0..len).map(line).collect();
    let views: Vec<_> = lines.iter().map(|line| line.view()).collect();
    Ok(stack(along, &views)
        .map_err(damaged)?
        .iter()
        .copied()
        .collect())
}

/// After how much an axis comes round again; 0 if it never does.
fn full_turn(axis: &Variable) -> f64 {
    match axis.role() {
        Some(Role::Longitude) if axis.is_in_radians() => std::f64::consts::TAU,
        Some(Role::Longitude) => 360.0,
        _ => 0.0,
    }
}

fn shortest(step: f64, turn: f64) -> f64 {
    if turn > 0.0 {
        step - turn * (step / turn).round()
    } else {
        step
    }
}

fn mean(values: &[f64], turn: f64) -> f64 {
    let first = values.first().copied().unwrap_or(f64::NAN);
    let steps = values.iter().map(|value| shortest(value - first, turn));
    first + steps.sum::<f64>() / values.len() as f64
}

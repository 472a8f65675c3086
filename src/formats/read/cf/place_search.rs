//! Finds where each of a field's values was observed.

use super::{
    axes::{AxisSearch, add_coordinates, is_geographic},
    mesh::{self, Implied},
    places::{List, Places, moving},
    scope::Scope,
    variable::{Variable, count, dim_names, names, text_of, walk},
};
use crate::{
    Error, Result,
    data::{Dim, Nodes, Notes, Quantity},
    formats::read::{
        failure::{damaged, unsupported},
        limits::check_memory,
        request::Request,
        roles::Role,
    },
};
use std::sync::Arc;

/// The coordinates twice over, and the tables that lead from cells to nodes.
const BYTES_PER_CELL: f64 = 80.0;

/// The search for the positions of `fields`, which share their dimensions.
pub struct PlaceSearch<'a> {
    pub scope: &'a Scope<'a>,
    pub fields: &'a [&'a Variable],
    pub request: &'a Request<'a>,
    pub time_dims: &'a [Dim],
    pub trajectory_dims: &'a [Dim],
    /// The dimensions that are left for space and levels.
    pub free_dims: &'a [Dim],
}

impl<'a> PlaceSearch<'a> {
    pub fn run(&self, notes: &mut Notes) -> Result<Places> {
        let field = self.fields[0];
        let feature = text_of(self.scope.store.attributes(), "featureType");
        if feature.to_lowercase().starts_with("trajectory") && self.free_dims.is_empty() {
            return Err(moving());
        }
        if let Some((station_dim, list)) = self.ragged()? {
            let dims = [station_dim];
            let stations = PlaceSearch {
                free_dims: &dims,
                time_dims: &[],
                ..*self
            };
            let mut places = stations.on_free_dims(notes)?;
            places.list = Some(list);
            return Ok(places);
        }

        let mut places = self.on_free_dims(notes)?;
        let is_timed = |dim: &Dim| self.time_dims.contains(dim);
        let mut times = field.long_dims().filter(|dim| is_timed(dim));
        if places.dims.iter().any(is_timed) && times.all(|dim| places.dims.contains(dim)) {
            places.collate()?;
        }
        Ok(places)
    }

    fn on_free_dims(&self, notes: &mut Notes) -> Result<Places> {
        let field = self.fields[0];
        let cells: f64 = self
            .free_dims
            .iter()
            .rev()
            .take(2)
            .map(|dim| dim.1 as f64)
            .product();
        check_cells(cells)?;

        let mut axes = self.named_axes()?;
        if axes.is_none() {
            let mut found = self.axes_by_role()?;
            if found.is_empty()
                && let Some(implied) = self.implied()?
            {
                let axes = names(&implied.axes);
                notes.guess(
                    format!("{} lies at {axes} {}", field.name, implied.how),
                    "--axes",
                );
                return Ok(self.places(&implied.axes, implied.dims, implied.columns));
            }
            add_coordinates(self.scope, self.free_dims, &mut found);
            axes = Some(found);
        }

        match axes.filter(|axes| !axes.is_empty()) {
            Some(axes) => {
                notes.guess(format!("the coordinates are {}", names(&axes)), "--axes");
                self.at_coordinates(&axes)
            }
            None => self.at_indices(notes),
        }
    }

    /// Those of `--axes`, or of a stored run. Empty if the run was trained on a grid's indices.
    fn named_axes(&self) -> Result<Option<Vec<&'a Variable>>> {
        if let Some(given) = &self.request.options.axes {
            let axes = given.iter().map(|name| self.scope.numeric(name));
            return axes.collect::<Result<_>>().map(Some);
        }
        let Some(trained) = self
            .request
            .trained()
            .filter(|_| self.request.keeps_first_rules())
        else {
            return Ok(None);
        };

        let fits = |axis: &&Variable| axis.lies_within(self.free_dims) && axis.len() > 1.0;
        let variable = |axis: &Quantity| self.scope.numeric(&axis.name).ok().filter(fits);
        let is_dim = |axis: &Quantity| self.free_dims.iter().any(|dim| dim.0 == axis.name);
        let variables: Option<Vec<_>> = trained.axes.iter().map(variable).collect();
        Ok(variables.or_else(|| trained.axes.iter().all(is_dim).then(Vec::new)))
    }

    fn axes_by_role(&self) -> Result<Vec<&'a Variable>> {
        let field = self.fields[0];
        let listed = mesh::listed_axes(self.scope, field, field.text("location"));
        if !listed.is_empty() && listed.iter().all(|axis| axis.lies_within(self.free_dims)) {
            return Ok(listed);
        }

        let allowed = [self.free_dims, self.time_dims, self.trajectory_dims].concat();
        let lies_along = |variable: &Variable, dims: &[Dim]| {
            let is_field = self.fields.iter().any(|field| field.name == variable.name);
            let mut own = variable.long_dims();
            !is_field && variable.lies_within(&allowed) && own.any(|dim| dims.contains(dim))
        };
        let on_grid = |variable: &Variable| lies_along(variable, self.free_dims);
        let with_time = |variable: &Variable| lies_along(variable, self.time_dims);
        let one_station = |variable: &Variable| self.free_dims.is_empty() && variable.len() == 1.0;

        let mut best = Vec::new();
        for is_spatial in [
            &on_grid as &dyn Fn(&Variable) -> bool,
            &with_time,
            &one_station,
        ] {
            let scope = self.scope;
            let found = AxisSearch {
                scope,
                field,
                is_spatial,
            }
            .by_role()?;
            // A lone vertical axis gives way to the stations that it is measured at.
            let is_vertical = matches!(best[..], [only] if Variable::role(only) == Some(Role::Z));
            if best.is_empty() || (is_vertical && found.len() > 1) {
                best = found
                    .iter()
                    .filter_map(|axis| scope.get(&axis.path()))
                    .collect();
            }
        }
        Ok(best)
    }

    fn implied(&self) -> Result<Option<Implied<'a>>> {
        match mesh::centres(self.scope, self.fields[0], self.free_dims)? {
            None => mesh::staggered(self.scope, self.fields[0], self.free_dims),
            centres => Ok(centres),
        }
    }

    fn at_coordinates(&self, axes: &[&Variable]) -> Result<Places> {
        let field = self.fields[0];
        let along = |among: &[Dim]| {
            // The order follows the axes, not the file, so a transposed file gives the same nodes.
            let mut dims: Vec<Dim> = Vec::new();
            for dim in axes.iter().rev().flat_map(|axis| axis.long_dims()) {
                if among.contains(dim) && !dims.contains(dim) {
                    dims.push(dim.clone());
                }
            }
            dims
        };
        let mut dims = along(self.free_dims);
        if dims.is_empty() {
            dims = along(self.time_dims);
        }
        let all_dims = [along(self.trajectory_dims), dims.clone()].concat();
        let all_dims = if all_dims == dims {
            all_dims
        } else {
            [self.trajectory_dims, &dims].concat()
        };
        check_cells(all_dims.iter().map(|dim| dim.1 as f64).product())?;

        let allowed = [self.time_dims, &all_dims].concat();
        let mut columns = Vec::new();
        for axis in axes {
            if !axis.lies_within(&allowed) {
                return Err(Error::input(
                    format!(
                        "{} does not lie along the spatial dimensions of {}",
                        axis.name, field.name
                    ),
                    "name its coordinates with --axes, or leave --axes out",
                ));
            }
            columns.push(self.scope.spread(axis, &all_dims)?.ok_or_else(moving)?);
        }
        Ok(self.places(axes, dims, columns))
    }

    fn at_indices(&self, notes: &mut Notes) -> Result<Places> {
        let dims = self.free_dims.to_vec();
        let is_list = |dim: &Dim| {
            let name = dim.0.to_lowercase();
            let counts_places =
                ["ncells", "cell", "nele", "values", "nod2"].contains(&name.as_str());
            let is_new_rule = counts_places && dims.len() == 1 && !self.request.keeps_first_rules();
            self.scope.dim_role(dim) == Some(Role::Station) || is_new_rule
        };
        if !(1..=3).contains(&dims.len()) || dims.iter().any(is_list) {
            let field = self.fields[0];
            return Err(Error::input(
                format!(
                    "no coordinates were found for {} ({})",
                    field.name,
                    dim_names(&field.dims)
                ),
                "name them with --axes, x or longitude first; if a grid file has them, copy them in",
            ));
        }
        check_cells(dims.iter().map(|dim| dim.1 as f64).product())?;
        notes.guess(
            "there are no coordinates, so positions are the indices of the grid",
            "--axes",
        );

        let indices = |dim: &Dim| {
            let indices = walk(&dims, std::slice::from_ref(dim));
            indices.into_iter().map(|index| index as f64).collect()
        };
        let columns: Vec<Vec<f64>> = dims.iter().rev().map(indices).collect();
        Ok(Places {
            nodes: node_sets(&columns, count(&dims)),
            axes: dims
                .iter()
                .rev()
                .map(|dim| Quantity::new(&dim.0, ""))
                .collect(),
            dims,
            geographic: false,
            list: None,
        })
    }

    fn places(&self, axes: &[&Variable], dims: Vec<Dim>, mut columns: Vec<Vec<f64>>) -> Places {
        let geographic = is_geographic(axes);
        let mut quantities: Vec<Quantity> = axes.iter().map(|axis| axis.quantity()).collect();
        for (index, axis) in axes.iter().enumerate() {
            if geographic && axis.is_in_radians() && !self.request.keeps_first_rules() {
                quantities[index].unit = ["degrees_east", "degrees_north"][index].into();
                for angle in &mut columns[index] {
                    *angle = angle.to_degrees();
                }
            }
        }
        Places {
            nodes: node_sets(&columns, count(&dims)),
            dims,
            axes: quantities,
            geographic,
            list: None,
        }
    }

    /// The stations' dimension and each observation's station, in a ragged array (CF 9.3).
    fn ragged(&self) -> Result<Option<(Dim, List)>> {
        let all_dims = || {
            self.scope
                .variables
                .iter()
                .flat_map(|variable| &variable.dims)
        };
        for variable in self.scope.numbers() {
            let linked = |key: &str| all_dims().find(|dim| dim.0 == variable.text(key));
            let (stations, observations, is_indexed) = match &variable.dims[..] {
                [own] => match (linked("instance_dimension"), linked("sample_dimension")) {
                    (Some(stations), _) => (stations, own, true),
                    (_, Some(observations)) => (own, observations, false),
                    _ => continue,
                },
                _ => continue,
            };
            if !self.fields[0].dims.contains(observations) {
                continue;
            }
            if !self.time_dims.contains(observations) {
                let remedy = "save one depth of it, as a time series at each station";
                return Err(unsupported("a ragged array of profiles", remedy));
            }

            let values = self.scope.values(variable)?;
            let nodes = if is_indexed {
                let is_station = |index: f64| (0.0..stations.1 as f64).contains(&index);
                if values.iter().any(|&index| index >= stations.1 as f64) {
                    return Err(damaged(format!("{} lists unknown stations", variable.name)));
                }
                values
                    .iter()
                    .map(|&index| is_station(index).then_some(index as usize))
                    .collect()
            } else {
                stations_of_runs(&values, observations.1)
                    .ok_or_else(|| damaged(format!("{} counts too many values", variable.name)))?
            };
            let list = List {
                dims: vec![observations.clone()],
                nodes,
                firsts: None,
            };
            return Ok(Some((stations.clone(), list)));
        }
        Ok(None)
    }
}

/// Each observation's station, from how many each station has; `None` if they are too many.
fn stations_of_runs(counts: &[f64], observations: usize) -> Option<Vec<Option<usize>>> {
    let mut stations = Vec::new();
    for (station, &count) in counts.iter().enumerate() {
        let end = stations.len().saturating_add(count as usize);
        if end > observations {
            return None;
        }
        stations.resize(end, Some(station));
    }
    stations.resize(observations, None);
    Some(stations)
}

/// Sets of `len` nodes each, from a column for each axis.
fn node_sets(columns: &[Vec<f64>], len: usize) -> Vec<Arc<Nodes>> {
    let set = |start: usize| {
        let mut coordinates = Vec::with_capacity(len * columns.len());
        for node in start..start + len {
            coordinates.extend(columns.iter().map(|column| column[node]));
        }
        Arc::new(Nodes::new(columns.len(), coordinates))
    };
    (0..columns[0].len()).step_by(len.max(1)).map(set).collect()
}

fn check_cells(cells: f64) -> Result<()> {
    let what = format!("a grid of {cells} cells");
    check_memory(
        &what,
        cells * BYTES_PER_CELL,
        "save a smaller region, or a coarser grid",
    )
}

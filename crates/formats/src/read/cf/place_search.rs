//! Finds where each of a field's values was observed.

use super::{
    axes::{AxisSearch, add_coordinates, is_geographic},
    mesh,
    places::{Places, moving},
    ragged,
    scope::Scope,
    variable::{Variable, count, dim_names, names, walk},
};
use crate::read::{
    limits::check_memory,
    request::Request,
    roles::{Role, grids, labels},
};
use fieldcast_records::{Attribute, Dim, Error, Nodes, Notes, Quantity, Result};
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
        let feature = self.scope.attribute("featureType");
        if feature.to_lowercase().starts_with("trajectory") && self.free_dims.is_empty() {
            return Err(moving());
        }
        if let Some((station_dim, list)) = ragged::stations(self.scope, field, self.time_dims)? {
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
        let fastest = &self.free_dims[self.free_dims.len().saturating_sub(2)..];
        check_cells(fastest)?;

        let axes = match self.named_axes()? {
            Some(named) => named,
            None => {
                let mut found = self.axes_by_role()?;
                if found.is_empty()
                    && let Some(places) = self.without_coordinates(notes)?
                {
                    return Ok(places);
                }
                add_coordinates(self.scope, self.free_dims, &mut found);
                found
            }
        };
        if axes.is_empty() {
            return self.at_indices(notes);
        }
        notes.guess(format!("the coordinates are {}", names(&axes)), "--axes");
        self.at_coordinates(&axes)
    }

    /// Those of `--axes`, or of a stored run. Empty if the run was trained on a grid's indices.
    fn named_axes(&self) -> Result<Option<Vec<&'a Variable>>> {
        if let Some(given) = &self.request.options.axes {
            let axes = given.iter().map(|name| self.scope.numeric(name));
            return axes.collect::<Result<_>>().map(Some);
        }
        let searches = self.request.rules().searches_for_coordinates;
        let Some(trained) = self.request.trained().filter(|_| !searches) else {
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
        let location = Some(field.text("location")).filter(|given| !given.is_empty());
        let listed = mesh::listed_axes(self.scope, field, location.unwrap_or("node"));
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

        let found = self.search(&on_grid)?;
        // A lone vertical axis gives way to the stations that it is measured at.
        let is_vertical = matches!(found[..], [only] if only.role() == Some(Role::Z));
        if !found.is_empty() && !is_vertical {
            return Ok(found);
        }
        for is_spatial in [&with_time as &dyn Fn(&Variable) -> bool, &one_station] {
            let stations = self.search(is_spatial)?;
            if stations.len() > found.len() {
                return Ok(stations);
            }
        }
        Ok(found)
    }

    fn search(&self, is_spatial: &dyn Fn(&Variable) -> bool) -> Result<Vec<&'a Variable>> {
        let search = AxisSearch {
            scope: self.scope,
            field: self.fields[0],
            is_spatial,
        };
        search.by_role()
    }

    /// The places that a file only implies.
    fn without_coordinates(&self, notes: &mut Notes) -> Result<Option<Places>> {
        let field = self.fields[0];
        if self.free_dims.is_empty() {
            return Ok(self.in_attributes(notes));
        }
        let mut implied = mesh::centres(self.scope, field, self.free_dims)?;
        if implied.is_none() {
            implied = mesh::staggered(self.scope, field, self.free_dims)?;
        }
        let Some(implied) = implied else {
            return Ok(None);
        };

        let axes = names(&implied.axes);
        notes.guess(
            format!("{} lies at {axes} {}", field.name, implied.how),
            "--axes",
        );
        Ok(Some(self.places(
            &implied.axes,
            implied.dims,
            implied.columns,
        )))
    }

    /// One station, whose longitude and latitude are attributes of its file.
    fn in_attributes(&self, notes: &mut Notes) -> Option<Places> {
        let find = |wanted: Role| {
            let is_wanted = |key: &str| {
                let key = key
                    .trim_start_matches("geospatial_")
                    .trim_end_matches("_min");
                labels::axis(key) == Some(wanted)
            };
            let mut all = self.scope.store.attributes().iter();
            match all.find(|(key, _)| is_wanted(key))?.1 {
                Attribute::Integers(values) | Attribute::Floats(values) => values.first().copied(),
                Attribute::Text(text) => text.trim().parse().ok(),
            }
        };
        let position = vec![find(Role::Longitude)?, find(Role::Latitude)?];

        notes.guess(
            "the station's position is in the file's attributes",
            "--axes",
        );
        Some(Places {
            dims: Vec::new(),
            nodes: vec![Arc::new(Nodes::new(2, position))],
            axes: vec![
                Quantity::new("lon", "degrees_east"),
                Quantity::new("lat", "degrees_north"),
            ],
            geographic: true,
            list: None,
        })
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
        let differ_by_trajectory = !along(self.trajectory_dims).is_empty();
        let sets = if differ_by_trajectory {
            self.trajectory_dims
        } else {
            &[]
        };
        let all_dims = [sets, &dims].concat();
        check_cells(&all_dims)?;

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
            let is_named_so = grids::lists_places(&dim.0) && dims.len() == 1;
            self.scope.dim_role(dim) == Some(Role::Station)
                || (is_named_so && self.request.rules().searches_for_coordinates)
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
        check_cells(&dims)?;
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
            if geographic && axis.is_in_radians() && self.request.rules().converts_radians {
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

fn check_cells(dims: &[Dim]) -> Result<()> {
    let cells: f64 = dims.iter().map(|dim| dim.1 as f64).product();
    let what = format!("a grid of {cells} cells");
    check_memory(
        &what,
        cells * BYTES_PER_CELL,
        "save a smaller region, or a coarser grid",
    )
}

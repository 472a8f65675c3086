//! Interpolation to places that are asked for only once, as those of moving sensors are.
//!
//! A spline's system of equations takes far longer to solve than to use. So each node solves one,
//! through the nodes around it, and that serves all the places to which it is the nearest node.

use super::{
    cell::Cell,
    domain::Point,
    interpolant::Interpolant,
    mesh::Mesh,
    search::{Neighbour, Search},
    spline::Spline,
    table::Table,
};
use rayon::prelude::*;

pub struct NodeSplines {
    /// `None` where the nodes give no spline.
    splines: Vec<Option<Spline>>,
}

impl NodeSplines {
    pub fn new(mesh: &Mesh) -> Self {
        let count = Interpolant::spline(mesh.domain.dims()).neighbours;
        let around = |search: &mut Search<'_>, (node, point): (usize, &Point)| {
            let neighbours: Vec<Neighbour> = search.nearby(node).take(count).collect();
            Spline::through(&mesh.domain, point, neighbours)
        };
        let nodes = mesh.nodes().par_iter().enumerate();
        Self {
            splines: nodes.map_init(|| Search::new(mesh), around).collect(),
        }
    }

    /// From the nodes of the `mesh` that these were made for, to `places`. Every place gets a row,
    /// even outside the domain.
    pub fn table(&self, mesh: &Mesh, places: &[Point]) -> Table {
        let interpolant = Interpolant::spline(mesh.domain.dims());
        let push_row = |search: &mut Search<'_>, place: usize, table: &mut Table| {
            let nearest = mesh.vertices.nearest(&places[place]);
            let node = mesh.vertices.node(nearest);
            let offset = places[place] - mesh.vertices.point(nearest);

            let spline = self.splines[node as usize].as_ref();
            match spline.and_then(|spline| spline.entries(&offset)) {
                Some(entries) => table.push(entries),
                // In a gap between irregular nodes, the place needs a spline of its own.
                None => table.push(interpolant.weights(search, places[place], &Cell::at(nearest))),
            }
        };
        let mut table = Table::new(mesh.nodes().len(), 1);
        table.extend_in_parallel(places.len(), || Search::new(mesh), push_row);
        table
    }
}

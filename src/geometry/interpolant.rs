//! The four interpolants. Each gives the value at a point as a list of nodes and weights.

use super::{
    cell::Cell,
    domain::Point,
    mesh::Mesh,
    search::{Neighbour, Search},
    spline::spline_weights,
    table::{Entry, Table},
};
use serde::{Deserialize, Serialize};

/// Keeps an inverse distance finite.
const IDW_SOFTENING: f64 = 1e-5;
/// A gap is filled from no further than this many times the interpolant's number of neighbours.
const FILL_SEARCH_FACTOR: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Interpolation {
    /// Within the cell around the point.
    Linear,
    /// The mean of the nearest nodes.
    Knn,
    /// Their mean, weighted by inverse squared distance.
    Idw,
    /// A polyharmonic spline through them.
    Spline,
}

#[derive(Clone, Copy, Debug)]
pub struct Interpolant {
    pub method: Interpolation,
    pub neighbours: usize,
}

impl Interpolant {
    /// The spline that moves a field from one set of nodes to another.
    pub fn spline(dims: usize) -> Self {
        Self {
            method: Interpolation::Spline,
            neighbours: [6, 20, 32][dims - 1],
        }
    }

    /// Interpolation from the mesh's nodes to `points`. A point outside the domain gets an empty
    /// row or, with `extrapolate`, the weights of the nearest nodes.
    pub fn table(&self, mesh: &Mesh, points: &[Point], extrapolate: bool) -> Table {
        self.table_by(mesh, points, |point, nearest| {
            let fallback = extrapolate.then(|| Cell::at(nearest));
            mesh.locate(point, nearest).or(fallback)
        })
    }

    /// Interpolation to the `points` that the mesh [contains](Mesh::contains). The others get empty
    /// rows.
    pub fn table_with_edge(&self, mesh: &Mesh, points: &[Point]) -> Table {
        self.table_by(mesh, points, |point, nearest| {
            mesh.locate_with_edge(point, nearest)
        })
    }

    /// Interpolation to each of `nodes` from the other nodes.
    pub fn table_without_own(&self, mesh: &Mesh, nodes: &[usize]) -> Table {
        let mut search = Search::new(mesh);
        let mut table = Table::new(mesh.nodes().len(), 1);
        for &node in nodes {
            let filled = self.fill(&mut search, node, |other| other != node);
            table.push(filled.map(|(entries, _)| entries).unwrap_or_default());
        }
        table
    }

    /// `locate` finds a point's cell, given its nearest vertex.
    fn table_by(
        &self,
        mesh: &Mesh,
        points: &[Point],
        locate: impl Fn(&Point, u32) -> Option<Cell> + Sync,
    ) -> Table {
        let push_row = |search: &mut Search<'_>, index: usize, table: &mut Table| {
            let point = points[index];
            let nearest = mesh.vertices.nearest(&point);
            let Some(cell) = locate(&point, nearest) else {
                return table.push([]);
            };
            if mesh.is_on_vertex(&point, nearest) {
                table.push([Entry::copying(mesh.vertices.node(nearest))]);
            } else {
                table.push(self.weights(search, point, &cell));
            }
        };

        let mut table = Table::new(mesh.nodes().len(), 1);
        table.reserve(points.len() * self.neighbours);
        table.extend_in_parallel(points.len(), || Search::new(mesh), push_row);
        table
    }

    /// The value at a `point` that lies in `cell`.
    pub(super) fn weights(&self, search: &mut Search<'_>, point: Point, cell: &Cell) -> Vec<Entry> {
        let mesh = search.mesh;
        if self.method == Interpolation::Linear {
            return linear_weights(mesh, cell);
        }

        let nearest = search.outward(point, &cell.vertices);
        let mut neighbours: Vec<Neighbour> = nearest.take(self.neighbours).collect();
        if self.method == Interpolation::Spline {
            add_corners(mesh, &point, cell, &mut neighbours);
        }
        self.weigh(mesh, &point, &neighbours)
    }

    /// Weights that fill in `node` from the nearest nodes that are `present`, and the distance to
    /// the nearest of them in spacings. `None` deep inside a gap.
    pub fn fill(
        &self,
        search: &mut Search<'_>,
        node: usize,
        present: impl Fn(usize) -> bool,
    ) -> Option<(Vec<Entry>, f64)> {
        let mesh = search.mesh;
        let neighbours: Vec<Neighbour> = search
            .nearby(node)
            .take(FILL_SEARCH_FACTOR * self.neighbours)
            .filter(|other| present(other.node as usize))
            .take(self.neighbours)
            .collect();

        let gap = neighbours.first()?.distance / mesh.spacing();
        Some((self.weigh(mesh, &mesh.nodes()[node], &neighbours), gap))
    }

    /// Weights that sum to 1. Inverse distances stand in where the method itself cannot work.
    fn weigh(&self, mesh: &Mesh, point: &Point, neighbours: &[Neighbour]) -> Vec<Entry> {
        let weights = match self.method {
            Interpolation::Knn => vec![1.0; neighbours.len()],
            Interpolation::Idw | Interpolation::Linear => inverse_distance_weights(neighbours),
            Interpolation::Spline => spline_weights(&mesh.domain, point, neighbours)
                .unwrap_or_else(|| inverse_distance_weights(neighbours)),
        };

        let total: f64 = weights.iter().sum();
        let entry = |(neighbour, weight): (&Neighbour, f64)| Entry {
            index: neighbour.node,
            weight: (weight / total) as f32,
        };
        neighbours.iter().zip(weights).map(entry).collect()
    }
}

fn linear_weights(mesh: &Mesh, cell: &Cell) -> Vec<Entry> {
    let mut entries = Vec::new();
    for (vertex, weight) in cell.vertices.into_iter().zip(cell.weights) {
        if weight != 0.0 {
            entries.push(Entry {
                index: mesh.vertices.node(vertex),
                weight: weight as f32,
            });
        }
    }
    entries
}

fn inverse_distance_weights(neighbours: &[Neighbour]) -> Vec<f64> {
    let weight = |neighbour: &Neighbour| (neighbour.distance + IDW_SOFTENING).powi(-2);
    neighbours.iter().map(weight).collect()
}

/// At the edge of a gap the nearest nodes all lie on one side. The cell's corners keep a spline
/// from extrapolating.
fn add_corners(mesh: &Mesh, point: &Point, cell: &Cell, neighbours: &mut Vec<Neighbour>) {
    for corner in cell.vertices {
        let node = mesh.vertices.node(corner);
        if neighbours.iter().all(|other| other.node != node) {
            let offset = mesh.vertices.point(corner) - point;
            neighbours.push(Neighbour {
                node,
                offset,
                distance: offset.norm(),
            });
        }
    }
}

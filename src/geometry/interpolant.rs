//! The four interpolants, each as a list of (node, weight) for one point.

use super::{Entry, Mesh, Point, Search, Table, mesh::Cell, search::Neighbour};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Interpolation {
    Linear,
    Knn,
    Idw,
    Spline,
}

#[derive(Clone, Copy, Debug)]
pub struct Interpolant {
    pub method: Interpolation,
    pub neighbours: usize,
}

const IDW_SOFTENING: f64 = 1e-5;
/// Tried in turn. A larger ridge moves the spline towards the least-squares plane, whose weights are tame.
const SPLINE_RIDGES: [f64; 3] = [1e-4, 1e-2, 1.0];
/// A spline whose weights sum to more than this in magnitude amplifies noise too much.
const SPLINE_MAX_GAIN: f64 = 6.0;

impl Interpolant {
    /// The spline that moves a field from one set of nodes to another.
    pub fn spline(dims: usize) -> Self {
        Self {
            method: Interpolation::Spline,
            neighbours: [6, 20, 32][dims - 1],
        }
    }

    /// Interpolation from the mesh's nodes to `points`. A point outside the domain gets an empty row,
    /// or, with `extrapolate`, the weights of the nearest nodes.
    pub fn table(&self, mesh: &Mesh, points: &[Point], extrapolate: bool) -> Table {
        self.table_of_cells(mesh, points, |point, nearest| {
            mesh.locate(point, nearest)
                .or(extrapolate.then(|| Cell::at(nearest)))
        })
    }

    /// Interpolation to the `points` that the mesh [contains](Mesh::contains). The others get empty rows.
    pub fn table_with_edge(&self, mesh: &Mesh, points: &[Point]) -> Table {
        self.table_of_cells(mesh, points, |point, nearest| {
            mesh.locate_with_edge(point, nearest)
        })
    }

    fn table_of_cells(
        &self,
        mesh: &Mesh,
        points: &[Point],
        cell: impl Fn(&Point, u32) -> Option<Cell> + Sync,
    ) -> Table {
        Table::build(
            mesh,
            points.len(),
            1,
            self.neighbours,
            |search, index, rows| {
                let (point, nearest) = (points[index], mesh.nearest_vertex(&points[index]));
                match cell(&point, nearest) {
                    Some(_)
                        if (mesh.vertices[nearest as usize] - point).norm()
                            <= 1e-6 * mesh.spacing() =>
                    {
                        rows.push([Entry {
                            index: mesh.node_of[nearest as usize],
                            weight: 1.0,
                        }]);
                    }
                    Some(cell) => rows.push(self.weights(search, point, &cell)),
                    None => rows.push([]),
                }
            },
        )
    }

    pub(super) fn weights(&self, search: &mut Search<'_>, point: Point, cell: &Cell) -> Vec<Entry> {
        let mesh = search.mesh;
        if self.method == Interpolation::Linear {
            let corners = cell
                .vertices
                .iter()
                .zip(cell.weights)
                .filter(|&(_, weight)| weight != 0.0);
            return corners
                .map(|(&vertex, weight)| Entry {
                    index: mesh.node_of[vertex as usize],
                    weight: weight as f32,
                })
                .collect();
        }
        let mut neighbours: Vec<Neighbour> = search
            .outward(point, &cell.vertices)
            .take(self.neighbours)
            .collect();
        // At the edge of a gap the nearest nodes all lie on one side. The cell's corners keep the spline from extrapolating.
        for &corner in cell
            .vertices
            .iter()
            .filter(|_| self.method == Interpolation::Spline)
        {
            let (node, offset) = (
                mesh.node_of[corner as usize],
                mesh.vertices[corner as usize] - point,
            );
            if neighbours.iter().all(|other| other.node != node) {
                neighbours.push(Neighbour {
                    node,
                    offset,
                    distance: offset.norm(),
                });
            }
        }
        self.combine(mesh, &point, &neighbours)
    }

    /// Weights that fill in `node` from the nearest nodes that are `present`, and the distance to the
    /// nearest of them in spacings. `None` deep inside a gap.
    pub fn fill(
        &self,
        search: &mut Search<'_>,
        node: usize,
        present: impl Fn(usize) -> bool,
    ) -> Option<(Vec<Entry>, f64)> {
        let (mesh, point) = (search.mesh, search.mesh.vertices[node]);
        let seeds = [node as u32];
        let nearby = search.outward(point, &seeds).take(20 * self.neighbours);
        let neighbours: Vec<Neighbour> = nearby
            .filter(|other| present(other.node as usize))
            .take(self.neighbours)
            .collect();
        let gap = neighbours.first()?.distance / mesh.spacing();
        Some((self.combine(mesh, &point, &neighbours), gap))
    }

    fn combine(&self, mesh: &Mesh, point: &Point, neighbours: &[Neighbour]) -> Vec<Entry> {
        let inverse_distance = || {
            neighbours
                .iter()
                .map(|other| (other.distance + IDW_SOFTENING).powi(-2))
                .collect()
        };
        let weights: Vec<f64> = match self.method {
            Interpolation::Knn => vec![1.0; neighbours.len()],
            Interpolation::Spline => SPLINE_RIDGES
                .iter()
                .find_map(|&ridge| spline(mesh, point, neighbours, ridge))
                .unwrap_or_else(inverse_distance),
            Interpolation::Idw | Interpolation::Linear => inverse_distance(),
        };
        let total: f64 = weights.iter().sum();
        neighbours
            .iter()
            .zip(weights)
            .map(|(other, weight)| Entry {
                index: other.node,
                weight: (weight / total) as f32,
            })
            .collect()
    }
}

/// The polyharmonic spline r³ plus a linear polynomial, with distances scaled by the farthest neighbour.
fn spline(mesh: &Mesh, point: &Point, neighbours: &[Neighbour], ridge: f64) -> Option<Vec<f64>> {
    let (count, dims) = (neighbours.len(), mesh.domain.dims());
    let reach = neighbours
        .iter()
        .map(|other| other.distance)
        .fold(0.0, f64::max);
    if count <= dims || reach == 0.0 {
        return None;
    }
    let frame = mesh.domain.frame(point);
    let mut system = DMatrix::<f64>::zeros(count + 1 + dims, count + 1 + dims);
    let mut at_point = DVector::<f64>::zeros(count + 1 + dims);
    for (row, neighbour) in neighbours.iter().enumerate() {
        for (column, other) in neighbours[..row].iter().enumerate() {
            system[(row, column)] = ((neighbour.offset - other.offset).norm() / reach).powi(3);
        }
        system[(row, row)] = ridge;
        system[(count, row)] = 1.0;
        for axis in 0..dims {
            system[(count + 1 + axis, row)] = neighbour.offset.dot(&frame[axis]) / reach;
            // Keeps the system regular when the neighbours lie on one line.
            system[(count + 1 + axis, count + 1 + axis)] = -1e-9;
        }
        at_point[row] = (neighbour.distance / reach).powi(3);
    }
    at_point[count] = 1.0;
    system.fill_upper_triangle_with_lower_triangle();
    let weights = system.lu().solve(&at_point)?.as_slice()[..count].to_vec();
    (weights.iter().map(|weight| weight.abs()).sum::<f64>() <= SPLINE_MAX_GAIN).then_some(weights)
}

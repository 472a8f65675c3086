//! The cells of a 2-D mesh: its Delaunay triangles, less those that span land or a hole.

use super::{
    cell::Cell,
    domain::{Domain, Point},
    holes::find_hole_faces,
};
use spade::{
    DelaunayTriangulation, HasPosition, Point2, PositionInTriangulation, Triangulation,
    handles::{FaceHandle, FixedVertexHandle, InnerTag},
};

/// A vertex of the mesh, on the domain's chart.
struct ChartedVertex {
    position: Point2<f64>,
    index: u32,
}

impl HasPosition for ChartedVertex {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.position
    }
}

type Face<'a> = FaceHandle<'a, InnerTag, ChartedVertex, (), (), ()>;

pub struct Triangles {
    delaunay: DelaunayTriangulation<ChartedVertex>,
    /// For each vertex of the mesh; `None` for one that coincides with another.
    handles: Vec<Option<FixedVertexHandle>>,
    /// For each face, the outer one included: whether it lies outside the domain.
    is_outside: Vec<bool>,
}

impl Triangles {
    /// Returns `None` if the `points` span no triangle.
    pub fn new(domain: &Domain, points: &[Point], find_holes: bool) -> Option<Self> {
        let charted = points.iter().zip(0..).map(|(point, index)| ChartedVertex {
            position: snap(domain.chart(point)),
            index,
        });
        let delaunay = DelaunayTriangulation::<ChartedVertex>::bulk_load(charted.collect()).ok()?;
        if delaunay.num_inner_faces() == 0 {
            return None;
        }

        let mut handles = vec![None; points.len()];
        for vertex in delaunay.vertices() {
            handles[vertex.data().index as usize] = Some(vertex.fix());
        }

        let mut is_outside = if find_holes {
            find_hole_faces(&delaunay, |vertex| points[vertex.index as usize])
        } else {
            vec![false; delaunay.num_all_faces()]
        };
        is_outside[delaunay.outer_face().index()] = true;

        Some(Self {
            delaunay,
            handles,
            is_outside,
        })
    }

    /// Whether a hole touches one of the first `count` vertices.
    pub fn has_holes(&self, count: usize) -> bool {
        let faces = self.delaunay.inner_faces();
        let holes = faces.filter(|face| self.is_outside[face.index()]);
        let mut around_holes = holes.flat_map(corners);
        around_holes.any(|vertex| (vertex as usize) < count)
    }

    /// The edges of the triangles inside the domain.
    pub fn edges(&self) -> Vec<[u32; 2]> {
        let mut edges = Vec::new();
        for edge in self.delaunay.undirected_edges() {
            let edge = edge.as_directed();
            let sides = [edge.face(), edge.rev().face()];
            if sides.iter().any(|face| !self.is_outside[face.index()]) {
                edges.push(edge.vertices().map(|vertex| vertex.data().index));
            }
        }
        edges
    }

    /// The vertices of the triangles inside the domain, counter-clockwise.
    pub fn faces(&self) -> impl Iterator<Item = [u32; 3]> {
        let faces = self.delaunay.inner_faces();
        let inside = faces.filter(|face| !self.is_outside[face.index()]);
        inside.map(corners)
    }

    /// The cell that holds `xy`, found by a walk from the vertex `near`; `None` outside the domain.
    pub fn locate(&self, xy: [f64; 2], near: u32) -> Option<Cell> {
        let query = snap(xy);
        let found = match self.handles[near as usize] {
            Some(hint) => self.delaunay.locate_with_hint(query, hint),
            None => self.delaunay.locate(query),
        };

        let face = match found {
            PositionInTriangulation::OnVertex(vertex) => {
                return Some(Cell::at(self.delaunay.vertex(vertex).data().index));
            }
            PositionInTriangulation::OnFace(face) => self.delaunay.face(face),
            PositionInTriangulation::OnEdge(edge) => {
                let edge = self.delaunay.directed_edge(edge);
                let mut sides = [edge.face(), edge.rev().face()].into_iter();
                let inside = sides.find(|face| !self.is_outside[face.index()])?;
                inside.as_inner()?
            }
            _ => return None,
        };
        if self.is_outside[face.index()] {
            return None;
        }

        Some(Cell {
            vertices: corners(face),
            weights: face.barycentric_interpolation(query),
        })
    }
}

fn corners(face: Face<'_>) -> [u32; 3] {
    face.vertices().map(|vertex| vertex.data().index)
}

/// Rounds to a fine lattice, so that rounding errors cannot push a point on a straight boundary out
/// of the domain.
fn snap(xy: [f64; 2]) -> Point2<f64> {
    const STEPS_PER_UNIT: f64 = (1u64 << 36) as f64;
    let [x, y] = xy.map(|x| (x.clamp(-1e15, 1e15) * STEPS_PER_UNIT).round() / STEPS_PER_UNIT);
    Point2::new(x, y)
}

//! The Delaunay triangulation of a 2-D mesh, less the triangles that span land or a hole.

use super::{Point, mesh::Cell};
use crate::stats::{median, quantile};
use spade::{
    DelaunayTriangulation, HasPosition, Point2, PositionInTriangulation, Triangulation,
    handles::FixedVertexHandle,
};

/// On a grid, a triangle across one missing node is 1.41 times the usual length, and one across a missing strip 1.58 times.
const GRID_THRESHOLD: f64 = 1.5;
/// Raises the threshold for random nodes just past their largest chance gaps.
const IRREGULARITY_POWER: f64 = 2.5;

struct Vertex {
    position: Point2<f64>,
    index: u32,
}

impl HasPosition for Vertex {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.position
    }
}

pub struct Triangles {
    delaunay: DelaunayTriangulation<Vertex>,
    /// Per mesh vertex; `None` for one that coincides with another.
    handles: Vec<Option<FixedVertexHandle>>,
    /// Per face, the outer one included: whether it lies outside the domain.
    void: Vec<bool>,
}

impl Triangles {
    /// `charted` are the `points` on a plane. Returns `None` if they span no triangle.
    pub fn new(
        points: &[Point],
        charted: impl Iterator<Item = [f64; 2]>,
        find_holes: bool,
    ) -> Option<Self> {
        let vertices = charted.zip(0..).map(|(xy, index)| Vertex {
            position: position(xy),
            index,
        });
        let delaunay = DelaunayTriangulation::<Vertex>::bulk_load(vertices.collect()).ok()?;
        let mut handles = vec![None; points.len()];
        for vertex in delaunay.vertices() {
            handles[vertex.data().index as usize] = Some(vertex.fix());
        }
        let mut void = vec![false; delaunay.num_all_faces()];
        void[delaunay.outer_face().index()] = true;
        let mut triangles = Self {
            delaunay,
            handles,
            void,
        };
        if find_holes {
            triangles.mark_holes(points);
        }
        (triangles.delaunay.num_inner_faces() > 0).then_some(triangles)
    }

    /// A triangle is a hole if it is far longer than those at its corners. "Far" follows the mesh's own
    /// irregularity: a grid shows a strip one cell wide, and chance gaps between random nodes stay inside.
    fn mark_holes(&mut self, points: &[Point]) {
        let mut longest = vec![f64::NAN; self.void.len()];
        for face in self.delaunay.inner_faces() {
            let [a, b, c] = face
                .vertices()
                .map(|vertex| points[vertex.data().index as usize]);
            longest[face.index()] = (a - b).norm().max((b - c).norm()).max((c - a).norm());
        }
        // Per vertex, a short and a long triangle among those around it.
        let around: Vec<[f64; 2]> = (self.delaunay.vertices())
            .map(|vertex| {
                let mut lengths: Vec<f64> = vertex
                    .out_edges()
                    .map(|edge| longest[edge.face().index()])
                    .filter(|length| !length.is_nan())
                    .collect();
                [0.2, 0.8].map(|share| quantile(&mut lengths, share))
            })
            .collect();
        // 1 on a grid, and about 1.5 for random nodes.
        let irregularity = median(around.iter().map(|[short, long]| long / short));
        let threshold = GRID_THRESHOLD * irregularity.powf(IRREGULARITY_POWER);
        // Medians over the neighbours, because a vertex on the hull or in a chance cluster is a poor judge.
        let smooth = |usual: Vec<f64>, _| {
            let nearby = self
                .delaunay
                .vertices()
                .map(|vertex| vertex.out_edges().map(|edge| edge.to()).chain([vertex]));
            nearby
                .map(|vertices| median(vertices.map(|vertex| usual[vertex.index()])))
                .collect()
        };
        let usual = (0..2).fold(around.iter().map(|[short, _]| *short).collect(), smooth);
        for face in self.delaunay.inner_faces() {
            let local = face
                .vertices()
                .iter()
                .map(|vertex| usual[vertex.index()])
                .fold(0.0, f64::max);
            self.void[face.index()] = longest[face.index()] > threshold * local;
        }
    }

    /// Whether a hole touches one of the first `count` vertices.
    pub fn has_holes(&self, count: usize) -> bool {
        let mut holes = self
            .delaunay
            .inner_faces()
            .filter(|face| self.void[face.index()]);
        holes.any(|face| {
            face.vertices()
                .iter()
                .any(|vertex| (vertex.data().index as usize) < count)
        })
    }

    /// The edges of the triangles inside the domain.
    pub fn edges(&self) -> Vec<[u32; 2]> {
        let edges = self
            .delaunay
            .undirected_edges()
            .map(|edge| edge.as_directed());
        let inside = edges.filter(|edge| {
            !self.void[edge.face().index()] || !self.void[edge.rev().face().index()]
        });
        inside
            .map(|edge| edge.vertices().map(|vertex| vertex.data().index))
            .collect()
    }

    /// The vertices of the triangles inside the domain, counter-clockwise.
    pub fn faces(&self) -> impl Iterator<Item = [u32; 3]> {
        let inside = self
            .delaunay
            .inner_faces()
            .filter(|face| !self.void[face.index()]);
        inside.map(|face| face.vertices().map(|vertex| vertex.data().index))
    }

    /// The cell that holds `xy`, found by a walk from the vertex `near`; `None` outside the domain.
    pub fn locate(&self, xy: [f64; 2], near: u32) -> Option<Cell> {
        let query = position(xy);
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
                [edge.face(), edge.rev().face()]
                    .into_iter()
                    .find(|face| !self.void[face.index()])?
                    .as_inner()?
            }
            _ => return None,
        };
        (!self.void[face.index()]).then(|| Cell {
            vertices: face.vertices().map(|vertex| vertex.data().index),
            weights: face.barycentric_interpolation(query),
        })
    }
}

/// Snaps to a fine lattice, so that rounding cannot push a point on a straight boundary out of the domain.
fn position(xy: [f64; 2]) -> Point2<f64> {
    const LATTICE: f64 = (1u64 << 36) as f64;
    let [x, y] = xy.map(|x| (x.clamp(-1e15, 1e15) * LATTICE).round() / LATTICE);
    Point2::new(x, y)
}

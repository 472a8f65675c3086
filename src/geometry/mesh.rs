//! A set of nodes with its neighbour graph, and the part of space that it covers.

use super::{
    cell::Cell,
    cloud::Cloud,
    domain::{Domain, Point},
    links::Links,
    segments::Segments,
    triangles::Triangles,
    vertices::Vertices,
};

// These distances are in node spacings.

/// A point this close to a vertex is on it.
const COINCIDENT: f64 = 1e-6;
/// How far outside the domain a forecast can be read. A straight edge on a map is not quite
/// straight on the sphere, and rounding moves a point on a slanted edge to either side of it.
const EDGE_MARGIN: f64 = 0.1;
/// The triangles of a sphere leave a gap around the chart's pole. If a node lies within the first
/// distance of that pole, points within the second count as inside.
const POLE_NODE_DISTANCE: f64 = 2.0;
const POLE_CAP_RADIUS: f64 = 3.0;
/// A walk through the triangles that would be longer than this starts at the nearest vertex.
const LONG_WALK: f64 = 8.0;

/// The way to a stencil point is checked for holes once a spacing, but at most this often.
const MAX_PATH_CHECKS: f64 = 32.0;

pub struct Mesh {
    pub domain: Domain,
    pub(super) vertices: Vertices,
    /// They never cross land or a hole.
    pub(super) links: Links,
    cells: Cells,
    spacing: f64,
    has_holes: bool,
    /// The chart's pole, if the nodes surround it.
    covered_pole: Option<Point>,
}

enum Cells {
    Segments(Segments),
    Triangles(Box<Triangles>),
    Cloud(Cloud),
}

impl Cells {
    fn new(domain: &Domain, vertices: &Vertices, spacing: f64, find_holes: bool) -> Self {
        if domain.dims() == 1 {
            return Self::Segments(Segments::new(vertices, spacing, find_holes));
        }
        if domain.dims() == 2
            && let Some(triangles) = Triangles::new(domain, vertices.points(), find_holes)
        {
            return Self::Triangles(Box::new(triangles));
        }
        Self::Cloud(Cloud::new(vertices, spacing, find_holes))
    }

    fn edges(&self, vertices: &Vertices) -> Vec<[u32; 2]> {
        match self {
            Self::Segments(segments) => segments.edges(vertices),
            Self::Triangles(triangles) => triangles.edges(),
            Self::Cloud(_) => Cloud::edges(vertices),
        }
    }

    fn has_holes(&self, vertices: &Vertices) -> bool {
        match self {
            Self::Segments(segments) => segments.has_holes(vertices),
            Self::Triangles(triangles) => triangles.has_holes(vertices.nodes().len()),
            Self::Cloud(_) => false,
        }
    }
}

impl Mesh {
    /// With `find_holes`, land and holes are outside the domain. Without, it is the convex hull.
    pub fn new(domain: &Domain, nodes: Vec<Point>, find_holes: bool) -> Self {
        let vertices = Vertices::new(domain, nodes);
        let spacing = vertices.typical_spacing(domain.dims());
        let cells = Cells::new(domain, &vertices, spacing, find_holes);

        let covered_pole = domain.chart_pole().filter(|pole| {
            let to_nearest = vertices.distances(pole).next();
            to_nearest.is_some_and(|distance| distance < POLE_NODE_DISTANCE * spacing)
        });
        Self {
            domain: domain.clone(),
            links: Links::new(vertices.count(), &cells.edges(&vertices)),
            has_holes: cells.has_holes(&vertices),
            vertices,
            cells,
            spacing,
            covered_pole,
        }
    }

    pub fn nodes(&self) -> &[Point] {
        self.vertices.nodes()
    }

    /// The side of the square, or cube, that a typical node has to itself.
    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    /// The nodes that `node` is linked to, and their distances.
    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let point = self.nodes()[node];
        self.links.of(node as u32).iter().map(move |&vertex| {
            let other = self.vertices.node(vertex) as usize;
            (other, self.vertices.distance(vertex, &point))
        })
    }

    /// Each triangle of a 2-D mesh once, as its nodes and their positions, which may lie across a
    /// seam.
    pub fn triangles(&self) -> Vec<[(u32, Point); 3]> {
        let Cells::Triangles(triangles) = &self.cells else {
            return Vec::new();
        };
        let vertices = &self.vertices;

        let mut found = Vec::new();
        for face in triangles.faces() {
            // Of a triangle's periodic copies, one has its lowest node in the first period.
            let lowest = face.into_iter().min_by_key(|&vertex| vertices.node(vertex));
            if lowest.is_some_and(|vertex| !vertices.is_copy(vertex)) {
                found.push(face.map(|vertex| (vertices.node(vertex), vertices.point(vertex))));
            }
        }
        found
    }

    /// The triangles around each node, each with that node as its first corner. A grid's squares may
    /// be cut one way on one side of a seam, and the other way on the other.
    pub(super) fn triangles_around_nodes(&self) -> Vec<[(u32, Point); 3]> {
        let Cells::Triangles(triangles) = &self.cells else {
            return Vec::new();
        };

        let vertices = &self.vertices;
        let mut found = Vec::new();
        for mut face in triangles.faces() {
            for _ in 0..3 {
                face.rotate_left(1);
                if !vertices.is_copy(face[0]) {
                    found.push(face.map(|vertex| (vertices.node(vertex), vertices.point(vertex))));
                }
            }
        }
        found
    }

    /// Whether `point` lies in the domain or on its edge.
    pub fn contains(&self, point: &Point) -> bool {
        let nearest = self.vertices.nearest(point);
        self.locate_with_edge(point, nearest).is_some()
    }

    /// From `point` to the nearest node.
    pub fn distance_to(&self, point: &Point) -> f64 {
        self.vertices.distance(self.vertices.nearest(point), point)
    }

    pub fn nearest_node(&self, point: &Point) -> usize {
        self.vertices.node(self.vertices.nearest(point)) as usize
    }

    pub(super) fn is_on_vertex(&self, point: &Point, vertex: u32) -> bool {
        self.vertices.distance(vertex, point) <= COINCIDENT * self.spacing
    }

    /// The cell around a wrapped `point`, or `None` outside the domain. The search starts at the
    /// vertex `near`.
    pub(super) fn locate(&self, point: &Point, near: u32) -> Option<Cell> {
        if self.is_on_vertex(point, near) {
            return Some(Cell::at(near));
        }
        let tolerance = COINCIDENT * self.spacing;
        match &self.cells {
            Cells::Segments(segments) => segments.locate(&self.vertices, point.x, tolerance),
            Cells::Triangles(triangles) => triangles
                .locate(self.domain.chart(point), near)
                .or_else(|| self.locate_at_pole(point)),
            Cells::Cloud(cloud) => cloud.locate(&self.vertices, point, tolerance),
        }
    }

    fn locate_at_pole(&self, point: &Point) -> Option<Cell> {
        let is_in_cap = (self.covered_pole? - point).norm() < POLE_CAP_RADIUS * self.spacing;
        is_in_cap.then(|| Cell::at(self.vertices.nearest(point)))
    }

    /// Like [`Self::locate`], but a point just outside gets the cell of the closest point on the
    /// edge.
    pub(super) fn locate_with_edge(&self, point: &Point, nearest: u32) -> Option<Cell> {
        if let Some(cell) = self.locate(point, nearest) {
            return Some(cell);
        }

        let margin = EDGE_MARGIN * self.spacing;
        if let Cells::Cloud(cloud) = &self.cells {
            let in_box = cloud.closest_in_box(point);
            let is_close = (in_box - point).norm() <= margin;
            self.locate(&in_box, nearest).filter(|_| is_close)
        } else {
            self.locate_on_links(point, nearest, margin)
        }
    }

    /// The cell of the closest point on the links of `vertex`, if that is within `margin`.
    fn locate_on_links(&self, point: &Point, vertex: u32, margin: f64) -> Option<Cell> {
        let origin = self.vertices.point(vertex);
        let offset = point - origin;

        let mut closest = None;
        let mut least_distance = f64::INFINITY;
        for &other in self.links.of(vertex) {
            let link = self.vertices.point(other) - origin;
            let share = (offset.dot(&link) / link.norm_squared()).clamp(0.0, 1.0);
            let distance = (offset - link * share).norm();
            if distance <= margin && distance < least_distance {
                closest = Some(Cell::between(vertex, other, share));
                least_distance = distance;
            }
        }
        closest
    }

    /// The point `offset` from `node` and its cell, unless it or the way there is outside the
    /// domain.
    pub(super) fn reach(&self, node: u32, offset: &Point) -> Option<(Point, Cell)> {
        let origin = self.vertices.point(node);
        let point_at = |share: f64| {
            let shifted = self.domain.shift(&origin, &(offset * share));
            self.domain.wrap(shifted)
        };

        let end = point_at(1.0);
        let cell = self.locate_from_node(&end, node)?;

        if self.has_holes {
            // Only the way's interior is checked: a curved coast may cut off the first stretch.
            let checks = (offset.norm() / self.spacing).ceil().min(MAX_PATH_CHECKS) as usize;
            for check in 1..checks {
                self.locate_from_node(&point_at(check as f64 / checks as f64), node)?;
            }
        }
        Some((end, cell))
    }

    fn locate_from_node(&self, point: &Point, node: u32) -> Option<Cell> {
        // A point that was wrapped across a seam is far from its node.
        if self.vertices.distance(node, point) > LONG_WALK * self.spacing {
            self.locate(point, self.vertices.nearest(point))
        } else {
            self.locate(point, node)
        }
    }
}

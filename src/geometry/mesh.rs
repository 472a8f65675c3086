//! A set of nodes with its neighbour graph, its extent and its copies across periodic seams.

use super::{Domain, Point, triangles::Triangles};
use crate::stats::{bounds, median};
use rstar::{RTree, primitives::GeomWithData};
use std::f64::consts::PI;

/// Up to three vertices around a point, with their linear weights.
#[derive(Clone, Copy)]
pub struct Cell {
    pub vertices: [u32; 3],
    pub weights: [f64; 3],
}

impl Cell {
    pub fn at(vertex: u32) -> Self {
        Self {
            vertices: [vertex; 3],
            weights: [1.0, 0.0, 0.0],
        }
    }
}

/// How far outside the domain, in spacings, a forecast can be read. A straight edge on a map is not quite straight on the
/// sphere, and rounding moves a point on a slanted edge to either side of it.
const EDGE_MARGIN: f64 = 0.1;

type Tree = RTree<GeomWithData<[f64; 3], u32>>;

enum Cells {
    /// Vertices from left to right, and the longest step between two that is not a hole.
    Line {
        order: Vec<u32>,
        longest: f64,
    },
    Plane(Box<Triangles>),
    /// No cells: a point is inside if it lies in the box and within `reach` of a node.
    Cloud {
        ranges: [(f64, f64); 3],
        reach: f64,
    },
}

pub struct Mesh {
    pub domain: Domain,
    /// The nodes, then their copies across periodic seams. Together these are the vertices.
    pub(super) vertices: Vec<Point>,
    /// The node that each vertex is, or is a copy of.
    pub(super) node_of: Vec<u32>,
    nodes: usize,
    spacing: f64,
    has_holes: bool,
    covers_sphere: bool,
    tree: Tree,
    cells: Cells,
    link_starts: Vec<u32>,
    links: Vec<u32>,
}

impl Mesh {
    /// With `find_holes`, land and holes are outside the domain; without, it is the convex hull.
    pub fn new(domain: &Domain, mut vertices: Vec<Point>, find_holes: bool) -> Self {
        let nodes = vertices.len();
        let node_of = add_periodic_copies(domain, &mut vertices);
        let tree = Tree::bulk_load(
            vertices
                .iter()
                .zip(0..)
                .map(|(&point, index)| GeomWithData::new(point.into(), index))
                .collect(),
        );
        let spacing = typical_spacing(&tree, &vertices[..nodes], domain.dims());
        let triangles = (domain.dims() == 2).then(|| {
            Triangles::new(
                &vertices,
                vertices.iter().map(|p| domain.chart(p)),
                find_holes,
            )
        });
        let (cells, edges, has_holes) = match triangles.flatten() {
            Some(triangles) => {
                let (edges, has_holes) = (triangles.edges(), triangles.has_holes(nodes));
                (Cells::Plane(Box::new(triangles)), edges, has_holes)
            }
            None if domain.dims() == 1 => {
                let mut order: Vec<u32> = (0..vertices.len() as u32).collect();
                order.sort_by(|&a, &b| vertices[a as usize].x.total_cmp(&vertices[b as usize].x));
                // The widest chance gap between n random nodes is about ln n spacings.
                let longest = if find_holes {
                    spacing * (6.0 + 1.5 * (nodes as f64).ln())
                } else {
                    f64::INFINITY
                };
                let steps = order.windows(2).map(|pair| [pair[0], pair[1]]);
                let edges: Vec<[u32; 2]> = steps
                    .filter(|&[a, b]| vertices[b as usize].x - vertices[a as usize].x <= longest)
                    .collect();
                let has_holes = edges.len() + 1 < order.len();
                (Cells::Line { order, longest }, edges, has_holes)
            }
            None => {
                let nearest = |(point, index): (&Point, u32)| {
                    let others = tree.nearest_neighbor_iter((*point).into()).skip(1).take(14);
                    others.map(|other| [index, other.data]).collect::<Vec<_>>()
                };
                let ranges = [0, 1, 2].map(|axis| bounds(vertices.iter().map(|point| point[axis])));
                let reach = if find_holes {
                    2.0 * spacing
                } else {
                    f64::INFINITY
                };
                (
                    Cells::Cloud { ranges, reach },
                    vertices.iter().zip(0..).flat_map(nearest).collect(),
                    false,
                )
            }
        };
        let (link_starts, links) = adjacency(vertices.len(), &edges);
        let distance_to = |pole: Point| {
            tree.nearest_neighbor_with_distance_2(pole.into())
                .map(|(_, squared)| squared.sqrt())
        };
        let covers_sphere = domain
            .chart_pole()
            .and_then(distance_to)
            .is_some_and(|distance| distance < 2.0 * spacing);
        Self {
            domain: domain.clone(),
            vertices,
            node_of,
            nodes,
            spacing,
            has_holes,
            covers_sphere,
            tree,
            cells,
            link_starts,
            links,
        }
    }

    pub fn nodes(&self) -> &[Point] {
        &self.vertices[..self.nodes]
    }

    /// The side of the square, or cube, that a typical node has to itself.
    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    pub(super) fn linked(&self, vertex: u32) -> &[u32] {
        &self.links[self.link_starts[vertex as usize] as usize
            ..self.link_starts[vertex as usize + 1] as usize]
    }

    pub(super) fn nearest_vertex(&self, point: &Point) -> u32 {
        self.tree
            .nearest_neighbor((*point).into())
            .map_or(0, |vertex| vertex.data)
    }

    pub(super) fn nodes_within(&self, point: &Point, radius: f64) -> impl Iterator<Item = u32> {
        self.tree
            .locate_within_distance((*point).into(), radius * radius)
            .map(|vertex| self.node_of[vertex.data as usize])
    }

    /// Each triangle of a 2-D mesh once, as its nodes and their positions, which may lie across a seam.
    pub fn triangles(&self) -> Vec<[(u32, Point); 3]> {
        let Cells::Plane(triangles) = &self.cells else {
            return Vec::new();
        };
        let corners = |face: [u32; 3]| {
            face.map(|vertex| {
                (
                    self.node_of[vertex as usize],
                    self.vertices[vertex as usize],
                )
            })
        };
        // Of a triangle's periodic copies, one has its lowest node in the first period.
        let is_first = |face: &[u32; 3]| {
            face.iter()
                .min_by_key(|&&vertex| self.node_of[vertex as usize])
                .is_some_and(|&vertex| (vertex as usize) < self.nodes)
        };
        triangles.faces().filter(is_first).map(corners).collect()
    }

    /// Whether `point` lies in the domain or on its edge.
    pub fn contains(&self, point: &Point) -> bool {
        self.locate_with_edge(point, self.nearest_vertex(point))
            .is_some()
    }

    /// Like [`Self::locate`], but a point just outside gets the cell of the closest point on the edge.
    pub(super) fn locate_with_edge(&self, point: &Point, nearest: u32) -> Option<Cell> {
        let margin = EDGE_MARGIN * self.spacing;
        self.locate(point, nearest).or_else(|| {
            if let Cells::Cloud { ranges, .. } = &self.cells {
                let in_box =
                    Point::from_fn(|axis, _| point[axis].max(ranges[axis].0).min(ranges[axis].1));
                return self
                    .locate(&in_box, nearest)
                    .filter(|_| (in_box - point).norm() <= margin);
            }
            let offset = point - self.vertices[nearest as usize];
            let on_links = self.linked(nearest).iter().map(|&other| {
                let link = self.vertices[other as usize] - self.vertices[nearest as usize];
                let share = (offset.dot(&link) / link.norm_squared()).clamp(0.0, 1.0);
                (
                    (offset - link * share).norm(),
                    Cell {
                        vertices: [nearest, other, other],
                        weights: [1.0 - share, share, 0.0],
                    },
                )
            });
            on_links
                .filter(|&(distance, _)| distance <= margin)
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .map(|(_, cell)| cell)
        })
    }

    /// The cell around a wrapped `point`, or `None` outside the domain. `near` speeds the search up.
    pub(super) fn locate(&self, point: &Point, near: u32) -> Option<Cell> {
        let tolerance = 1e-6 * self.spacing;
        if (self.vertices[near as usize] - point).norm() <= tolerance {
            return Some(Cell::at(near));
        }
        match &self.cells {
            Cells::Plane(triangles) => {
                triangles
                    .locate(self.domain.chart(point), near)
                    .or_else(|| {
                        let at_chart_pole = self.covers_sphere
                            && self
                                .domain
                                .chart_pole()
                                .is_some_and(|pole| (pole - point).norm() < 3.0 * self.spacing);
                        at_chart_pole.then(|| Cell::at(self.nearest_vertex(point)))
                    })
            }
            Cells::Line { order, longest } => {
                let x = |vertex: u32| self.vertices[vertex as usize].x;
                let after = order.partition_point(|&vertex| x(vertex) < point.x - tolerance);
                let right = *order.get(after)?;
                if x(right) <= point.x + tolerance {
                    return Some(Cell::at(right));
                }
                let left = order[after.checked_sub(1)?];
                let share = (point.x - x(left)) / (x(right) - x(left));
                (x(right) - x(left) <= *longest).then_some(Cell {
                    vertices: [left, right, right],
                    weights: [1.0 - share, share, 0.0],
                })
            }
            Cells::Cloud { ranges, reach } => {
                let in_box = point
                    .iter()
                    .zip(ranges)
                    .all(|(x, (low, high))| (low - tolerance..=high + tolerance).contains(x));
                let nearest = self.nearest_vertex(point);
                (in_box && (self.vertices[nearest as usize] - point).norm() <= *reach)
                    .then(|| Cell::at(nearest))
            }
        }
    }

    /// The cell around the point `offset` from `node`, unless it or the way there is outside the domain.
    pub(super) fn reach(&self, node: u32, offset: &Point) -> Option<(Point, Cell)> {
        let along = |share: f64| {
            self.domain.wrap(
                self.domain
                    .shift(&self.vertices[node as usize], &(offset * share)),
            )
        };
        let look = |point: &Point| {
            // Across a seam the node is a poor start for the walk.
            let far = (self.vertices[node as usize] - point).norm() > 8.0 * self.spacing;
            self.locate(
                point,
                if far {
                    self.nearest_vertex(point)
                } else {
                    node
                },
            )
        };
        let end = along(1.0);
        let cell = look(&end)?;
        let checks = if self.has_holes {
            (offset.norm() / self.spacing).ceil().min(32.0) as usize
        } else {
            0
        };
        // Only the way's interior is checked: a curved coast may cut off the first stretch.
        (1..checks)
            .all(|check| look(&along(check as f64 / checks as f64)).is_some())
            .then_some((end, cell))
    }
}

/// Appends the copies that lie near the first period, and returns each vertex's node.
fn add_periodic_copies(domain: &Domain, vertices: &mut Vec<Point>) -> Vec<u32> {
    let mut node_of: Vec<u32> = (0..vertices.len() as u32).collect();
    let margin = (12.0 / (vertices.len() as f64).powf(1.0 / domain.dims() as f64)).clamp(0.05, 1.0);
    for (axis, period) in domain
        .periods()
        .into_iter()
        .enumerate()
        .filter(|&(_, period)| period > 0.0)
    {
        for vertex in 0..vertices.len() {
            for shift in [-period, period] {
                let mut copy = vertices[vertex];
                copy[axis] += shift;
                if (-margin..=1.0 + margin).contains(&(copy[axis] / period)) {
                    vertices.push(copy);
                    node_of.push(node_of[vertex]);
                }
            }
        }
    }
    node_of
}

/// From the size of the ball that holds a node's nearest neighbours, which suits grids and random nodes alike.
fn typical_spacing(tree: &Tree, nodes: &[Point], dims: usize) -> f64 {
    let neighbours = (6 * dims).min(tree.size().saturating_sub(1)).max(1);
    let unit_ball = [2.0, PI, 4.0 * PI / 3.0][dims - 1];
    let sample = nodes.iter().step_by(nodes.len() / 2000 + 1);
    let radii = sample.filter_map(|&point| {
        tree.nearest_neighbor_iter_with_distance_2(point.into())
            .nth(neighbours)
    });
    let spacing = median(radii.map(|(_, squared)| squared.sqrt()))
        * (unit_ball / neighbours as f64).powf(1.0 / dims as f64);
    if spacing > 0.0 { spacing } else { 1.0 }
}

fn adjacency(vertices: usize, edges: &[[u32; 2]]) -> (Vec<u32>, Vec<u32>) {
    let mut pairs: Vec<[u32; 2]> = edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let mut starts = vec![0u32; vertices + 1];
    pairs
        .iter()
        .for_each(|pair| starts[pair[0] as usize + 1] += 1);
    (0..vertices).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
    (starts, pairs.iter().map(|pair| pair[1]).collect())
}

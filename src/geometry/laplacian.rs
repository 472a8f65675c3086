//! The Laplacian of a mesh, in the weak form: −∇²ψ = z becomes K ψ = M z.

use super::{
    domain::Point,
    mesh::Mesh,
    table::{Entry, Table},
    voronoi::VoronoiCell,
};

/// A triangle whose area is a smaller share of its longest side's square adds only rounding errors.
const SLIVER: f64 = 1e-3;
/// So does a link of fewer spacings than this, which therefore counts as that long.
const SHORTEST_LINK: f64 = 0.01;
/// A node is on the edge if the domain ends within this many spacings along some axis.
const EDGE_SPACINGS: f64 = 0.6;

pub struct Laplacian {
    /// K, which is symmetric.
    pub stiffness: Table,
    /// The diagonal of M: the length, area or volume that belongs to each node.
    pub mass: Vec<f32>,
}

/// K as it is added up, link by link.
struct Assembly {
    rows: Vec<Vec<Entry>>,
    /// The size of each node's Voronoi cell.
    cells: Vec<f64>,
    /// Its equal share of the triangles or links that it belongs to.
    shares: Vec<f64>,
}

impl Laplacian {
    /// Finite volumes on the nodes' Voronoi cells. No flux crosses the domain's edge.
    pub fn of(mesh: &Mesh) -> Self {
        let nodes = mesh.nodes().len();
        let mut assembly = Assembly {
            rows: vec![Vec::new(); nodes],
            cells: vec![0.0; nodes],
            shares: vec![0.0; nodes],
        };

        let triangles = mesh.triangles_around_nodes();
        if triangles.is_empty() {
            for node in 0..nodes as u32 {
                assembly.add_links_of(mesh, node);
            }
        }
        for triangle in triangles {
            assembly.add_corner(triangle);
        }

        // At the edge, the cell of an obtuse triangle's corner reaches far out of the domain.
        let sizes = assembly.cells.iter().zip(&assembly.shares);
        let mass = sizes.map(|(cell, share)| cell.clamp(0.25 * share, 3.0 * share) as f32);
        Self {
            stiffness: Table::summing(nodes, nodes, |row, sum| sum.add(1.0, &assembly.rows[row])),
            mass: mass.collect(),
        }
    }
}

impl Assembly {
    /// Adds `weight` (ψ_a − ψ_b)² to the energy ψᵀKψ.
    fn join(&mut self, a: u32, b: u32, weight: f64) {
        let weight = weight as f32;
        for [own, other] in [[a, b], [b, a]] {
            self.rows[own as usize].extend([
                Entry { index: own, weight },
                Entry {
                    index: other,
                    weight: -weight,
                },
            ]);
        }
    }

    /// Adds half of the two sides at a triangle's first corner. Each side weighs half the cotangent
    /// of the angle opposite.
    fn add_corner(&mut self, [(node, own), first, second]: [(u32, Point); 3]) {
        let sides = [first.1 - own, second.1 - own, second.1 - first.1];
        let area = 0.5 * sides[0].cross(&sides[1]).norm();
        if sides
            .iter()
            .any(|side| area <= SLIVER * side.norm_squared())
        {
            return;
        }

        self.shares[node as usize] += area / 3.0;
        for [(other, end), (_, opposite)] in [[first, second], [second, first]] {
            let weight = (own - opposite).dot(&(end - opposite)) / (4.0 * area);
            self.join(node, other, 0.5 * weight);
            self.cells[node as usize] += 0.25 * weight * (end - own).norm_squared();
        }
    }

    /// Adds half of each of a node's links. Their other ends add the rest.
    fn add_links_of(&mut self, mesh: &Mesh, node: u32) {
        let point = mesh.vertices.point(node);
        let others = mesh.links.of(node);
        let length = |other: &u32| mesh.vertices.distance(*other, &point);

        let cell = match mesh.domain.dims() {
            3 => VoronoiCell::of(mesh, node),
            _ => VoronoiCell {
                volume: 0.5 * others.iter().map(length).sum::<f64>(),
                faces: vec![1.0; others.len()],
            },
        };
        self.cells[node as usize] = cell.volume;
        self.shares[node as usize] = cell.volume;

        for (other, face) in others.iter().zip(cell.faces) {
            let weight = face / length(other).max(SHORTEST_LINK * mesh.spacing());
            self.join(node, mesh.vertices.node(*other), 0.5 * weight);
        }
    }
}

impl Mesh {
    /// Whether `node` lies at a wall, a coast or the rim of a hole.
    pub(super) fn is_on_edge(&self, node: u32) -> bool {
        let distance = EDGE_SPACINGS * self.spacing();
        (0..self.domain.dims()).any(|axis| {
            let probes = [distance, -distance].map(|step| Point::ith(axis, step));
            probes.iter().any(|probe| self.reach(node, probe).is_none())
        })
    }
}

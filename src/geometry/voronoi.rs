//! A node's Voronoi cell in three dimensions, measured with rays from the node.

use super::{domain::Point, mesh::Mesh};
use std::f64::consts::PI;

const RAYS: usize = 200;
/// In spacings. A ray that meets no face within this distance ends there.
const LONGEST_RAY: f64 = 1.5;

pub struct VoronoiCell {
    pub volume: f64,
    /// The area of the face towards each node that this one is linked to.
    pub faces: Vec<f64>,
}

impl VoronoiCell {
    pub fn of(mesh: &Mesh, node: u32) -> Self {
        let point = mesh.vertices.point(node);
        let link_to = |&other: &u32| mesh.vertices.point(other) - point;
        let links: Vec<Point> = mesh.links.of(node).iter().map(link_to).collect();
        let is_on_edge = mesh.is_on_edge(node);
        let solid_angle = 4.0 * PI / RAYS as f64;

        let mut cell = Self {
            volume: 0.0,
            faces: vec![0.0; links.len()],
        };
        for direction in (0..RAYS).map(direction) {
            let (face, length) = first_face(&links, &direction, LONGEST_RAY * mesh.spacing());
            if is_on_edge && mesh.reach(node, &(direction * length)).is_none() {
                continue;
            }
            cell.volume += solid_angle * length.powi(3) / 3.0;
            if let Some(face) = face {
                let cosine = direction.dot(&links[face].normalize());
                cell.faces[face] += solid_angle * length * length / cosine;
            }
        }
        cell
    }
}

/// The link whose bisecting plane a ray meets first, if any, and the ray's length.
fn first_face(links: &[Point], direction: &Point, longest: f64) -> (Option<usize>, f64) {
    let mut first = (None, longest);
    for (face, link) in links.iter().enumerate() {
        let length = 0.5 * link.norm_squared() / link.dot(direction);
        if length > 0.0 && length < first.1 {
            first = (Some(face), length);
        }
    }
    first
}

/// Evenly spread over the sphere, on a Fibonacci spiral.
fn direction(ray: usize) -> Point {
    let height = 1.0 - (2 * ray + 1) as f64 / RAYS as f64;
    let radius = (1.0 - height * height).sqrt();
    let (sine, cosine) = (ray as f64 * PI * (3.0 - 5f64.sqrt())).sin_cos();
    Point::new(radius * cosine, radius * sine, height)
}

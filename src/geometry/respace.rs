//! Nodes at the spacing that a model was trained on.
//!
//! A finer mesh carries waves shorter than the stencil. Training never saw them, so nothing stops them
//! growing. A coarser mesh loses waves that the dynamics need. Both go away on a mesh of the trained spacing.

use super::{Mesh, Point};

/// Spacings within this factor of the trained one are left alone.
const TOLERANCE: f64 = 1.25;
/// Points kept this many spacings apart, with no room for more, have about that spacing.
const EXCLUSION: f64 = 0.72;
/// Each round of refinement halves the spacing.
const MAX_REFINEMENTS: usize = 3;

/// A thinned or refined version of `mesh` with about the given `spacing`, or `None` if it has that already.
pub fn respace(mesh: &Mesh, spacing: f64, find_holes: bool) -> Option<Mesh> {
    let remesh = |points: Vec<Point>| Mesh::new(&mesh.domain, points, find_holes);
    if mesh.spacing() * TOLERANCE < spacing {
        let kept = thin(mesh, 0, EXCLUSION * spacing);
        return (kept.len() > mesh.domain.dims() + 1).then(|| remesh(kept));
    }
    let mut refined: Option<Mesh> = None;
    for _ in 0..MAX_REFINEMENTS {
        let current = refined.as_ref().unwrap_or(mesh);
        if current.spacing() <= TOLERANCE * spacing {
            break;
        }
        let candidates = current
            .nodes()
            .iter()
            .copied()
            .chain(midpoints(current))
            .collect();
        refined = Some(remesh(thin(
            &Mesh::new(&mesh.domain, candidates, false),
            current.nodes().len(),
            EXCLUSION * spacing,
        )));
    }
    refined
}

/// Keeps the first `fixed` nodes, then each node that is `distance` away from all kept so far.
fn thin(mesh: &Mesh, fixed: usize, distance: f64) -> Vec<Point> {
    let mut covered = vec![false; mesh.nodes().len()];
    let mut kept = Vec::new();
    for (node, point) in mesh.nodes().iter().enumerate() {
        if node < fixed || !covered[node] {
            kept.push(*point);
            mesh.nodes_within(point, distance)
                .for_each(|other| covered[other as usize] = true);
        }
    }
    kept
}

/// The middles of the graph's edges, which lie inside the domain.
fn midpoints(mesh: &Mesh) -> impl Iterator<Item = Point> {
    (0..mesh.nodes().len() as u32).flat_map(move |node| {
        let later = mesh
            .linked(node)
            .iter()
            .filter(move |&&other| mesh.node_of[other as usize] > node);
        later.map(move |&other| {
            mesh.domain
                .wrap((mesh.vertices[node as usize] + mesh.vertices[other as usize]) / 2.0)
        })
    })
}

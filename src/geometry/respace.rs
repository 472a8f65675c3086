//! Nodes at the spacing that a model was trained on.
//!
//! A finer mesh carries waves shorter than the stencil. Training never saw them, so nothing stops
//! them growing. A coarser mesh loses waves that the dynamics need. Both faults go away on a mesh
//! of the trained spacing.

use super::{domain::Point, mesh::Mesh};

/// Spacings within this factor of the trained one are left alone.
const TOLERANCE: f64 = 1.25;
/// Points kept this many spacings apart, with no room for more, have about that spacing.
const EXCLUSION: f64 = 0.72;
/// Each round of refinement halves the spacing.
const MAX_REFINEMENTS: usize = 3;

/// A thinned or refined version of `mesh` with about the given `spacing`, or `None` if it has that
/// already.
pub fn respace(mesh: &Mesh, spacing: f64, find_holes: bool) -> Option<Mesh> {
    let min_distance = EXCLUSION * spacing;

    let is_too_fine = mesh.spacing() * TOLERANCE < spacing;
    if is_too_fine {
        let kept = thin(mesh, 0, min_distance);
        let is_enough = kept.len() > mesh.domain.dims() + 1;
        return is_enough.then(|| Mesh::new(&mesh.domain, kept, find_holes));
    }

    let mut refined: Option<Mesh> = None;
    for _ in 0..MAX_REFINEMENTS {
        let current = refined.as_ref().unwrap_or(mesh);
        if current.spacing() <= TOLERANCE * spacing {
            break;
        }
        let nodes = refine(current, min_distance);
        refined = Some(Mesh::new(&mesh.domain, nodes, find_holes));
    }
    refined
}

/// A `refined` version of the `observed` mesh, with nodes in its widest gaps too. Refinement ends
/// when the typical spacing is right, which leaves those gaps too coarse for the dynamics.
pub fn fill_gaps(observed: &Mesh, refined: &Mesh, spacing: f64, find_holes: bool) -> Mesh {
    let mut nodes = refined.nodes().to_vec();
    for _ in 0..MAX_REFINEMENTS {
        let unbroken = Mesh::new(&observed.domain, nodes.clone(), false);
        let mut added = refine(&unbroken, EXCLUSION * spacing).split_off(nodes.len());
        added.retain(|point| observed.contains(point));
        if added.is_empty() {
            break;
        }
        nodes.extend(added);
    }
    Mesh::new(&observed.domain, nodes, find_holes)
}

/// Some of the nodes of `mesh`, about twice as far apart, and at most three quarters of them.
pub(super) fn coarsen(mesh: &Mesh) -> Mesh {
    let mut min_distance = 2.0 * EXCLUSION * mesh.spacing();
    loop {
        let kept = thin(mesh, 0, min_distance);
        // Where the density varies, the typical spacing may thin out only a few nodes.
        if 4 * kept.len() <= 3 * mesh.nodes().len() {
            return Mesh::new(&mesh.domain, kept, true);
        }
        min_distance *= 2.0;
    }
}

/// Keeps the first `fixed` nodes, then each node that is `min_distance` from all kept so far.
fn thin(mesh: &Mesh, fixed: usize, min_distance: f64) -> Vec<Point> {
    let nodes = mesh.nodes();
    let kept = mesh
        .vertices
        .kept_apart(0..nodes.len(), fixed, min_distance);
    kept.into_iter().map(|node| nodes[node]).collect()
}

/// The nodes, and the middles of those links where there is room. Links lie inside the domain.
fn refine(mesh: &Mesh, min_distance: f64) -> Vec<Point> {
    let mut candidates = mesh.nodes().to_vec();
    for (node, point) in (0..).zip(mesh.nodes()) {
        for &other in mesh.links.of(node) {
            // Each link is taken from one of its ends.
            if mesh.vertices.node(other) > node {
                let middle = (point + mesh.vertices.point(other)) / 2.0;
                candidates.push(mesh.domain.wrap(middle));
            }
        }
    }

    let candidates = Mesh::new(&mesh.domain, candidates, false);
    thin(&candidates, mesh.nodes().len(), min_distance)
}

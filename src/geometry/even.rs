//! An evenly spaced choice among many points.

use super::{
    domain::{Domain, Point},
    vertices::Vertices,
};

/// Each try corrects the distance between the points by how far their number was off.
const TRIES: usize = 6;
const TOLERANCE: f64 = 0.02;

/// The numbers of about `count` of the `points`, no two of them close, and one near every other.
pub fn spread_evenly(domain: &Domain, points: &[Point], count: usize) -> Vec<usize> {
    // Taken from the outside in, they reach out to the edge and pack more evenly than at random.
    let centre = points.iter().sum::<Point>() / points.len() as f64;
    let remoteness = |point: usize| (points[point] - centre).norm_squared();
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| remoteness(b).total_cmp(&remoteness(a)));

    let vertices = Vertices::new(domain, points.to_vec());
    let per_axis = (domain.dims() as f64).recip();
    let mut min_distance = 0.5 / (count as f64).powf(per_axis);
    let mut kept = Vec::new();
    for _ in 0..TRIES {
        kept = vertices.kept_apart(order.iter().copied(), 0, min_distance);
        let excess = kept.len() as f64 / count as f64;
        if (excess - 1.0).abs() <= TOLERANCE {
            break;
        }
        min_distance *= excess.powf(per_axis);
    }
    kept
}
